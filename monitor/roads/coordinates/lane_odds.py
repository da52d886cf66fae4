"""With no map: the chance that two vehicles are in one lane, and not in neighbouring ones."""

from math import ceil, exp, inf, log, sqrt

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import BASELESS, CANDIDATE, POINT, SHARP, SPACING, VEHICLE
from monitor.roads.tables import Record, Table

_LANE = 3.6  # metres from one lane's centre to the next
_WANDER = 0.55  # of one vehicle about another in the same lane
_FILE_WANDER = 0.8  # the same, as rarely as it gets that wide
_DRAWN_IN, _PUSHED_OUT = 0.6, 0.8  # metres by which other vehicles can move a lane's edge
# Logarithms of odds: for a lane that is stated or clearly the only one, and probably the only one.
_TOLD_ODDS, _LONE_ODDS = 12.0, 4.0
_FEW = 4  # so few vehicles may well be in two lanes and never abreast
_ROUNDS = 5
_USUAL_GAP, _LONGEST_GAP = 20, 80.0  # metres
_LINK_ODDS = 2000  # of a link with no gap and no offset, against leaving both ends loose
_ABREAST = 0.05


@compiled("f8[::1](Candidate[::1], Vehicle[::1])", Candidate=CANDIDATE, Vehicle=VEHICLE)
def odds_in_file(candidates: Table, vehicles: Table) -> Floats:
    """Returns the odds that each candidate leads, if none of the nearer ones does.

    In a lane each vehicle has one leader and one follower. So a car two metres aside is mine if
    nobody else follows it, and is not if somebody does, squarely. This is belief propagation for
    that matching.
    """
    count = len(candidates)
    follower, leader, link = np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count)
    offered = np.ones(len(vehicles))
    for n, candidate in enumerate(candidates):
        follower[n], leader[n] = candidate.follower, candidate.leader
        noise = vehicles[follower[n]].accuracy ** 2 + vehicles[leader[n]].accuracy ** 2
        variance, gap = _FILE_WANDER**2 + noise + candidate.variance, candidate.gap
        cost = candidate.lateral**2 / (2 * variance) + min(gap, _LONGEST_GAP) / _USUAL_GAP
        link[n] = _LINK_ODDS * exp(-cost) / sqrt(variance) * (_ABREAST if gap < -2 else 1.0)
        offered[follower[n]] += link[n]
    message, claimed = link.copy(), np.empty(len(vehicles))
    for _ in range(_ROUNDS):
        claimed[:] = 1
        for n in range(count):
            message[n] = link[n] / (offered[follower[n]] - message[n])
            claimed[leader[n]] += message[n]
        offered[:] = 1
        for n in range(count):
            message[n] = link[n] / (claimed[leader[n]] - message[n])
            offered[follower[n]] += message[n]
    for n in range(count):
        offered[follower[n]] -= message[n]
        message[n] /= max(offered[follower[n]], 1.0)
    return message


@inlined
def _chance(log_odds: float) -> float:
    return 0.0 if log_odds < -20 else 1.0 if log_odds > 20 else 1 / (1 + exp(-log_odds))


@inlined
def _by_names(candidate: Record, own: Record, other: Record, points: Table, plain: float) -> float:
    """A leader in a lane of another name counts if it came from the follower's, for names may
    change along a road.
    """
    if own.lane == other.lane:
        return (max(plain, 0.0) if candidate.lateral < 1.7 * _LANE else plain) + _TOLD_ODDS
    back = ceil((candidate.gap + own.nose + other.tail) / SPACING - other.lead)
    before = points[other.newest - min(max(back, 0), other.points - 1)].lane
    return plain if before == own.lane and candidate.lateral < _LANE / 4 else -inf


@inlined
def _in_lone_lane(lateral: float, noise: float, few: bool, otherwise: float) -> float:
    """Where positions are too rough to tell lanes apart, what is near the only lane is in it."""
    if lateral >= (0.9 * _LANE if few else 2.8 * sqrt(noise)):
        return otherwise
    return _TOLD_ODDS if lateral < (0.75 if few else 0.9) * _LANE else _LONE_ODDS


@compiled(
    "void(Candidate[::1], Vehicle[::1], Point[::1], f8[::1], b1[::1])",
    Candidate=CANDIDATE,
    Vehicle=VEHICLE,
    Point=POINT,
)
def weigh(candidates: Table, vehicles: Table, points: Table, in_file: Floats, lone: Bools) -> None:
    """Sets each candidate's `chance` and `sure`. `lone` marks rough vehicles on a one-lane road."""
    for n, candidate in enumerate(candidates):
        own, other = vehicles[candidate.follower], vehicles[candidate.leader]
        noise = own.accuracy**2 + other.accuracy**2
        edge = min(_LANE, own.width + other.width + 0.4) / 2
        slope = _LANE / (_WANDER**2 + noise + candidate.variance)
        plain = slope * (edge - candidate.lateral)  # the logarithm of the odds, by these two alone
        odds = max(log(max(in_file[n], 1e-12)), plain - slope * _PUSHED_OUT)
        odds = min(odds, plain + slope * _DRAWN_IN)
        if own.lane and other.lane:
            odds = plain = _by_names(candidate, own, other, points, plain)
        elif lone[n] and candidate.variance < BASELESS:
            plain += _LONE_ODDS + 1
            if noise > 2 * SHARP**2:
                near = vehicles[max(candidate.follower - _FEW, 0) : candidate.follower + _FEW]
                few = sum([vehicle.step == own.step for vehicle in near]) < _FEW
                odds = plain = _in_lone_lane(candidate.lateral, noise, few, odds)
        candidate.chance, candidate.sure = _chance(odds), _chance(plain)
