"""Lays a scenario's roads out on the Earth, and turns lanes and positions into coordinates."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.columns.earth import metres_per_degree, turn
from monitor.columns.labels import Labels
from monitor.columns.states import States
from sim_source.config import RingRoad, Scenario

# An open road runs east in arcs that swing this far to either side, in radians.
_SWING = 0.45
# Lanes are copies of one curve, moved north by this much. Unlike parallel curves they are equally
# long, so every gap and speed is exactly what it is natively. They are 3.5 to 3.9 m apart.
_LANE_STEP = 3.9
_BETWEEN_ROADS = 500.0
_COLUMN_METRES, _COLUMN_DEGREES = 1e6, 10.0  # roads are stacked northwards, in columns


class Geography:
    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._radius, self._noise = scenario.curve_radius, scenario.sensor.position_noise
        self._rng = rng
        self._origins: dict[str, tuple[float, float]] = {}
        taken = 0.0
        for stretch in (*scenario.sites, *scenario.roads, *scenario.rings):
            is_ring = isinstance(stretch, RingRoad)
            for name in stretch.names:
                column, north = divmod(taken, _COLUMN_METRES)
                self._origins[name] = (
                    scenario.latitude + north / 111_000,
                    scenario.longitude + column * _COLUMN_DEGREES,
                )
                taken += _BETWEEN_ROADS
                taken += stretch.metres / np.pi if is_ring else self._radius * _SWING**2

    def circle_around(self, road: str, start: float, end: float) -> dict[str, float]:
        """Returns the circle whose diameter joins two positions on an open road."""
        east, north, _ = _winding(np.array([start, end]), self._radius)
        lat, lon = self._origins[road]
        per_north, per_east = metres_per_degree(np.array([lat]))
        return {
            "lat": float(lat + north.mean() / per_north[0]),
            "lon": float(turn(np.zeros(1), lon + east.mean() / per_east)[0]),
            "radius": float(np.hypot(np.ptp(east), np.ptp(north)) / 2),
        }

    def place(self, states: States) -> States:
        """Returns the same vehicles by their centres, with no lane or position."""
        if not len(states):
            return states
        assert states.length is not None
        along = states.position - states.length / 2
        east, north, angle = _winding(along, self._radius)
        lanes = [-1 if name == "ramp" else int(name) for name in states.lane.names.to_pylist()]
        north += _LANE_STEP * np.take(lanes, states.lane.codes)
        if states.ring_length is not None:
            radius = states.ring_length / (2 * np.pi)
            on_ring, round_by = ~np.isnan(radius), along / radius
            east = np.where(on_ring, radius * np.sin(round_by), east)
            north = np.where(on_ring, radius * (1 - np.cos(round_by)), north)
            angle = np.where(on_ring, round_by, angle)
        accuracy = None
        if self._noise:  # the sensor has already erred along the road
            accuracy = np.full(len(states), self._noise, np.float64)
            if states.context is not None:
                accuracy[states.context] = 0
            aside = self._rng.normal(0, accuracy)
            east, north = east - aside * np.sin(angle), north + aside * np.cos(angle)
        origins = np.array([self._origins[name] for name in states.road.names.to_pylist()])
        lat, lon = origins[states.road.codes].T
        per_north, per_east = metres_per_degree(lat)
        return replace(
            states,
            lane=Labels.constant("", len(states)),
            position=np.full(len(states), np.nan),
            ring_length=None,
            lat=lat + north / per_north,
            lon=turn(np.zeros(len(states)), lon + east / per_east),
            heading=(90 - np.degrees(angle)) % 360,
            accuracy=accuracy,
        )


def _winding(along: Floats, radius: float) -> tuple[Floats, Floats, Floats]:
    """Returns east, north, and the direction anticlockwise from east."""
    arc, into = np.divmod(along / radius, 2 * _SWING)
    side = 1 - 2 * (arc % 2)  # left first, then right
    swung = into - _SWING
    east = radius * ((2 * arc + 1) * np.sin(_SWING) + np.sin(swung))
    return east, side * radius * (np.cos(_SWING) - np.cos(swung)), side * swung
