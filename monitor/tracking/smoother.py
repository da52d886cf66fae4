"""Holds back a noisy road's steps, so that the record can also use the moments after each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.assumptions import by_road
from monitor.columns.frames import Frames, unbroken_time
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.columns.states import ticks
from monitor.settings import Settings
from monitor.timing.vote import FOREVER, NEVER
from monitor.tracking.corrections import Estimated
from monitor.tracking.filters import Filters, Tuning
from monitor.tracking.meter import StepNoise
from monitor.tracking.tracker import need_estimates

# All the steps in one block of time are smoothed with the reports up to `LAG` after its end.
BLOCK, LAG = ticks(1), ticks(1)
# Smoothing does not lag behind, so it can afford to follow every hard stop.
_WITH_SPEEDS = Tuning(jerk=16.0, speed_margin=0.25)
_WITHOUT_SPEEDS = Tuning(jerk=16.0, speed_margin=0.13)


@dataclass(frozen=True)
class SmootherState:
    held: Estimated = field(default_factory=Estimated.empty)
    filters: Filters = field(default_factory=Filters)

    def only(self, clocks: Collection[int]) -> Self:
        held = self.held.select(np.flatnonzero(np.isin(self.held.steps.clock, list(clocks))))
        return type(self)(held, self.filters.only(clocks))

    def without(self, clocks: Collection[int]) -> Self:
        held = self.held.select(np.flatnonzero(~np.isin(self.held.steps.clock, list(clocks))))
        return type(self)(held, self.filters.without(clocks))

    def joined(self, other: Self) -> Self:
        held = Estimated.concat([self.held, other.held])
        return type(self)(held, self.filters.joined(other.filters))


@dataclass
class Smoother:
    """Steps of one clock must come in order, and nothing depends on where batches are cut."""

    settings: Settings
    state: SmootherState = field(default_factory=SmootherState)

    def forget_tracks(self, before: int) -> None:
        self.state = replace(self.state, filters=self.state.filters.since(before))

    def release(self, new: Estimated, complete: Mapping[int, int] | int) -> Estimated:
        """Returns the steps that need wait no longer.

        `complete` is the tick up to which each clock's steps have been given. If it is one tick
        for all, the clocks wait for each other, so that batches still follow each other in time.
        """
        held = self.state.held
        if not held and not (new and self._waits(new).any()):
            return new
        if not (new or isinstance(complete, int) or complete):
            return new
        window = Estimated.concat([held, new])
        if (np.diff(window.steps.clock) < 0).any():
            window = window.select(order_by(window.steps.clock))
        steps, waits = window.steps, self._waits(window)
        first = run_starts(steps.clock)
        size, reach = run_lengths(first, len(steps)), (steps.tick // BLOCK + 1) * BLOCK + LAG
        if isinstance(complete, int):
            unripe = steps.tick[waits & (reach > complete)].min(initial=FOREVER)
            ready = steps.tick < unripe // BLOCK * BLOCK
        else:
            until = [complete.get(clock, NEVER) for clock in steps.clock[first].tolist()]
            unripe = np.cumsum(waits & (reach > np.repeat(until, size)))
            ready = unripe == np.append(0, unripe)[first].repeat(size)
        filters, released = self.state.filters, window
        if (ready & waits).any():
            noise = _with_first_verdict(window, waits)
            moving_on = np.logical_or.reduceat(ready & waits, first).repeat(size)
            wanted = need_estimates(steps, noise, self.settings) & moving_on
            if len(chosen := np.flatnonzero(wanted)):
                some, tunings = steps.select(chosen), (_WITH_SPEEDS, _WITHOUT_SPEEDS)
                horizon = np.where(ready[chosen], _last_step_until(some, reach[chosen]), -1)
                filters, found = filters.run(some, noise[chosen], self.settings, tunings, horizon)
                smoothed = found.spread(steps.rows_of(chosen), len(steps.vehicles))
                released = replace(window, noise=noise, smoothed=smoothed)
        self.state = SmootherState(window.select(np.flatnonzero(~ready)), filters)
        return released.select(np.flatnonzero(ready))

    def _waits(self, window: Estimated) -> Bools:
        """Says which steps wait. Coordinates come from real sensors, so their first ones do."""
        steps, noise = window.steps, window.noise
        waits = need_estimates(steps, noise, self.settings)
        early = steps.tick < noise.began + LAG
        if early.any() and (by_coordinates := steps.vehicles.by_coordinates) is not None:
            early &= by_road(self.settings, steps.road, lambda road: road.filter == "auto") > 0
            waits = waits | (early & np.logical_or.reduceat(by_coordinates, steps.first_row))
        return waits


def _with_first_verdict(window: Estimated, waits: Bools) -> StepNoise:
    """Gives a road's first steps, where they waited, the verdict that its first second led to."""
    steps, noise = window.steps, window.noise
    until = np.where(waits, np.maximum(noise.began + LAG, steps.tick), steps.tick)
    return noise[_last_step_until(steps, until)]


def _last_step_until(steps: Frames, tick: Ints) -> Ints:
    """Returns, for each step, the last one of its clock up to a tick that is not far ahead."""
    axis = unbroken_time(steps.clock, steps.tick, BLOCK + LAG)
    return np.searchsorted(axis, axis + tick - steps.tick, "right") - 1
