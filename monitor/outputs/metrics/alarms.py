"""The metrics of live alarms."""

import threading
from collections import Counter as Occurrences
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.outputs.metrics.exposition import Family, LabelSets, Series

_LEFT_OUT = ("late", "clock_ahead")
_DELAY_BOUNDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.5, 1.0, 2.5)


class AlarmMetrics(Collector):
    def __init__(self, registry: CollectorRegistry, store: StatusStore, most_roads: int) -> None:
        self._store, self._most_roads, self._lock = store, most_roads, threading.Lock()
        self._raised: Occurrences[str] = Occurrences()
        self._left_out: Occurrences[tuple[str, str]] = Occurrences()
        self._watched: list[str] = []
        self._delay = Histogram(
            "brakewatch_alarm_delay_seconds",
            "From the Kafka timestamp of the state that raised an alarm until it was sent.",
            buckets=_DELAY_BOUNDS,
            registry=registry,
        )
        self._skipped = Counter(
            "brakewatch_alarm_skipped_messages",
            "Messages that were too old to raise an alarm when they were read.",
            registry=registry,
        )
        self._unpublished = Counter(
            "brakewatch_unpublished_alarms",
            "Alarm messages that could not be written to their topic.",
            registry=registry,
        )
        registry.register(self)
        store.listeners.append(self._observe)

    def _observe(self, update: StatusUpdate) -> None:
        with self._lock:
            self._watched = list(update.roads)
            # A series that starts at 0 lets rate() see its first alarm.
            self._raised.update(dict.fromkeys(set(self._watched) - set(self._raised), 0))
            self._raised.update(a.road for a in update.alarms if a.status == "raised")
            self._left_out.update(update.left_out)
            if len(self._raised) > self._most_roads:
                kept = ((road, why) for road in self._watched for why in _LEFT_OUT)
                self._left_out = +Occurrences({key: self._left_out[key] for key in kept})
                self._raised = Occurrences({road: self._raised[road] for road in self._watched})
        for delay in update.delays:
            self._delay.observe(delay)
        self._skipped.inc(update.skipped)
        self._unpublished.inc(update.unpublished)

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            raised, watched = dict(sorted(self._raised.items())), sorted(self._watched)
            left_out = dict(self._left_out)
        totals = Series(LabelSets.of_roads(raised), list(map(float, raised.values())))
        yield Family("alarms", "counter", "Alarms raised.", [totals])

        roads = totals.labels
        yield Family(
            "alarm_left_out_states",
            "counter",
            "States that could raise no alarm, being too far behind or ahead of their road's time.",
            [
                Series(roads, [float(left_out.get((r, why), 0)) for r in raised], ("reason", why))
                for why in _LEFT_OUT
            ],
        )
        standing = self._store.standing_by_road()
        yield Family(
            "standing_alarms",
            "gauge",
            "Alarms raised and not cleared; absent for a road that is not being watched for them.",
            [Series(LabelSets.of_roads(watched), [float(standing[road]) for road in watched])],
        )

        up = GaugeMetricFamily(
            "brakewatch_alarms_up", "1 while alarms are published; absent if they are turned off."
        )
        if self._store.condition != "off":
            up.add_metric([], self._store.condition == "on")
        yield up
