"""Finds the incidents that a monitor left open when it died.

Each message names the partition that its road's states came from. Whoever takes that partition over
reads the end of the incidents topic, and closes what is still open there.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaError, KafkaTimeoutError
from pydantic import ValidationError

from monitor.errors import BrakewatchError
from monitor.logs import fields
from monitor.pipeline.published import Incident
from monitor.settings import KafkaSettings
from monitor.stream import connection
from monitor.stream.alarms.producer import RETRY_INTERVAL

log = logging.getLogger(__name__)

_MOST_READ = 10_000  # messages of each partition
_PATIENCE = 30.0  # seconds


def source_header(kafka: KafkaSettings, partition: int) -> tuple[str, bytes]:
    return "source", f"{kafka.group}/{kafka.topic}/{partition}".encode()


class AbandonedIncidents:
    """It searches in a thread, and leaves each incident in `found` with its partition."""

    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka = kafka
        self._owned: frozenset[int] = frozenset()
        self._unsearched: frozenset[int] = frozenset()
        self._thread: threading.Thread | None = None
        self._failed: deque[int] = deque()
        self._next_attempt, self._complained = 0.0, False
        self.found: deque[tuple[Incident, int]] = deque()

    def follow(self, owned: frozenset[int]) -> None:
        """Searches for each partition once after it has been taken over."""
        self._unsearched |= {self._failed.pop() for _ in range(len(self._failed))}
        self._unsearched, self._owned = (self._unsearched | (owned - self._owned)) & owned, owned
        busy = self._thread and self._thread.is_alive()
        if self._unsearched and not busy and time.monotonic() >= self._next_attempt:
            partitions, self._unsearched = self._unsearched, frozenset()
            self._thread = threading.Thread(target=self._search, args=[partitions], daemon=True)
            self._thread.start()

    def _search(self, partitions: Collection[int]) -> None:
        sources = {source_header(self._kafka, number): number for number in partitions}
        still_open: dict[str, tuple[Incident, int]] = {}
        try:
            for record in self._latest_records():
                with suppress(ValidationError):
                    incident = Incident.model_validate_json(record.value or b"")
                    still_open.pop(incident.id, None)
                    source = next((sources[h] for h in record.headers if h in sources), None)
                    if incident.status == "open" and source is not None:
                        still_open[incident.id] = incident, source
        except (KafkaError, BrakewatchError) as error:
            if not self._complained:
                about = fields(topic=self._kafka.incidents_topic, error=str(error))
                log.warning("incidents that were left open cannot be looked for", extra=about)
            self._next_attempt, self._complained = time.monotonic() + RETRY_INTERVAL, True
            self._failed += partitions
            return
        self.found += still_open.values()

    def _latest_records(self) -> Iterator[Any]:
        topic, deadline = self._kafka.incidents_topic, time.monotonic() + _PATIENCE
        with closing(connection.consumer(self._kafka, auto_offset_reset="earliest")) as consumer:
            parts = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic) or ()]
            if not parts:
                raise KafkaError(f"topic {topic} is missing")
            consumer.assign(parts)
            first, ends = consumer.beginning_offsets(parts), consumer.end_offsets(parts)
            for where, end in ends.items():
                consumer.seek(where, max(first[where], end - _MOST_READ))
            while any(consumer.position(where) < end for where, end in ends.items()):
                if time.monotonic() > deadline:
                    raise KafkaTimeoutError("the topic could not be read to its end")
                for records in consumer.poll(200).values():
                    yield from records
