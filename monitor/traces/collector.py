"""Screens batches of states and gathers them."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Bools
from monitor.columns.sanitising import obstacles, sanitised
from monitor.columns.states import States
from monitor.columns.validation import screen
from monitor.messages.speedless import SpeedlessRoads
from monitor.traces.spilling_buffer import SpillingBuffer
from monitor.traces.stated_leaders import Named, Sampler
from monitor.traces.tables.rows import NOT_A_NUMBER, Exclusion, Rows
from monitor.traces.trace import Ledger, Trace


class Collector:
    """Call `add` for each batch of one file, and then take its `trace`. It keeps the
    ledger exact.
    """

    def __init__(
        self,
        name: str,
        expected_rows: int = 0,
        *,
        may_spill: bool = False,
        speedless: SpeedlessRoads | None = None,
    ) -> None:
        self.name, self._speedless = name, speedless
        self.ledger = Ledger()
        self._states = SpillingBuffer(expected_rows, may_spill=may_spill)
        self._sampler = Sampler()

    def add(
        self, states: States, rows: Rows | None = None, named: Named | None = None
    ) -> Bools | None:
        """`states` has one entry for each of `rows`. Returns which are in the trace; None if all.

        A rejected row whose place is sound stays in the trace as an obstacle: a leader only.
        """
        first = self.ledger.rows
        given, states = states, sanitised(states)
        rows = rows or Rows(len(states), lambda row: f"record {first + row + 1}")
        exclusions = list(rows.exclusions)
        for column, cells in rows.unreadable.items():
            exclusions.append(Exclusion(cells, NOT_A_NUMBER, True, f"column {column}"))
        excused = self._speedless.excused(states) if self._speedless else None
        for fault in screen(_with_speeds_for_copies(states), excused)[1]:
            cells = np.zeros(len(states), bool)
            cells[fault.rows] = True
            exclusions.append(Exclusion(cells, fault.reason, True, f"field {fault.column}"))
        kept = self._exclude(rows, exclusions)
        self.ledger.rows += len(states)
        self.ledger.states += len(states) if kept is None else int(kept.sum())
        if states.speed is not given.speed:
            self.ledger.rolling_back += int(((given.speed < 0) & (states.speed == 0)).sum())
        if kept is not None:
            dropped = ~kept
            for exclusion in exclusions:
                if not exclusion.rejected:
                    dropped &= ~exclusion.rows
            states, kept = with_obstacles(states, kept, dropped)
        # Of a spilled trace, only the first part is checked against what the file says.
        if named and not (self._states.spill_file and self._sampler.stated_leaders):
            present = None if kept is None else np.flatnonzero(kept)
            self._sampler.add(named, given.time, present, self._states.count)
        self._states.append(states)
        return kept

    def trace(self, format_name: str) -> Trace:
        return Trace(
            self._states.finish(),
            self.ledger,
            {self.name: format_name},
            stated_leaders=self._sampler.stated_leaders,
            spill_file=self._states.spill_file,
        )

    def _exclude(self, rows: Rows, exclusions: list[Exclusion]) -> Bools | None:
        if not exclusions:
            return None
        kept = np.ones(rows.count, bool)
        for exclusion in exclusions:
            these = np.flatnonzero(exclusion.rows & kept)
            if not len(these):
                continue
            kept[these] = False
            tally = self.ledger.rejected if exclusion.rejected else self.ledger.skipped
            tally[exclusion.reason] += len(these)
            if exclusion.reason not in self.ledger.examples:
                parts = (self.name, rows.place(int(these[0])), exclusion.detail)
                self.ledger.examples[exclusion.reason] = ", ".join(filter(None, parts))
        return kept


def with_obstacles(states: States, kept: Bools, rejected: Bools) -> tuple[States, Bools]:
    """Returns the kept states and the obstacles among the rejected, in their order; and which they
    are.
    """
    if states.epoch is not None:
        rejected = rejected & ~np.isinf(states.epoch)
    if not rejected.any():
        return states[kept], kept
    copies, among = obstacles(states[rejected])
    rows = np.concatenate([np.flatnonzero(kept), np.flatnonzero(rejected)[among]])
    present = np.zeros(len(states), bool)
    present[rows] = True
    return States.concat([states[kept], copies])[np.argsort(rows, kind="stable")], present


def _with_speeds_for_copies(states: States) -> States:
    """A leader-only copy may lack its speed: a recording holds obstacles so."""
    if states.context is None:
        return states
    return replace(states, speed=np.where(states.context & np.isnan(states.speed), 0, states.speed))
