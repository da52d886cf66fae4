"""The lanes of a map that each vehicle may be on, and how likely each is."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import norm
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.columns.table import Columns
from monitor.roads.coordinates.candidates import SHARP
from monitor.roads.coordinates.headings import Headings
from monitor.roads.coordinates.observations import Observations, lane_keys
from monitor.roads.maps.network import Network

_WANDER = 0.5  # of a vehicle about its lane's centre
_WIDE = 3.7  # in a wider lane it may be anywhere in the extra width
_VERGE, _MOST_NOISE = 0.6, 6.0  # metres beside a lane that still count as on it
_TURN, _WIDEST_TURN = np.radians(30), np.cos(np.radians(75))  # between heading and lane
_OVERSHOOT = 0.5  # past the end of a segment
_MINOR_COST, _NAMED_GAIN = 5.0, 10.0
_LONGEST_CYCLE = 2.6
_STICKY, _STICKY_PER_METRE = 0.5, 2.0
_TAKEN_COST, _DEEP = 3.0, -1.0  # and the gap below which two are in one place
MOST_LANES = 4
_BLOCK = 1 << 13


@dataclass(frozen=True)
class Matches(Columns):
    """These are the matches by row, with each row's best first."""

    row: Ints
    stretch: Ints
    along: Floats  # of the vehicle's point
    offset: Floats  # to the right of the centre line
    east: Floats  # of the lane
    north: Floats
    cost: Floats  # minus the logarithm of the likelihood

    def best_first(self) -> "Matches":
        return self[order_by(self.row, (self.cost * 1024).astype(np.int64), self.stretch)]

    def best(self) -> Ints:
        """Returns, for each match, the best of its row."""
        first = run_starts(self.row)
        return np.repeat(first, run_lengths(first, len(self)))

    def chances(self) -> Floats:
        first = run_starts(self.row)
        sizes = run_lengths(first, len(self))
        weight = np.exp(np.repeat(np.minimum.reduceat(self.cost, first), sizes) - self.cost)
        chance: Floats = weight / np.repeat(np.add.reduceat(weight, first), sizes)
        return chance


def match(
    network: Network, observed: Observations, headings: Headings, rows: Ints
) -> tuple[Matches, Ints]:
    """Matches vehicles to lanes. It also gives the rows that are on a lane but head against it."""
    keys = lane_keys(network.name) if observed.lane[rows].any() else None
    blocks = [
        _match(network, observed, headings, rows[start : start + _BLOCK], keys)
        for start in range(0, len(rows), _BLOCK)
    ]
    return Matches.concat([part for part, _ in blocks]), np.concatenate([r for _, r in blocks])


def _match(
    network: Network, observed: Observations, headings: Headings, rows: Ints, keys: Ints | None
) -> tuple[Matches, Ints]:
    # A lane is that of the front, where the heading tells where the front is.
    forward = np.where(np.isnan(headings.heading_error[rows]), 0, observed.nose[rows])
    scale, accuracy = observed.scale[rows], observed.accuracy[rows]
    x = observed.x[rows] + headings.east[rows] * forward / scale
    y = observed.y[rows] + headings.north[rows] * forward / scale
    verge = _VERGE + np.minimum(2.5 * accuracy, _MOST_NOISE)
    point, number = network.near(x, y, verge / scale)
    segments = network.segments[number]
    dx, dy = (x[point] - segments.x) * scale[point], (y[point] - segments.y) * scale[point]
    ahead = dx * segments.east + dy * segments.north
    offset = dx * segments.north - dy * segments.east
    beyond = ahead - np.clip(ahead, 0, segments.length)
    distance, width = norm(offset, beyond), network.width[segments.stretch]
    row = rows[point]
    east, north, heading_error = (
        headings.east[row],
        headings.north[row],
        headings.heading_error[row],
    )
    agreement = np.where(np.isnan(heading_error), 1, east * segments.east + north * segments.north)
    against = row[(distance < width / 2) & (agreement < -0.7)]
    # What is beyond this lane's verge is another lane, which may be drawn backwards.
    verge = verge[point] - _VERGE * np.isin(row, against)

    off_centre = np.maximum(distance - np.maximum(width - _WIDE, 0) / 2, 0)
    cost = off_centre**2 / (2 * (_WANDER**2 + accuracy[point] ** 2))
    cost += (beyond / _OVERSHOOT) ** 2 / 2
    cost += (1 - agreement) / (_TURN**2 + np.nan_to_num(heading_error) ** 2)
    is_car = observed.nose[row] + observed.tail[row] > _LONGEST_CYCLE
    cost += _MINOR_COST * (network.minor[segments.stretch] & is_car)
    if keys is not None:
        cost -= _NAMED_GAIN * (keys[segments.stretch] == observed.lane[row])
    along = segments.along + ahead - forward[point]
    matches = Matches(row, segments.stretch, along, offset, segments.east, segments.north, cost)
    fits = np.flatnonzero((distance < width / 2 + verge) & (agreement > _WIDEST_TURN))
    rank = (np.minimum(cost[fits], 1000) * 1024).astype(np.int64)
    fits = fits[order_by(row[fits], segments.stretch[fits], rank, number[fits])]
    matches = matches[fits[run_starts(row[fits], segments.stretch[fits])]].best_first()
    return matches[np.arange(len(matches)) - matches.best() < MOST_LANES], against


def with_room(observed: Observations, matches: Matches) -> Matches:
    """A vehicle between two lanes is unlikely to be in the one where another already is."""
    row, chance = matches.row, matches.chances()
    place = (matches.along * 1000).astype(np.int64)
    order = order_by(
        observed.step[row],
        matches.stretch,
        place,
        2 * observed.vehicle[row] + observed.context[row],
    )
    taken = np.zeros(len(matches))
    for apart in (1, 2):
        a, b = order[:-apart], order[apart:]
        gap = matches.along[b] - matches.along[a] - observed.nose[row[a]] - observed.tail[row[b]]
        clash = (observed.step[row[a]] == observed.step[row[b]]) & (
            matches.stretch[a] == matches.stretch[b]
        )
        clash &= (gap < _DEEP) & (observed.vehicle[row[a]] != observed.vehicle[row[b]])
        a, b = a[clash], b[clash]
        taken[a] = np.maximum(taken[a], chance[b])
        taken[b] = np.maximum(taken[b], chance[a])
    return replace(matches, cost=matches.cost + _TAKEN_COST * taken).best_first()


def astride(network: Network, observed: Observations, best: Matches) -> Ints:
    """Returns the rows that are nearer a lane's edge than noise explains, as most are on a shifted
    map.
    """
    accurate = observed.accuracy[best.row] <= SHARP
    return best.row[accurate & (np.abs(best.offset) > network.width[best.stretch] / 3)]


def stickiness(accuracy: Floats) -> Floats:
    """Returns how much less likely another lane must make a vehicle's own before it has changed
    lane.
    """
    return _STICKY + _STICKY_PER_METRE * accuracy


def clearly_on(network: Network, observed: Observations, matches: Matches) -> Ints:
    """Returns the matches that have no rival but their own lane's continuation."""
    best = matches.best()
    close = matches.cost - matches.cost[best] < stickiness(observed.accuracy[matches.row])
    rival = close & ~network.same_way(matches.stretch[best], matches.stretch, matches.along)
    return np.setdiff1d(best, best[rival])


def on_way_from(network: Network, stretch: Floats, matches: Matches) -> Bools:
    """`stretch` is by row. It may be NaN, or from a map that has since been replaced."""
    before = stretch[matches.row]
    known: Bools = before < len(network.length)
    some = matches[known]
    known[known] = network.same_way(before[known].astype(np.int64), some.stretch, some.along)
    return known
