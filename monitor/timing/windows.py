"""Cuts a recording into windows of time, and builds the steps of each."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import TypeVar

import numpy as np

from monitor.arrays import Ints
from monitor.columns.counts import Counts
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, ranges, run_lengths, run_starts, stable_order
from monitor.columns.states import States, ticks, to_ticks
from monitor.settings import Settings
from monitor.timing.admission import FORGET_AFTER
from monitor.timing.staggering import margins
from monitor.timing.steps import DEFAULT_STEP, Span, build_steps

BATCH_STATES = 131_072
_Counts = TypeVar("_Counts", bound=Counts)


def batches(
    parts: Iterable[States], settings: Settings, batch_states: int, counts: Callable[[], _Counts]
) -> Iterator[tuple[Frames | None, _Counts]]:
    """None marks the end of an epoch. `parts` follow each other in epoch and time."""
    for _, of_epoch in groupby(_epochs(parts), lambda found: found[0]):
        windows = _Windows(settings, batch_states)
        for window, span in windows.over(states for _, states in of_epoch):
            yield build_steps(window, span, settings, counted := counts()), counted
        yield None, counts()


def _epochs(parts: Iterable[States]) -> Iterator[tuple[float, States]]:
    for states in filter(len, parts):
        epoch = np.zeros(1) if states.epoch is None else np.nan_to_num(states.epoch)
        values, number = np.unique(epoch, return_inverse=True)
        if len(values) == 1:
            yield float(values[0]), states
            continue
        order = stable_order(number)
        for rows in np.split(order, run_starts(number[order])[1:]):
            yield float(epoch[rows[0]]), states[rows]


class _Windows:
    """It cuts the windows of one epoch."""

    def __init__(self, settings: Settings, batch_states: int) -> None:
        self._before, self._after = margins(settings)
        finest = min(road.step or DEFAULT_STEP for road in (settings, *settings.roads.values()))
        self._batch_states = max(int(batch_states * min(finest / DEFAULT_STEP, 1)), 1)
        self._clocks: dict[str, int] = {}
        self._done: int | None = None
        self._needed = States.empty()  # by the windows to come

    def over(self, parts: Iterator[States]) -> Iterator[tuple[Frames, Span]]:
        part = next(parts, None)
        while part is not None:
            states, part = States.concat([self._needed, part]), next(parts, None)
            yield from self._within(states, is_last=part is None)

    def _within(self, states: States, *, is_last: bool) -> Iterator[tuple[Frames, Span]]:
        # Sorting runs instead of rows is nearly free for a trace that is in order already.
        first = run_starts(states.road.codes, states.time)
        size = run_lengths(first, len(states)).astype(np.int32)
        tick = to_ticks(states.time[first])
        if (tick[1:] < tick[:-1]).any():
            order = order_by(tick)
            first, size, tick = first[order], size[order], tick[order]
            del order
        rows_through, clock_of_road = np.cumsum(size), self._clocks_of(states.road)

        def runs_through(limit: int) -> int:
            return int(np.searchsorted(tick, limit, "right"))

        done = int(tick[0]) - 1 if self._done is None else self._done
        end = int(tick[-1]) if is_last else int(tick[-1]) - self._after - 1
        while done < end:
            start, low = runs_through(done), runs_through(done - self._before)
            # On a busy road a batch grows, lest it be mostly margin.
            wanted = max(self._batch_states, 2 * (rows_through[start] - rows_through[low]))
            stop = np.searchsorted(rows_through, rows_through[start] + wanted)
            until = min(int(tick[min(stop, len(tick) - 1)]), end)
            # A road is forgotten only between windows, so no window may outlast that silence.
            until = min(until, int(tick[start]) + ticks(FORGET_AFTER))
            part = slice(low, runs_through(until + self._after))
            clock = clock_of_road[states.road.codes[first[part]]]
            window = Frames.gathered(states, first[part], size[part], clock, tick[part])
            count = len(window)
            yield window, Span(np.full(count, done), np.full(count, until), np.zeros(count, bool))
            done = until
        self._done = done
        if not is_last:
            low = runs_through(done - self._before)
            self._needed = states[ranges(first[low:], size[low:])]

    def _clocks_of(self, roads: Labels) -> Ints:
        """Returns the clocks by code. Each road keeps its number from part to part."""
        names = roads.names.to_pylist()
        for name in sorted(set(names) - set(self._clocks)):
            self._clocks[name] = len(self._clocks)
        return np.array([self._clocks[name] for name in names], np.int64)
