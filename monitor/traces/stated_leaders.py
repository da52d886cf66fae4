"""What a file itself says of each vehicle's leader and gap: a sample, to check ours against."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import States, to_ticks
from monitor.columns.table import Columns

MOST_STATED = 20_000  # of one file
_NOBODY = ("", "0", "-1", "na", "n/a", "nan", "none", "null", "-")


@dataclass(frozen=True)
class Named:
    """This stands beside a batch of states. `leader` is an id, or a number that is one."""

    leader: Labels | Floats | None
    gap: Floats | None = None  # bumper to bumper
    headway: Floats | None = None  # front to front

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self | None:
        found = [values.get(name) for name in ("leader", "gap", "headway")]
        return cls(*found) if any(column is not None for column in found) else None


@dataclass(frozen=True)
class StatedLeaders(Columns):
    tick: Ints
    leader: Labels  # "" where the file gives only a distance
    gap: Floats
    headway: Floats
    row: Ints | None = None  # of the follower, while its road may still be renamed
    road: Labels | None = None
    id: Labels | None = None

    def resolved(self, states: States) -> Self:
        """Puts names in place of rows, and leaves out the rows that state that there is
        no leader.
        """
        if self.row is None or not len(self):
            return self
        names = self.leader.names.to_pylist()
        nobody = np.array([n.lower() in _NOBODY and states.id.code_of(n) < 0 for n in names])
        unnamed = self.leader.codes == self.leader.code_of("")
        wanted = ~nobody[self.leader.codes] | (unnamed & (np.fmax(self.gap, self.headway) > 0))
        road, vehicle = states.road.take(self.row), states.id.take(self.row)
        return replace(self, row=None, road=road.compact(), id=vehicle.compact())[wanted]


class Sampler:
    """Keeps whole instants, and half as many whenever there are too many."""

    def __init__(self) -> None:
        self.stated_leaders: StatedLeaders | None = None
        self._halvings = 0

    def add(self, named: Named, time: Floats, present: Ints | None, first_row: int) -> None:
        """`present` are the rows of the batch that are in the trace, from its `first_row` on."""
        present = np.arange(len(time)) if present is None else present
        tick = to_ticks(time[present])
        count = len(self.stated_leaders) if self.stated_leaders else 0
        while (chosen := self._chosen(tick)).sum() + count > MOST_STATED and self._halvings < 24:
            self._halvings += 1
            if self.stated_leaders:
                self.stated_leaders = self.stated_leaders[self._chosen(self.stated_leaders.tick)]
                count = len(self.stated_leaders)
        at = np.flatnonzero(chosen)[:MOST_STATED]
        rows = present[at]
        gap, headway = (
            np.full(len(rows), np.nan) if column is None else column[rows]
            for column in (named.gap, named.headway)
        )
        more = StatedLeaders(tick[at], _names(named.leader, rows), gap, headway, first_row + at)
        self.stated_leaders = (
            StatedLeaders.concat([self.stated_leaders, more]) if self.stated_leaders else more
        )

    def _chosen(self, tick: Ints) -> Bools:
        mixed = tick.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        chosen: Bools = mixed <= np.uint64((2**64 - 1) >> self._halvings)
        return chosen


def _names(leader: Labels | Floats | None, rows: Ints) -> Labels:
    if leader is None:
        return Labels.constant("", len(rows))
    if isinstance(leader, Labels):
        return leader.take(rows).compact()
    numbers = leader[rows]
    return Labels.of(np.where(np.abs(numbers) < 2**50, numbers, 0).astype(np.int64))
