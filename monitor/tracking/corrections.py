"""Steps together with their noise, and with how their estimates differ from their states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.frames import Frames
from monitor.columns.motion import shifted
from monitor.columns.states import States
from monitor.columns.table import Columns
from monitor.tracking.meter import StepNoise


@dataclass(frozen=True)
class Corrections(Columns):
    """There is a row for each vehicle. Where `east` is NaN, it has no estimate."""

    # Metres from the state to its estimate. Along a lane, "east" is forwards.
    east: Floats
    north: Floats
    speed: Floats
    acceleration: Floats
    # How far each figure is moved towards safety before it may raise a flag.
    position_margin: Floats
    speed_margin: Floats  # infinite while the speed is not known
    acceleration_margin: Floats

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(*np.full((len(cls.__dataclass_fields__), count), np.nan))

    def spread(self, rows: Ints | slice, count: int) -> Self:
        """Returns a table of `count` rows, in which this one's are at `rows`."""
        if len(self) == count:
            return self
        whole = self.none(count)
        for name, column in self.columns():
            getattr(whole, name)[rows] = column
        return whole

    def applied(self, vehicles: States) -> States:
        east, estimated = zero_for_nan(self.east), ~np.isnan(self.east)
        changes: dict[str, Any] = {"position": vehicles.position + east}
        changes["speed"] = np.where(estimated, self.speed, vehicles.speed)
        # An estimate has been carried to its step already.
        if vehicles.report_age is not None and vehicles.unreported_travel is not None:
            changes["report_age"] = np.where(estimated, np.nan, vehicles.report_age)
            changes["unreported_travel"] = np.where(estimated, 0, vehicles.unreported_travel)
        return replace(shifted(vehicles, east, zero_for_nan(self.north)), **changes)


def zero_for_nan(values: Floats) -> Floats:
    missing = np.isnan(values)
    return np.where(missing, 0, values) if missing.any() else values


@dataclass(frozen=True)
class Estimated:
    steps: Frames
    noise: StepNoise
    filtered: Corrections | None = None  # from the past alone, for alarms
    smoothed: Corrections | None = None  # with the next moments too, for the record

    @classmethod
    def empty(cls) -> Self:
        number, flag = np.empty(0), np.empty(0, bool)
        return cls(Frames.empty(), StepNoise(number, number, flag, flag, np.empty(0, np.int64)))

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        """Joins steps that have not been smoothed yet."""
        if len(parts := [part for part in parts if len(part)] or parts[:1]) == 1:
            return parts[0]
        filtered = None
        if any(part.filtered for part in parts):
            tables = [p.filtered or Corrections.none(len(p.steps.vehicles)) for p in parts]
            filtered = Corrections.concat(tables)
        steps = Frames.concat([part.steps for part in parts])
        return cls(steps, StepNoise.concat([part.noise for part in parts]), filtered)

    def __len__(self) -> int:
        return len(self.steps)

    def select(self, steps: Ints) -> Self:
        if not len(steps):
            return self.empty()
        rows = self.steps.rows_of(steps)
        tables = (table[rows] if table else None for table in (self.filtered, self.smoothed))
        return type(self)(self.steps.select(steps), self.noise[steps], *tables)
