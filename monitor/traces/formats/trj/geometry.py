"""Positions along lanes, from points in the plane. A .trj file has no map.

Points and directions are complex numbers. Each lane's points are pooled in small cells, and the
cells are strung together, nearest first, which follows a lane round any bend.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.roads.visits import TrackOrder

Points = NDArray[np.complex128]

CELL = 2.0  # metres
MOST_CELLS = 4000  # of one lane; more are merged, since stringing them takes their square in time
# A standing vehicle's body gives its direction, and counts as this much movement in metres.
_BODY_WEIGHT = 0.05
# The two legs of a hairpin are this many metres further apart than they look, per unit of turn.
_TURN_WEIGHT = 20.0


def directions(front: Points, body: Points, lane: Ints, tracks: TrackOrder) -> Points:
    """Returns the way that each vehicle moves, which on a bend is not the way that its body points.

    A longer vector is a surer one.
    """
    moves = np.diff(front.take(tracks.order))
    moves[~tracks.linked | (np.diff(lane.take(tracks.order)) != 0)] = 0
    direction = _BODY_WEIGHT * unit(body)
    direction[tracks.order[1:]] += moves
    direction[tracks.order[:-1]] += moves
    return direction


def along_lanes(front: Points, direction: Points, lane: Ints) -> Floats:
    """Returns metres from the rearmost point seen on each lane."""
    cell, lane_of_cell = _cells(front, lane)
    centre = _sums(cell, front) / np.bincount(cell)
    heading = unit(_sums(cell, direction))
    starts = run_starts(lane_of_cell)[1:]
    lanes = zip(np.split(centre, starts), np.split(heading, starts), strict=True)
    along = np.concatenate([_strung(*cells) for cells in lanes])
    position: Floats = along[cell] + ((front - centre[cell]) * heading.conj()[cell]).real
    least = np.full(int(lane.max()) + 1, np.inf)
    np.minimum.at(least, lane, position)
    position -= least[lane]
    return position


def arc(chord: Points, first: Points, second: Points) -> Floats:
    """Returns the signed length of a bend between two unit headings. Sideways movement adds
    nothing.
    """
    turn = np.angle(second * first.conj())
    middle = first * np.exp(0.5j * turn)
    length: Floats = (chord * middle.conj()).real / np.sinc(turn / (2 * np.pi))
    return length


def unit(vectors: Points) -> Points:
    size = np.abs(vectors)
    units: Points = np.divide(vectors, size, out=np.zeros_like(vectors), where=size > 0)
    return units


def _cells(front: Points, lane: Ints) -> tuple[Ints, Ints]:
    """Returns each point's cell, and each cell's lane. A lane's cells have consecutive numbers."""
    size = np.full(int(lane.max()) + 1, CELL)
    while True:
        east, north = ((axis // size[lane]).astype(np.int64) for axis in (front.real, front.imag))
        order = order_by(lane, east, north)
        starts = run_starts(lane.take(order), east.take(order), north.take(order))
        lane_of_cell = lane[order[starts]]
        crowded = np.bincount(lane_of_cell) > MOST_CELLS
        if not crowded.any():
            break
        size[crowded] *= 2
    cell = np.empty(len(lane), np.int64)
    cell[order] = np.repeat(np.arange(len(starts)), run_lengths(starts, len(lane)))
    return cell, lane_of_cell


def _sums(cell: Ints, values: Points) -> Points:
    sums: Points = np.bincount(cell, values.real) + 1j * np.bincount(cell, values.imag)
    return sums


def _strung(centre: Points, heading: Points) -> Floats:
    """Returns distances along one lane, measured over the minimum spanning tree of its cells."""
    if np.abs(heading - heading[0]).max() < 1e-3:
        straight: Floats = ((centre - centre[0]) * heading[0].conj()).real
        return straight
    turned = _TURN_WEIGHT * heading
    nearest = np.full(len(centre), np.inf)
    parent = np.zeros(len(centre), np.int64)
    waiting = np.ones(len(centre), bool)
    joined = [0]
    for _ in range(len(centre) - 1):
        last = joined[-1]
        waiting[last], nearest[last] = False, np.inf
        distance = np.abs(centre - centre[last]) + np.abs(turned - turned[last])
        closer = waiting & (distance < nearest)
        nearest[closer], parent[closer] = distance[closer], last
        joined.append(int(nearest.argmin()))
    from_parent = arc(centre - centre[parent], heading[parent], heading)
    along = np.zeros(len(centre))
    for cell in joined[1:]:
        along[cell] = along[parent[cell]] + from_parent[cell]
    return along
