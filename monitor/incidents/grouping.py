"""Gathers one road's dangerous steps into incidents, by place and time."""

import hashlib
import json
import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from monitor.columns.states import TICKS_PER_SECOND, ticks
from monitor.incidents.sentence import worded
from monitor.pipeline.published import Incident

NEAR = 100.0  # metres
# An incident is over after this long with no danger. Wrecks may take a while to come to rest.
CALM, CALM_AFTER_CRASH = ticks(5.0), ticks(10.0)
MOST_VEHICLES = 200  # that a message names
_STANDING = 1.0  # m/s
_WORSE = 10 / 3.6  # m/s more than was last said

_Cell = tuple[int, int]


class Step(NamedTuple):
    """This is one step of a pair that is in alarm or in contact."""

    follower: str
    leader: str
    point: list[float]  # as in `places`
    impact_speed: float
    predicted: bool = False  # a hard impact
    crashed: bool = False
    contact_speed: float | None = None  # of a pair that touches, now or at once
    place: dict[str, Any] = {}  # noqa: RUF012 - the message's fields, unless it is only an alarm


@dataclass(eq=False)
class _Open:
    id: str
    start: int
    last: int  # the latest tick with danger, or with a wreck that stands
    worst: Step  # the hardest crash, or else the hardest prediction
    point: list[float]  # of the latest danger
    impact_speed: float = 0
    told: tuple[int, float] = (-1, 0)  # the crashes and the impact speed in its latest message
    vehicles: dict[str, None] = field(default_factory=dict)  # in the order in which they joined
    pairs: set[tuple[str, str]] = field(default_factory=set)  # that were themselves in danger
    crashes: set[frozenset[str]] = field(default_factory=set)
    cells: set[_Cell] = field(default_factory=set)  # through which `point` has moved


class RoadIncidents:
    """These are the open incidents of one clock. For each step, call `see`, `add` and `settle`."""

    def __init__(self, road: str) -> None:
        self.road, self.tick = road, 0
        self.open: list[_Open] = []
        self._wrecks: dict[str, _Open] = {}
        self.touching: list[Step] = []  # at the latest step, and not known to have crashed
        self._endangered: dict[str, _Open] = {}
        self._around: defaultdict[_Cell, dict[_Open, None]] = defaultdict(dict)

    def add(self, tick: int, step: Step, takes_alarms: bool = True) -> None:
        """Only a predicted impact or a crash opens an incident. An ordinary alarm prolongs that of
        its own pair, and with `takes_alarms` it may join another.
        """
        serious, pair = step.predicted or step.crashed, (step.follower, step.leader)
        if step.contact_speed is not None and not step.crashed:
            self.touching.append(step)
        incident = self._endangered.get(step.follower) or self._endangered.get(step.leader)
        if not (serious or takes_alarms or (incident and pair in incident.pairs)):
            return
        incident = incident or self._near(step.point)
        if incident is None:
            if not serious:
                return
            key = json.dumps(["incident", self.road, *pair, tick, round(step.place["position"], 2)])
            name = hashlib.blake2b(key.encode(), digest_size=12).hexdigest()
            self.open.append(incident := _Open(name, tick, tick, step, step.point))
        if len(incident.vehicles) < MOST_VEHICLES:
            incident.vehicles |= dict.fromkeys(pair)
        if serious:
            self._worsen(incident, step)
        if pair in incident.pairs:
            incident.last = tick
            self._move(incident, step.point)

    @property
    def sought(self) -> list[str]:
        """These are the vehicles that `see` must be told of."""
        return [*self._wrecks, *(step.follower for step in self.touching)]

    @property
    def endangered(self) -> list[str]:
        """These are the vehicles whose every alarm `add` must be told of."""
        return [*self._endangered, *(step.follower for step in self.touching)]

    def see(self, tick: int, speeds: dict[str, float]) -> None:
        """Takes the speeds of the sought vehicles that are on the road at this step."""
        touching, self.touching = self.touching, []
        for step in touching:
            # Simulators take crashed vehicles away, and sensors take the two for one.
            if step.follower not in speeds:
                self.add(tick, step._replace(crashed=True))
        for vehicle, speed in speeds.items():
            if speed < _STANDING and (incident := self._wrecks.get(vehicle)):
                incident.last = tick

    def settle(self, tick: int, trusted: bool) -> list[Incident]:
        """Returns the messages for the incidents that are new, worse or over at this step."""
        self.tick, messages = tick, []
        for incident in list(self.open):
            crashes, impact = incident.told
            if tick - incident.last >= (CALM_AFTER_CRASH if incident.crashes else CALM):
                reason = "danger_over" if trusted else "untrusted_road"
                messages.append(self._close(incident, reason))
            elif len(incident.crashes) > crashes or incident.impact_speed >= impact + _WORSE:
                incident.told = len(incident.crashes), incident.impact_speed
                messages.append(self._message(incident, None))
        return messages

    def close_all(self, reason: str) -> list[Incident]:
        self.touching = []
        return [self._close(incident, reason) for incident in list(self.open)]

    def _near(self, point: list[float]) -> _Open | None:
        for incident in self._around.get(_cell(point), ()):
            if math.dist(point, incident.point) <= NEAR:
                return incident
        return None

    def _move(self, incident: _Open, point: list[float]) -> None:
        incident.point = point
        if (cell := _cell(point)) not in incident.cells:
            incident.cells.add(cell)
            for neighbour in _neighbours(cell):
                self._around[neighbour][incident] = None

    def _worsen(self, incident: _Open, step: Step) -> None:
        pair = step.follower, step.leader
        incident.pairs.add(pair)
        self._endangered |= dict.fromkeys(pair, incident)
        incident.impact_speed = max(incident.impact_speed, step.impact_speed, _severity(step)[1])
        if _severity(step) > _severity(incident.worst):
            incident.worst = step
        if step.crashed:
            incident.crashes.add(frozenset(pair))
            self._wrecks |= dict.fromkeys(pair, incident)

    def _close(self, incident: _Open, reason: str) -> Incident:
        self.open.remove(incident)
        for vehicle in {vehicle for pair in incident.pairs for vehicle in pair}:
            for index in (self._endangered, self._wrecks):
                if index.get(vehicle) is incident:
                    del index[vehicle]
        for cell in {around for own in incident.cells for around in _neighbours(own)}:
            del self._around[cell][incident]
            if not self._around[cell]:
                del self._around[cell]
        return self._message(incident, reason)

    def _message(self, incident: _Open, reason: Any) -> Incident:
        worst = incident.worst
        message = Incident(
            id=incident.id,
            status="closed" if reason else "open",
            road=self.road,
            start=incident.start / TICKS_PER_SECOND,
            end=incident.last / TICKS_PER_SECOND if reason else None,
            time=self.tick / TICKS_PER_SECOND,
            reason=reason,
            vehicles=list(incident.vehicles)[:MOST_VEHICLES],
            follower=worst.follower,
            leader=worst.leader,
            impact_speed=incident.impact_speed,
            crash=bool(incident.crashes),
            crashes=len(incident.crashes),
            crash_speed=worst.contact_speed if worst.crashed else None,
            explanation="",
            **worst.place,
        )
        return worded(message)


def _severity(step: Step) -> tuple[bool, float]:
    return step.crashed, (step.contact_speed or 0) if step.crashed else step.impact_speed


def _cell(point: list[float]) -> _Cell:
    return int(point[0] // NEAR), int(point[1] // NEAR)


def _neighbours(cell: _Cell) -> list[_Cell]:
    return [(cell[0] + i, cell[1] + j) for i, j in product((-1, 0, 1), repeat=2)]
