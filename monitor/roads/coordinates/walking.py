"""Finds candidates on a map: from each lane that a follower may be on, down every likely branch."""

from math import exp, sqrt
from typing import NamedTuple

import numpy as np

from monitor.arrays import Ints
from monitor.columns.sorting import order_by
from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import (
    CANDIDATE,
    FORKING,
    MATCH,
    NEGLIGIBLE,
    ONLY_WAY,
    VEHICLE,
)
from monitor.roads.maps.network import Network
from monitor.roads.maps.records import BRANCH, LINK, STRETCH
from monitor.roads.tables import Record, Table

_MOST_MOVES = 1000  # of one follower, from vehicle to vehicle and from stretch to stretch
_MOST_BACK = 4  # stretches that a vehicle may reach back over
_LONG_TAIL, _JUST_PAST = 20.0, 3.0  # metres
_MERGING, _ROLLING, _BESIDE = 8.0, 1.0, 10.0  # metres to go, m/s, and metres aside
_ACROSS_A_JUNCTION = 25.0  # on so short a stretch, a vehicle is past its stop line
_SIDEWAYS, _TURNING_DECEL, _INTO_THE_TURN = 5.0, 3.0, 3.0  # m/s², m/s² and metres
_RECORDS = {"Match": MATCH, "Vehicle": VEHICLE, "Stretch": STRETCH, "Link": LINK}


class _Walk(NamedTuple):
    stretch: int
    start: float  # of the stretch, from the follower's front
    behind: float  # rears before this place on the stretch do not count
    weight: float  # the chance that the follower goes this way and has met nobody
    met: int  # the row that was met last, which may have several places,
    weight_then: float  # and the weight before it
    forked: bool


def walk(network: Network, vehicles: Table, matches: Table) -> Table:
    """Returns the candidates of the matched vehicles, each follower's in order of their gaps."""
    matches = matches[(matches["chance"] > NEGLIGIBLE) & ~vehicles["twin"][matches["row"]]]
    rears = _rears(matches, vehicles, network.stretches, network.links, network.branches)
    group = vehicles["step"][rears["row"]] * np.int64(len(network.stretches)) + rears["stretch"]
    order = order_by(group, (rears["along"] * 1000).astype(np.int64))
    return _walk(
        matches, rears.take(order), group[order], vehicles, network.stretches, network.links
    )


@inlined
def _grown(table: Table, needed: int) -> Table:
    if needed <= len(table):
        return table
    larger = np.zeros(2 * needed, table.dtype)
    for row in range(len(table)):
        larger[row] = table[row]
    return larger


@inlined
def _is_joining(match: Record, vehicle: Record, stretches: Table, links: Table) -> bool:
    stretch = stretches[match.stretch]
    if stretch.links != 1 or stretches[links[stretch.first_link].target].ways_in < 2:
        return False
    line = 0.0 if stretch.length < _ACROSS_A_JUNCTION else stretch.length - _MERGING
    if not vehicle.speed > _ROLLING:  # it is giving way
        line = stretch.length - _JUST_PAST
    return bool(match.along + vehicle.nose > line)


@compiled(
    "Match[::1](Match[::1], Vehicle[::1], Stretch[::1], Link[::1], Branch[::1])",
    Branch=BRANCH,
    **_RECORDS,
)
def _rears(
    matches: Table, vehicles: Table, stretches: Table, links: Table, branches: Table
) -> Table:
    """Returns the vehicles' rears on each stretch on which they are in the way.

    Just past a fork, that is every branch. A vehicle that is about to join other traffic is also
    placed before the stretch that it joins.
    """
    rears, first, stop = np.zeros(2 * len(matches), MATCH), 0, 0
    for match in matches:
        vehicle, number = vehicles[match.row], match.stretch
        along, stretch = match.along - vehicle.tail, stretches[number]
        places = [(number, along, match.offset, False)]
        if _is_joining(match, vehicle, stretches, links):
            # It may yet give way, so it counts as beside the way until it has joined.
            link, joined = links[stretch.first_link], match.along + vehicle.nose >= stretch.length
            offset = match.offset if joined else _BESIDE
            places.append((link.target, along - link.offset, offset, True))
        for _ in range(_MOST_BACK):
            for other in range(stretch.first_branch, stretch.first_branch + stretch.branches):
                if along < branches[other].shared:
                    places.append((branches[other].stretch, along, match.offset, True))
            if along >= _JUST_PAST or stretch.ways_in != 1:
                break
            number, along = stretch.behind, along + stretch.behind_offset
            places.append((number, along, match.offset, stretches[number].links > 1))
            stretch = stretches[number]

        first = first if stop and rears[first].row == match.row else stop
        rears = _grown(rears, stop + len(places))
        for number, along, offset, borrowed in places:
            at = first
            while at < stop and rears[at].stretch != number:
                at += 1
            rear, stop = rears[at], max(stop, at + 1)
            if match.chance > rear.chance:
                rear.row, rear.stretch, rear.along, rear.offset = match.row, number, along, offset
                rear.sure, rear.borrowed = match.sure, borrowed
            rear.chance = min(rear.chance + match.chance, 1.0)
    return rears[:stop]


@inlined
def _is_in_junction(match: Record, vehicle: Record, stretches: Table, links: Table) -> bool:
    branching = stretches[match.stretch].branches > 0 and match.along < _ACROSS_A_JUNCTION
    return bool(branching or _is_joining(match, vehicle, stretches, links))


@inlined
def _share(link: Record, speed: float, start: float) -> float:
    """Returns a link's share of traffic, or nearly 0 if the follower is too fast to take it."""
    room = max(start + link.offset, 0.0) + _INTO_THE_TURN
    decel = (speed * speed - _SIDEWAYS * link.radius) / (2 * room)
    share: float = link.share * (exp(-min((decel / _TURNING_DECEL) ** 2, 30.0)) if decel > 0 else 1)
    return share


@inlined
def _first_rear(rears: Table, groups: Ints, group: int, along: float) -> int:
    low, high = 0, len(rears)
    while low < high:
        middle = (low + high) // 2
        before = groups[middle] < group or (groups[middle] == group and rears[middle].along < along)
        low, high = (middle + 1, high) if before else (low, middle)
    return low


@inlined
def _note(found: Table, stop: int, leader: int, weight: float) -> tuple[int, bool]:
    """Adds a weight to a follower's candidate. It returns its place, and whether this is its
    likeliest way so far, whose weight `variance` holds for now.
    """
    at = 0
    while at < stop and found[at].leader != leader:
        at += 1
    likeliest = weight > found[at].variance
    found[at].leader, found[at].variance = leader, max(weight, found[at].variance)
    found[at].chance += weight
    return at, likeliest


@inlined
def _finish(found: Table, stop: int, vehicles: Table) -> None:
    """Orders a follower's candidates, and makes each chance conditional on the nearer ones."""
    for at in range(stop):
        candidate = found[at]
        own, other = vehicles[candidate.follower], vehicles[candidate.leader]
        # Vehicles cut tight corners, where a lane's line would make them seem closer than they are.
        squared = ((own.x - other.x) ** 2 + (own.y - other.y) ** 2) * own.scale**2
        straight = sqrt(max(squared - candidate.lateral**2, 0.0)) - own.nose - other.tail
        if candidate.gap < _JUST_PAST and straight > 0:
            candidate.gap = max(candidate.gap, straight)
        candidate.variance = 0
        found[-1], place = candidate, at
        while place and found[place - 1].gap > found[-1].gap:
            found[place], place = found[place - 1], place - 1
        found[place] = found[-1]
    left = 1.0
    for at in range(stop):
        weight = found[at].chance
        found[at].chance, left = min(weight / max(left, 1e-6), 1.0), left - weight


@compiled(
    "Candidate[::1](Match[::1], Match[::1], i8[::1], Vehicle[::1], Stretch[::1], Link[::1])",
    Candidate=CANDIDATE,
    **_RECORDS,
)
def _walk(
    matches: Table, rears: Table, groups: Ints, vehicles: Table, stretches: Table, links: Table
) -> Table:
    found, own_found = np.zeros(2 * len(matches), CANDIDATE), np.zeros(_MOST_MOVES + 2, CANDIDATE)
    walks, total, count, moves = [_Walk(0, 0.0, 0.0, 0.0, 0, 0.0, False)], 0, 0, 0
    for number, match in enumerate(matches):
        row, own, chance = match.row, vehicles[match.row], match.chance
        start, behind = -match.along - own.nose, match.along + own.nose - _LONG_TAIL
        if _is_in_junction(match, own, stretches, links):
            own.mapped_until = -np.inf
        walks.clear()
        walks.append(_Walk(match.stretch, start, behind, chance, row, chance, chance < 0.9))
        while walks and moves < _MOST_MOVES and not own.context:
            on, start, behind, weight, met, weight_then, forked = walks.pop()
            group, moves = own.step * len(stretches) + on, moves + 1
            for at in range(_first_rear(rears, groups, group, behind), len(rears)):
                rear, other = rears[at], vehicles[rears[at].row]
                if groups[at] != group or weight <= NEGLIGIBLE or moves >= _MOST_MOVES:
                    break
                gap, moves = start + rear.along, moves + 1
                if gap > own.reach:
                    weight = 0.0
                elif other.id != own.id and gap + other.tail + other.nose >= 0:
                    met, weight_then = rear.row, weight_then if rear.row == met else weight
                    place, likeliest = _note(own_found, count, met, weight_then * rear.chance)
                    weight, count = weight - weight_then * rear.chance, max(count, place + 1)
                    if likeliest:
                        candidate = own_found[place]
                        candidate.follower, candidate.gap = row, gap
                        candidate.lateral = abs(rear.offset - match.offset)
                        candidate.sure = match.sure * rear.sure
                        candidate.way = FORKING if forked or rear.borrowed else ONLY_WAY
            stretch, shares = stretches[on], 1e-300
            onward = range(stretch.first_link, stretch.first_link + stretch.links)
            if stretch.links != 1 and weight > NEGLIGIBLE:
                own.mapped_until = min(own.mapped_until, start + stretch.length - _JUST_PAST)
            for at in onward:
                shares += _share(links[at], own.speed, start)
            for at in onward:
                share, further = (
                    _share(links[at], own.speed, start) / shares,
                    start + links[at].offset,
                )
                if weight * share > NEGLIGIBLE and further < own.reach + _LONG_TAIL:
                    weights = weight * share, met, weight_then * share
                    fork = forked or stretch.links > 1
                    walks.append(_Walk(links[at].target, further, -np.inf, *weights, fork))
        if number + 1 == len(matches) or matches[number + 1].row != row:
            _finish(own_found, count, vehicles)
            found = _grown(found, total + count)
            for at in range(count):
                found[total + at] = own_found[at]
                own_found[at].chance = 0
            total, count, moves = total + count, 0, 0
    return found[:total]
