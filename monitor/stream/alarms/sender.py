"""Publishes alarms without ever waiting for the broker."""

import logging
import threading
import time
from collections import deque

from kafka import KafkaProducer
from kafka.errors import AuthorizationError, KafkaError

from monitor.errors import BrakewatchError
from monitor.logs import fields
from monitor.pipeline.published import Alarm
from monitor.settings import KafkaSettings
from monitor.stream import connection
from monitor.stream.alarms.producer import RETRY_INTERVAL, connected_producer
from monitor.stream.send_queue import Record, SendQueue

log = logging.getLogger(__name__)

_DELIVERY_SECONDS = 5  # after this a raised alarm is old news, and is given up
_MOST_OWED = 50_000


class Sender:
    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka, self._queue = kafka, SendQueue(on_refused=self._refused)
        self._producer: KafkaProducer | None = None
        # A sign would stay lit without these, so they are sent however late.
        self._owed: deque[Alarm] = deque(maxlen=_MOST_OWED)
        self._sent: set[str] = set()  # raised, and not cleared yet
        self._connecting = threading.Thread(target=self._connect, daemon=True)
        self._next_attempt, self._forbidden = 0.0, False
        self._delivered = 0
        self.problem: str | None = None
        self.unpublished = 0
        self._connecting.start()

    @property
    def starting(self) -> bool:
        return self._producer is None and self.problem is None

    def send(self, alarm: Alarm) -> None:
        if alarm.status == "cleared" and alarm.id not in self._sent:
            self.unpublished += 1
        elif (producer := self._producer) is None or self._queue.full:
            self._not_sent(alarm, KafkaError(self.problem or "the broker does not keep up"))
        else:
            value, key = alarm.model_dump_json().encode(), alarm.road.encode()
            self._queue.add(Record(self._kafka.alarms_topic, key, value))
            (self._sent.add if alarm.status == "raised" else self._sent.discard)(alarm.id)
            self._queue.push(producer)

    def owe(self, cleared: Alarm) -> None:
        self._owed.append(cleared)

    def turn(self) -> None:
        queue = self._queue
        queue.note_answers()
        if queue.delivered > self._delivered and self._producer:
            self.problem, self._forbidden = None, False
        self._delivered = queue.delivered
        for record in queue.take(len(queue.unsent)):  # the producer knows of no such topic
            self._refused(record, KafkaError(f"topic {record.topic} is missing"))
        if self._producer and self._owed and not queue:
            for _ in range(len(self._owed)):
                alarm = self._owed.popleft()
                self._sent.add(alarm.id)
                self.send(alarm)
        due = time.monotonic() >= self._next_attempt
        if self._producer is None and due and not self._connecting.is_alive():
            self._connecting = threading.Thread(target=self._connect, daemon=True)
            self._connecting.start()

    def close(self) -> None:
        if self._producer:
            connection.close(self._producer)

    def _refused(self, record: Record, error: Exception) -> None:
        self._not_sent(Alarm.model_validate_json(record.value or b""), error)

    def _not_sent(self, alarm: Alarm, error: Exception) -> None:
        if alarm.status == "cleared":
            self._owed.append(alarm)
        else:
            self.unpublished += 1
        if producer := self._producer:  # the topic may be gone, and asking for it again would block
            self._producer, self._next_attempt = None, time.monotonic() + RETRY_INTERVAL
            closing = producer, _DELIVERY_SECONDS
            threading.Thread(target=connection.close, args=closing, daemon=True).start()
            self._forbidden = isinstance(error, AuthorizationError)
            self._complain(str(error))

    def _connect(self) -> None:
        kafka = self._kafka
        try:
            self._producer = connected_producer(
                kafka,
                kafka.alarms_topic,
                max_block_ms=500,
                request_timeout_ms=500 * _DELIVERY_SECONDS,
                delivery_timeout_ms=1000 * _DELIVERY_SECONDS,
            )
            if not self._forbidden:  # otherwise only a message that gets through shows a cure
                self.problem = None
        except BrakewatchError as error:
            self._next_attempt = time.monotonic() + RETRY_INTERVAL
            self._complain(str(error))

    def _complain(self, problem: str) -> None:
        if problem != self.problem:
            about = fields(topic=self._kafka.alarms_topic, error=problem)
            log.error("alarms cannot be published; everything else goes on", extra=about)
        self.problem = problem
