"""The traffic in each road's latest step."""

import numpy as np

from monitor.arrays import Floats
from monitor.columns.sorting import ranges
from monitor.outputs.metrics.by_road import ByRoad, Groups

_LEAST_EXTENT = 50.0  # metres; two vehicles side by side say nothing of density


class LatestStep(ByRoad):
    def __init__(self) -> None:
        self.seen_at = np.zeros(0)
        self.vehicles = np.zeros(0)
        self._speed_sum = np.zeros(0)
        self._extent = np.zeros(0)
        self._ring_length = np.zeros(0)

    @property
    def mean_speed(self) -> Floats:
        return self._speed_sum / np.where(self.vehicles, self.vehicles, np.nan)

    @property
    def density(self) -> Floats:
        """This is NaN for a site by coordinates, whose positions do not lie along one line."""
        extent = np.where(self._extent < _LEAST_EXTENT, np.nan, self._extent)
        return self.vehicles / np.where(self._ring_length > 0, self._ring_length, extent)

    def set(self, groups: Groups, now: float) -> None:
        tested, slots = groups.tested, groups.slots
        vehicles, size = tested.vehicles, tested.steps.size.take(groups.last_step)
        starts = size.cumsum() - size
        one_step_each = len(groups) == len(tested.steps)
        rows = slice(None) if one_step_each else ranges(groups.row_edges[1:] - size, size)
        position, speed = vehicles.position[rows], vehicles.speed[rows]
        if vehicles.context is not None:
            context = vehicles.context[rows]
            position, speed = np.where(context, np.nan, position), np.where(context, 0, speed)
            size = np.add.reduceat(~context, starts)
        extent = np.fmax.reduceat(position, starts) - np.fmin.reduceat(position, starts)
        if tested.by_coordinates is not None:
            extent[np.logical_or.reduceat(tested.by_coordinates[rows], starts)] = np.nan
        ring = vehicles.ring_length
        self._ring_length[slots] = 0 if ring is None else np.fmax.reduceat(ring[rows], starts)
        self.seen_at[slots], self.vehicles[slots], self._extent[slots] = now, size, extent
        self._speed_sum[slots] = np.add.reduceat(speed, starts)
