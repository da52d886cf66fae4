"""The metrics of `ingest`."""

import time
from collections.abc import Callable, Iterator, Sequence

from prometheus_client import CollectorRegistry, Counter, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.messages.foreign.convert import FORMATS
from monitor.messages.foreign.values import REJECTIONS, SKIPS
from monitor.stream.delays import Delays

_PREFIX = "brakewatch_ingest"
_DELAY_BOUNDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 15.0, 60.0, 300.0)


class IngestMetrics(Collector):
    def __init__(self, lags: Callable[[], dict[int, int | None] | None]) -> None:
        """`lags` has each assigned partition, and is None while the broker does not answer."""
        self.registry, self._lags = CollectorRegistry(auto_describe=True), lags
        self.stalled: frozenset[int] = frozenset()  # partitions; replaced whole
        self.messages = self._counter("messages", "Messages read.", "format", FORMATS)
        self.states = self._counter("states", "States written, less leader-only copies.")
        self.copies = self._counter("context_states", "Leader-only copies for other areas.")
        self.conditions = self._counter("conditions", "Road conditions written, from stations.")
        self.rejected = self._counter(
            "rejected", "Unusable messages or objects.", "reason", REJECTIONS
        )
        self.skipped = self._counter("skipped", "Objects of no use for pairs.", "reason", SKIPS)
        self.expired = self._counter("expired_messages", "Deleted by Kafka before they were read.")
        self.lost_letters = self._counter("lost_dead_letters", "That could not be written.")
        self.commits = self._counter("commits", "Commits of offsets.", "outcome", ("ok", "failed"))
        self.delays, self._created = Delays(_DELAY_BOUNDS), time.time()
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def collect(self) -> Iterator[Metric]:
        delays = self.delays.family(
            f"{_PREFIX}_delay_seconds",
            "From a message's Kafka timestamp until its states are sent.",
        )
        delays.add_sample(f"{delays.name}_created", {}, self._created)
        yield delays
        lags = self._lags()
        yield GaugeMetricFamily(
            f"{_PREFIX}_broker_up", "1 while the broker answers.", lags is not None
        )
        if lags is not None:
            yield GaugeMetricFamily(
                f"{_PREFIX}_assigned_partitions", "Partitions that this process owns.", len(lags)
            )
        family = GaugeMetricFamily(
            f"{_PREFIX}_lag_messages", "Messages not yet converted.", labels=["partition"]
        )
        for partition, lag in sorted((lags or {}).items()):
            if lag is not None:
                family.add_metric([str(partition)], lag)
        yield family
        stalled = GaugeMetricFamily(
            f"{_PREFIX}_stalled_partition",
            "1 while messages wait on a partition and none is passed on.",
            labels=["partition"],
        )
        for partition in sorted(self.stalled):
            stalled.add_metric([str(partition)], 1)
        yield stalled

    def _counter(
        self, name: str, text: str, label: str = "", values: Sequence[str] = ()
    ) -> Counter:
        made = Counter(f"{_PREFIX}_{name}", text, [label] if label else [], registry=self.registry)
        for value in values:  # a series that starts at 0 lets rate() see its first event
            made.labels(value)
        return made
