"""What the sensor itself last said of each vehicle, linked into tracks."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.motion import displacements, shifted
from monitor.columns.sorting import stable_order
from monitor.columns.states import COORDINATES, TICKS_PER_SECOND, States, to_ticks
from monitor.columns.table import Columns
from monitor.columns.tracks import track_keys


@dataclass(frozen=True)
class Reports(Columns):
    """A state that was interpolated or carried forward stands for the report before it."""

    clock: Ints
    tick: Ints
    id: Labels
    lane: Labels
    position: Floats
    speed: Floats  # NaN unless it was measured
    context: Bools | None = None
    ring_length: Floats | None = None
    lat: Floats | None = None
    lon: Floats | None = None
    x: Floats | None = None
    y: Floats | None = None

    @classmethod
    @cache
    def empty(cls) -> Self:
        whole, text, number = np.empty(0, np.int64), Labels.of([]), np.empty(0)
        return cls(whole, whole, text, text, number, number)

    @classmethod
    def of(cls, steps: Frames) -> Self:
        vehicles, tick = steps.vehicles, steps.tick.repeat(steps.size)
        position, speed = vehicles.position, vehicles.speed
        if vehicles.report_age is not None:
            assert vehicles.report_speed is not None
            tick = tick - to_ticks(np.nan_to_num(vehicles.report_age))
            speed = np.where(np.isnan(vehicles.report_age), speed, vehicles.report_speed)
            east, north = to_report(vehicles)
            position, vehicles = position + east, shifted(vehicles, east, north)
        if vehicles.speed_derived is not None:
            speed = np.where(vehicles.speed_derived, np.nan, speed)
        others = {n: getattr(vehicles, n) for n in ("context", "ring_length", *COORDINATES)}
        clock = steps.clock.repeat(steps.size)
        return cls(clock, tick, vehicles.id, vehicles.lane, position, speed, **others)

    def by_track(self, group: Ints) -> tuple[Ints, Bools]:
        """Returns the rows by track and time, and whether each begins its track."""
        key = track_keys(self, group)
        order = stable_order(key)
        key = key.take(order)
        begins = np.ones(len(key), bool)
        begins[1:] = key[1:] != key[:-1]
        return order, begins

    def moves(self, order: Ints) -> tuple[Floats, Floats, Floats]:
        """Returns the seconds and the `displacements` to each row from the one before it."""
        tick = self.tick.take(order)
        return np.diff(tick, prepend=tick[:1]) / TICKS_PER_SECOND, *displacements(self, order)


def to_report(vehicles: States) -> tuple[Floats, Floats]:
    """Returns the metres east and north from each state to its report."""
    if vehicles.report_east is None or vehicles.report_north is None:
        return np.zeros(len(vehicles)), np.zeros(len(vehicles))
    return np.nan_to_num(vehicles.report_east), np.nan_to_num(vehicles.report_north)
