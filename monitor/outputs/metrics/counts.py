"""Each road's counts of states, pairs and verdicts: since the start, and of late."""

from collections import Counter
from typing import get_args

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.outputs.metrics.by_road import ByRoad, Groups, Slots
from monitor.pipeline.published import Cause, Suspicion

# Multiples of 1/8, which a multiplication finds exactly and far faster than a search.
DEMAND_BOUNDS = (0.0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1.0, 1.25, 1.5, 2.0, 4.0)
DEMAND_CAP = 10
_BUCKET_OF_EIGHTH = np.searchsorted(DEMAND_BOUNDS, np.arange(8 * DEMAND_CAP + 1) / 8)
_BUCKETS = len(DEMAND_BOUNDS) + 1

CAUSES, SUSPICIONS = get_args(Cause), get_args(Suspicion)
DROP_REASONS = ("late", "duplicate", "conflicting", "clock_ahead")
EVENTS = ("interpolated_steps", "track_holes", "clock_changes", "short_episodes")
RECENT = (
    *("pairs", "non_manageable", "uncertain_pairs", "untested_pairs"),
    *("states", "stuck_speed_states"),
)
_OF_STEPS = (
    *RECENT,
    *("overlaps", "early_warnings", "responses", "unsafe_responses"),
    *("manageable_insertions", "non_manageable_insertions", "demand_sum"),
)
_COLUMN = {
    name: index
    for index, name in enumerate((*_OF_STEPS, *CAUSES, *SUSPICIONS, *DROP_REASONS, *EVENTS))
}
_WINDOW_SLICES = 30


class Totals(ByRoad):
    def __init__(self) -> None:
        self._values = np.zeros((0, len(_COLUMN)))
        self.demand = np.zeros((0, _BUCKETS))

    def __getitem__(self, name: str) -> Floats:
        return self._values[:, _COLUMN[name]]

    def add_named(self, counts: Counter[tuple[str, str]], slots: Slots) -> None:
        """Adds counts by road and name. Names that have no column are left out."""
        for (road, name), count in counts.items():
            if name in _COLUMN:
                slot = slots[road]  # first, since it may replace the matrix
                self._values[slot, _COLUMN[name]] += count

    def add_steps(self, groups: Groups) -> Floats:
        """Adds a batch, and returns its own counts of `RECENT` by group."""
        by_step = np.array([groups.tested.counts[name] for name in _OF_STEPS[:-1]])
        counts = np.zeros((len(groups), len(_OF_STEPS)))
        counts[:, :-1] = np.add.reduceat(by_step, groups.step_edges[:-1], axis=1).T
        apart = counts[:, _COLUMN["pairs"]] - counts[:, _COLUMN["overlaps"]]
        counts[:, -1] = self._add_demand(groups, apart)
        groups.add(self._values[:, : len(_OF_STEPS)], counts)
        return counts[:, : len(RECENT)]

    def _add_demand(self, groups: Groups, apart: Floats) -> Floats | Ints:
        """Most pairs need no braking at all, and fall in the first bucket. Returns the sums."""
        pairs = groups.tested.pairs
        braking = ((pairs.demand > 0) & ~pairs.overlap).nonzero()[0]
        demand = np.minimum(pairs.demand.take(braking), DEMAND_CAP)
        group = groups.of_pair.take(braking)
        cell = _BUCKET_OF_EIGHTH.take(np.ceil(demand * 8).astype(np.int64)) + group * _BUCKETS
        buckets = np.bincount(cell, minlength=len(groups) * _BUCKETS).reshape(-1, _BUCKETS)
        buckets[:, 0] = apart - groups.count_pairs(braking)
        groups.add(self.demand, buckets)
        return np.bincount(group, demand, len(groups))


class Recent(ByRoad):
    """This is the counts of `RECENT` within the ratio's window, in slices of wall time."""

    def __init__(self, window: float) -> None:
        self._counts = np.zeros((0, _WINDOW_SLICES, len(RECENT)))
        self._numbers = [-1] * _WINDOW_SLICES
        self._seconds = window / _WINDOW_SLICES

    def add(self, groups: Groups, counts: Floats, now: float) -> None:
        number = int(now // self._seconds)
        current = number % _WINDOW_SLICES
        if self._numbers[current] != number:
            self._numbers[current], self._counts[:, current] = number, 0
        groups.add(self._counts[:, current], counts)

    def totals(self, slots: Ints, now: float) -> dict[str, Floats]:
        sums = self._counts[:, self._in_window(now)].sum(axis=1)[slots]
        return dict(zip(RECENT, sums.T, strict=True))

    def history(self, slot: int | None, now: float) -> dict[str, object]:
        """Returns the number, the pairs and the non-manageable pairs of each slice."""
        slices = [
            [self._numbers[at], *self._counts[slot, at, :2].astype(np.int64).tolist()]
            for at in self._in_window(now)
            if slot is not None
        ]
        return {"seconds": self._seconds, "latest": int(now // self._seconds), "slices": slices}

    def _in_window(self, now: float) -> list[int]:
        oldest = now // self._seconds - _WINDOW_SLICES
        return [at for at, number in enumerate(self._numbers) if number > oldest]
