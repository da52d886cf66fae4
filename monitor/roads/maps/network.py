"""A map made ready for searching: lanes cut into stretches that join only end to start."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import norm
from monitor.columns.labels import Labels
from monitor.columns.table import Columns
from monitor.roads.maps import routes
from monitor.roads.maps.joints import joints
from monitor.roads.maps.lanes import Lane, LaneMap, points_of
from monitor.roads.plane import to_plane

_TOLERANCE = 0.01  # of a simplified line
_LONGEST_SEGMENT, _MOST_SEGMENTS = 25.0, 1_000_000  # short ones have tight bounding boxes
_SAME_WAY = 80.0  # metres within which one stretch is the continuation of another
_CLEAR, _LONGEST_SHARED, _MOST_BRANCHES = 1.8, 30.0, 12
_CORNER_CUT = 1.5  # metres by which a driver rounds off a kink in a line
_BRANCHING = 25.0  # metres after a fork in which its branches may be confused


@dataclass(frozen=True)
class Segments(Columns):
    stretch: Ints
    x: Floats  # of its start, in the plane
    y: Floats
    east: Floats
    north: Floats
    length: Floats  # metres
    along: Floats  # of its start on its stretch


class Network:
    """Columns are by stretch, and lengths are metres."""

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
        self.width = np.array([lanes[lane].width for lane in lane_of])
        self.minor = np.array([lanes[lane].minor for lane in lane_of])
        self._index(pieces, scale[lane_of])
        self._link(sorted(set(links)), pieces, scale[lane_of])
        self._share_out(pieces, np.array([lanes[lane].speed_limit for lane in lane_of]))
        self._part_branches(pieces, scale[lane_of])
        self._same_way: dict[int, dict[int, float]] = {}

    def near(self, x: Floats, y: Floats, radius: Floats | float) -> tuple[Ints, Ints]:
        """Returns points, and segments whose lane may be within their radius."""
        boxes = shapely.box(x - radius, y - radius, x + radius, y + radius)
        point, segment = self._tree.query(np.asarray(boxes))
        return point, segment

    def covers(self, x: Floats, y: Floats) -> Bools:
        """Says whether points are on a lane, for a map in metres."""
        point, number = self.near(x, y, 0)
        segments = self.segments[number]
        aside = (x[point] - segments.x) * segments.north - (y[point] - segments.y) * segments.east
        covered = np.zeros(len(x), bool)
        covered[point[np.abs(aside) < self.width[segments.stretch] / 2]] = True
        return covered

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
            first = self.first_link[source]
            for target in self.target[first : first + self.links[source]].tolist():
                distance = reached[source] + self.length[target]
                if distance < reached.get(target, np.inf):
                    reached[target] = distance
                    queue += [target] * int(distance < _SAME_WAY)
        return list(reached)

    def _index(self, pieces: list[Floats], scale: Floats) -> None:
        count = np.array([len(piece) - 1 for piece in pieces])
        stretch = np.repeat(np.arange(len(pieces)), count)
        start, end = (np.concatenate([p[s] for p in pieces]) for s in (slice(-1), slice(1, None)))
        dx, dy = (end - start).T
        size = norm(dx, dy)
        length, first = size * scale[stretch], np.cumsum(count) - count
        self.length = np.add.reduceat(length, first)
        along = np.cumsum(length) - length
        along -= along[first][stretch]
        east, north = dx / np.maximum(size, 1e-12), dy / np.maximum(size, 1e-12)
        self._first_way = np.column_stack([east[first], north[first]])
        self._last_way = np.column_stack([east[first + count - 1], north[first + count - 1]])
        real = size > 1e-6
        self.segments = Segments(stretch, start[:, 0], start[:, 1], east, north, length, along)[
            real
        ]
        margin = (self.width / 2 / scale)[stretch, None]
        low, high = np.minimum(start, end) - margin, np.maximum(start, end) + margin
        self._tree = shapely.STRtree(np.asarray(shapely.box(*low[real].T, *high[real].T)))

    def _link(self, links: list[tuple[int, int]], pieces: list[Floats], scale: Floats) -> None:
        """Sets, by link, `target` and `offset` (from start to start)."""
        source, self.target = np.array(links, np.int64).reshape(-1, 2).T
        self.links = np.bincount(source, minlength=len(pieces))
        self.first_link = np.cumsum(self.links) - self.links
        first, last = (np.array([piece[end] for piece in pieces]) for end in (0, -1))
        self.offset = (
            self.length[source] + norm(*(first[self.target] - last[source]).T) * scale[source]
        )

        self._sources: dict[int, list[int]] = defaultdict(list)
        for one, other in links:
            self._sources[other].append(one)
        self.ways_in = np.bincount(self.target, minlength=len(pieces))
        # Of use where there is just one way in.
        self.behind, self.behind_offset = np.zeros(len(pieces), np.int64), np.zeros(len(pieces))
        self.behind[self.target], self.behind_offset[self.target] = source, self.offset

    def _share_out(self, pieces: list[Floats], speed_limit: Floats) -> None:
        """Sets each link's `share` of the traffic at its fork, and the `radius` of its turn."""
        source = np.repeat(np.arange(len(pieces)), self.links)
        # A turn is judged by a branch's end, unless that is far off.
        short = self.length[self.target, None] < _SAME_WAY
        onward = np.array([p[min(2, len(p) - 1)] - p[0] for p in pieces])[self.target]
        onward = np.where(short, self._last_way[self.target], onward)
        before = self._last_way[source]
        across = before[:, 0] * onward[:, 1] - before[:, 1] * onward[:, 0]
        turn = np.abs(np.arctan2(across, (before * onward).sum(axis=1)))
        angle = np.maximum(turn, 1e-3)
        drawn = np.where(short[:, 0], self.length[self.target] / angle, 0)
        self.radius = np.maximum(drawn, 8 * _CORNER_CUT / angle**2)
        self.share = routes.shares(source, self.target, turn, self.length, speed_limit, self.minor)

    def _part_branches(self, pieces: list[Floats], scale: Floats) -> None:
        """Works out, for each branch of a fork, every other `branch` and the metres `shared` with
        it.
        """
        pairs = {
            (one, other)
            for first, count in zip(self.first_link.tolist(), self.links.tolist(), strict=True)
            for one, other in permutations(
                self.target[first : first + count][:_MOST_BRANCHES].tolist(), 2
            )
        }
        one, self.branch = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        self.branches = np.bincount(one, minlength=len(pieces))
        self.first_branch = np.cumsum(self.branches) - self.branches
        owner = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
        lines = np.asarray(shapely.linestrings(np.concatenate(pieces), indices=owner))
        stations, scale = np.arange(0, _LONGEST_SHARED, 0.5), scale[one, None]
        points = shapely.line_interpolate_point(lines[one, None], stations / scale)
        apart = shapely.distance(points, lines[self.branch, None]) * scale
        together = (apart < _CLEAR) & (stations <= self.length[one, None])
        self.shared = 0.5 * np.cumprod(together, axis=1).sum(axis=1)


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
