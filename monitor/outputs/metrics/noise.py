"""Each road's latest verdict on its sensor's noise."""

from collections.abc import Iterable

import numpy as np

from monitor.arrays import Floats
from monitor.outputs.metrics.by_road import ByRoad, Slots
from monitor.tracking.noise import Noise


class SensorNoise(ByRoad):
    def __init__(self) -> None:
        self._sizes, self._measured = np.zeros((0, 2)), np.zeros((0, 2), bool)
        self.filtered, self.too_rough = np.zeros((2, 0), bool)

    @property
    def sizes(self) -> Floats:
        """These are the noise in positions and that in speeds, or NaN where it is not measured."""
        return np.where(self._measured, self._sizes, np.nan).T

    def set(self, verdicts: Iterable[tuple[str, Noise]], slots: Slots) -> None:
        for road, noise in dict(verdicts).items():
            slot = slots[road]
            self._sizes[slot] = noise.position or 0, noise.speed or 0
            self._measured[slot] = noise.position is not None, noise.speed is not None
            self.filtered[slot], self.too_rough[slot] = noise.filtered, noise.too_rough
