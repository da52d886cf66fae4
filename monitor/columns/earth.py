"""Latitude, longitude and headings over short distances."""

import numpy as np

from monitor.arrays import Floats

EQUATOR_RADIUS, ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990_14e-3  # WGS 84


def metres_per_degree(lat: Floats) -> tuple[Floats, Floats]:
    """Returns the metres in a degree, northwards and eastwards."""
    cosine = np.cos(np.radians(lat))
    flattened = 1 - ECCENTRICITY_SQUARED * (1 - cosine * cosine)
    across = np.radians(EQUATOR_RADIUS) / np.sqrt(flattened)
    return across * (1 - ECCENTRICITY_SQUARED) / flattened, across * cosine


def turn(start: Floats, end: Floats) -> Floats:
    """Returns the degrees from one angle to another, the short way round."""
    degrees = end - start
    shortest: Floats = degrees - 360 * np.rint(degrees / 360)
    return shortest


def norm(east: Floats, north: Floats) -> Floats:
    """Returns the length of each vector, several times faster than `np.hypot`."""
    return np.sqrt(east * east + north * north)
