"""With no map: looks ahead in widening rings, until a follower has a vehicle squarely before it."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import norm
from monitor.roads.coordinates.candidates import MOST_REACH, SHARP, reach
from monitor.roads.coordinates.headings import Headings
from monitor.roads.coordinates.nearby import Grid
from monitor.roads.coordinates.observations import Observations
from monitor.roads.coordinates.path_estimate import Offsets, PathEstimate
from monitor.roads.coordinates.trails import Trails

_Singles = NDArray[np.float32]

_LENGTH = 15.0  # metres from a gap to the distance between centres
_RINGS = (45.0, 100 + _LENGTH, MOST_REACH + _LENGTH)
_SQUARELY, _IN_LINE = 1.0, 0.8  # metres aside, of the way and of a rough arc
_NEAREST, _FURTHER = 4.0, 6.0  # metres to a vehicle in line, and searched beyond it
_SLACK, _NAMED_SLACK, _ROUGH_SLACK, _MOST_SLACK = 2.4, 4.0, 3.0, 12.0
_OPPOSED = 0.6  # the sum of two headings is shorter than this
_BLIND_SPREAD = 0.7  # radians aside, for a vehicle with no heading
_MILLIMETRES = 1000
# Followers at a time: more fall out of the cache, and with fewer the threads wait for each other.
_BLOCK, _THREADS = 1 << 14, 2


class RadiusSearch:
    """It works in the order of the grid, where neighbours are near each other in memory too."""

    def __init__(self, observed: Observations, trails: Trails, headings: Headings) -> None:
        self._observed, self._grid = observed, Grid(observed.step, observed.x, observed.y)
        grid = self._grid
        paths = self._paths = PathEstimate(observed, trails, headings, grid)
        # How far aside a vehicle is worth a closer look.
        slack = _SLACK + 2 * observed.accuracy + _NAMED_SLACK * (observed.lane != 0)
        slack = np.minimum(slack + _ROUGH_SLACK * (observed.accuracy > SHARP), _MOST_SLACK)
        self._slack = slack.take(grid.order)
        # The first sifting is in 32 bits, whose differences are right even where they wrap round.
        self._point = np.empty((len(observed), 2), np.int32)
        for axis, values in enumerate((grid.x, grid.y)):
            self._point[:, axis] = (values * _MILLIMETRES).astype(np.int64)
        self._mirrored = _complex(paths.east, -paths.north)
        self._mirrored_if_proven = self._mirrored.copy()
        self._mirrored_if_proven[paths.unproven] = 0
        self._twice_slack = 2 * _MILLIMETRES * self._slack / paths.scale
        self._blind = np.isnan(paths.heading_error)
        self._searched = np.zeros(len(observed))  # metres, by place
        self._any_blind = self._blind.any()
        self.lost = np.zeros(len(observed), bool)  # in a crowd, or among vehicles with no heading

    def search(self, wanted: Bools, on_map: Bools) -> Offsets:
        """Of two vehicles on a map, neither is the other's candidate here."""
        observed, order = self._observed, self._grid.order
        places, search = np.flatnonzero(wanted.take(order)), [Offsets.empty()]
        settled, searched = np.zeros(len(observed), bool), np.empty(len(observed))
        for outer in _RINGS:
            if not len(places):
                break
            ring = self._ring(places, outer)
            follower, leader = ring.follower, ring.leader
            unwanted = observed.vehicle.take(follower) == observed.vehicle.take(leader)
            unwanted |= on_map.take(follower) & on_map.take(leader)
            squarely = ~unwanted & (np.abs(ring.lateral) < _SQUARELY)
            searched[order] = self._searched
            # Not a stop line that it has crossed, nor one whose twin may be in the next ring.
            squarely &= ring.along > observed.nose.take(follower)
            squarely &= ring.along < searched.take(follower) - 2
            if observed.lane.any():
                squarely &= observed.lane.take(follower) == observed.lane.take(leader)
            settled[follower[squarely]] = True
            search.append(ring[~unwanted] if unwanted.any() else ring)
            places = places[~(settled | self.lost).take(order.take(places))]
            places = places[reach(observed.speed.take(order.take(places))) + _LENGTH > outer]
        return Offsets.concat(search)

    def _ring(self, places: Ints, outer: float) -> Offsets:
        blocks = np.array_split(places, -(-len(places) // _BLOCK))
        search = partial(self._block, outer=outer)
        if len(blocks) < 2 * _THREADS:
            return Offsets.concat(list(map(search, blocks)))
        with ThreadPoolExecutor(_THREADS) as threads:  # NumPy lets them run at once
            return Offsets.concat(list(threads.map(search, blocks)))

    def _block(self, places: Ints, outer: float) -> Offsets:
        grid, paths = self._grid, self._paths
        a, b, crowded = grid.ahead(places, paths.east, paths.north, paths.scale, outer)
        self.lost[grid.order[crowded]] = True
        a, b, ahead, lateral = self._in_front(a, b)
        if not len(a):
            return Offsets.empty()
        # A trail is read once for all who follow it, unless few of the block's trails matter.
        low, high = int(b.min()), int(b.max()) + 1
        met, which = (slice(low, high), b - low) if high - low < len(b) else (b, np.arange(len(b)))
        curvature, winding = paths.shapes(met, outer)
        spread = np.where(self._blind[met] | paths.unproven[met], _BLIND_SPREAD, 0.02 + 4 * winding)
        wedge = _complex(self._twice_slack[met], spread).take(which)
        near = np.flatnonzero(lateral <= wedge.real + ahead * wedge.imag)
        a, b, which = a.take(near), b.take(near), which.take(near)

        scale = paths.scale.take(a)
        dx = (grid.x.take(b) - grid.x.take(a)) * scale
        dy = (grid.y.take(b) - grid.y.take(a)) * scale
        metres = norm(dx, dy)
        fits = metres >= self._searched.take(a)
        self._searched[places] = outer
        # Those behind the first in line matter only if it proves to be none, in the next ring.
        in_line = (lateral.take(near) * scale < 2 * _MILLIMETRES * _IN_LINE) & (metres > _NEAREST)
        if outer == _RINGS[0] and len(at := np.flatnonzero(in_line)):
            np.minimum.at(self._searched, a.take(at), metres.take(at) + _FURTHER)
        fits &= metres < self._searched.take(a)
        if self._any_blind:
            both_blind = self._blind.take(a) & self._blind.take(b)
            if outer == _RINGS[0]:
                self.lost[grid.order[a[fits & both_blind]]] = True
            fits &= ~both_blind
        at = np.flatnonzero(fits)
        a, b, dx, dy, which = a.take(at), b.take(at), dx.take(at), dy.take(at), which.take(at)
        offsets = paths.offsets(a, b, dx, dy, curvature.take(which), winding.take(which))
        close = np.abs(offsets.lateral) < self._slack.take(b)
        return offsets if close.all() else offsets[close]

    def _in_front(self, own: Ints, other: Ints) -> tuple[Ints, Ints, _Singles, _Singles]:
        """Returns the pairs in which the other is ahead and not oncoming; and roughly how far ahead
        and aside, times the length of the sum of both headings.

        Much of the search's time is spent here. As complex numbers, one product turns them.
        """
        apart = self._point.take(other, axis=0)
        apart -= self._point.take(own, axis=0)
        way = self._mirrored_if_proven.take(other)
        way += self._mirrored.take(own)
        offset = apart.astype(np.float32).view(np.complex64).ravel()
        offset *= way
        squares = np.square(way.view(np.float32))
        facing = squares[::2] + squares[1::2] > _OPPOSED**2
        if self._any_blind:
            facing |= self._blind.take(own)
        at = np.flatnonzero(facing & (offset.real >= 0) & (own != other))
        offset = offset.take(at)
        return own.take(at), other.take(at), offset.real, np.abs(offset.imag)


def _complex(real: Floats, imaginary: Floats) -> NDArray[np.complex64]:
    """Joins two columns, so that they are fetched at the cost of one."""
    both = np.empty(len(real), np.complex64)
    both.real, both.imag = real, imaginary
    return both
