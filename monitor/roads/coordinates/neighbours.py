"""Finds the vehicles that may be ahead of each follower, at a cost that density alone decides.

Each step's vehicles are sorted into the cells of a grid. The cells share a small table of buckets,
so that empty ground costs nothing. The followers in a cell share the block of vehicles round it.
"""

from math import ceil, floor, isnan, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Ints
from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import CANDIDATE, CORRIDOR_LENGTH, STANDING, VEHICLE
from monitor.roads.tables import Record, Table, record

_CELL = 64.0  # units of the plane
_MOST_RINGS = 16  # of cells round a follower, which only a pole's scale can exceed
_ROW_STRIDE = 40_503  # buckets from one row of cells to the next
_MOST_NEIGHBOURS = 2500  # more than twelve jammed lanes hold round a follower
_LENGTH = 15.0  # metres from a gap to the distance between centres
_NEAR = CORRIDOR_LENGTH + 10
_IN_LINE, _NEAREST, _FURTHER = 0.8, 4.0, 6.0  # metres aside, ahead, and searched beyond it
_NOT_IN_LINE = 2**31 - 1
_OPPOSED = 0.6  # the sum of two headings is shorter than this
_ASKEW = 0.7  # a cosine
_BLIND_SPREAD = 0.7  # radians aside, for a vehicle with no heading
_TWIN_METRES, _TWIN_SPEED = 2.0, 2.0

_ENTRY = record(cell_x="i4", cell_y="i4", row="i4")
_NEIGHBOUR = record(metres="f4", row="i4")
# The rows of a block, which has a column for each vehicle round one cell. Places are from the
# cell's corner, and a heading that proves nothing is left out.
_X, _Y, _EAST, _NORTH, _SLACK, _SPREAD, _SIFTED = range(7)


class _Block(NamedTuple):
    columns: NDArray[np.float32]
    rows: Ints


@inlined
def _cell(coordinate: float) -> int:
    return floor(coordinate * (1 / _CELL))


@inlined
def _bucket(cell_x: int, cell_y: int, buckets: int) -> int:
    return (cell_x + cell_y * _ROW_STRIDE) & (buckets - 1)


@inlined
def _grid(vehicles: Table, first: int, stop: int) -> tuple[Table, Ints]:
    """Returns one step's vehicles by bucket, and where each bucket starts."""
    size = 64
    while size < stop - first:
        size *= 2
    entries, starts = np.empty(stop - first, _ENTRY), np.zeros(size + 1, np.int32)
    for row in range(first, stop):
        starts[_bucket(_cell(vehicles[row].x), _cell(vehicles[row].y), size)] += 1
    for bucket in range(size):
        starts[bucket + 1] += starts[bucket]
    for row in range(stop - 1, first - 1, -1):
        cell_x, cell_y = _cell(vehicles[row].x), _cell(vehicles[row].y)
        starts[_bucket(cell_x, cell_y, size)] -= 1
        entry = entries[starts[_bucket(cell_x, cell_y, size)]]
        entry.cell_x, entry.cell_y, entry.row = cell_x, cell_y, row
    return entries, starts


@inlined
def _gather(
    centre: Record, rings: int, vehicles: Table, entries: Table, starts: Ints, block: _Block
) -> int:
    """Fills a block from so many rings of cells, and returns its size, or -1 for a crowd."""
    count, columns, rows = 0, block.columns, block.rows
    for cell_y in range(centre.cell_y - rings, centre.cell_y + rings + 1):
        for cell_x in range(centre.cell_x - rings, centre.cell_x + rings + 1):
            bucket = _bucket(cell_x, cell_y, len(starts) - 1)
            for place in range(starts[bucket], starts[bucket + 1]):
                if entries[place].cell_x != cell_x or entries[place].cell_y != cell_y:
                    continue
                if count == len(rows):
                    return -1
                vehicle = vehicles[entries[place].row]
                blind = vehicle.unproven or isnan(vehicle.heading_error)
                columns[_X, count] = vehicle.x - centre.cell_x * _CELL
                columns[_Y, count] = vehicle.y - centre.cell_y * _CELL
                columns[_EAST, count] = 0.0 if blind else vehicle.east
                columns[_NORTH, count] = 0.0 if blind else vehicle.north
                columns[_SLACK, count] = 2 * vehicle.slack / vehicle.scale
                columns[_SPREAD, count] = _BLIND_SPREAD if blind else _spread(vehicle)
                rows[count], count = entries[place].row, count + 1
    return count


@inlined
def _spread(vehicle: Record) -> float:
    """Returns the angle by which the way to a vehicle may differ from an arc."""
    spread: float = 0.02 + 4 * vehicle.winding
    return spread


@inlined
def _sift(own: Record, block: _Block, size: int) -> float:
    """Notes the squared distance of those in a block that are roughly on the way ahead, or close
    enough to be twins. It returns the metres to the nearest that seems to be in line.

    The loop is in 32 bits and has no branch, so the processor takes many vehicles at a time.
    """
    single, columns, never = np.float32, block.columns, np.float32(np.inf)
    x, y = single(own.x - _cell(own.x) * _CELL), single(own.y - _cell(own.y) * _CELL)
    east, north, unit = single(own.east), single(own.north), single(1 / own.scale)
    close = never if isnan(own.heading_error) else single((_TWIN_METRES * unit) ** 2)
    nearest = np.int32(_NOT_IN_LINE)
    for n in range(size):
        dx, dy = columns[_X, n] - x, columns[_Y, n] - y
        way_east, way_north = east + columns[_EAST, n], north + columns[_NORTH, n]
        along, aside = dx * way_east + dy * way_north, abs(dx * way_north - dy * way_east)
        squared, straight = dx * dx + dy * dy, dx * east + dy * north
        askew = way_east * way_east + way_north * way_north < single(2 + 2 * _ASKEW)
        wanted = (along >= 0) & (aside <= columns[_SLACK, n] + along * columns[_SPREAD, n])
        wanted |= (squared < close) | (askew & (straight > 0))
        columns[_SIFTED, n] = squared if wanted else never
        in_line = (aside < single(2 * _IN_LINE) * unit) & (straight > single(_NEAREST) * unit)
        whole = np.int32(squared) if in_line & ~askew else np.int32(_NOT_IN_LINE)
        nearest = min(nearest, whole)
    return float(sqrt(nearest + 1.0) * own.scale)


@inlined
def _within(own: Record, metres: float, block: _Block, size: int, found: Table) -> int:
    """Lists the sifted vehicles within a distance, and returns their number."""
    count, limit = 0, np.float32((metres / own.scale) ** 2)
    for n in range(size):
        neighbour = found[np.uint64(count)]
        neighbour.metres, neighbour.row = block.columns[_SIFTED, n], block.rows[n]
        count += block.columns[_SIFTED, n] < limit
    return count


@inlined
def _is_twin_of(own: Record, other: Record, metres: float) -> bool:
    """Two that are too close even for a crash, and move alike, are one vehicle under two ids."""
    return bool(
        metres < _TWIN_METRES
        and (other.id < own.id if own.context == other.context else own.context)
        and metres < min(own.nose + own.tail, other.nose + other.tail) / 2
        and not abs(own.speed - other.speed) > _TWIN_SPEED
        and (own.lane == other.lane or own.lane == 0 or other.lane == 0)
        and own.east * other.east + own.north * other.north >= 0
    )


@inlined
def _may_be_ahead(own: Record, other: Record) -> tuple[bool, bool]:
    """Says whether another vehicle is worth a closer look, and whether it is plainly in line."""
    dx, dy = (other.x - own.x) * own.scale, (other.y - own.y) * own.scale
    facing = own.east * other.east + own.north * other.north
    straight, aside = dx * own.east + dy * own.north, dx * own.north - dy * own.east
    off_course = abs(aside - own.curvature * (dx * dx + dy * dy) / 2)
    stands_askew = facing < _ASKEW and other.speed < STANDING and 0 < straight < _NEAR
    if stands_askew and off_course < other.slack + max(other.nose, other.tail):
        return True, False
    blind = other.unproven or isnan(other.heading_error)
    east, north = (0.0, 0.0) if blind else (other.east, other.north)
    east, north = east + own.east, north + own.north
    size = sqrt(east * east + north * north)
    if isnan(own.heading_error) and not size:
        east, north, size = other.east, other.north, 1.0
    ahead, lateral = dx * east + dy * north, abs(dx * north - dy * east)
    spread = _BLIND_SPREAD if blind else _spread(other) * min(ahead / size / _NEAR, 1.0)
    if size < _OPPOSED or ahead < 0 or lateral > other.slack * size + ahead * spread:
        return False, False
    in_line = lateral < _IN_LINE * size and straight > max(_NEAREST, own.nose)
    in_line &= off_course < 2 * _IN_LINE or straight * other.winding < _IN_LINE
    return True, in_line and facing > _ASKEW and own.lane == other.lane


@inlined
def _ahead(own: Record, vehicles: Table, found: Table, count: int) -> tuple[int, float]:
    """Keeps those of `found` that may be ahead, and returns their number and the metres beyond
    which none matters.
    """
    kept, enough = 0, np.inf
    for place in range(count):
        metres, row = sqrt(found[place].metres) * own.scale, found[place].row
        other = vehicles[row]
        if _is_twin_of(own, other, metres):
            own.twin = True
            return 0, 0.0
        if metres > enough or other.id == own.id or _is_twin_of(other, own, metres):
            continue
        if isnan(own.heading_error) and isnan(other.heading_error):
            own.lost |= metres < _NEAR
            continue
        wanted, in_line = _may_be_ahead(own, other)
        found[kept].metres, found[kept].row = metres, row
        kept, enough = kept + wanted, min(enough, metres + _FURTHER) if in_line else enough
    return kept, enough


@inlined
def _rings(own: Record, metres: float) -> int:
    return ceil(min(metres / float(own.scale) / _CELL, _MOST_RINGS))


@inlined
def _same_cell(entries: Table, place: int) -> bool:
    entry, before = entries[place], entries[place - 1]
    return bool(place and entry.cell_x == before.cell_x and entry.cell_y == before.cell_y)


@inlined
def _new_block() -> _Block:
    columns = np.empty((_SIFTED + 1, _MOST_NEIGHBOURS), np.float32)
    return _Block(columns, np.empty(_MOST_NEIGHBOURS, np.int32))


@compiled("Candidate[::1](Vehicle[::1], i8, i8)", Vehicle=VEHICLE, Candidate=CANDIDATE)
def find_neighbours(vehicles: Table, first: int, last: int) -> Table:
    """Returns the candidates of the whole steps from row `first` to before `last`, with only their
    two rows set. It also marks twins and lost vehicles.

    Context looks ahead too, since whom it follows settles others' doubts.
    """
    found, pairs = np.empty(_MOST_NEIGHBOURS + 1, _NEIGHBOUR), []
    near, far, ends = _new_block(), _new_block(), np.zeros(len(vehicles) + 1, np.int64)
    near_size = far_size = near_rings = far_rings = 0
    while first < last:
        stop = first
        while stop < last and vehicles[stop].step == vehicles[first].step:
            stop += 1
        entries, starts = _grid(vehicles, first, stop)
        for place, entry in enumerate(entries):
            own = vehicles[entry.row]
            if not _same_cell(entries, place):
                near_rings = far_rings = 0
            if near_rings != _rings(own, _NEAR):
                near_rings = _rings(own, _NEAR)
                near_size = _gather(entry, near_rings, vehicles, entries, starts, near)
            searched = min(_sift(own, near, near_size) + _FURTHER, _NEAR)
            count = _within(own, searched, near, near_size, found)
            kept, enough = _ahead(own, vehicles, found, count)
            own.lost |= near_size < 0
            if enough > searched and near_size >= 0:
                if far_rings < _rings(own, own.reach + _LENGTH):
                    far_rings = _rings(own, own.reach + _LENGTH)
                    far_size = _gather(entry, far_rings, vehicles, entries, starts, far)
                _sift(own, far, far_size)
                count = _within(own, own.reach + _LENGTH, far, far_size, found)
                kept, enough = _ahead(own, vehicles, found, count)
                own.lost |= far_size < 0
            for n in range(kept):
                if found[n].metres <= enough:
                    pairs.append((entry.row, found[n].row))
                    ends[entry.row + 1] += 1
        first = stop
    for row in range(len(vehicles)):
        ends[row + 1] += ends[row]
    candidates = np.zeros(len(pairs), CANDIDATE)
    for follower, leader in pairs:
        candidates[ends[follower]].follower, candidates[ends[follower]].leader = follower, leader
        ends[follower] += 1
    return candidates
