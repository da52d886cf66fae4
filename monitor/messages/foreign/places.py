"""Small moves on the Earth, for one point at a time."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from monitor.columns.earth import metres_per_degree
from monitor.messages.wire import Message
from monitor.settings import Kind

LEAST_SPEED_FOR_HEADING = 0.5  # m/s; the direction of a slower velocity is noise
_AHEAD_OF_CENTRE = {"front": 0.5, "rear": -0.5}  # in lengths


def scale(lat: float) -> tuple[float, float]:
    """Returns metres to a degree, northwards and eastwards."""
    return _scale(round(lat, 3))


def moved(lat: float, lon: float, north: float, east: float) -> tuple[float, float]:
    per_north, per_east = scale(lat)
    lat = min(max(lat + north / per_north, -90), 90)
    return round(lat, 8), round((lon + east / per_east + 180) % 360 - 180, 8)


def to_centre(state: Message, reference: str, kinds: Mapping[str, Kind]) -> tuple[float, float]:
    """Returns metres north and east from a vehicle's reference point to its centre.

    With no heading the centre may lie in any direction, so the state's accuracy is widened instead.
    """
    if not (share := _AHEAD_OF_CENTRE.get(reference)):
        return 0, 0
    ahead = share * (state.length or kinds.get(state.kind or "", kinds["car"]).length)
    if state.heading is None:
        state.accuracy = math.hypot(state.accuracy or 0, ahead)
        return 0, 0
    angle = math.radians(state.heading)
    return -ahead * math.cos(angle), -ahead * math.sin(angle)


@lru_cache(maxsize=4096)
def _scale(lat: float) -> tuple[float, float]:
    north, east = metres_per_degree(np.array([lat]))
    return float(north[0]), float(east[0])
