"""All the open roads of a scenario, advanced together one response time at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats
from sim_source import driving, insertions
from sim_source.config import OpenRoad
from sim_source.layout import LaneLayout
from sim_source.motion import Motion
from sim_source.staging import Staging
from sim_source.vehicles import Vehicles

WARM_UP = 60.0  # s of careful driving before time 0, so that a run opens on flowing traffic
_MAX_WAITING = 5  # arrivals queued before a full lane; more are turned away


@dataclass(frozen=True)
class Collision:
    """This is ground truth: the instant at which a follower ran into its leader."""

    time: float
    road: str
    lane: str
    follower: str
    leader: str
    position: float
    speed: float
    leader_speed: float


class Traffic:
    """`cars` is the state at `time`; `collisions` and `red` are those of the coming step."""

    def __init__(self, roads: Sequence[OpenRoad], tau: float, rng: np.random.Generator) -> None:
        self.layout, self._rng = LaneLayout(roads, tau), rng
        self._staging = Staging(roads, self.layout)
        self.cars = insertions.fill(self.layout, rng)
        self._next_id = int(self.layout.vehicles.sum())
        self._waiting = np.zeros(len(self.layout), int)
        self._steps = -round(WARM_UP / tau)
        self._plan()
        while self._calm:
            self.step()

    @property
    def time(self) -> float:
        return round(self._steps * self.layout.tau, 6)

    @property
    def _calm(self) -> bool:
        return self._steps < 0

    def at(self, elapsed: Floats | float) -> tuple[Floats, Floats]:
        """Returns positions and speeds part of the way through the coming step."""
        count = len(self.cars)
        return self._motion.at(np.arange(count), np.broadcast_to(elapsed, count))

    def step(self) -> None:
        cars, layout = self.cars, self.layout
        cars.position[:], cars.speed[:] = self.at(layout.tau)
        self._steps += 1
        for row, _ in self._motion.impacts:
            cars.struck[row] = cars.id[row + 1]
            cars.tow_at[row : row + 2] = self.time + layout.tow_time[cars.lane[row]]
        self.cars = cars[(cars.position <= layout.end[cars.lane]) & (cars.tow_at > self.time)]

        self.cars = insertions.change_lanes(self.cars, layout, self.time, self._rng, self._calm)
        self._admit()
        self._plan()

    def _admit(self) -> None:
        arrivals = self._rng.poisson(self.layout.arrivals)
        self._waiting = np.minimum(self._waiting + arrivals, _MAX_WAITING)
        lanes = np.flatnonzero(self._waiting)
        if len(lanes):
            new = Vehicles.draw(lanes, self._next_id, self.layout, self._rng)
            self._next_id += len(lanes)
            self.cars, entered = insertions.enter(
                self.cars, new, self.layout, self._rng, self._calm
            )
            self._waiting[lanes[entered]] -= 1

    def _plan(self) -> None:
        layout = self.layout
        self._staging.act(self.cars, self.time)
        acceleration, risky = driving.plan(self.cars, layout, self.time, self._rng, self._calm)
        self._motion = Motion(self.cars, acceleration, risky, layout.tau)
        _, self.red = layout.lights(self.time)
        found = (self._collision(row, elapsed) for row, elapsed in self._motion.impacts)
        self.collisions = sorted(filter(None, found), key=lambda collision: collision.time)

    def _collision(self, row: int, elapsed: float) -> Collision | None:
        """Returns the collision, or None when it happens past the road's end."""
        pair = np.array([row, row + 1])
        position, speed = self._motion.at(pair, np.full(2, elapsed))
        lane = self.cars.lane[pair[:1]]
        if position[1] > self.layout.end[lane[0]]:
            return None
        return Collision(
            time=self.time + elapsed,
            road=self.layout.road.take(lane).tolist()[0],
            lane=self.layout.name.take(lane).tolist()[0],
            follower=str(self.cars.id[row]),
            leader=str(self.cars.id[row + 1]),
            position=float(position[0]),
            speed=float(speed[0]),
            leader_speed=float(speed[1]),
        )
