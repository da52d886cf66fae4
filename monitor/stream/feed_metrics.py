"""The metrics that only `watch` has: its health as a Kafka consumer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from prometheus_client import CollectorRegistry, Counter
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.messages.decoder import ENCODINGS
from monitor.stream.delays import Delays
from monitor.stream.probe import Survey

_DELAY_BOUNDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0, 300.0)


@dataclass(frozen=True)
class Standing:
    """This is the daemon's latest view of itself. It is replaced whole, so other threads may read
    it.
    """

    partitions: int = 0
    buffered_states: int = 0
    split_roads: frozenset[str] = frozenset()
    offsets: dict[int, int] = field(default_factory=dict)
    stalled: dict[int, str] = field(default_factory=dict)  # the reason, by partition
    topic_problems: frozenset[tuple[str, str]] = frozenset()


class FeedMetrics(Collector):
    def __init__(self, registry: CollectorRegistry, survey: Callable[[], Survey | None]) -> None:
        """`survey` gives None while no broker answers."""

        def counter(name: str, text: str, label: str = "", values: tuple[str, ...] = ()) -> Counter:
            made = Counter(f"brakewatch_{name}", text, [label] if label else [], registry=registry)
            for value in values:  # a series that starts at 0 lets rate() see its first event
                made.labels(value)
            return made

        self.messages = counter("messages", "Messages read.", "encoding", ENCODINGS)
        self.commits = counter("commits", "Checkpoints.", "outcome", ("ok", "failed"))
        self.rebalances = counter("rebalances", "Partition assignments received.")
        self.recovery_failures = counter(
            "recovery_failures", "Partitions resumed without their checkpoint."
        )
        self.expired = counter(
            "expired_messages", "Messages that Kafka deleted before we read them."
        )
        self.truncated = counter(
            "truncated_messages", "Messages that we had read, and that the broker then lost."
        )
        self.skipped = counter("skipped_messages", "Messages that a new group started after.")
        self.restored_offsets = counter(
            "restored_offsets", "Offsets that Kafka had forgotten, and a checkpoint still knew."
        )
        self.lost_dead_letters = counter(
            "lost_dead_letters", "Dead letters that could not be written."
        )
        self.standing = Standing()
        self._survey = survey
        self._delays = Delays(_DELAY_BOUNDS)
        registry.register(self)

    def observe_delays(self, timestamps_ms: list[int], now: float) -> None:
        self._delays.observe(timestamps_ms, now)

    def collect(self) -> Iterator[Metric]:
        standing, survey = self.standing, self._survey()
        for name, text, value in (
            ("broker_up", "1 while the broker answers.", survey is not None),
            ("assigned_partitions", "Partitions that this process owns.", standing.partitions),
            ("buffered_states", "States held for steps to come.", standing.buffered_states),
        ):
            yield GaugeMetricFamily(f"brakewatch_{name}", text, value)

        seen = {
            n: s for n, s in (survey.samples if survey else {}).items() if n in standing.offsets
        }
        yield _gauge(
            "consumer_lag_messages",
            "Messages not yet read.",
            ["partition"],
            {(n,): max(sample.end - standing.offsets[n], 0) for n, sample in seen.items()},
        )
        yield _gauge(
            "open_transaction_messages",
            "Messages that cannot be read until a producer ends its transaction.",
            ["partition"],
            {(n,): max(sample.end - sample.readable_end, 0) for n, sample in seen.items()},
        )
        yield _gauge(
            "stalled_partition",
            "1 while a partition cannot be read, resumed or committed.",
            ["partition", "reason"],
            dict.fromkeys(standing.stalled.items(), 1),
        )
        yield _gauge(
            "topic_problem",
            "1 while a topic is missing, unreplicated or not compacted.",
            ["topic", "problem"],
            dict.fromkeys(standing.topic_problems, 1),
        )
        yield _gauge(
            "split_road",
            "1 while a road arrives on two partitions.",
            ["road"],
            {(road,): 1 for road in standing.split_roads},
        )

        yield self._delays.family(
            "brakewatch_end_to_end_delay_seconds",
            "From a message's Kafka timestamp to the end of its processing.",
        )


def _gauge(name: str, text: str, labels: list[str], series: dict[Any, int]) -> Metric:
    family = GaugeMetricFamily(f"brakewatch_{name}", text, labels=labels)
    for values, value in sorted(series.items()):
        family.add_metric([str(label) for label in values], value)
    return family
