"""With no map: the chance that two vehicles are in one lane, and not in neighbouring ones."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.roads.coordinates.candidates import NEGLIGIBLE, SHARP, Candidates, nearest_first, reach
from monitor.roads.coordinates.observations import Observations
from monitor.roads.coordinates.passings import Passings
from monitor.roads.coordinates.path_estimate import BASELESS, Offsets
from monitor.roads.coordinates.queues import odds_in_file
from monitor.roads.coordinates.tracks import Tracks
from monitor.roads.coordinates.trails import Trails

_LANE = 3.6  # metres from one lane's centre to the next
_WANDER = 0.55  # of one vehicle about another in the same lane
_FILE_WANDER = 0.8  # the same, as rarely as it gets that wide
_DRAWN_IN, _PUSHED_OUT = 0.6, 0.8  # metres by which other vehicles can move a lane's edge
# Logarithms of odds: for a lane that is stated or clearly the only one, and probably the only one.
_TOLD_ODDS, _LONE_ODDS = 12.0, 4.0
_ROUGH = 0.3  # an accuracy beyond which it matters whether there is a second lane at all
_FEW = 4  # so few vehicles may well be in two lanes and never abreast


def passings_among(tracks: Tracks, offsets: Offsets) -> Passings:
    """Returns pairs that are too close for one lane at their speed, whatever their errors."""
    observed = tracks.observed
    if not (rough := observed.accuracy > _ROUGH).any():
        return Passings.empty()
    offsets = offsets[(offsets.along < 8) & (np.abs(offsets.lateral) > 2)]
    follower, leader = offsets.follower, offsets.leader
    speeds = observed.speed.take(follower), observed.speed.take(leader)
    abreast = (offsets.along < np.maximum(np.minimum(*speeds) / 2, 2.5)) & (np.maximum(*speeds) > 3)
    return Passings.at(tracks, follower[abreast & (rough.take(follower) | rough.take(leader))])


def weigh(tracks: Tracks, trails: Trails, offsets: Offsets, passings: Passings) -> Candidates:
    observed, follower, leader = tracks.observed, offsets.follower, offsets.leader
    gap = offsets.along - observed.nose.take(follower) - observed.tail.take(leader)
    lateral = np.abs(offsets.lateral)
    order = nearest_first(observed, follower, leader, gap, lateral)
    follower, leader = follower.take(order), leader.take(order)
    gap, lateral, lateral_variance = (
        gap.take(order),
        lateral.take(order),
        offsets.lateral_variance.take(order),
    )
    found = Candidates(follower, leader, gap, lateral, lateral, lateral)
    noise = observed.accuracy.take(follower) ** 2 + observed.accuracy.take(leader) ** 2
    edge = np.minimum(_LANE, observed.width.take(follower) + observed.width.take(leader) + 0.4) / 2
    slope = _LANE / (_WANDER**2 + noise + lateral_variance)
    plain = slope * (edge - lateral)  # the logarithm of the odds, by these two alone

    least, most = plain - slope * _PUSHED_OUT, plain + slope * _DRAWN_IN
    odds = np.where(plain > 0, most, least)
    doubtful, step = np.zeros(observed.step.max() + 1, bool), observed.step.take(follower)
    doubtful[step[(least < 0) & (most > 0)]] = True
    if len(at := np.flatnonzero(doubtful.take(step))):
        some = slice(None) if len(at) == len(step) else at
        in_file = odds_in_file(
            found[some], (_FILE_WANDER**2 + noise + lateral_variance)[some], len(observed)
        )
        odds[some] = np.clip(in_file, least[some], most[some])

    if len(rough := np.flatnonzero((noise > 2 * _ROUGH**2) & (lateral_variance < BASELESS))):
        lone = rough[~passings.precede(Passings.at(tracks, follower[rough]))]
        blurred = lone[noise[lone] > 2 * SHARP**2]
        few = np.bincount(observed.step).take(step[blurred]) < _FEW
        within = lateral[blurred] < np.where(few, 0.9 * _LANE, 2.8 * np.sqrt(noise[blurred]))
        well_within = lateral[blurred] < np.where(few, 0.75, 0.9) * _LANE
        odds[blurred[within]] = np.where(well_within, _TOLD_ODDS, _LONE_ODDS)[within]
        plain[lone] += _LONE_ODDS + 1
        plain[blurred] = odds[blurred]
    if observed.lane.any():
        named, by_names = _by_names(observed, trails, found, slope * (edge - lateral))
        odds, plain = np.where(named, by_names, odds), np.where(named, by_names, plain)
    found = replace(found, chance=_chance(odds), sure=_chance(plain))
    wanted = (found.chance > NEGLIGIBLE) & (gap <= reach(observed.speed).take(follower))
    return found if wanted.all() else found[wanted]


def _by_names(
    observed: Observations, trails: Trails, found: Candidates, plain: Floats
) -> tuple[Bools, Floats]:
    """Says whether both have a lane, and the odds if so. A leader in a lane of another name counts
    if it came from the follower's, for names may change along a road.
    """
    own, other = observed.lane.take(found.follower), observed.lane.take(found.leader)
    along = found.gap + observed.nose.take(found.follower) + observed.tail.take(found.leader)
    before = trails.history.lane.take(trails.history_point(found.leader, along))
    same = np.where(found.lateral < 1.7 * _LANE, np.maximum(plain, 0), plain) + _TOLD_ODDS
    renamed = np.where((before == own) & (found.lateral < _LANE / 4), plain, -np.inf)
    return (own != 0) & (other != 0), np.where(own == other, same, renamed)


def _chance(odds: Floats) -> Floats:
    against = np.exp(np.minimum(-odds, 30).astype(np.float32))  # several times faster
    chance: Floats = 1 / (1 + against.astype(np.float64))
    return chance
