"""Tested steps in, incident messages out."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.labels import Labels
from monitor.columns.sorting import ranges
from monitor.columns.states import COORDINATES, States, ticks
from monitor.incidents.evidence import Evidence, EvidenceFinder
from monitor.incidents.grouping import RoadIncidents, Step
from monitor.incidents.places import points
from monitor.pipeline.pairing import Paired
from monitor.pipeline.published import Incident
from monitor.pipeline.tested import Pairs
from monitor.settings import Settings

# Incidents look this often for other pairs' alarms, of which a storm has too many for every step.
_ALARM_PERIOD = ticks(1.0)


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
        """These are the clocks that have an open incident, or may be about to."""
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
        takes_alarms = steps.tick // _ALARM_PERIOD != (steps.tick - steps.elapsed) // _ALARM_PERIOD
        rows = self._flagged_rows(paired, watched & trusted, takes_alarms, evidence)
        for number, step in _steps(paired, rows, evidence):
            flagged[number].append(step)
        speeds = self._speeds_of_sought(paired, numbers, evidence)

        messages = []
        names = paired.vehicles.road.take(steps.first_row.take(numbers))
        columns = (c[numbers].tolist() for c in (steps.clock, steps.tick, steps.elapsed))
        for number, name, clock, tick, elapsed in zip(
            numbers.tolist(), names.tolist(), *columns, strict=True
        ):
            road = self._roads.get(clock) or self._roads.setdefault(clock, RoadIncidents(name))
            if not elapsed:
                messages += road.close_all("feed_stopped")
            road.see(tick, speeds.get(number, {}))
            for step in flagged.get(number, ()):
                road.add(tick, step, takes_alarms[number])
            if road.open:
                messages += road.settle(tick, trusted[number])
        self._roads = {
            clock: road for clock, road in self._roads.items() if road.open or road.touching
        }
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

    def _flagged_rows(
        self, paired: Paired, wanted: Bools, takes_alarms: Bools, evidence: Evidence | None
    ) -> Ints:
        """Returns the pairs that may matter at the wanted steps."""
        pairs, ids = paired.pairs, paired.vehicles.id
        flagged = pairs.alarm | pairs.overlap
        earlier = [(c, name) for c, road in self._roads.items() for name in road.endangered]
        clocks = np.array([clock for clock, _ in earlier], np.int64)
        codes = ids.codes_of(Labels.of([name for _, name in earlier])) if earlier else clocks
        stride = len(ids.names) + 1  # an absent vehicle's code is -1

        def followers(rows: Ints) -> Ints:
            keys: Ints = paired.steps.clock[pairs.step[rows]] * stride
            return keys + ids.codes[pairs.follower[rows]]

        endangered = clocks * stride + codes
        if evidence:
            flagged[evidence.pair] = True
            endangered = np.append(endangered, followers(evidence.pair))
        rows = np.flatnonzero(flagged)
        step = pairs.step.take(rows)
        return rows[wanted[step] & (takes_alarms[step] | np.isin(followers(rows), endangered))]

    def _speeds_of_sought(
        self, paired: Paired, numbers: Ints, evidence: Evidence | None
    ) -> dict[int, dict[str, float]]:
        """Returns, by step, the speeds of the vehicles that have touched another."""
        steps, pairs, vehicles = paired.steps, paired.pairs, paired.vehicles
        touching = evidence.pair[evidence.touching] if evidence else np.empty(0, np.int64)
        codes = vehicles.id.codes[np.append(pairs.follower[touching], pairs.leader[touching])]
        earlier = [vehicle for road in self._roads.values() for vehicle in road.sought]
        if earlier:
            codes = np.append(codes, vehicles.id.codes_of(Labels.of(earlier)))
        found: dict[int, dict[str, float]] = defaultdict(dict)
        if len(codes):
            size = steps.size.take(numbers)
            rows, step = ranges(steps.first_row.take(numbers), size), numbers.repeat(size)
            sought = np.isin(vehicles.id.codes[rows], codes)
            columns = step[sought], vehicles.id.take(rows[sought]), vehicles.speed[rows[sought]]
            for number, vehicle, speed in zip(*(c.tolist() for c in columns), strict=True):
                found[number][vehicle] = speed
        return found


def _steps(paired: Paired, rows: Ints, evidence: Evidence | None) -> Iterator[tuple[int, Step]]:
    """Yields these rows of the pairs with their steps, those with evidence first."""
    if not len(rows):
        return
    pairs, vehicles = paired.pairs, paired.vehicles
    entry = np.full(len(pairs), -1)
    if evidence:
        entry[evidence.pair] = np.arange(len(evidence))
    # The order of a step's pairs depends on how their names were numbered, and must not matter.
    by_name = vehicles.id.take(pairs.follower.take(rows)).ranks()
    rows = rows[np.lexsort((by_name, -pairs.impact_speed.take(rows), entry.take(rows) < 0))]
    followers, entry = vehicles[pairs.follower.take(rows)], entry.take(rows)
    columns = (
        followers.id.tolist(),
        vehicles.id.take(pairs.leader.take(rows)).tolist(),
        points(followers).tolist(),
        pairs.impact_speed.take(rows).tolist(),
    )
    found_here = entry >= 0
    findings: Iterable[tuple[Any, ...]] = ()
    if evidence:
        findings = _findings(
            evidence[entry[found_here]], followers[found_here], pairs[rows[found_here]]
        )
    for number, figures, found in zip_longest(
        pairs.step.take(rows).tolist(), zip(*columns, strict=True), findings
    ):
        yield number, Step(*figures, *(found or ()))


def _findings(evidence: Evidence, followers: States, pairs: Pairs) -> Iterable[tuple[Any, ...]]:
    """Returns the last four fields of each `Step`."""
    if (lap := followers.ring_length) is not None:
        position = np.where(lap > 0, followers.position % lap, followers.position)
        followers = replace(followers, position=position)
    given = {n: c.tolist() for n, c in followers.columns() if n in ("position", *COORDINATES)}
    sources = [""] * len(pairs)
    if pairs.decel_scale is not None and pairs.condition_source:
        given["decel_scale"], sources = pairs.decel_scale.tolist(), pairs.condition_source.tolist()
    places = (
        {"lane": lane, "condition_source": source or None}
        | {n: v for n, v in zip(given, values, strict=True) if not math.isnan(v)}
        for lane, source, *values in zip(
            followers.lane.tolist(), sources, *given.values(), strict=True
        )
    )
    contact_speed = np.where(evidence.touching, evidence.closing, np.array(None))
    columns = evidence.predicted, evidence.crashed, contact_speed
    return zip(*(column.tolist() for column in columns), places, strict=True)
