"""Tells a feed that measures no speeds from a state that has lost its speed."""

import numpy as np

from monitor.arrays import Bools
from monitor.columns.assumptions import by_road
from monitor.columns.states import States
from monitor.settings import Settings


class SpeedlessRoads:
    """A road is speedless unless it gives a speed now, or did within `max_silence`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._last_speed: dict[str, float] = {}

    def excused(self, states: States) -> Bools | None:
        """Notes which roads give speeds, and marks the states that may do without one."""
        settings, roads, missing = self._settings, states.road, np.isnan(states.speed)
        given = ~missing & np.isfinite(states.time)
        last = np.full(len(roads.names), np.nan)
        last[roads.codes[given]] = states.time[given]
        if len(self._last_speed) > 2 * settings.limits.roads:
            self._last_speed.clear()
        names, silent = roads.names.to_pylist(), np.isnan(last)
        for code in np.flatnonzero(silent).tolist():
            last[code] = self._last_speed.get(names[code], np.inf)
        self._last_speed.update(zip(names, last.tolist(), strict=True))
        if not (missing := missing & silent[roads.codes]).any():
            return None
        allowed = by_road(settings, roads, lambda road: road.filter != "off") > 0
        long_ago: Bools = ~(np.abs(states.time - last[roads.codes]) <= settings.max_silence)
        excused: Bools = missing & allowed & long_ago
        return excused
