"""What stands in for a lane and a position along it where there is no map."""

from functools import cache

import numpy as np

from monitor.arrays import Floats
from monitor.columns.labels import Labels
from monitor.columns.sorting import run_starts
from monitor.roads.coordinates.headings import Headings
from monitor.roads.coordinates.memory import Origins
from monitor.roads.coordinates.tracks import Tracks

# By the signs of the heading's parts, northwards and then eastwards.
POINTS = ("SW", "S", "SE", "W", "-", "E", "NW", "N", "NE")
_HALF, _HALF_A_POINT = np.sqrt(0.5), np.sin(np.pi / 8)
_EAST = np.array([-_HALF, 0, _HALF, -1, 1, 1, -_HALF, 0, _HALF])
_NORTH = np.array([-_HALF, -1, -_HALF, 0, 0, 0, _HALF, 1, _HALF])
_ROUND = 1000.0  # origins are multiples of this, so that most runs at a site share theirs


def with_new_clocks(origins: Origins, tracks: Tracks) -> Origins:
    """A site in degrees is measured from a point south-west of the first vehicles seen there."""
    observed = tracks.observed
    clocks = tracks.clock[tracks.last_rows]
    if np.isin(clocks, origins.clock).all():
        return origins
    rows = np.flatnonzero(tracks.starts & ~np.isin(tracks.clock, origins.clock))
    rows = rows[
        np.lexsort((observed.x[rows], observed.y[rows], observed.step[rows], tracks.clock[rows]))
    ]
    rows = rows[run_starts(tracks.clock[rows])]
    x, y = (np.floor(axis[rows] / _ROUND) * _ROUND for axis in (observed.x, observed.y))
    new = Origins(tracks.clock[rows], x, y, np.round(observed.scale[rows], 4))
    joined = Origins.concat([origins, new])
    return joined[np.argsort(joined.clock)]


def places(tracks: Tracks, headings: Headings, origins: Origins) -> tuple[Labels, Floats]:
    """Returns the point of the compass that each vehicle heads for, and how far that way its front
    is.
    """
    observed = tracks.observed
    east, north = (
        (part > _HALF_A_POINT).astype(np.int8) + (part > -_HALF_A_POINT)
        for part in (headings.east, headings.north)
    )
    point = (3 * north + east).astype(np.int64)
    x, y = observed.x, observed.y
    if observed.degrees.any():
        origin = origins[np.searchsorted(origins.clock, tracks.clock)]
        x = np.where(observed.degrees, (x - origin.x) * origin.scale, x)
        y = np.where(observed.degrees, (y - origin.y) * origin.scale, y)
    x, y = x + observed.nose * headings.east, y + observed.nose * headings.north
    return _points().take(point), x * _EAST.take(point) + y * _NORTH.take(point)


@cache
def _points() -> Labels:
    return Labels.of(POINTS)
