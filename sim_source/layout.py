"""Every lane of every open road, as one table, so that all roads advance in one array step."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from sim_source.config import Emergency, Fleet, Ice, OpenRoad, Ramp, Signal
from sim_source.model import KMH

_RAMP = -1  # a ramp lies beside lane 0, the slow lane


class LaneLayout:
    """Each attribute has one value for each lane. Neighbouring lanes have neighbouring rows."""

    def __init__(self, roads: Sequence[OpenRoad], tau: float) -> None:
        lanes = [
            (road, name, number)
            for road in roads
            for name in road.names
            for number in range(_RAMP if road.ramp else 0, road.lanes)
        ]

        def column(value: Callable[[OpenRoad], float]) -> NDArray[Any]:
            return np.array([value(road) for road, _, _ in lanes], np.float64)

        def part(name: str, absent: Any, field: str) -> NDArray[Any]:
            return column(lambda road: getattr(getattr(road, name) or absent, field))

        def by_kind(field: str) -> NDArray[Any]:
            """Returns a table that is indexed [lane, is_truck]."""
            cars = column(lambda road: getattr(road, field))
            return np.stack([cars, part("trucks", Fleet(), field)], axis=1)

        self.tau = tau
        self.road = Labels.of([name for _, name, _ in lanes])
        self.name = Labels.of(["ramp" if number == _RAMP else number for _, _, number in lanes])
        number = np.array([number for _, _, number in lanes])
        self.is_ramp = number == _RAMP
        self.has_slower = number > 0
        self.has_faster = number < column(lambda road: road.lanes - 1)

        metres = column(lambda road: road.metres)
        ramp_end = metres * part("ramp", Ramp(), "at")
        ramp_start = np.maximum(ramp_end - part("ramp", Ramp(), "length"), 0)
        self.start = np.where(self.is_ramp, ramp_start, 0)
        self.end = metres
        self.dead_end = np.where(self.is_ramp, ramp_end, np.inf)
        self.limit = np.where(self.is_ramp, part("ramp", Ramp(), "speed_limit") * KMH, np.inf)
        self.pushy_share = part("ramp", Ramp(), "pushy_share")

        self.top_speed = by_kind("speed_limit") * KMH
        self.max_accel = by_kind("acceleration")
        self.vehicle_length = by_kind("vehicle_length")
        self.mean_decel, self.decel_spread = by_kind("mean_decel"), by_kind("decel_spread")
        self.speed_spread = column(lambda road: road.speed_spread)
        self.truck_share = column(lambda road: road.trucks.share)
        self.standstill_gap = column(lambda road: road.standstill_gap)
        self.change_chance = column(lambda road: road.lane_change_rate) * tau / 60
        self.careless_share = column(lambda road: road.careless_share)
        self.tow_time = column(lambda road: road.tow_time)

        # An open road holds its density only if traffic arrives and leaves at the matching rate.
        self.vehicles = np.where(self.is_ramp, 0, column(lambda road: road.per_lane)).astype(int)
        density = column(lambda road: road.density / 1000)
        mean_gap = 1 / density - column(lambda road: road.mean_length) - self.standstill_gap
        self.exit_speed = np.maximum(mean_gap, 0) / tau
        free_speed = self.top_speed[:, 0] * (1 - 0.75 * self.speed_spread)
        flow = density * np.minimum(free_speed, self.exit_speed)
        self.arrivals = np.where(self.is_ramp, part("ramp", Ramp(), "flow") / 3600, flow) * tau

        quiet = Emergency(rate=0, inattentive_share=0)
        self.panic_chance = part("emergency", quiet, "rate") * tau / 60
        self.panic_chance /= column(lambda road: road.density * road.lanes)
        self.brake_for = part("emergency", quiet, "brake_for")
        self.inattentive_share = part("emergency", quiet, "inattentive_share")
        self.lapse = part("emergency", quiet, "lapse")

        dry = Ice(decel_scale=1)
        self._ice_start, self._ice_end = (metres * part("ice", dry, at) for at in ("start", "end"))
        self._ice_scale = part("ice", dry, "decel_scale")

        self._has_signal = (column(lambda road: road.signal is not None) > 0) & ~self.is_ramp
        self.stop_line = metres * part("signal", Signal(), "at")
        self._green, self._amber, self._red, self._offset = (
            part("signal", Signal(), field) for field in ("green", "amber", "red", "offset")
        )

    def __len__(self) -> int:
        return len(self.is_ramp)

    def decel_scale(self, lane: Ints, position: Floats) -> Floats:
        """Returns the share of its brakes that a vehicle has at each place."""
        on_ice = (position >= self._ice_start[lane]) & (position <= self._ice_end[lane])
        return np.where(on_ice, self._ice_scale[lane], 1.0)

    def lights(self, time: float) -> tuple[Bools, Bools]:
        """Returns the lanes whose signal shows amber or red, and those whose signal shows red."""
        phase = (time + self._offset) % (self._green + self._amber + self._red)
        return (
            self._has_signal & (phase >= self._green),
            self._has_signal & (phase >= self._green + self._amber),
        )
