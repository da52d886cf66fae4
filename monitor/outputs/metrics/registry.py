"""The Prometheus metrics that `watch` and `demo` share. docs/metrics.md describes each."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from monitor import __version__
from monitor.conditions.coverage import Shown
from monitor.outputs.metrics import conditions, families
from monitor.outputs.metrics.road_table import RoadTable
from monitor.outputs.metrics.status import RoadStatus, statuses
from monitor.pipeline.results import Result
from monitor.pipeline.trust import Trust
from monitor.settings import Settings
from monitor.tracking.noise import Noise

__all__ = ["LIMIT_REASONS", "Metrics", "RoadStatus"]

LIMIT_REASONS = ("too_many_vehicles", "too_many_roads", "buffer_full")


class Metrics(Collector):
    """It has a registry of its own. Readers in other threads hold the lock only to copy figures."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.time) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._table, self._lock, self._clock = RoadTable(settings), threading.Lock(), clock
        self.registry = CollectorRegistry(auto_describe=True)
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self.rejected = Counter(
            "brakewatch_rejected",
            "Malformed or over-limit states, and messages that could not be read.",
            ["reason"],
            registry=self.registry,
        )
        for reason in LIMIT_REASONS:
            self.rejected.labels(reason)
        Gauge(
            "brakewatch_build_info", "Always 1.", ["version", "rule"], registry=self.registry
        ).labels(__version__, settings.rule).set(1)

    def observe(self, result: Result) -> None:
        with self._lock:
            self._table.add(result, self._clock())
        for (_, reason), count in result.dropped.items():
            if reason in LIMIT_REASONS:
                self.rejected.labels(reason).inc(count)
        for (_, event), count in result.events.items():
            if event == "oversized_steps":
                self.rejected.labels("too_many_vehicles").inc(count)

    def resume(
        self,
        open_episodes: Iterable[tuple[str, str]],
        verdicts: Iterable[tuple[str, Trust]] = (),
        noise: Iterable[tuple[str, Noise]] = (),
    ) -> None:
        """Takes over another process's open episodes, by road and id, and its verdicts on roads."""
        with self._lock:
            self._table.resume(open_episodes, verdicts, noise)

    def forget(self, roads: Collection[str]) -> None:
        with self._lock:
            self._table.forget(roads)

    def roads(self) -> list[RoadStatus]:
        """Returns the roads that have had a step, by name."""
        with self._lock:
            snapshot = self._table.snapshot(self._clock())
        return statuses(snapshot)

    def conditions(self, road: str) -> list[Shown]:
        """Returns those of the road's latest step, however old that is."""
        with self._lock:
            return self._table.conditions(road)

    def history(self, road: str) -> dict[str, object]:
        with self._lock:
            return self._table.history(road, self._clock())

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            snapshot = self._table.snapshot(self._clock())
            places = self._table.places(snapshot.roads)
        return chain(families.of_roads(snapshot, *places), conditions.families(snapshot.conditions))
