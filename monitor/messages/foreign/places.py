"""Small moves on the Earth, for one point at a time."""

from functools import lru_cache

import numpy as np

from monitor.columns.earth import metres_per_degree


def scale(lat: float) -> tuple[float, float]:
    """Returns metres to a degree, northwards and eastwards."""
    return _scale(round(lat, 3))


def moved(lat: float, lon: float, north: float, east: float) -> tuple[float, float]:
    per_north, per_east = scale(lat)
    lat = min(max(lat + north / per_north, -90), 90)
    return round(lat, 8), round((lon + east / per_east + 180) % 360 - 180, 8)


@lru_cache(maxsize=4096)
def _scale(lat: float) -> tuple[float, float]:
    north, east = metres_per_degree(np.array([lat]))
    return float(north[0]), float(east[0])
