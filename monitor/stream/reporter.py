"""Sends what the pipelines settle to the topics, the metrics, the live page and the log."""

import logging
from collections.abc import Collection
from typing import Any

from monitor.logs import fields
from monitor.messages.refusal import REASONS, Rejection
from monitor.outputs.live.view import LiveView
from monitor.outputs.metrics.registry import LIMIT_REASONS, Metrics
from monitor.pipeline.online import Pipeline
from monitor.pipeline.results import Result
from monitor.settings import KafkaSettings
from monitor.stream.dead_letters import dead_letter
from monitor.stream.partition import Partition
from monitor.stream.send_queue import Record

log = logging.getLogger(__name__)


class Reporter:
    def __init__(self, kafka: KafkaSettings, metrics: Metrics, live: LiveView) -> None:
        self._kafka, self._metrics, self._live = kafka, metrics, live
        for reason in REASONS:
            metrics.rejected.labels(reason)

    def result(self, partition: Partition, result: Result) -> None:
        for episode in result.episodes:
            value = episode.as_json()
            partition.episodes.add(Record(self._kafka.episodes_topic, episode.road.encode(), value))
        self._metrics.observe(result)
        self._live.observe(result)
        for (road, reason), count in result.dropped.items():
            if reason in LIMIT_REASONS:
                log.warning("limit passed", extra=fields(road=road, reason=reason, states=count))
            elif reason in ("conflicting", "clock_ahead"):  # late and repeated ones are routine
                log.warning("dropped", extra=fields(road=road, reason=reason, states=count))
        for road, event in result.events:
            if event == "clock_changes":
                log.warning("clock restarted or leapt", extra=fields(road=road))

    def rejected(self, partition: Partition, record: Any, rejection: Rejection) -> None:
        self._metrics.rejected.labels(rejection.reason).inc(rejection.states)
        origin = {"partition": record.partition, "offset": record.offset}
        about = {"reason": rejection.reason, "detail": rejection.detail, "count": rejection.states}
        log.warning("rejected", extra=fields(**about, **origin))
        self.dead_letter(partition, record, rejection)

    def dead_letter(self, partition: Partition, record: Any, rejection: Rejection) -> None:
        kafka = self._kafka
        letter = dead_letter(kafka.dead_letters, record, rejection, kafka.max_request_bytes)
        partition.dead_letters.add(letter)

    def resume(self, pipeline: Pipeline) -> None:
        self._metrics.resume(pipeline.open_episodes(), pipeline.verdicts(), pipeline.noise())

    def forget(self, roads: Collection[str]) -> None:
        self._metrics.forget(roads)
        self._live.forget(roads)
