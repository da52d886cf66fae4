"""Where things are on a site, whether it comes in degrees or in metres."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import metres_per_degree, turn
from monitor.columns.states import States
from monitor.pipeline.published import Episode
from monitor.roads.maps import Lane, load_map
from monitor.settings import RoadSettings

_NEAR_TRAFFIC, _MOST_MAP_POINTS = 200.0, 60_000
_LONGEST_LINK, _TOP_SPEED = 2.5, 80.0  # s and m/s: beyond either, a trace is broken
_SMALLEST_SPOT, _SPOTS_ACROSS, _TRIED_CENTRES = 20.0, 80, 300
_TO_CENTRE = {"front": -0.5, "rear": 0.5}  # lengths


def points_of(states: States) -> tuple[Floats, Bools]:
    """Returns a row of (lon, lat), or else of (x, y), for each state; and which rows are in
    degrees.
    """
    points, degrees = np.full((len(states), 2), np.nan), np.zeros(len(states), bool)
    if states.x is not None and states.y is not None:
        points = np.column_stack([states.x, states.y])
    if states.lat is not None and states.lon is not None:
        degrees = ~np.isnan(states.lat + states.lon)
        points = np.where(degrees[:, None], np.column_stack([states.lon, states.lat]), points)
    return points, degrees


def to_centre(reference: str, heading: Floats, length: Floats) -> Floats:
    """Returns the metres east and north from the point that coordinates mark to each centre."""
    forwards = np.column_stack([np.sin(np.radians(heading)), np.cos(np.radians(heading))])
    metres: Floats = np.nan_to_num(forwards) * (_TO_CENTRE.get(reference, 0) * length)[:, None]
    return metres


@dataclass(frozen=True)
class Ground:
    """This is a flat frame around one point, in metres east and north."""

    degrees: bool
    origin: tuple[float, float]
    unit: tuple[float, float]  # metres in a unit of each coordinate

    @classmethod
    def around(cls, points: Floats, degrees: bool) -> Self:
        """The origin is one of the points, so that it is right astride 180° too."""
        first, second = points[np.argsort(points[:, 0])[len(points) // 2]].tolist()
        north, east = metres_per_degree(np.array(second)) if degrees else (1.0, 1.0)
        return cls(degrees, (first, second), (float(east), float(north)))

    def metres(self, points: Floats) -> Floats:
        origin = np.array(self.origin)
        return (turn(origin, points) if self.degrees else points - origin) * self.unit

    def points(self, metres: Floats) -> Floats:
        """Returns the inverse of `metres`."""
        points: Floats = metres / self.unit + self.origin
        return turn(np.zeros(2), points) if self.degrees else points

    def of_episodes(self, episodes: Iterable[Episode]) -> Floats:
        """Returns, in metres, the places of the episodes that have this kind of coordinates."""
        given = [(e.lon, e.lat) if self.degrees else (e.x, e.y) for e in episodes]
        points = np.array(given, np.float64).reshape(-1, 2)
        return self.metres(points[~np.isnan(points).any(axis=1)])

    def words(self, metres: Floats) -> str:
        first, second = self.points(metres).tolist()
        if self.degrees:
            return f"lat {second:.5f}, lon {first:.5f}"
        return f"x {first:.0f} m, y {second:.0f} m"


def map_lanes(road: RoadSettings, ground: Ground, traffic: Floats) -> list[Lane]:
    """Returns the lanes nearest the traffic in metres, or None if the road's map lies elsewhere."""
    if not road.map:
        return []
    low, high = traffic.min(axis=0), traffic.max(axis=0)
    lanes = [
        Lane(lane.name, ground.metres(lane.line), lane.width)
        for lane in load_map(road.map, road.origin).lanes(ground.degrees)
    ]
    away = [np.fmax(low - lane.line.max(0), lane.line.min(0) - high).max() for lane in lanes]
    if min(away, default=np.inf) > _NEAR_TRAFFIC:
        return []
    order = np.argsort(away, kind="stable")
    fits = np.cumsum([len(lanes[at].line) for at in order]) <= _MOST_MAP_POINTS
    return [lanes[at] for at in order[fits]]


def traces(metres: Floats, time: Floats, vehicle: Ints, most: int) -> Floats:
    """Returns segments between each vehicle's points, as (segment, end, axis); one for
    each spot.
    """
    order = np.lexsort((time, vehicle))
    metres, seconds = metres[order], np.diff(time[order])
    linked = (np.diff(vehicle[order]) == 0) & (seconds <= _LONGEST_LINK)
    linked &= np.hypot(*np.diff(metres, axis=0).T) <= _TOP_SPEED * seconds
    segments: Floats = np.stack([metres[:-1], metres[1:]], axis=1)[linked]
    spot = 0.5
    while len(segments) > most:
        segments = segments[one_for_each_cell(segments[:, 0], spot)]
        spot *= 1.5
    return segments


def one_for_each_cell(metres: Floats, size: float) -> Ints:
    return np.unique(_cells(metres, size), return_index=True)[1]


def hot_spots(metres: Floats, most: int) -> tuple[Floats, Ints, float]:
    """Returns the middles of the circles that hold the most points, their counts, and their radius.

    No point counts twice. Squares of a fixed grid would cut a cluster in two.
    """
    if not len(metres):
        return metres, np.empty(0, np.int64), _SMALLEST_SPOT
    spread = np.ptp(np.percentile(metres, [5, 95], axis=0, method="nearest"), axis=0).max()
    radius = _SMALLEST_SPOT * max(float(np.ceil(spread / _SPOTS_ACROSS / _SMALLEST_SPOT)), 1)
    cells = _cells(metres - metres.min(axis=0), radius / 3)
    _, first, sizes = np.unique(cells, return_index=True, return_counts=True)
    tried = np.argsort(-sizes, kind="stable")[:_TRIED_CENTRES]
    centres, sizes = metres[first[tried]], sizes[tried]
    near = np.hypot(*(centres[:, None] - centres).T) <= radius
    middles: list[Floats] = []
    counts = []
    while len(middles) < most and sizes.any():
        best = int(((near @ sizes) * (sizes > 0)).argmax())
        inside = np.hypot(*(metres - centres[best]).T) <= radius
        middles.append(metres[inside].mean(axis=0))
        counts.append(np.count_nonzero(inside))
        metres, sizes = metres[~inside], sizes * ~near[best]
    order = np.argsort(-np.array(counts), kind="stable")
    return np.array(middles)[order], np.array(counts)[order], radius


def _cells(metres: Floats, size: float) -> Ints:
    east, north = np.clip(np.floor(metres / size), -(2**30), 2**30).astype(np.int64).T
    cells: Ints = east * 2**32 + north
    return cells
