"""States that their site's map does not fit, and a warning if there are many."""

import logging

import numpy as np

from monitor.arrays import Floats
from monitor.logs import fields
from monitor.outputs.metrics.by_road import ByRoad, Groups
from monitor.roads.maps import DIAGNOSES, misfit

log = logging.getLogger(__name__)

_FIRST_LOOK = 200  # states; each later one waits for twice as many


def described(off_map: Floats, states: float) -> str | None:
    """Returns what is wrong with one road's map, once there are enough states to tell."""
    totals = dict(zip(DIAGNOSES, map(int, off_map), strict=True))
    return misfit(totals, int(states)) if states >= _FIRST_LOOK else None


class MapFit(ByRoad):
    def __init__(self) -> None:
        self.off_map = np.zeros((0, len(DIAGNOSES)))
        self._looked_at = np.zeros(0)

    def add(self, groups: Groups, states: Floats) -> None:
        """`states` are each slot's total."""
        if not groups.tested.off_map:
            return
        for diagnosis, rows in groups.tested.off_map.items():
            groups.add(self.off_map[:, DIAGNOSES.index(diagnosis)], groups.count_rows(rows))
        due = states[groups.slots] >= np.fmax(2 * self._looked_at[groups.slots], _FIRST_LOOK)
        for at in due.nonzero()[0].tolist():
            slot = groups.slots[at]
            self._looked_at[slot] = states[slot]
            if sentence := described(self.off_map[slot], states[slot]):
                self._looked_at[slot] = np.inf
                log.warning(
                    "map does not fit", extra=fields(road=groups.roads[at], detail=sentence)
                )
