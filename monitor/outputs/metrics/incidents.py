"""The metrics of live incidents."""

import threading
from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.outputs.metrics.exposition import Family, LabelSets, Series
from monitor.outputs.words import printable

# A closed incident stays listed for this many seconds, so that no scrape and no alert misses it.
_LISTED_FOR, _MOST_LISTED = 120.0, 100


class IncidentMetrics(Collector):
    def __init__(self, registry: CollectorRegistry, store: StatusStore, most_roads: int) -> None:
        self._store, self._most_roads, self._lock = store, most_roads, threading.Lock()
        self._opened: Counter[str] = Counter()
        self._crashes: Counter[str] = Counter()
        self._crashed: set[str] = set()  # the open incidents that have been counted as crashes
        self._watched: set[str] = set()
        self._unpublished = 0
        registry.register(self)
        store.listeners.append(self._observe)

    def _observe(self, update: StatusUpdate) -> None:
        with self._lock:
            self._watched = set(update.roads).difference(update.untrusted_roads)
            # A series that starts at 0 lets increase() see its first incident.
            self._opened.update(dict.fromkeys(set(update.roads) - self._opened.keys(), 0))
            self._unpublished += update.unpublished_incidents
            for incident in update.incidents:
                if incident.status == "closed":
                    self._crashed.discard(incident.id)
                    continue
                self._opened[incident.road] += incident.time == incident.start
                if incident.crash and incident.id not in self._crashed:
                    self._crashed.add(incident.id)
                    self._crashes[incident.road] += 1
            if len(self._opened) > self._most_roads:
                self._opened = Counter({road: self._opened[road] for road in update.roads})
                self._crashes = Counter({road: self._crashes[road] for road in update.roads})

    def collect(self) -> Iterator[Metric]:
        now_open = Counter(incident.road for incident in self._store.incidents.open())
        with self._lock:
            opened, crashes = self._opened.copy(), self._crashes.copy()
            watched = sorted(self._watched | now_open.keys())

        def by_road(roads: list[str], counts: Counter[str]) -> list[Series]:
            return [Series(LabelSets.of_roads(roads), [float(counts[road]) for road in roads])]

        roads = sorted(opened)
        yield Family("incidents", "counter", "Incidents opened.", by_road(roads, opened))
        yield Family("crashes", "counter", "Incidents with a crash.", by_road(roads, crashes))
        yield Family(
            "open_incidents",
            "gauge",
            "Incidents that are open; absent for a road that is silent or untrusted.",
            by_road(watched, now_open),
        )
        yield self._listed()
        yield CounterMetricFamily(
            "brakewatch_unpublished_incidents",
            "Incident messages that were given up, because too many were waiting for the broker.",
            self._unpublished,
        )
        up = GaugeMetricFamily(
            "brakewatch_incidents_up", "1 while incidents are published; absent if alarms are off."
        )
        if self._store.condition != "off":
            up.add_metric([], self._store.incidents_published)
        yield up

    def _listed(self) -> Metric:
        listed = GaugeMetricFamily(
            "brakewatch_incident_impact_speed_meters_per_second",
            "One series for each incident that is open, or closed in the last two minutes.",
            labels=("road", "incident", "crash", "explanation"),
        )
        latest = self._store.incidents.latest()
        recent = [e.incident for e in latest if e.incident.status == "open" or e.age < _LISTED_FOR]
        for one in sorted(recent, key=lambda incident: not incident.crash)[:_MOST_LISTED]:
            labels = one.road, one.id, str(one.crash).lower(), printable(one.explanation)
            listed.add_metric(labels, one.impact_speed)
        return listed
