"""One step of one road, with a row for each vehicle to draw."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.alarms.present import Present
from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.columns.table import Columns
from monitor.outputs.plan.ground import Ground, points_of, to_centre
from monitor.pipeline.tested import Tested
from monitor.roads.coordinates.observations import widths
from monitor.settings import RoadSettings

# From the least to the most pressing. `context` belongs to another road, `free` has no leader in
# view, and `unknown` has a vehicle ahead but no verdict.
VERDICTS = Labels.of(["context", "free", "manageable", "warning", "unknown", "failing", "overlap"])
CONTEXT, FREE, MANAGEABLE, WARNING, UNKNOWN, FAILING, OVERLAP = range(len(VERDICTS))


@dataclass(frozen=True)
class DrawnVehicles(Columns):
    id: Labels
    lane: Labels
    position: Floats
    length: Floats
    width: Floats
    speed: Floats
    demand: Floats
    verdict: Ints
    alarm: Bools
    by_coordinates: Bools
    heading: Floats
    # The centres of the vehicle and of its leader on the scene's ground, where they have one:
    east: Floats
    north: Floats
    leader_east: Floats
    leader_north: Floats

    def distrusted(self) -> Self:
        """Where positions contradict speeds, no vehicle is known to be safe."""
        calm = (self.verdict >= FREE) & (self.verdict < UNKNOWN)
        return replace(self, verdict=np.where(calm, UNKNOWN, self.verdict))

    def most_pressing(self, count: int) -> Self:
        """The worst come last, to be drawn on top."""
        return self[np.lexsort((np.nan_to_num(self.demand), self.verdict, self.alarm))[-count:]]


@dataclass(frozen=True)
class Scene:
    figures: DrawnVehicles
    ground: Ground | None  # None for a road of lanes and positions

    @classmethod
    def of(cls, source: Tested | Present, step: int, road: RoadSettings) -> Self:
        """Copies one step, so that no batch is kept alive."""
        first, size = 0, len(source.vehicles)
        if isinstance(source, Tested):
            first, size = int(source.steps.first_row[step]), int(source.steps.size[step])
        rows = np.arange(first, first + size)
        vehicles = source.vehicles[rows]
        pairs = source.pairs[slice(*np.searchsorted(source.pairs.step, [step, step + 1]).tolist())]
        follower, leader = pairs.follower - first, pairs.leader - first

        verdict, demand, alarm = np.full(size, FREE), np.full(size, np.nan), np.zeros(size, bool)
        if vehicles.context is not None:
            verdict[vehicles.context] = CONTEXT
        left_out = np.append(source.uncertain, source.untested) - first
        verdict[left_out[(left_out >= 0) & (left_out < size)]] = UNKNOWN
        verdict[follower] = np.select(
            [pairs.overlap, pairs.non_manageable, pairs.early_warning],
            [OVERLAP, FAILING, WARNING],
            MANAGEABLE,
        )
        demand[follower], alarm[follower] = pairs.demand, pairs.alarm

        assert vehicles.length is not None
        unknown, ring = np.full(size, np.nan), vehicles.ring_length
        heading = unknown if vehicles.heading is None else vehicles.heading
        width = unknown if vehicles.width is None else vehicles.width
        placed = np.zeros(size, bool)
        if source.by_coordinates is not None:
            placed = source.by_coordinates[rows]
        ground, centre = _centres(vehicles, placed)
        centre += to_centre(road.reference, heading, vehicles.length)
        ahead = np.full((size, 2), np.nan)
        ahead[follower] = centre[leader]
        position = vehicles.position
        figures = DrawnVehicles(
            vehicles.id.compact(),
            vehicles.lane.compact(),
            position if ring is None else np.where(ring > 0, position % ring, position),
            vehicles.length,
            widths(width, vehicles.length),
            vehicles.speed,
            demand,
            verdict,
            alarm,
            placed,
            heading,
            *centre.T,
            *ahead.T,
        )
        return cls(figures, ground)


def _centres(vehicles: States, placed: Bools) -> tuple[Ground | None, Floats]:
    if not placed.any():
        return None, np.full((len(vehicles), 2), np.nan)
    points, degrees = points_of(vehicles)
    in_degrees = bool(degrees[placed].mean() >= 0.5)
    placed = placed & (degrees == in_degrees)
    ground = Ground.around(points[placed], in_degrees)
    return ground, np.where(placed[:, None], ground.metres(points), np.nan)


def steps_of(tested: Tested, road: str) -> Ints:
    roads = tested.vehicles.road
    return np.flatnonzero(roads.codes[tested.steps.first_row] == roads.code_of(road))
