"""Publishes incidents without ever waiting for the broker. Unlike an alarm, one is sent however
late.
"""

import logging
import threading
import time

from kafka import KafkaProducer

from monitor.errors import BrakewatchError
from monitor.logs import fields
from monitor.pipeline.published import Incident
from monitor.settings import KafkaSettings
from monitor.stream import connection
from monitor.stream.alarms.abandoned import source_header
from monitor.stream.alarms.producer import RETRY_INTERVAL, connected_producer
from monitor.stream.send_queue import Record, SendQueue

log = logging.getLogger(__name__)

_PATIENCE, _LAST_CHANCE = 10.0, 1.0  # seconds


class IncidentSender:
    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka, self._queue = kafka, SendQueue()
        self._producer: KafkaProducer | None = None
        self._connecting: threading.Thread | None = None
        self._next_attempt = 0.0
        self.problem: str | None = None
        self.unpublished = 0
        if kafka.incidents_topic_is_taken:
            self._next_attempt = float("inf")
            self._complain("the topic has another use; set kafka.incidents_topic")

    @property
    def connected(self) -> bool:
        return self._producer is not None

    def send(self, incident: Incident, partition: int | None) -> None:
        """`partition` is the one that the road's states come from."""
        if self._queue.full:
            self.unpublished += 1
            return
        value, key = incident.model_dump_json().encode(), incident.road.encode()
        headers = None if partition is None else [source_header(self._kafka, partition)]
        self._queue.add(Record(self._kafka.incidents_topic, key, value, headers=headers))
        if producer := self._producer:
            self._queue.push(producer)

    def turn(self) -> None:
        queue, due = self._queue, time.monotonic() >= self._next_attempt
        if producer := self._producer:
            queue.push(producer)
            if queue.error or queue.stuck_for > _PATIENCE:
                self._complain(queue.error or "the broker does not answer")
                if due:  # the topic may be gone, and connecting again creates it
                    self._producer = None
                    queue.recall()
                    threading.Thread(
                        target=connection.discard, args=[producer], daemon=True
                    ).start()
            elif not queue:
                self.problem = None
        elif due and not (self._connecting and self._connecting.is_alive()):
            self._connecting = threading.Thread(target=self._connect, daemon=True)
            self._connecting.start()

    def close(self) -> None:
        if self._producer and self._queue:
            self._queue.settle(self._producer, _LAST_CHANCE)

    def _connect(self) -> None:
        try:
            producer = connected_producer(self._kafka, self._kafka.incidents_topic)
        except BrakewatchError as error:
            producer = None
            self._complain(str(error))
        self._next_attempt, self._producer = time.monotonic() + RETRY_INTERVAL, producer

    def _complain(self, problem: str) -> None:
        if problem != self.problem:
            about = fields(topic=self._kafka.incidents_topic, error=problem)
            log.error("incidents cannot be published; everything else goes on", extra=about)
        self.problem = problem
