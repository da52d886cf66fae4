"""Tells vehicles that share timestamps from those that report on clocks of their own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.frames import Frames, clock_ranks, unbroken_time
from monitor.columns.sorting import order_by, run_starts
from monitor.columns.states import ticks
from monitor.columns.tracks import track_keys
from monitor.settings import Settings

# Vehicles share timestamps, gaps and all, until more than this share of their recent intervals
# pass over an instant at which another vehicle reported. With clocks of their own, all do.
SKIPPING_SHARE = 2 / 3
_LEAST_SKIPS = 8  # fewer could be dropouts; own clocks then show as strays instead


def margins(settings: Settings) -> tuple[int, int]:
    """Returns how far before and after its steps a window must reach, in ticks."""
    hole = ticks(settings.max_hole)
    return 2 * hole, hole


def all_in_step(window: Frames) -> bool:
    """Is true only if no vehicle passes over an instant, which is far quicker to tell than to sort
    reports.

    Every unbroken stretch of a track has one start, so then there are as many as vehicles.
    """
    ids, clocks = window.vehicles.id, clock_ranks(window.clock)
    width = len(ids.names)
    if len(window) * width > 32 * len(ids) or window.vehicles.context is not None:
        return False
    seen = np.zeros((len(window), width), bool)
    seen.reshape(-1)[window.frame_of_row * width + ids.codes] = True
    first = run_starts(clocks)
    starts = seen.copy()
    starts[1:] &= ~seen[:-1]
    starts[first] = seen[first]
    vehicles = sum(np.count_nonzero(own.any(axis=0)) for own in np.split(seen, first[1:]))
    return bool(np.count_nonzero(starts) == vehicles)


@dataclass(frozen=True)
class Reports:
    """These are rows in order of vehicle and time."""

    row: Ints
    instant: Ints
    same_vehicle: Bools  # as the next entry

    @classmethod
    def of(cls, window: Frames) -> "Reports":
        key = track_keys(window.vehicles, np.repeat(clock_ranks(window.clock), window.size))
        row = order_by(key)
        key = key.take(row)
        return cls(row, window.frame_of_row.take(row), key[1:] == key[:-1])

    @property
    def repeats(self) -> Bools:
        """This says whether the next entry is the same vehicle at the same instant."""
        repeats: Bools = self.same_vehicle & (self.instant[1:] == self.instant[:-1])
        return repeats


class Staggering:
    """Says, for any time, whether a road's vehicles were reporting on clocks of their own."""

    def __init__(
        self, window: Frames, reports: Reports, settings: Settings, forced: Bools, automatic: Bools
    ) -> None:
        self._lookback, self._hole = margins(settings)
        self._tick, self._reports = window.tick, reports
        self._forced, self._automatic = forced, automatic
        self._axis = unbroken_time(window.clock, window.tick, self._lookback + self._hole)
        skips = reports.same_vehicle & (np.diff(reports.instant) > 1)
        self.possible = bool(forced.any() or skips.any())
        if not self.possible:
            return

        def by_instant(these: Bools) -> Ints:
            return np.bincount(reports.instant[:-1][these], minlength=len(window))

        skipping, intervals = by_instant(skips & self.linked), by_instant(self.linked)
        strays = self._too_close((intervals == skipping) & (skipping > 0))
        # A vehicle that has the road to itself says nothing either way.
        intervals = np.where(window.size == 1, skipping, intervals)
        self._skipping, self._intervals, self._strays = (
            np.append(0, np.cumsum(counts)) for counts in (skipping, intervals, strays)
        )
        self.possible = bool((forced | strays | (skipping > SKIPPING_SHARE * intervals)).any())

    def _too_close(self, skipped: Bools) -> Bools:
        """Finds, among the instants that nobody follows up at the next, those where the next comes
        sooner than any vehicle reports again, just before or just after. Mere dropouts seldom do
        that.
        """
        these, instant = np.flatnonzero(skipped), self._reports.instant
        since, until = (
            np.searchsorted(self._axis, self._axis[these] + reach, "right")
            for reach in (-self._hole, self._hole)
        )
        # Later intervals count by their end, since a window reaches no further than that.
        shortest = np.minimum(
            self._shortest(instant[:-1], since, these + 1),
            self._shortest(instant[1:], these + 1, until),
        )
        close = np.zeros(len(skipped), bool)
        close[these] = 5 * (self._axis[these + 1] - self._axis[these]) < 4 * shortest
        return close

    def _shortest(self, instant: Ints, first: Ints, stop: Ints) -> Ints:
        """Returns the shortest interval whose `instant` is in each range, none of which
        is empty.
        """
        by_instant = np.full(len(self._tick) + 1, self._hole)
        np.minimum.at(by_instant, instant[self.linked], self._length[self.linked])
        return np.minimum.reduceat(by_instant, np.column_stack([first, stop]).reshape(-1))[::2]

    @cached_property
    def _length(self) -> Ints:
        return np.diff(self._tick.take(self._reports.instant))

    @cached_property
    def linked(self) -> Bools:
        """This says, for each report, whether the next is the same vehicle's and near enough in
        time.
        """
        return self._reports.same_vehicle & (self._length <= self._hole)

    def at(self, instant: Ints, tick: Ints) -> Bools:
        """Says whether clocks were staggered at each `tick`, which is at most `max_hole` after its
        `instant` of the window.
        """
        if not self.possible:
            return np.zeros(len(instant), bool)
        now = self._axis[instant] + tick - self._tick[instant]
        # A stray is known by the time before it, so the margin shows it for half as long.
        start, middle, end = (
            np.searchsorted(self._axis, now - ago, "right")
            for ago in (self._lookback, self._hole, 0)
        )
        skipping = self._skipping[end] - self._skipping[start]
        mostly = skipping > SKIPPING_SHARE * (self._intervals[end] - self._intervals[start])
        detected = (mostly & (skipping >= _LEAST_SKIPS)) | (
            self._strays[end] > self._strays[middle]
        )
        own_clocks: Bools = self._forced[instant] | (self._automatic[instant] & detected)
        return own_clocks
