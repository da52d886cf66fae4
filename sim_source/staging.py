"""Stages crashes: one driver brakes fully while the driver behind looks away.

Nothing of this reaches the monitor but the vehicles' states.
"""

from collections.abc import Sequence

import numpy as np

from sim_source.config import OpenRoad
from sim_source.layout import LaneLayout
from sim_source.vehicles import Vehicles

_BRAKE_FOR = 10.0  # s
_FROM, _TO = 0.3, 0.75  # shares of the road's length, so that the crash and its approach are seen
_LEAST_SPEED = 12.0  # m/s
_HEADWAY = 1.3  # s: the pair that is nearest to this is chosen


class Staging:
    def __init__(self, roads: Sequence[OpenRoad], layout: LaneLayout) -> None:
        self._layout = layout
        self._plans = {name: road.staged for road in roads if road.staged for name in road.names}
        self._due = {name: plan.first for name, plan in self._plans.items()}

    def act(self, cars: Vehicles, time: float) -> None:
        """Starts each crash that is due. One that finds no suitable pair waits."""
        layout = self._layout
        for name in [name for name, due in self._due.items() if time >= due]:
            rows = cars.followers()
            lane, speed = cars.lane[rows], cars.speed[rows]
            share = cars.position[rows] / layout.end[lane]
            headway = cars.gap(rows, rows + 1) / np.maximum(speed, _LEAST_SPEED)
            plan = self._plans[name]
            suits = (layout.road.codes[lane] == layout.road.code_of(name)) & ~layout.is_ramp[lane]
            suits &= (share > _FROM) & (share < _TO) & (speed > _LEAST_SPEED)
            suits &= headway < plan.lapse - 1
            if suits.any():
                row = rows[suits][np.abs(headway[suits] - _HEADWAY).argmin()]
                cars.lapse_until[row] = time + plan.lapse
                cars.braking_until[row + 1] = time + _BRAKE_FOR
                cars.keeps_lane_until[row : row + 2] = time + _BRAKE_FOR
                self._due[name] += plan.every
