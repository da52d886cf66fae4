"""Checks that a vehicle which a follower is closing on lies in the corridor that it will sweep.

Lanes say who follows whom in calm traffic. But a wrong leader gathers flags: the queue in the
opposite lane, a car that gives way, or one that has turned off. So a pair that may be flagged must
also pass this test of outlines.
"""

from math import acos, asin, cos, inf, isnan, radians, sin, sqrt
from typing import NamedTuple

from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import (
    BASELESS,
    CANDIDATE,
    CORRIDOR_LENGTH,
    ESTIMATED,
    EXACT,
    INSIDE,
    ONLY_WAY,
    OUT_OF_REACH,
    OUTSIDE,
    SQUARELY,
    STANDING,
    VEHICLE,
)
from monitor.roads.tables import Record, Table

_MARGIN = 0.3  # metres beside the follower's outline
_ASKEW, _ONCOMING = radians(45), radians(135)
# A pair is closing if the follower must soon brake harder than this, so it covers any alarm.
_GENTLE_DECEL, _SLOW_RESPONSE, _LEAST_GAP = 3.5, 1.2, 1.5
_CURVATURE_RATE = 1 / 3000  # by which a road's curvature may change in each metre
_JITTERS = 2.0
_TURN_CHANGE = 0.3  # of its curvature
_DEVIATIONS = 1.5
_SIDEWAYS = 4.0  # m/s² with which a follower may yet steer towards a vehicle
_TIGHTEST_RADIUS = 8.0  # of a way that a follower takes at speed, whatever a map draws


@inlined
def _is_closing(own: Record, other: Record, gap: float) -> bool:
    speed, ahead = own.speed, other.speed if other.speed > 0 else 0.0
    braking = _SLOW_RESPONSE + (speed + ahead) / (2 * _GENTLE_DECEL)
    return bool(gap < _LEAST_GAP + max(speed - ahead, 0.0) * braking)


class _Sweep(NamedTuple):
    clearance: float  # between the other's outline and the follower's sides
    gap: float
    angle: float  # between the other's heading and the path
    converging: bool  # the other is moving towards the path


@inlined
def _sweep(own: Record, other: Record) -> _Sweep:
    """Places another vehicle against the path of a constant turn."""
    curvature = own.curvature
    dx, dy = (other.x - own.x) * own.scale, (other.y - own.y) * own.scale
    ahead, right = dx * own.east + dy * own.north, dx * own.north - dy * own.east
    chord = sqrt(dx * dx + dy * dy)
    half_turn = asin(min(max(curvature * chord / 2, -1.0), 1.0))
    path_ahead, path_right = cos(2 * half_turn), sin(2 * half_turn)
    forward, across = path_ahead, path_right
    if not isnan(other.heading_error):
        forward = own.east * other.east + own.north * other.north
        across = own.north * other.east - own.east * other.north
    leftmost, rightmost = inf, -inf
    for length in (-other.tail, other.nose):
        for side in (-other.width / 2, other.width / 2):
            a = ahead + length * forward - side * across
            r = right + length * across + side * forward
            from_centre = sqrt((1 - curvature * r) ** 2 + (curvature * a) ** 2)
            aside = (2 * r - curvature * (a * a + r * r)) / (1 + from_centre)
            leftmost, rightmost = min(leftmost, aside), max(rightmost, aside)
    facing = min(max(forward * path_ahead + across * path_right, -1.0), 1.0)
    depth = max(other.tail * facing, -other.nose * facing) + other.width / 2 * sqrt(1 - facing**2)
    along = sqrt(max(chord**2 - ((leftmost + rightmost) / 2) ** 2, 0.0)) * (1 + half_turn**2 / 6)
    gap = (along if ahead > 0 else 0.0) - own.nose - depth
    rightwards = other.speed * (across * path_ahead - forward * path_right)
    converging = (-rightwards if leftmost > 0 else rightwards) > STANDING
    return _Sweep(max(leftmost, -rightmost) - own.width / 2, gap, acos(facing), converging)


@inlined
def _is_obstacle(own: Record, other: Record, clearance: float, angle: float) -> bool:
    """Says whether a vehicle that faces another way stands in the path.

    A turning follower's corridor swings over the queues that it passes. So the vehicle must stay in
    it if the turn tightens or eases, as it has been doing.
    """
    if not other.speed < STANDING < own.speed:
        return False
    if angle > _ONCOMING:  # most such wait in the opposite lane, and the road bends before them
        if not other.unproven or (own.on_map and other.on_map):
            return False
        clearance += other.width / 2
    change = _TURN_CHANGE * abs(own.curvature) + abs(own.curvature - own.bend)
    squared = ((other.x - own.x) ** 2 + (other.y - own.y) ** 2) * own.scale**2
    return bool(clearance + change * squared / 2 < 0)


@inlined
def _outside(own: Record, beyond: float, sweep: _Sweep) -> int:
    """Tells a vehicle that is so far beyond the corridor from one that may yet come into it."""
    sharpest = min(1 / _TIGHTEST_RADIUS, _SIDEWAYS / own.speed**2)
    in_reach = beyond < sharpest * max(sweep.gap, 0.0) ** 2 / 2
    return OUTSIDE if in_reach or sweep.converging else OUT_OF_REACH


@inlined
def _verdict(candidate: Record, own: Record, other: Record) -> int:
    accuracy = sqrt((own.accuracy**2 + other.accuracy**2) / 2)
    noise, margin = sqrt(2) * accuracy, _MARGIN + 2 * max(accuracy - EXACT, 0.0)
    by_lanes = candidate.lateral - (own.width + other.width) / 2
    if isnan(own.heading_error):
        return INSIDE if by_lanes < margin else OUTSIDE
    sweep = _sweep(own, other)
    clearance, metres = sweep.clearance, max(sweep.gap, 0.0)
    if candidate.way == ONLY_WAY and sweep.angle < _ASKEW + metres / _TIGHTEST_RADIUS:
        return INSIDE if by_lanes < margin else _outside(own, by_lanes - margin, sweep)
    # The corridor widens with distance, as the road may bend and as the follower's heading jitters.
    reach = metres + own.nose
    turn_doubt = _CURVATURE_RATE * metres**2 / 2 + _JITTERS * own.curvature_error * reach
    widening = _CURVATURE_RATE * metres**3 / 6
    widening += _JITTERS * (own.jitter + own.curvature_error * reach / 2) * reach
    if sweep.angle > _ASKEW + turn_doubt and metres < CORRIDOR_LENGTH:
        if candidate.way == ESTIMATED and _is_obstacle(own, other, clearance, sweep.angle):
            candidate.gap, candidate.lateral = sweep.gap, 0.0
            if candidate.variance < BASELESS:
                candidate.variance = (metres * own.heading_error) ** 2
            return SQUARELY if clearance + _DEVIATIONS * noise < -_MARGIN else INSIDE
        return OUTSIDE if clearance < margin else _outside(own, clearance - margin, sweep)
    beyond = clearance - margin - widening
    if beyond > 0 or by_lanes > margin:
        return _outside(own, beyond, sweep)
    doubt = _DEVIATIONS * sqrt(noise**2 + candidate.variance)
    return SQUARELY if by_lanes + doubt < -_MARGIN and metres < CORRIDOR_LENGTH else INSIDE


@compiled("Candidate[::1](Candidate[::1], Vehicle[::1])", Candidate=CANDIDATE, Vehicle=VEHICLE)
def check_corridors(candidates: Table, vehicles: Table) -> Table:
    """Returns the candidates that may yet lead, each follower's in order of their gaps."""
    kept, spare = 0, candidates[:1].copy()
    for number in range(len(candidates)):
        spare[0] = candidates[number]
        candidate = spare[0]
        own, other = vehicles[candidate.follower], vehicles[candidate.leader]
        if other.twin:
            continue
        if _is_closing(own, other, candidate.gap):
            candidate.corridor = _verdict(candidate, own, other)
        if candidate.way == ESTIMATED and not candidate.lateral < other.slack:
            continue
        place = kept
        while place and candidates[place - 1].follower == candidate.follower:
            nearer = candidates[place - 1]
            if (nearer.gap, nearer.leader) < (candidate.gap, candidate.leader):
                break
            candidates[place], place = nearer, place - 1
        candidates[place], kept = candidate, kept + 1
    return candidates[:kept]
