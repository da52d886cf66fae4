"""What stands in for a lane and a position along it where there is no map."""

from functools import cache
from math import atan2, degrees, isnan, pi, sin, sqrt

import numpy as np

from monitor.arrays import Ints
from monitor.columns.labels import Labels
from monitor.columns.sorting import run_starts
from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.memory import Origins
from monitor.roads.coordinates.records import VEHICLE
from monitor.roads.tables import Table, record

# By the signs of the heading's parts, northwards and then eastwards.
POINTS = ("SW", "S", "SE", "W", "-", "E", "NW", "N", "NE")
PLACE = record(position="f8", heading="f8", point="i4", named="?", starts="?")
_ORIGIN = record(x="f8", y="f8", scale="f8")
_HALF_A_POINT = sin(pi / 8)
_ROUND = 1000.0  # origins are multiples of this, so that most runs at a site share theirs


def with_new_clocks(origins: Origins, vehicles: Table, clock: Ints) -> Origins:
    """A site in degrees is measured from a point south-west of the first vehicles seen there.

    `clock` is by step.
    """
    if np.isin(clock, origins.clock).all():
        return origins
    first = vehicles[vehicles["starts"]]
    first = first[~np.isin(clock[first["step"]], origins.clock)]
    first = first[np.lexsort((first["x"], first["y"], first["step"]))]
    first = first[run_starts(clock[first["step"]])]
    x, y = (np.floor(first[axis] / _ROUND) * _ROUND for axis in "xy")
    new = Origins(clock[first["step"]], x, y, np.round(first["scale"], 4))
    joined = Origins.concat([origins, new])
    return joined[np.argsort(joined.clock)]


def places(vehicles: Table, clock: Ints, origins: Origins) -> Table:
    """Returns the point of the compass that each vehicle heads for, how far that way its front is,
    and its heading in degrees.
    """
    at = np.minimum(np.searchsorted(origins.clock, clock), len(origins) - 1)
    by_step = np.empty(len(clock), _ORIGIN)
    by_step["x"], by_step["y"], by_step["scale"] = origins.x[at], origins.y[at], origins.scale[at]
    return _places(vehicles, by_step)


@cache
def names() -> Labels:
    return Labels.of(POINTS)


@inlined
def _sign(part: float) -> int:
    return int(part > _HALF_A_POINT) - int(part <= -_HALF_A_POINT)


@compiled("Place[::1](Vehicle[::1], Origin[::1])", Place=PLACE, Vehicle=VEHICLE, Origin=_ORIGIN)
def _places(vehicles: Table, origins: Table) -> Table:
    found = np.empty(len(vehicles), PLACE)
    for row, vehicle in enumerate(vehicles):
        place, x, y, origin = found[row], vehicle.x, vehicle.y, origins[vehicle.step]
        if vehicle.degrees:
            x, y = (x - origin.x) * origin.scale, (y - origin.y) * origin.scale
        x, y = x + vehicle.nose * vehicle.east, y + vehicle.nose * vehicle.north
        east, north = _sign(vehicle.east), _sign(vehicle.north)
        place.point = 3 * north + east + 4
        place.position = (x * east + y * north) / sqrt(east**2 + north**2) if east or north else x
        place.heading, place.named, place.starts = (
            vehicle.heading,
            vehicle.lane != 0,
            vehicle.starts,
        )
        if isnan(vehicle.heading) and not isnan(vehicle.heading_error):
            place.heading = degrees(atan2(vehicle.east, vehicle.north)) % 360
    return found
