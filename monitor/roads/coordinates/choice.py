"""From candidates to a leader, to none, or to "cannot be told"."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import norm
from monitor.columns.sorting import run_starts
from monitor.columns.states import TICKS_PER_SECOND
from monitor.roads.coordinates.candidates import BLURRED, SHARP, Candidates
from monitor.roads.coordinates.headings import Headings
from monitor.roads.coordinates.observations import Observations
from monitor.roads.coordinates.path_estimate import IN_THE_WAY, STANDING, on_arc
from monitor.roads.coordinates.tracks import Tracks

_TWIN_METRES, _TWIN_SPEED = 2.0, 2.0
_LEAST_WEIGHT, _SURE_IN_A_BLUR = 0.3, 0.9
_POSSIBLE = 0.1
_USELESS = 3.5  # an accuracy at which even a lone lane cannot be told from its verges
_FIRM_DECEL = 5.0
_ASKEW, _TIGHT_RADIUS, _TOO_FAST_TO_TURN = np.radians(45), 8.0, 8.0
# Logarithms of odds: for a new pair, less for having lasted so many seconds, more for an overlap.
_PROOF, _PROOF_IN_TIME, _LONG_ENOUGH, _OVERLAP_PROOF = 9.0, 4.5, 2.0, 1.0
_FULL_PROOF = 0.5  # the accuracy from which all of it is asked


@dataclass(frozen=True)
class Choice:
    """This is the choice of leader for each row."""

    leader: Ints  # the likeliest, if it is uncertain; -1 for none
    gap: Floats
    uncertain: Bools
    likeliest: Ints  # the vehicle, be it told or not; the follower itself for none
    followed: Ints  # ticks for which it has been the likeliest


def twins(observed: Observations, follower: Ints, leader: Ints, metres: Floats) -> Ints:
    """Returns the second of two states that are one vehicle under two ids: too close even for a
    crash.

    `metres` is at most the distance between the two of each pair.
    """
    close = metres < _TWIN_METRES
    a, b = follower[close], leader[close]
    apart = norm(observed.x[a] - observed.x[b], observed.y[a] - observed.y[b]) * observed.scale[a]
    shorter = np.minimum(observed.nose[a] + observed.tail[a], observed.nose[b] + observed.tail[b])
    same = apart < np.minimum(_TWIN_METRES, shorter / 2)
    same &= ~(np.abs(observed.speed[a] - observed.speed[b]) > _TWIN_SPEED)
    same &= (
        (observed.lane[a] == observed.lane[b]) | (observed.lane[a] == 0) | (observed.lane[b] == 0)
    )
    second = np.where(
        observed.context[a] == observed.context[b],
        observed.vehicle[b] > observed.vehicle[a],
        observed.context[b],
    )
    return np.where(second, b, a)[same]


def choose(tracks: Tracks, headings: Headings, found: Candidates, lost: Bools) -> Choice:
    observed, count = tracks.observed, len(tracks.observed)
    found = found.sorted(observed)
    missed = np.log(np.maximum(1 - found.chance, 1e-6).astype(np.float32))  # several times faster
    clear = np.exp(found.sum_before(missed).astype(np.float32)).astype(np.float64)
    weight = found.chance * clear
    most = np.zeros(count)
    np.maximum.at(most, found.follower, weight)
    at = np.flatnonzero(weight == most.take(found.follower))
    at = at[run_starts(found.follower.take(at))]
    best = found[at]
    sure = best.sure * clear.take(at)
    follower, leader = best.follower, best.leader
    most, total = weight.take(at), np.bincount(found.follower, weight).take(follower)

    likeliest = observed.vehicle.copy()
    likeliest[follower] = np.where(
        most > 1 - total, observed.vehicle.take(leader), likeliest[follower]
    )
    anew = tracks.starts | (likeliest != tracks.before(likeliest, tracks.latest_leader))
    followed = tracks.total(np.where(anew, 0, tracks.elapsed), tracks.latest.followed, anew)

    accuracy = norm(observed.accuracy.take(follower), observed.accuracy.take(leader)) / np.sqrt(2)
    needed = np.interp(accuracy, (SHARP, BLURRED), (0, _SURE_IN_A_BLUR))
    told = (sure >= needed) & (most > np.maximum(1 - total, _LEAST_WEIGHT))
    told &= accuracy < _USELESS
    tight = np.flatnonzero(told & _tight(observed, best))
    seconds = followed.take(follower[tight]) / TICKS_PER_SECOND
    told[tight] = _beyond_doubt(
        observed, headings, best[tight], np.minimum(best.sure[tight], 1), accuracy[tight], seconds
    )

    choice = Choice(np.full(count, -1), np.zeros(count), lost.copy(), likeliest, followed)
    choice.uncertain[follower] |= ~told & (total > 1 - np.maximum(needed, 0.5))
    # A conflict on a less likely branch is not ruled out, unless the likely one has its own.
    others = found[(weight > _POSSIBLE) & (weight < 0.5) & (found.sure > _SURE_IN_A_BLUR)]
    doubtful = np.setdiff1d(others.follower[_tight(observed, others)], follower[tight])
    choice.uncertain[doubtful] = True
    choice.leader[follower] = np.where(told | choice.uncertain.take(follower), leader, -1)
    choice.gap[follower] = best.gap
    return choice


def _tight(observed: Observations, pairs: Candidates) -> Bools:
    speed, ahead = observed.speed.take(pairs.follower), observed.speed.take(pairs.leader)
    return pairs.gap < np.fmax(speed * speed - ahead * ahead, 0) / (2 * _FIRM_DECEL) + 0.5


def _beyond_doubt(
    observed: Observations,
    headings: Headings,
    pairs: Candidates,
    sure: Floats,
    accuracy: Floats,
    seconds: Floats,
) -> Bools:
    """A pair that would be in conflict needs more proof: most such are cars in the next lane."""
    a, b = pairs.follower, pairs.leader
    dx, dy = (
        (observed.x[b] - observed.x[a]) * observed.scale[a],
        (observed.y[b] - observed.y[a]) * observed.scale[a],
    )
    # A car that is run into at speed may stand at any angle. Others this close are in line,
    # whatever U-turn a map may draw between them.
    in_the_way = np.abs(on_arc(dx, dy, headings.east[a], headings.north[a])[1]) < IN_THE_WAY
    aligned = ~(
        in_the_way & (observed.speed[a] > _TOO_FAST_TO_TURN) & (observed.speed[b] < STANDING)
    )
    east, north = headings.east[b] * aligned, headings.north[b] * aligned
    direct = on_arc(dx, dy, headings.east[a] + east, headings.north[a] + north)[1]
    lateral = np.where(pairs.gap < 1, np.maximum(pairs.lateral, np.abs(direct)), pairs.lateral)
    clear = lateral > (observed.width[a] + observed.width[b]) / 2 + 2 * np.maximum(
        accuracy - 0.15, 0
    )
    turn = np.arccos(np.clip(headings.east[a] * east + headings.north[a] * north, -1, 1))
    known = ~np.isnan(headings.heading_error[a] + headings.heading_error[b])
    clear |= aligned & known & (turn > _ASKEW + np.maximum(pairs.gap, 0) / _TIGHT_RADIUS)
    odds = np.log(np.maximum(sure, 1e-9) / np.maximum(1 - sure, 1e-9))
    needed = _PROOF - _PROOF_IN_TIME * np.minimum(seconds / _LONG_ENOUGH, 1)
    needed += _OVERLAP_PROOF * (pairs.gap < 0)
    proven: Bools = odds > needed * np.minimum(accuracy / _FULL_PROOF, 1)
    proven &= ~clear
    return proven
