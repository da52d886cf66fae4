"""What a reader returns: the usable states, and an account of everything else."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from monitor.columns.labels import Labels
from monitor.columns.spill_file import SpillFile
from monitor.columns.states import States
from monitor.conditions.condition import Condition
from monitor.roads.across_lanes import connect
from monitor.roads.lane_graph import LaneGraph
from monitor.roads.visits import TrackOrder
from monitor.traces.findings import Suggestion
from monitor.traces.spilling_buffer import SpillingBuffer
from monitor.traces.stated_leaders import StatedLeaders


@dataclass
class Ledger:
    """No row disappears: `states + rejected + skipped = rows`.

    Where one line of a file holds several vehicles, each of them is a row. Context copies that
    a reader adds are not rows.
    """

    rows: int = 0
    states: int = 0
    rejected: Counter[str] = field(default_factory=Counter)  # malformed, by reason
    skipped: Counter[str] = field(default_factory=Counter)  # sound but not wanted, by reason
    examples: dict[str, str] = field(default_factory=dict)  # reason: where it first occurred
    assumptions: list[str] = field(default_factory=list)  # sentences, such as the units read
    warnings: list[str] = field(default_factory=list)  # sentences on what looks wrong
    rolling_back: int = 0  # states whose slightly negative speed was taken as 0

    def leave_out(self, reason: str, place: str, *, rejected: bool, count: int = 1) -> None:
        """Counts rows that never reach a Collector."""
        self.rows += count
        (self.rejected if rejected else self.skipped)[reason] += count
        self.examples.setdefault(reason, place)


def tracks_of(states: States) -> TrackOrder:
    """An obstacle may have no speed."""
    return TrackOrder.of(replace(states, speed=np.nan_to_num(states.speed)))


@dataclass
class Trace:
    states: States  # screened; in any order, and possibly with repeated keys
    ledger: Ledger
    formats: dict[str, str]  # file name: format
    # Where a lane's positions start along its route, for drawing lanes that continue each other:
    # lane: (name of the whole chain of lanes, metres from the chain's start).
    lane_chains: dict[str, tuple[str, float]] = field(default_factory=dict)
    # Roads whose positions or coordinates contradict their speeds: their rates mean nothing.
    untrusted_roads: list[str] = field(default_factory=list)
    # Roads whose file states no speeds, so that there are none for positions to contradict.
    roads_without_speeds: set[str] = field(default_factory=set)
    # Road: the point of a vehicle that its coordinates mark, where the format settles that.
    references: dict[str, str] = field(default_factory=dict)
    maps: dict[str, Path] = field(default_factory=dict)  # road: the map that its file holds
    conditions: list[Condition] = field(default_factory=list)
    suggestions: list[Suggestion] = field(default_factory=list)  # not yet tried
    stated_leaders: StatedLeaders | None = None
    # Row by row, the file's own lanes, where vehicles are paired without them.
    file_lanes: Labels | None = None
    # Where the states are, if they do not fit in memory. `states` is then only their outline, so
    # change them through `finish` or `change`, and test `recorded()`.
    spill_file: SpillFile | None = None

    def parts(self) -> Iterable[States]:
        return self.spill_file or [self.states]

    def recorded(self) -> States | Iterable[States]:
        """Returns the states for the pipeline."""
        return self.spill_file.by_time() if self.spill_file else self.states

    def change(self, changed: Callable[[States], States]) -> None:
        """Applies a change that needs no other rows."""
        if self.spill_file:
            self._gather(map(changed, self.spill_file))
        else:
            self.states = changed(self.states)

    def finish(self, steps: Callable[["Trace"], None], *, by_track: bool) -> None:
        """Takes a reader's last steps, which keep each row in its place, on each of the parts."""
        if not self.spill_file:
            steps(self)
            return

        references: dict[str, str] = {}

        def finished(states: States, ledger: Ledger) -> States:
            steps(part := Trace(states, ledger, self.formats))
            references.update(part.references)
            return part.states

        if self.stated_leaders is not None:
            assert self.stated_leaders.row is not None
            first = finished(next(iter(self.spill_file)), Ledger())
            self.stated_leaders = self.stated_leaders[
                self.stated_leaders.row < len(first)
            ].resolved(first)
        if finished(self.states, Ledger()) is self.states:  # then the parts would not change either
            finished(self.states, self.ledger)
        else:
            known = len(self.ledger.assumptions), len(self.ledger.warnings)
            parts = self.spill_file.by_vehicle() if by_track else self.spill_file
            self._gather(finished(part, self.ledger) for part in parts)
            for said, start in zip(
                (self.ledger.assumptions, self.ledger.warnings), known, strict=True
            ):
                # Each part has said the same, at most with other counts.
                said[start:] = {re.sub(r"[\d,]+", "", text): text for text in said[start:]}.values()
        self.references = references

    def _gather(self, parts: Iterable[States]) -> None:
        spilling_buffer = SpillingBuffer(may_spill=True)
        for part in parts:
            spilling_buffer.append(part)
        self.states, self.spill_file = spilling_buffer.finish(), spilling_buffer.spill_file

    def connected(self, graph: LaneGraph, tracks: TrackOrder) -> "Trace":
        """Returns the trace with leaders beyond the ends of lanes."""
        chains = graph.chains(np.arange(len(self.states.lane.names)))
        return replace(self, states=connect(self.states, graph, tracks), lane_chains=chains)
