"""What became of the states that were given."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels


@dataclass(kw_only=True)
class Counts:
    # States used + dropped = states given, once the pipeline has finished.
    used: int = 0
    dropped: Counter[tuple[str, str]] = field(default_factory=Counter)  # by (road, reason)
    # By (road, what): "interpolated_steps", "oversized_steps", "track_holes", "clock_changes",
    # "short_episodes".
    events: Counter[tuple[str, str]] = field(default_factory=Counter)
    refused: dict[int, str] = field(default_factory=dict)  # message: the limit that it passed

    def drop(self, frames: Frames, these: Bools, reason: str) -> None:
        if these.any():
            self.count(self.dropped, frames.road[these], frames.own_states[these], reason)

    def note(self, frames: Frames, counts: Ints, what: str) -> None:
        self.count(self.events, frames.road, counts, what)

    @staticmethod
    def count(tally: Counter[tuple[str, str]], roads: Labels, each: Ints | int, what: str) -> None:
        totals = np.bincount(roads.codes, np.broadcast_to(each, len(roads)))
        for code in np.flatnonzero(totals).tolist():
            tally[roads.names[code].as_py(), what] += int(totals[code])
