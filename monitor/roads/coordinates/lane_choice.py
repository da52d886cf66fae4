"""Weighs the lanes that a vehicle may be on, by its neighbours and by where it has been."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.roads.coordinates.records import BLURRED, EXACT, ROUGH, SHARP, STANDING
from monitor.roads.maps.network import Network
from monitor.roads.tables import Table

_STICKY, _STICKY_PER_METRE = 0.5, 2.0
_TAKEN_COST, _DEEP = 3.0, -1.0  # and the gap below which two are in one place
_JUNCTION = 50.0  # metres after a fork
_SAME_LANE, _MOST_RIVALS = 1.5, 3  # metres aside, and other matches of one vehicle


def with_room(vehicles: Table, matches: Table) -> Table:
    """A roughly placed vehicle is unlikely to be in the lane where another already is."""
    row, stretch, along = matches["row"], matches["stretch"], matches["along"]
    step, ids, nose, tail = (vehicles[name][row] for name in ("step", "id", "nose", "tail"))
    order = order_by(step, stretch, (along * 1000).astype(np.int64))
    chance, taken = _chances(row, matches["cost"]), np.zeros(len(matches))
    for apart in (1, 2):
        a, b = order[:-apart], order[apart:]
        clash = (step[a] == step[b]) & (stretch[a] == stretch[b]) & (ids[a] != ids[b])
        clash &= along[b] - along[a] - nose[a] - tail[b] < _DEEP
        a, b = a[clash], b[clash]
        taken[a] = np.maximum(taken[a], chance[b])
        taken[b] = np.maximum(taken[b], chance[a])
    matches["cost"] += (
        np.interp(vehicles["accuracy"][row], (EXACT, ROUGH), (0, _TAKEN_COST)) * taken
    )
    return _best_first(matches, matches["cost"])


def clearly_on(network: Network, vehicles: Table, matches: Table) -> Table:
    """Returns the best matches that have no rival but their own lane's continuation."""
    first = run_starts(matches["row"])
    best = np.repeat(first, run_lengths(first, len(matches)))
    close = matches["cost"] - matches["cost"][best] < _stickiness(vehicles, matches)
    same = network.same_way(matches["stretch"][best], matches["stretch"], matches["along"])
    return matches.take(np.setdiff1d(first, best[close & ~same]))


def settle(network: Network, vehicles: Table, matches: Table, sure_stretch: Floats) -> Table:
    """Sets each match's `chance` and `sure`, and returns each vehicle's best.

    `sure_stretch` is, by row, the last stretch that the vehicle was clearly on.
    """
    row, cost = matches["row"], matches["cost"]
    extra = ~on_way_from(network, sure_stretch, matches) * _stickiness(vehicles, matches)
    # Where errors are large, having seemed to be in a lane for a while proves little.
    trust = np.interp(vehicles["accuracy"][row], (SHARP, BLURRED), (1, 0))
    matches["chance"] = _chances(row, cost + extra * trust)
    chance, offset = _chances(row, cost), matches["offset"]
    sure = chance.copy()
    for apart in range(1, _MOST_RIVALS + 1):  # matches that are much the same strip of road
        same = row[apart:] == row[:-apart]
        same &= np.abs(offset[apart:] - offset[:-apart]) < _SAME_LANE
        sure[apart:] += same * chance[:-apart]
        sure[:-apart] += same * chance[apart:]
    matches["sure"] = sure
    return _best_first(matches, cost + extra)[run_starts(row)]


def astride(network: Network, vehicles: Table, matches: Table, best: Table) -> Ints:
    """Returns the rows that are nearer a lane's edge than noise explains, as most are on a shifted
    map. Where lanes fork or overlap, as in a junction, drivers keep to no line.
    """
    stretch, rows = network.stretches.take(best["stretch"]), best["row"]
    plain = np.bincount(matches["row"])[rows] <= 2
    plain &= (stretch["branches"] == 0) | (best["along"] > _JUNCTION)
    # One car that waits at the edge would otherwise outweigh all that pass.
    accurate = (vehicles["accuracy"][rows] <= np.float32(SHARP)) & (
        vehicles["speed"][rows] > STANDING
    )
    found: Ints = rows[plain & accurate & (np.abs(best["offset"]) > stretch["width"] / 3)]
    return found


def on_way_from(network: Network, stretch: Floats, matches: Table) -> Bools:
    """`stretch` is by row. It may be NaN, or from a map that has since been replaced."""
    before = stretch[matches["row"]]
    known: Bools = before < len(network.stretches)
    now, along = matches["stretch"][known], matches["along"][known]
    known[known] = network.same_way(before[known].astype(np.int64), now, along)
    return known


def _stickiness(vehicles: Table, matches: Table) -> Floats:
    """Returns how much better another lane must fit a vehicle before it has changed lane."""
    cost: Floats = _STICKY + _STICKY_PER_METRE * vehicles["accuracy"][matches["row"]]
    return cost


def _best_first(matches: Table, cost: Floats) -> Table:
    return matches.take(
        order_by(matches["row"], (cost * 1024).astype(np.int64), matches["stretch"])
    )


def _chances(row: Ints, cost: Floats) -> Floats:
    first = run_starts(row)
    sizes = run_lengths(first, len(row))
    weight = np.exp(np.repeat(np.minimum.reduceat(cost, first), sizes) - cost)
    chance: Floats = weight / np.repeat(np.add.reduceat(weight, first), sizes)
    return chance
