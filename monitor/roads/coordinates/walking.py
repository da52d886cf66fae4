"""Candidates on a map: from each lane that a follower may be on, down every likely branch."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.sorting import order_by, ranges, run_starts
from monitor.columns.table import Columns
from monitor.roads.coordinates.candidates import NEGLIGIBLE, Candidates, passed, reach
from monitor.roads.coordinates.matching import MOST_LANES, Matches
from monitor.roads.coordinates.observations import Observations
from monitor.roads.maps.network import Network
from monitor.roads.maps.routes import of_fork

_MOST_MOVES = 200  # from vehicle to vehicle and from stretch to stretch
_MOST_BACK = 4  # stretches that a vehicle may reach back over
_LONG_TAIL, _JUST_PAST, _SAME_LANE = 20.0, 3.0, 1.5  # metres
_MERGING, _ROLLING, _BESIDE = 8.0, 1.0, 10.0  # metres to go, m/s, and metres aside
_ACROSS_A_JUNCTION = 25.0  # on so short a stretch, a vehicle is past its stop line
_SIDEWAYS, _TURNING_DECEL, _INTO_THE_TURN = 5.0, 3.0, 3.0  # m/s², m/s² and metres
_ORIGIN, _LAST = 1000.0, 2**32 - 1  # places are millimetres from so many metres before a stretch


@dataclass(frozen=True)
class _Rears(Columns):
    """Just past a fork, a vehicle is in the way on every branch."""

    row: Ints
    stretch: Ints
    along: Floats
    offset: Floats
    chance: Floats
    sure: Floats


@dataclass(frozen=True)
class _Walk(Columns):
    follower: Ints
    offset: Floats  # the follower's, from the centre line
    sure: Floats  # of the follower's lane
    stretch: Ints
    start: Floats  # of the stretch, from the follower's front
    next: Ints  # among the rears
    weight: Floats  # the chance that the follower goes this way and has met nobody
    met: Ints  # the row that was met last, which may have several places,
    weight_then: Floats  # and the weight before it


def walk(
    network: Network,
    observed: Observations,
    matches: Matches,
    chance: Floats,
    wanted: Bools,
    hidden: Bools,
) -> Candidates:
    likely, sure = chance > NEGLIGIBLE, _sure(matches)
    present = likely & ~hidden[matches.row]
    rears = _rears(network, observed, matches[present], chance[present], sure[present])
    own = likely & wanted[matches.row]
    if not (len(rears) and own.any()):
        return Candidates.empty()
    stretches = len(network.length)
    group = observed.step[rears.row] * stretches + rears.stretch
    groups = group[run_starts(group)]
    keys = np.searchsorted(groups, group) << 32 | _place(rears.along)
    group = np.append(group, -1)

    def first_rear(follower: Ints, stretch: Ints, place: Ints | int) -> Ints:
        number = np.searchsorted(groups, observed.step[follower] * stretches + stretch)
        return np.searchsorted(keys, number << 32 | place)

    starts, furthest, found = matches[own], reach(observed.speed), [Candidates.empty()]
    row, weight = starts.row, chance[own]
    first = first_rear(row, starts.stretch, _place(starts.along - observed.tail[row]))
    start = -starts.along - observed.nose[row]
    going = _Walk(row, starts.offset, sure[own], starts.stretch, start, first, weight, row, weight)
    for _ in range(_MOST_MOVES):
        if not len(going):
            break
        meets = group[going.next] == observed.step[going.follower] * stretches + going.stretch
        meeting, rear = going[meets], rears[going.next[meets]]
        gap = meeting.start + rear.along
        then = np.where(rear.row == meeting.met, meeting.weight_then, meeting.weight)
        weight = (
            then * rear.chance * (observed.vehicle[rear.row] != observed.vehicle[meeting.follower])
        )
        weight[passed(observed, rear.row, gap)] *= 1e-6  # it may yet be a twin
        in_reach = gap <= furthest[meeting.follower]
        lateral = np.abs(rear.offset - meeting.offset)
        met = Candidates(meeting.follower, rear.row, gap, lateral, weight, meeting.sure * rear.sure)
        found.append(met[in_reach & (weight > 0)])
        left = meeting.weight - weight
        meeting = replace(
            meeting, next=meeting.next + 1, weight=left, met=rear.row, weight_then=then
        )

        ending = going[~meets]
        count = network.links[ending.stretch]
        link = ranges(network.first_link[ending.stretch], count)
        fork = np.repeat(np.arange(len(ending)), count)
        onward = ending[fork]
        share = of_fork(fork, network.share[link] * _able_to_turn(network, observed, onward, link))
        onward = replace(
            onward,
            stretch=network.target[link],
            start=onward.start + network.offset[link],
            next=first_rear(onward.follower, network.target[link], 0),
            weight=onward.weight * share,
            weight_then=onward.weight_then * share,
        )
        going = _Walk.concat(
            [
                meeting[in_reach & (left > NEGLIGIBLE)],
                onward[
                    (onward.weight > NEGLIGIBLE)
                    & (onward.start < furthest[onward.follower] + _LONG_TAIL)
                ],
            ]
        )
    return _merged(observed, Candidates.concat(found))


def _able_to_turn(network: Network, observed: Observations, going: _Walk, link: Ints) -> Floats:
    """Returns nearly 0 for a follower that could no longer slow down enough, and else 1."""
    speed = np.nan_to_num(observed.speed[going.follower])
    room = np.maximum(going.start + network.offset[link], 0) + _INTO_THE_TURN
    decel = (speed * speed - _SIDEWAYS * network.radius[link]) / (2 * room)
    able: Floats = np.exp(-np.minimum(np.maximum(decel / _TURNING_DECEL, 0) ** 2, 30))
    return able


def _sure(matches: Matches) -> Floats:
    """Returns each match's chance, with the chances of the other matches that are much the same
    strip of road.
    """
    chance = matches.chances()
    sure = chance.copy()
    for apart in range(1, MOST_LANES):
        same = matches.row[apart:] == matches.row[:-apart]
        same &= np.abs(matches.offset[apart:] - matches.offset[:-apart]) < _SAME_LANE
        sure[apart:] += same * chance[:-apart]
        sure[:-apart] += same * chance[apart:]
    return sure


def _rears(
    network: Network, observed: Observations, matches: Matches, chance: Floats, sure: Floats
) -> _Rears:
    """Returns the vehicles' rears by stretch, in order of step and place."""
    along = matches.along - observed.tail[matches.row]
    rears = _Rears(matches.row, matches.stretch, along, matches.offset, chance, sure)
    parts = [rears, _merging(network, observed, rears)]
    for _ in range(_MOST_BACK):
        count = network.branches[rears.stretch]
        branch = ranges(network.first_branch[rears.stretch], count)
        copies = rears[np.repeat(np.arange(len(rears)), count)]
        in_the_way = copies.along < network.shared[branch]
        parts.append(replace(copies, stretch=network.branch[branch])[in_the_way])
        rears = rears[(rears.along < _JUST_PAST) & (network.ways_in[rears.stretch] == 1)]
        if not len(rears):
            break
        along = rears.along + network.behind_offset[rears.stretch]
        rears = replace(rears, stretch=network.behind[rears.stretch], along=along)
    rears = _Rears.concat(parts)
    rears = rears[order_by(rears.row, rears.stretch, (-rears.chance * 2**20).astype(np.int64))]
    first = run_starts(rears.row, rears.stretch)
    if len(first) < len(rears):
        rears = replace(rears[first], chance=np.minimum(np.add.reduceat(rears.chance, first), 1))
    row = rears.row
    by = (rears.stretch, _place(rears.along), 2 * observed.vehicle[row] + observed.context[row])
    return rears[order_by(observed.step[row], *by)]


def _merging(network: Network, observed: Observations, rears: _Rears) -> _Rears:
    """Returns vehicles that are about to join other traffic, placed before the stretch that they
    join.
    """
    rears = rears[network.links[rears.stretch] == 1]
    link = network.first_link[rears.stretch]
    front = rears.along + observed.tail[rears.row] + observed.nose[rears.row]
    within = np.where(observed.speed[rears.row] > _ROLLING, _MERGING, _JUST_PAST)
    length = network.length[rears.stretch]
    joins = front > np.where(length < _ACROSS_A_JUNCTION, 0, length - within)
    joins &= network.ways_in[network.target[link]] > 1
    along = rears.along - network.offset[link]
    # It may yet give way, so it counts as beside the way, where no conflict is certain.
    beside = np.where(front < length, _BESIDE, rears.offset)
    return replace(rears, stretch=network.target[link], along=along, offset=beside)[joins]


def _place(along: Floats) -> Ints:
    return np.clip((along + _ORIGIN) * 1000, 0, _LAST).astype(np.int64)


def _merged(observed: Observations, met: Candidates) -> Candidates:
    """Keeps one candidate for each pair, by its likeliest way. The chances of `met` are
    unconditional.
    """
    if not len(met):
        return met
    rank = (-met.chance * 2**20).astype(np.int64)
    met = met[order_by(met.follower, met.leader, rank)]
    first = run_starts(met.follower, met.leader)
    pairs = replace(met[first], chance=np.add.reduceat(met.chance, first))
    # Vehicles cut tight corners, where a lane's line would make them seem closer than they are.
    a, b = pairs.follower, pairs.leader
    squared = (
        (observed.x[a] - observed.x[b]) ** 2 + (observed.y[a] - observed.y[b]) ** 2
    ) * observed.scale[a] ** 2
    straight = (
        np.sqrt(np.maximum(squared - pairs.lateral**2, 0)) - observed.nose[a] - observed.tail[b]
    )
    gap = np.where(
        (pairs.gap < _JUST_PAST) & (straight > 0), np.maximum(pairs.gap, straight), pairs.gap
    )
    pairs = replace(pairs, gap=gap).sorted(observed)
    left = np.maximum(1 - pairs.sum_before(pairs.chance), 1e-6)
    return replace(pairs, chance=np.minimum(pairs.chance / left, 1))
