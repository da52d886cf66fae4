"""A running scenario: its roads, sampled along their paths and seen through its sensors."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from monitor.arrays import Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import States, ticks, to_ticks
from monitor.conditions.condition import Condition
from sim_source.announcing import Announcer
from sim_source.config import Scenario
from sim_source.geography import Geography
from sim_source.ring import Ring
from sim_source.sensor import SensorModel
from sim_source.traffic import Collision, Traffic

_KINDS = Labels.of(["car", "truck"])


@dataclass(frozen=True)
class Delivery:
    """This is what reaches the monitor at `time`, and the true collisions since the
    last delivery.
    """

    time: float
    states: States
    collisions: list[Collision]
    conditions: Sequence[Condition] = ()  # they go ahead of the states


class Simulation:
    def __init__(self, scenario: Scenario) -> None:
        # Separate streams: changing the sensors, the sample rate or the sites leaves the rest of
        # the traffic as it was.
        rng = np.random.default_rng(scenario.seed)
        sites = scenario.model_copy(update={"rings": [], "roads": scenario.sites})
        groups = [(scenario, rng.spawn(3), scenario.coordinates), (sites, rng.spawn(3), True)]
        self._groups = [
            (_Roads(group, *streams), by_coordinates)
            for group, streams, by_coordinates in groups
            if group.rings or group.roads
        ]
        self._geography = Geography(scenario, *rng.spawn(1))
        self._announcer = Announcer(scenario, self._geography)

    def __iter__(self) -> Iterator[Delivery]:
        """Yields the deliveries from time 0 to the duration, both included."""
        for parts in zip(*(roads for roads, _ in self._groups), strict=True):
            states = [
                self._geography.place(part.states) if by_coordinates else part.states
                for part, (_, by_coordinates) in zip(parts, self._groups, strict=True)
            ]
            collisions = [collision for part in parts for collision in part.collisions]
            collisions.sort(key=lambda collision: collision.time)
            now = parts[0].time
            yield Delivery(now, States.concat(states), collisions, self._announcer.due(now))


class _Roads:
    """These are a scenario's rings and open roads, by lane and position."""

    def __init__(
        self, scenario: Scenario, ring_rng: Generator, road_rng: Generator, sensor_rng: Generator
    ) -> None:
        self._scenario, self._tau = scenario, scenario.response_time
        self._sensor = SensorModel(scenario.sensor, scenario.period, sensor_rng)
        self._rings = [
            _RingView(name, Ring(road, self._tau, ring_rng))
            for road in scenario.rings
            for name in road.names
        ]
        self._traffic = Traffic(scenario.roads, self._tau, road_rng) if scenario.roads else None
        self._steps = 0
        self._collisions = list(self._traffic.collisions) if self._traffic else []

    def __iter__(self) -> Iterator[Delivery]:
        scenario, own_clocks = self._scenario, self._scenario.sensor.own_clocks
        end = scenario.duration or math.inf
        for sample in itertools.count():
            start = round(sample * scenario.period, 6)
            if start > end:
                break
            # With their own clocks, vehicles sample all through the period, and over several steps.
            now = min(round((sample + 1) * scenario.period - 1e-6, 6), end) if own_clocks else start
            parts = []
            for step in range(self._step_of(start), self._step_of(now) + 1):
                self._advance_to(step)
                parts += self._sample(start, now)
            states = self._sensor.deliver(self._sensor.measure(States.concat(parts)), now)
            yield Delivery(now, states, self._collisions_until(now))
        self._advance_to(self._step_of(end))
        late = self._sensor.deliver(States.empty(), math.inf)
        yield Delivery(end, late, self._collisions_until(end))

    def _step_of(self, time: float) -> int:
        return math.floor((time + 5e-7) / self._tau)

    def _advance_to(self, step: int) -> None:
        while self._steps < step:
            self._steps += 1
            for view in self._rings:
                view.ring.step()
            if self._traffic:
                self._traffic.step()
                self._collisions += self._traffic.collisions

    def _collisions_until(self, time: float) -> list[Collision]:
        due = [collision for collision in self._collisions if collision.time <= time]
        del self._collisions[: len(due)]
        return due

    def _sample(self, start: float, now: float) -> list[States]:
        """Returns the states that fall due within the coming step, of the period that begins at
        `start`.
        """
        parts = []
        for view in self._rings:
            time, elapsed = self._times(view.numbers, start)
            parts.append(self._stamped(view.states(time, elapsed), view.numbers, now))
        if traffic := self._traffic:
            time, elapsed = self._times(traffic.cars.id, start)
            states = _road_states(traffic, time, elapsed)
            on_road = states.position <= traffic.layout.end[traffic.cars.lane]
            parts.append(self._stamped(states[on_road], traffic.cars.id[on_road], now))
            if traffic.red.any() and self._step_of(start) == self._steps:
                parts.append(_red_lights(traffic, start))
        return parts

    def _times(self, vehicle: Ints, start: float) -> tuple[Floats, Floats]:
        time = start + self._sensor.phase(vehicle)
        return time, np.clip(time - self._steps * self._tau, 0, self._tau)

    def _stamped(self, states: States, vehicle: Ints, now: float) -> States:
        """Keeps only the rows sampled within this step, timed by their own clocks."""
        sensor = self._scenario.sensor
        if not (sensor.own_clocks or sensor.clock_error):
            return states
        step = np.floor((states.time + 5e-7) / self._tau)
        due = (step == self._steps) & (to_ticks(states.time) <= ticks(now))
        time = np.round(states.time + self._sensor.clock_error(vehicle), 6)
        return replace(states, time=time)[due]


class _RingView:
    """This is a ring, with the columns that never change."""

    def __init__(self, name: str, ring: Ring) -> None:
        count = len(ring.speed)
        self.ring, self.numbers = ring, np.arange(count)
        self._fixed = States(
            road=Labels.constant(name, count),
            time=np.zeros(count),
            id=Labels.of(self.numbers),
            lane=Labels.constant("0", count),
            position=ring.position,
            speed=ring.speed,
            length=np.full(count, ring.road.vehicle_length, np.float64),
            max_decel=ring.max_decel,
            response_time=np.full(count, ring.tau, np.float64),
            ring_length=np.full(count, ring.road.metres, np.float64),
        )

    def states(self, time: Floats, elapsed: Floats) -> States:
        position, speed = self.ring.at(elapsed)
        return replace(
            self._fixed, time=time, position=position % self.ring.road.metres, speed=speed
        )


def _road_states(traffic: Traffic, time: Floats, elapsed: Floats) -> States:
    cars, layout = traffic.cars, traffic.layout
    position, speed = traffic.at(elapsed)
    return States(
        road=layout.road.take(cars.lane),
        time=time,
        id=Labels.of(cars.id),
        lane=layout.name.take(cars.lane),
        position=position,
        speed=speed,
        length=cars.length,
        kind=_KINDS.take(cars.is_truck.astype(int)),
        max_decel=cars.max_decel,
        response_time=np.full(len(cars), layout.tau, np.float64),
    )


def _red_lights(traffic: Traffic, time: float) -> States:
    """Returns a standing leader of no length that follows nobody: a car that runs it overlaps
    nothing.
    """
    lanes, layout = np.flatnonzero(traffic.red), traffic.layout
    count, name = len(lanes), layout.name.take(lanes)
    return States(
        road=layout.road.take(lanes),
        time=np.full(count, time),
        id=Labels.of([f"red-light-{lane}" for lane in name.tolist()]),
        lane=name,
        position=layout.stop_line[lanes],
        speed=np.zeros(count),
        length=np.zeros(count),
        kind=Labels.constant("signal", count),
        context=np.ones(count, bool),
    )
