"""Tested steps in, incident messages out."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.labels import Labels
from monitor.columns.sorting import ranges
from monitor.columns.states import COORDINATES
from monitor.incidents.evidence import Evidence, EvidenceFinder
from monitor.incidents.grouping import RoadIncidents, Step
from monitor.incidents.places import points
from monitor.pipeline.pairing import Paired
from monitor.pipeline.published import Incident
from monitor.settings import Settings

_STANDING = 1.0  # m/s


class IncidentTracker:
    """Steps of one clock must come in order, and nothing depends on where batches are cut.

    Arrays find the few steps that matter. A plain loop then visits only roads with an incident.
    """

    def __init__(self, settings: Settings) -> None:
        self._evidence = EvidenceFinder(settings.incident.impact_speed)
        self._roads: dict[int, RoadIncidents] = {}  # by clock
        self._sound: dict[int, bool] = {}  # each clock's latest verdict
        self.untrusted: dict[int, str] = {}  # the names of those that are not sound

    @property
    def clocks(self) -> Collection[int]:
        """These are the clocks that have an open incident."""
        return self._roads.keys()

    def advance(self, paired: Paired) -> list[Incident]:
        """Returns the messages that these steps call for, each road's in order of time."""
        steps, pairs = paired.steps, paired.pairs
        proven, trusted = self._trust(paired)
        evidence = self._evidence.advance(paired, proven)
        if evidence is None and not self._roads:
            return []
        clocks = list(self._roads)
        if evidence:
            clocks += np.unique(steps.clock.take(pairs.step.take(evidence.pair))).tolist()
        watched = np.isin(steps.clock, clocks)
        if not len(numbers := np.flatnonzero(watched)):
            return []
        flagged = defaultdict(list)
        for number, step in _steps(paired, watched & trusted, evidence):
            flagged[number].append(step)
        standing = self._standing_wrecks(paired, numbers, evidence)

        messages = []
        names = paired.vehicles.road.take(steps.first_row.take(numbers))
        columns = (c[numbers].tolist() for c in (steps.clock, steps.tick, steps.elapsed))
        for number, name, clock, tick, elapsed in zip(
            numbers.tolist(), names.tolist(), *columns, strict=True
        ):
            road = self._roads.get(clock) or self._roads.setdefault(clock, RoadIncidents(name))
            if not elapsed:
                messages += road.close_all("feed_stopped")
            for step in flagged.get(number, ()):
                road.add(tick, step)
            for vehicle in standing.get(number, ()):
                road.see_standing(tick, vehicle)
            if road.open:
                messages += road.settle(tick, trusted[number])
        self._roads = {clock: road for clock, road in self._roads.items() if road.open}
        return messages

    def end(self, clocks: Collection[int], reason: str = "feed_stopped") -> list[Incident]:
        """Closes the incidents of these clocks. Their roads may go on later."""
        self._evidence.end(clocks)
        roads = [self._roads.pop(clock) for clock in sorted(self._roads.keys() & set(clocks))]
        return [message for road in roads for message in road.close_all(reason)]

    def forget(self, clocks: Collection[int]) -> list[Incident]:
        """Ends these clocks for good."""
        for clock in clocks:
            self._sound.pop(clock, None)
            self.untrusted.pop(clock, None)
        return self.end(clocks)

    def _trust(self, paired: Paired) -> tuple[Bools, Bools]:
        """Says, by step, whether the road had been found sound, and whether not found unsound."""
        clocks = paired.steps.clock
        distinct, index = np.unique(clocks, return_inverse=True)
        verdict = np.array([self._sound.get(c, math.nan) for c in distinct.tolist()], float)[index]
        for step, (road, trust) in zip(paired.trust_steps, paired.trust, strict=True):
            if self._sound.get(clock := int(clocks[step])) != trust.sound:
                verdict[step : np.searchsorted(clocks, clock, "right")] = trust.sound
                self._sound[clock] = trust.sound
                self.untrusted.pop(clock, None)
                if not trust.sound:
                    self.untrusted[clock] = road
        return verdict == 1, verdict != 0

    def _standing_wrecks(
        self, paired: Paired, numbers: Ints, evidence: Evidence | None
    ) -> dict[int, list[str]]:
        """Returns, by step, the standing vehicles that have a crashed vehicle's id."""
        steps, pairs, vehicles = paired.steps, paired.pairs, paired.vehicles
        crashed = evidence.pair[evidence.crashed] if evidence else np.empty(0, np.int64)
        codes = vehicles.id.codes[np.append(pairs.follower[crashed], pairs.leader[crashed])]
        if earlier := [vehicle for road in self._roads.values() for vehicle in road.wrecks]:
            codes = np.append(codes, vehicles.id.codes_of(Labels.of(earlier)))
        found = defaultdict(list)
        if len(codes):
            size = steps.size.take(numbers)
            rows, step = ranges(steps.first_row.take(numbers), size), numbers.repeat(size)
            still = (vehicles.speed[rows] < _STANDING) & np.isin(vehicles.id.codes[rows], codes)
            ids = vehicles.id.take(rows[still]).tolist()
            for number, vehicle in zip(step[still].tolist(), ids, strict=True):
                found[number].append(vehicle)
        return found


def _steps(paired: Paired, wanted: Bools, evidence: Evidence | None) -> Iterator[tuple[int, Step]]:
    """Yields the pairs in alarm or in contact at the wanted steps, the most serious first."""
    pairs, vehicles = paired.pairs, paired.vehicles
    rows = np.flatnonzero(pairs.alarm | pairs.overlap)
    if not len(rows := rows[wanted.take(pairs.step.take(rows))]):
        return
    predicted, crash_speed = np.zeros(len(pairs), bool), np.full(len(pairs), np.nan)
    if evidence:
        predicted[evidence.pair] = evidence.predicted
        crash_speed[evidence.pair[evidence.crashed]] = evidence.closing[evidence.crashed]
    serious = predicted | ~np.isnan(crash_speed)
    # The order of a step's pairs depends on how their names were numbered, and must not matter.
    by_name = vehicles.id.take(pairs.follower.take(rows)).ranks()
    rows = rows[np.lexsort((by_name, -pairs.impact_speed.take(rows), ~serious.take(rows)))]
    followers = vehicles[pairs.follower.take(rows)]
    own = followers[: np.count_nonzero(serious.take(rows))]
    if own.ring_length is not None:
        own.position[:] = np.where(
            own.ring_length > 0, own.position % own.ring_length, own.position
        )
    given = {n: c.tolist() for n, c in own.columns() if n in ("lane", "position", *COORDINATES)}
    places = [
        {name: value for name, value in zip(given, values, strict=True) if value == value}
        for values in zip(*given.values(), strict=True)
    ]
    columns = (
        followers.id.tolist(),
        vehicles.id.take(pairs.leader.take(rows)).tolist(),
        points(followers).tolist(),
        pairs.impact_speed.take(rows).tolist(),
        [None if math.isnan(speed) else speed for speed in crash_speed.take(rows).tolist()],
        places + [{}] * (len(rows) - len(places)),
    )
    yield from zip(pairs.step.take(rows).tolist(), map(Step, *columns), strict=True)
