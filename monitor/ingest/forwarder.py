"""Writes what became of each message: states to their sites, and the rest to the dead letters."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

import msgspec
from kafka.errors import KafkaTimeoutError

from monitor.ingest.merging import Arrival
from monitor.ingest.metrics import IngestMetrics
from monitor.ingest.sites import Sites
from monitor.logs import fields
from monitor.messages.foreign.values import SKIPS
from monitor.messages.refusal import Refused, Rejection
from monitor.settings import Settings
from monitor.stream import connection
from monitor.stream.dead_letters import DeadLetters, dead_letter
from monitor.stream.internals import PATIENCE
from monitor.stream.send_queue import Record, SendQueue, ordered_producer

log = logging.getLogger(__name__)

_NO_ACCURACY = "give watch a position_accuracy; satellite fixes are often 1.5 m off"


class Forwarder:
    def __init__(self, settings: Settings, metrics: IngestMetrics) -> None:
        self._kafka, self._metrics, self._sites = settings.kafka, metrics, Sites(settings.ingest)
        self._producer, self._queue = (
            ordered_producer(self._kafka, [self._kafka.topic]),
            SendQueue(),
        )
        self._dead_letters = DeadLetters(self._kafka, metrics.lost_letters.inc)
        self._told_of_accuracy = settings.position_accuracy is not None

    def has_room(self) -> bool:
        """It waits a while for some, if there is none."""
        self._dead_letters.send()
        self._queue.push(self._producer)
        return not self._queue.full or self._queue.settle(self._producer, PATIENCE)

    def send(self, arrivals: Sequence[Arrival]) -> None:
        """Sends one state to a message, since a frame would tell `watch` that it has seen the whole
        site.
        """
        now, topic, states = int(time.time() * 1000), self._kafka.topic, 0
        records, stamps, conditions = [], [], 0
        for arrival in arrivals:
            # Alarms judge staleness by the timestamp, and a broker refuses one from the future.
            stamp = arrival.record.timestamp
            stamps.append(stamp := stamp if 0 < stamp < now else now)
            converted = arrival.converted
            for state in converted.states:
                states += 1
                if state.accuracy is None and not self._told_of_accuracy:
                    self._told_of_accuracy = True
                    log.warning("no accuracy given", extra=fields(detail=_NO_ACCURACY))
                for placed in self._sites.placed(state):
                    key, value = str(placed.road).encode(), msgspec.json.encode(placed)
                    records.append(Record(topic, key, value, None, None, stamp))
            for condition in converted.conditions:
                conditions += 1
                key, value = condition.road.encode(), condition.as_json()
                records.append(Record(topic, key, value, None, None, stamp))
            if converted.refusals:
                self._left_out(arrival.record, converted.refusals)
        self._queue.extend(records)
        self._queue.push(self._producer)
        self._metrics.delays.observe(stamps, time.time())
        for name, count in Counter([arrival.converted.format for arrival in arrivals]).items():
            self._metrics.messages.labels(name).inc(count)
        self._metrics.states.inc(states)
        self._metrics.conditions.inc(conditions)
        self._metrics.copies.inc(len(records) - states - conditions)

    def settle(self) -> None:
        if not self._queue.settle(self._producer, PATIENCE):
            raise KafkaTimeoutError(self._queue.error or "states are not acknowledged yet")
        self._dead_letters.settle()

    def close(self) -> None:
        connection.close(self._producer)
        self._dead_letters.close()

    def _left_out(self, record: Any, refusals: Sequence[Refused]) -> None:
        details = {refusal.reason: refusal.detail for refusal in reversed(refusals)}
        for reason, count in Counter(refusal.reason for refusal in refusals).items():
            if reason in SKIPS:
                self._metrics.skipped.labels(reason).inc(count)
                continue
            self._metrics.rejected.labels(reason).inc(count)
            origin = {"partition": record.partition, "offset": record.offset}
            about = fields(reason=reason, detail=details[reason], count=count, **origin)
            log.warning("rejected", extra=about)
            rejection, kafka = Rejection(0, reason, details[reason], count), self._kafka
            letter = dead_letter(kafka.dead_letters, record, rejection, kafka.max_request_bytes)
            self._dead_letters.send([letter])
