"""A map made ready for searching: lanes cut into stretches that join only end to start."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, permutations
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import norm
from monitor.columns.labels import Labels
from monitor.columns.sorting import ranges
from monitor.roads.lane_keys import lane_keys
from monitor.roads.maps import routes
from monitor.roads.maps.joints import joints
from monitor.roads.maps.lanes import Lane, LaneMap, points_of
from monitor.roads.maps.records import BRANCH, CELL_ROW, LINK, SEGMENT, STRETCH, WIDEST_VERGE
from monitor.roads.plane import to_plane
from monitor.roads.tables import Table, table

_TOLERANCE = 0.01  # of a simplified line
_LONGEST_SEGMENT, _MOST_SEGMENTS = 25.0, 1_000_000  # short ones have tight bounding boxes
_LEAST_CELL = 10.0
_SAME_WAY = 80.0  # metres within which one stretch is the continuation of another
_CLEAR, _LONGEST_SHARED, _MOST_BRANCHES = 1.8, 30.0, 12
_CORNER_CUT = 1.5  # metres by which a driver rounds off a kink in a line
_BRANCHING = 25.0  # metres after a fork in which its branches may be confused


class Network:
    """Lengths are metres. `records.py` describes the tables."""

    def __init__(self, lanes: Sequence[Lane], degrees: bool) -> None:
        x, y = points_of(lanes).T
        self.bounds = x.min(), y.min(), x.max(), y.max()  # in the map's own coordinates
        x, y, scales = to_plane(y, x) if degrees else (x, y, np.ones(len(x)))
        sizes = np.array([len(lane.line) for lane in lanes])
        scale = np.add.reduceat(scales, np.cumsum(sizes) - sizes) / sizes
        lines = shapely.linestrings(x, y, indices=np.repeat(np.arange(len(lanes)), sizes))
        longest = max(_LONGEST_SEGMENT, float(np.sum(shapely.length(lines))) / _MOST_SEGMENTS)
        lines = np.asarray(shapely.simplify(lines, _TOLERANCE))
        found = joints(lanes, lines, float(scale.mean()))

        cuts: list[set[float]] = [set() for _ in lanes]
        for joint in found:
            cuts[joint.source].add(joint.exit)
            cuts[joint.target].add(joint.entry)
        pieces, lane_of, start, links = list[Floats](), list[int](), list[float](), []
        starting, ending = {}, {}
        for lane, length in enumerate(np.asarray(shapely.length(lines)).tolist()):
            points = shapely.get_coordinates(lines[lane])
            stations = [0.0, *sorted(cuts[lane] - {0.0, length}), length]
            for low, high in pairwise(stations):
                starting[lane, low] = ending[lane, high] = len(pieces)
                links += [(len(pieces) - 1, len(pieces))] * int(low > 0)
                pieces.append(_part(points, low, high, longest))
                lane_of.append(lane)
                start.append(low * scale[lane])
        links += [(ending[joint[:2]], starting[joint[2:]]) for joint in found]

        self.name = Labels.of([lanes[lane].name for lane in lane_of])
        self.start = np.array(start)  # along its lane
        self.stretches = table(
            STRETCH,
            len(pieces),
            width=[lanes[lane].width for lane in lane_of],
            minor=[lanes[lane].minor for lane in lane_of],
            lane=lane_keys(self.name),
        )
        self._index(self._measure(pieces, scale[lane_of]), scale[lane_of])
        self._link(sorted(set(links)), pieces, scale[lane_of])
        self._share_out(pieces, np.array([lanes[lane].speed_limit for lane in lane_of]))
        self._part_branches(pieces, scale[lane_of])
        self._same_way: dict[int, dict[int, float]] = {}

    def same_way(self, one: Ints, other: Ints, along: Floats) -> Bools:
        """Says whether a vehicle that was on one stretch can be so far along the other, with no
        lane change.
        """
        same: Bools = one == other
        keys, inverse = np.unique((one << 32 | other)[~same], return_inverse=True)
        limits = [
            self._ways_from(key >> 32).get(key & 0xFFFFFFFF, -np.inf) for key in keys.tolist()
        ]
        same[~same] = along[~same] < np.array(limits)[inverse]
        return same

    def _ways_from(self, stretch: int) -> dict[int, float]:
        """It may also prove to be a little further back, or to have just taken another branch."""
        if stretch not in self._same_way:
            behind = self._sources[stretch]
            ways = dict.fromkeys(self._reached(behind), _BRANCHING)
            ways |= dict.fromkeys([*behind, *self._reached([stretch])], np.inf)
            self._same_way[stretch] = ways
        return self._same_way[stretch]

    def _reached(self, stretches: list[int]) -> list[int]:
        reached, queue = dict.fromkeys(stretches, 0.0), list(stretches)
        for source in queue:
            for target in self._targets[source]:
                distance = reached[source] + self.stretches["length"][target]
                if distance < reached.get(target, np.inf):
                    reached[target] = distance
                    queue += [target] * int(distance < _SAME_WAY)
        return list(reached)

    def _measure(self, pieces: list[Floats], scale: Floats) -> Table:
        """Sets the stretches' lengths, and returns their segments."""
        count = np.array([len(piece) - 1 for piece in pieces])
        stretch = np.repeat(np.arange(len(pieces)), count)
        start, end = (np.concatenate([p[s] for p in pieces]) for s in (slice(-1), slice(1, None)))
        dx, dy = (end - start).T
        size = norm(dx, dy)
        length, first = size * scale[stretch], np.cumsum(count) - count
        self.stretches["length"] = np.add.reduceat(length, first)
        along = np.cumsum(length) - length
        along -= along[first][stretch]
        east, north = dx / np.maximum(size, 1e-12), dy / np.maximum(size, 1e-12)
        self._last_way = np.column_stack([east[first + count - 1], north[first + count - 1]])
        place = {"x": start[:, 0], "y": start[:, 1], "east": east, "north": north}
        segments = table(SEGMENT, len(size), stretch=stretch, length=length, along=along, **place)
        return segments[size > 1e-6]

    def _index(self, segments: Table, scale: Floats) -> None:
        """Lists each segment in `segments` once for each of the `cells` that it comes near."""
        scale = scale[segments["stretch"]]
        margin = (self.stretches["width"][segments["stretch"]] / 2 + WIDEST_VERGE) / scale
        size = segments["length"] / scale
        self.cell_size = float(np.max(np.maximum(size / 3, margin), initial=_LEAST_CELL))
        spans = []
        for axis, way in (("x", "east"), ("y", "north")):
            ends = segments[axis], segments[axis] + segments[way] * size
            edges = np.array([np.minimum(*ends) - margin, np.maximum(*ends) + margin])
            low, high = np.floor(edges / self.cell_size).astype(np.int64)
            spans.append((low, high - low + 1))
        (west, columns), (south, rows) = spans
        number = np.repeat(np.arange(len(segments)), columns * rows)
        up, across = np.divmod(ranges(0 * rows, columns * rows), columns[number])
        cells = (south[number] + up) * CELL_ROW + west[number] + across
        order = np.argsort(cells, kind="stable")
        self.cells, self.segments = cells[order], segments[number[order]]

    def _link(self, links: list[tuple[int, int]], pieces: list[Floats], scale: Floats) -> None:
        stretches, (source, target) = self.stretches, np.array(links, np.int64).reshape(-1, 2).T
        stretches["links"] = np.bincount(source, minlength=len(pieces))
        stretches["first_link"] = np.cumsum(stretches["links"]) - stretches["links"]
        stretches["ways_in"] = np.bincount(target, minlength=len(pieces))
        first, last = (np.array([piece[end] for piece in pieces]) for end in (0, -1))
        offset = (
            stretches["length"][source] + norm(*(first[target] - last[source]).T) * scale[source]
        )
        stretches["behind"][target], stretches["behind_offset"][target] = source, offset
        self.links = table(LINK, len(links), target=target, offset=offset)
        self._sources: dict[int, list[int]] = defaultdict(list)
        self._targets: dict[int, list[int]] = defaultdict(list)
        for one, other in links:
            self._sources[other].append(one)
            self._targets[one].append(other)

    def _share_out(self, pieces: list[Floats], speed_limit: Floats) -> None:
        """Sets each link's share of the traffic at its fork, and the radius of its turn."""
        length, minor, target = (
            self.stretches["length"],
            self.stretches["minor"],
            self.links["target"],
        )
        source = np.repeat(np.arange(len(pieces)), self.stretches["links"])
        # A turn is judged by a branch's end, unless that is far off.
        short = length[target, None] < _SAME_WAY
        onward = np.array([p[min(2, len(p) - 1)] - p[0] for p in pieces])[target]
        onward = np.where(short, self._last_way[target], onward)
        before = self._last_way[source]
        across = before[:, 0] * onward[:, 1] - before[:, 1] * onward[:, 0]
        turn = np.abs(np.arctan2(across, (before * onward).sum(axis=1)))
        angle = np.maximum(turn, 1e-3)
        drawn = np.where(short[:, 0], length[target] / angle, 0)
        self.links["radius"] = np.maximum(drawn, 8 * _CORNER_CUT / angle**2)
        self.links["share"] = routes.shares(source, target, turn, length, speed_limit, minor)

    def _part_branches(self, pieces: list[Floats], scale: Floats) -> None:
        """Works out, for each branch of a fork, the metres that it shares with every other."""
        forks = (targets[:_MOST_BRANCHES] for targets in self._targets.values())
        pairs = {pair for targets in forks for pair in permutations(targets, 2)}
        stretches, (one, other) = self.stretches, np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        stretches["branches"] = np.bincount(one, minlength=len(pieces))
        stretches["first_branch"] = np.cumsum(stretches["branches"]) - stretches["branches"]
        owner = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
        lines = np.asarray(shapely.linestrings(np.concatenate(pieces), indices=owner))
        stations, scale = np.arange(0, _LONGEST_SHARED, 0.5), scale[one, None]
        points = shapely.line_interpolate_point(lines[one, None], stations / scale)
        apart = shapely.distance(points, lines[other, None]) * scale
        together = (apart < _CLEAR) & (stations <= stretches["length"][one, None])
        shared = 0.5 * np.cumprod(together, axis=1).sum(axis=1)
        self.branches = table(BRANCH, len(one), stretch=other, shared=shared)


def network_of(lane_map: LaneMap, degrees: bool) -> Network:
    """Returns the map's network, which is made once and kept for as long as the map is."""
    made = _NETWORKS.setdefault(lane_map, {})
    if degrees not in made:
        made[degrees] = Network(lane_map.lanes(degrees), degrees)
    return made[degrees]


_NETWORKS: WeakKeyDictionary[LaneMap, dict[bool, Network]] = WeakKeyDictionary()


def _part(points: Floats, low: float, high: float, longest: float) -> Floats:
    along = np.append(0, np.cumsum(norm(*np.diff(points, axis=0).T)))
    corners = along[(along > low + 1e-6) & (along < high - 1e-6)]
    stations = np.concatenate([[low], corners, [high]])
    if np.diff(stations).max() > longest:
        stations = np.union1d(stations, np.arange(low, high - 1, longest))
    return np.column_stack([np.interp(stations, along, axis) for axis in points.T])
