"""Estimates each vehicle from its reports so far, on the roads whose noise calls for it."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools
from monitor.columns.assumptions import by_road
from monitor.columns.frames import Frames
from monitor.settings import Settings
from monitor.tracking.corrections import Estimated
from monitor.tracking.filters import Filters, Tuning
from monitor.tracking.meter import Meter, StepNoise
from monitor.tracking.noise import Noise

# Alarms must be steady, so their filter follows a change of acceleration more slowly.
_WITH_SPEEDS = Tuning(jerk=2.5, position_margin=0.15, speed_margin=0.6, acceleration_margin=0.28)
_WITHOUT_SPEEDS = Tuning(jerk=1.5, position_margin=0.1, speed_margin=0.9, acceleration_margin=0.22)


@dataclass(frozen=True)
class TrackerState:
    meter: Meter = field(default_factory=Meter)
    filters: Filters = field(default_factory=Filters)

    def only(self, clocks: Collection[int]) -> Self:
        return type(self)(self.meter.only(clocks), self.filters.only(clocks))

    def without(self, clocks: Collection[int]) -> Self:
        return type(self)(self.meter.without(clocks), self.filters.without(clocks))

    def joined(self, other: Self) -> Self:
        return type(self)(self.meter.joined(other.meter), self.filters.joined(other.filters))


@dataclass
class Tracker:
    """Steps of one clock must come in order, and nothing depends on where batches are cut."""

    settings: Settings
    state: TrackerState = field(default_factory=TrackerState)

    def forget_tracks(self, before: int) -> None:
        """Frees what roads that have fallen silent left behind, where all share one time."""
        self.state = replace(self.state, filters=self.state.filters.since(before))

    def track(self, steps: Frames) -> tuple[Estimated, list[tuple[str, Noise]]]:
        """Returns the steps with their estimates, and each new verdict on noise with its road."""
        meter, noise, verdicts = self.state.meter.measure(steps, self.settings)
        filters, corrections = self.state.filters, None
        if len(chosen := np.flatnonzero(need_estimates(steps, noise, self.settings))):
            tunings = _WITH_SPEEDS, _WITHOUT_SPEEDS
            filters, found = filters.run(
                steps.select(chosen), noise[chosen], self.settings, tunings
            )
            corrections = found.spread(steps.rows_of(chosen), len(steps.vehicles))
        self.state = TrackerState(meter, filters)
        return Estimated(steps, noise, corrections), verdicts


def need_estimates(steps: Frames, noise: StepNoise, settings: Settings) -> Bools:
    """Marks the steps that are noisy, and those in which the filter must supply a speed."""
    if not (lacking := steps.vehicles.lacks_speed).any():
        return noise.filtered
    allowed = by_road(settings, steps.road, lambda road: road.filter != "off") > 0
    needed: Bools = noise.filtered | (allowed & np.logical_or.reduceat(lacking, steps.first_row))
    return needed
