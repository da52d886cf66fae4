"""One flat frame for latitudes and longitudes anywhere, with north up and true angles."""

import numpy as np

from monitor.arrays import Floats
from monitor.columns.earth import ECCENTRICITY_SQUARED, EQUATOR_RADIUS

# The frame must be cut somewhere. Roads cross 180°, in Fiji; this runs through the Bering Strait.
_SEAM = -168.97
_NEAREST_POLE = 89.9


def to_plane(lat: Floats, lon: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns Mercator's x and y, and the metres on the ground that one of its units is there."""
    sine = np.sin(np.radians(np.clip(lat, -_NEAREST_POLE, _NEAREST_POLE)))
    squared = sine * sine
    flattening = ECCENTRICITY_SQUARED * squared
    y = np.log((1 + sine) / (1 - sine)) / 2 - ECCENTRICITY_SQUARED * sine * (1 + flattening / 3)
    x = np.radians(np.where(lon < _SEAM, lon + 360, lon))
    return x * EQUATOR_RADIUS, y * EQUATOR_RADIUS, np.sqrt((1 - squared) / (1 - flattening))
