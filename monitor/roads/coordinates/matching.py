"""Finds the lanes of a map that each vehicle may be on, and how well each fits."""

from math import cos, floor, isnan, radians, sqrt

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import LONGEST_CYCLE, MATCH, VEHICLE
from monitor.roads.maps.records import CELL_ROW, SEGMENT, STRETCH, WIDEST_VERGE
from monitor.roads.tables import Record, Table

_WANDER = 0.5  # of a vehicle about its lane's centre
_WIDE = 3.7  # in a wider lane it may be anywhere in the extra width
_VERGE = 0.6  # metres beside a lane that still count as on it
_TURN, _WIDEST_TURN = radians(30), cos(radians(75))  # between heading and lane
_AGAINST, _DRIVING = -0.7, 2.0  # a cosine, and the m/s at which a heading is beyond doubt
_OVERSHOOT = 0.5  # past the end of a segment
_MINOR_COST, _NAMED_GAIN = 5.0, 10.0
_MOST_LANES = 4


@inlined
def _front(vehicle: Record) -> tuple[float, float]:
    """A lane is that of the front, where the heading tells where the front is."""
    forward = vehicle.nose / vehicle.scale
    return vehicle.x + vehicle.east * forward, vehicle.y + vehicle.north * forward


@inlined
def _fit(vehicle: Record, segment: Record, stretch: Record, match: Record) -> tuple[float, float]:
    """Fills in a match. It returns the metres outside the lane, and the cosine of the heading."""
    x, y = _front(vehicle)
    dx, dy = (x - segment.x) * vehicle.scale, (y - segment.y) * vehicle.scale
    ahead, offset = dx * segment.east + dy * segment.north, dx * segment.north - dy * segment.east
    beyond = ahead - min(max(ahead, 0.0), segment.length)
    distance, agreement = sqrt(offset * offset + beyond * beyond), 1.0
    off_centre = max(distance - max(stretch.width - _WIDE, 0.0) / 2, 0.0)
    cost = off_centre**2 / (2 * (_WANDER**2 + vehicle.accuracy**2)) + (beyond / _OVERSHOOT) ** 2 / 2
    if not isnan(vehicle.heading_error):
        agreement = vehicle.east * segment.east + vehicle.north * segment.north
        cost += (1 - agreement) / (_TURN**2 + vehicle.heading_error**2)
        ahead -= vehicle.nose
    cost += _MINOR_COST * (stretch.minor and vehicle.nose + vehicle.tail > LONGEST_CYCLE)
    match.cost = cost - _NAMED_GAIN * (vehicle.lane != 0 and stretch.lane == vehicle.lane)
    match.stretch, match.along, match.offset = segment.stretch, segment.along + ahead, offset
    match.east, match.north = segment.east, segment.north
    return distance - stretch.width / 2, agreement


@inlined
def _keep_if_better(matches: Table, first: int, stop: int) -> int:
    """Ranks the match at `stop` among one vehicle's others, and returns their new end.

    Each stretch keeps only its best.
    """
    new, place = matches[stop], stop
    for other in range(first, stop):
        if matches[other].stretch == new.stretch:
            if matches[other].cost <= new.cost:
                return stop
            place = other
    end = stop + (place == stop)
    matches[stop + 1] = new
    while place > first and matches[place - 1].cost > matches[stop + 1].cost:
        matches[place], place = matches[place - 1], place - 1
    matches[place] = matches[stop + 1]
    return min(end, first + _MOST_LANES)


@compiled(
    "Match[::1](Vehicle[::1], i8[::1], Stretch[::1], Segment[::1], i8[::1], f8, b1[::1])",
    Match=MATCH,
    Vehicle=VEHICLE,
    Stretch=STRETCH,
    Segment=SEGMENT,
)
def match(
    vehicles: Table,
    rows: Ints,
    stretches: Table,
    segments: Table,
    cells: Ints,
    cell_size: float,
    against: Bools,
) -> Table:
    """Returns the matches of these rows, each row's best first. `cells` go with `segments`.

    It also marks in `against` the vehicles that drive on a lane, but against it.
    """
    matches, stop = np.empty(_MOST_LANES * len(rows) + 2, MATCH), 0
    for row in rows:
        vehicle, first = vehicles[row], stop
        x, y = _front(vehicle)
        cell = floor(y / cell_size) * CELL_ROW + floor(x / cell_size)
        near = range(np.searchsorted(cells, cell), np.searchsorted(cells, cell + 1))
        verge = min(_VERGE + 2.5 * vehicle.accuracy, WIDEST_VERGE)
        # What is beyond this lane's verge may be another lane, which is drawn backwards.
        for narrowed in (False, True):
            stop, opposed = first, False
            for number in near:
                segment, matches[stop].row = segments[number], row
                outside, agreement = _fit(
                    vehicle, segment, stretches[segment.stretch], matches[stop]
                )
                opposed |= outside < 0 and agreement < _AGAINST
                if outside < verge - _VERGE * narrowed and agreement > _WIDEST_TURN:
                    stop = _keep_if_better(matches, first, stop)
            if not opposed:
                break
        against[row] = opposed and vehicle.speed > _DRIVING
    return matches[:stop]
