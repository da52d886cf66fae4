"""Links each state to the same vehicle's previous one, and lays the trail of the way it came."""

from math import isnan, sqrt

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.states import TICKS_PER_SECOND
from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import (
    MOST_POINTS,
    ODOMETER_UNITS,
    POINT,
    SPACING,
    TRACK,
    VEHICLE,
)
from monitor.roads.tables import Record, Table

# A move is a jump, which starts a new track, if it is this much further than the speed explains.
_JUMP_METRES, _JUMP_SPEED, _JUMP_DEVIATIONS = 10.0, 30.0, 8.0
_JITTER = 4.0  # standard deviations of a position: a move within this may be none


@compiled("Track[::1](Vehicle[::1], Track[::1], i8[::1], i8)", Vehicle=VEHICLE, Track=TRACK)
def assign(vehicles: Table, remembered: Table, clock: Ints, ids: int) -> Table:
    """Gives each vehicle its track, and returns the remembered tracks with the new ones after them.

    `clock` is by step, and `ids` is the number of distinct ids.
    """
    count = len(remembered)
    number_of = {remembered[n].clock * ids + remembered[n].id: n for n in range(count)}
    first_rows = []
    for row, vehicle in enumerate(vehicles):
        key, before = clock[vehicle.step] * ids + vehicle.id, vehicles[row - 1]
        repeated = row > 0 and before.step == vehicle.step and before.id == vehicle.id
        vehicle.track = count if repeated else number_of.setdefault(key, count)
        if vehicle.track == count:
            first_rows.append((row, repeated))
            vehicle.starts, count = True, count + 1
    tracks = np.zeros(count, TRACK)
    for number, track in enumerate(remembered):
        tracks[number] = track
    for row, repeated in first_rows:
        vehicle = vehicles[row]
        track = tracks[vehicle.track]
        track.clock, track.id, track.repeated = clock[vehicle.step], vehicle.id, repeated
        track.newest = -1
    return tracks


@inlined
def _point_count(odometer: int) -> int:
    return min(odometer // ODOMETER_UNITS + 1, MOST_POINTS)


@inlined
def _advance(vehicle: Record, track: Record, tick: int, max_silence: int) -> int:
    """Moves the track on to the vehicle, and returns the units by which its odometer advances."""
    vehicle.elapsed = tick - track.tick
    seconds, speed = vehicle.elapsed / TICKS_PER_SECOND, vehicle.speed
    moved = sqrt((vehicle.x - track.x) ** 2 + (vehicle.y - track.y) ** 2) * vehicle.scale
    explained = ((speed if speed > 0 else 0.0) + _JUMP_SPEED) * seconds + _JUMP_METRES
    jumped = moved > explained + _JUMP_DEVIATIONS * vehicle.accuracy
    track.tick, track.x, track.y = tick, vehicle.x, vehicle.y
    if vehicle.starts or jumped or not 0 < vehicle.elapsed <= max_silence:
        vehicle.starts, track.odometer = True, 0
        return 0
    # By speed, so that a standing vehicle's jitter does not use up its trail.
    slack = _JITTER * vehicle.accuracy
    metres = moved if isnan(speed) else speed * seconds
    vehicle.travelled = metres = max(min(max(metres, moved - slack), 2 * moved + slack), 0.0)
    advance = int(min(metres / SPACING, MOST_POINTS) * ODOMETER_UNITS)
    track.odometer += advance
    return advance


@compiled(
    "Point[::1](Vehicle[::1], Track[::1], Point[::1], i8[::1], i8)",
    Vehicle=VEHICLE,
    Track=TRACK,
    Point=POINT,
)
def lay_trails(
    vehicles: Table, tracks: Table, remembered: Table, tick: Ints, max_silence: int
) -> Table:
    """Returns the points of all trails, track after track, each from its oldest point."""
    laid, room = [], np.zeros(len(tracks), np.int64)
    had = [_point_count(track.odometer) if track.newest >= 0 else 0 for track in tracks]
    for vehicle in vehicles:
        track = tracks[vehicle.track]
        dx, dy = track.x - vehicle.x, track.y - vehicle.y
        advance = _advance(vehicle, track, tick[vehicle.step], max_silence)
        last = track.odometer // ODOMETER_UNITS
        first = 0 if vehicle.starts else (track.odometer - advance) // ODOMETER_UNITS + 1
        for number in range(first, last + 1):
            back = (track.odometer - number * ODOMETER_UNITS) / max(advance, 1)
            laid.append((vehicle.track, vehicle.x + back * dx, vehicle.y + back * dy, vehicle.lane))
            room[vehicle.track] += 1
        vehicle.newest, vehicle.points = room[vehicle.track], _point_count(track.odometer)
        vehicle.lead = track.odometer / ODOMETER_UNITS - last

    points, end = np.empty(len(remembered) + len(laid), POINT), 0
    for number, track in enumerate(tracks):
        for back in range(had[number]):
            points[end + had[number] - 1 - back] = remembered[track.newest - back]
        track.newest = end + had[number] - 1
        end += had[number] + room[number]
    for vehicle in vehicles:
        vehicle.newest += tracks[vehicle.track].newest
    for number, x, y, lane in laid:
        tracks[number].newest += 1
        point = points[tracks[number].newest]
        point.x, point.y, point.lane = x, y, lane
    return points


@compiled("f8[::1](Vehicle[::1], f8[::1], f8[:], b1)", Vehicle=VEHICLE)
def earlier(vehicles: Table, column: Floats, by_track: Floats, hold: bool) -> Floats:
    """Returns each row's previous value on its track, and leaves the last ones in `by_track`.

    With `hold`, it returns the latest value that is not NaN instead, which may be the row's own.
    """
    found = np.empty(len(vehicles))
    for row, vehicle in enumerate(vehicles):
        before = np.nan if vehicle.starts else by_track[vehicle.track]
        by_track[vehicle.track] = before if hold and isnan(column[row]) else column[row]
        found[row] = by_track[vehicle.track] if hold else before
    return found
