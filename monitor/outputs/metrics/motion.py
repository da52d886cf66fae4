"""Each road's latest verdict on whether its vehicles move as their speeds say."""

import logging
from collections.abc import Iterable

import numpy as np

from monitor.arrays import Floats
from monitor.logs import fields
from monitor.outputs.metrics.by_road import ByRoad, Slots
from monitor.pipeline.trust import Trust

log = logging.getLogger(__name__)


class Motion(ByRoad):
    def __init__(self) -> None:
        self._ratio, self._judged = np.zeros(0), np.zeros(0, bool)
        self.untrusted = np.zeros(0, bool)

    @property
    def ratio(self) -> Floats:
        """This is the distance moved over what the speeds add up to, or NaN before a verdict."""
        return np.where(self._judged, self._ratio, np.nan)

    def set(self, verdicts: Iterable[tuple[str, Trust]], slots: Slots) -> list[int]:
        """Takes the latest verdicts, and returns the slots of roads that have become sound."""
        mended = []
        for road, trust in dict(verdicts).items():
            slot = slots[road]
            if trust.sound and self.untrusted[slot]:
                mended.append(slot)
            elif not (trust.sound or self.untrusted[slot]):
                about = fields(road=road, motion_ratio=round(trust.ratio or 0, 2))
                log.warning("positions contradict speeds; check direction and units", extra=about)
            self._ratio[slot], self._judged[slot] = trust.ratio, True
            self.untrusted[slot] = not trust.sound
        return mended
