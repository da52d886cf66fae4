"""A replay's exposure and findings over time, in bounded memory, for the intervals of its rates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.columns.states import TICKS_PER_SECOND, to_ticks
from monitor.pipeline.published import Episode
from monitor.pipeline.tested import Tested

_MOST_CELLS = 1024
# Blocks should outlast a cluster of episodes, yet be enough for their scatter to be measured.
_FEWEST_BLOCKS, _MOST_BLOCKS_OF_SECONDS = 5, {30: 10, 120: 20}
_MILLIMETRES, _PAIRS, _FAILING, _EPISODES, _SUSPECTS, _TICKS = range(6)


@dataclass(frozen=True)
class Blocks:
    """These are consecutive stretches of time with about the same distance driven."""

    start: Ints  # on the timeline's axis
    km: Floats
    pairs: Floats
    non_manageable: Floats
    episodes: Floats
    suspects: Floats
    seconds: Floats  # for which there are steps


class Timeline:
    """It sums by cell of time. Cells double in width when there are too many, and only those with
    steps are kept. The sums are of whole numbers, so they do not depend on where batches are cut.
    """

    def __init__(self) -> None:
        self.width = TICKS_PER_SECOND
        self._cells: Ints = np.empty(0, np.int64)
        self._sums: NDArray[np.float64] = np.empty((6, 0))
        self._offset = 0
        self._last: int | None = None

    def on_axis(self, tick: Ints) -> Ints:
        """Counts ticks from the first step, with the runs of a source that restarts its clock end
        to end.
        """
        return tick + self._offset

    def add_steps(self, tested: Tested, metres: Floats) -> None:
        steps, count = tested.steps, len(tested.steps)
        first = int(steps.tick.min())
        if self._last is None or first + self._offset <= self._last:
            self._offset = (0 if self._last is None else self._last + TICKS_PER_SECOND) - first
            self._last = None
        at = self.on_axis(steps.tick)
        values = np.zeros((6, count))
        values[_MILLIMETRES] = np.rint(metres * 1000)
        values[_PAIRS], values[_FAILING] = tested.counts["pairs"], tested.counts["non_manageable"]
        # Roads that are seen at the same time count once.
        order = np.argsort(at, kind="stable")
        since = np.diff(at[order], prepend=self._last or 0)
        values[_TICKS, order] = np.minimum(since, steps.elapsed[order])
        self._last = int(at.max())
        self._add(at, values)

    def add_episodes(self, episodes: Sequence[Episode]) -> None:
        values = np.zeros((6, len(episodes)))
        values[_EPISODES] = 1
        values[_SUSPECTS] = [episode.suspect is not None for episode in episodes]
        self._add(self.on_axis(to_ticks(np.array([e.start for e in episodes]))), values)

    def blocks(self) -> Blocks:
        # Where nothing moves there are still pairs.
        driven = self._sums[_MILLIMETRES if self._sums[_MILLIMETRES].any() else _PAIRS]
        seconds = self._sums[_TICKS].sum() / TICKS_PER_SECOND
        fitting = (min(seconds // each, most) for each, most in _MOST_BLOCKS_OF_SECONDS.items())
        count = max(_FEWEST_BLOCKS, *fitting)
        middle = (np.cumsum(driven) - driven / 2) / max(driven.sum(), 1)
        block = np.minimum(np.floor(middle * count), count - 1)
        first = np.flatnonzero(np.diff(block, prepend=-1))
        mm, pairs, failing, episodes, suspects, ticks = np.add.reduceat(self._sums, first, axis=1)
        start = self._cells[first] * self.width
        return Blocks(start, mm / 1e6, pairs, failing, episodes, suspects, ticks / TICKS_PER_SECOND)

    def _add(self, at: Ints, values: NDArray[np.float64]) -> None:
        cells, index = np.unique(np.append(self._cells, at // self.width), return_inverse=True)
        while len(cells) > _MOST_CELLS:
            cells, merged = np.unique(cells // 2, return_inverse=True)
            index, self.width = merged[index], self.width * 2
        rows = np.hstack([self._sums, values])
        self._cells, self._sums = cells, np.array([np.bincount(index, row) for row in rows])
