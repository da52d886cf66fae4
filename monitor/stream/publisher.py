"""Publishes states for `simulate` and `replay`."""

from collections.abc import Callable, Iterable
from types import TracebackType
from typing import Self

from kafka.errors import KafkaError

from monitor.columns.states import States
from monitor.errors import BrakewatchError
from monitor.messages.encoder import Encoding, encode
from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from monitor.stream.send_queue import Record, SendQueue, refusal

_PATIENCE = 60.0  # seconds; enough to ride out a broker's restart
_PATIENCE_WHEN_STOPPING = 5.0


class StatePublisher:
    def __init__(
        self,
        kafka: KafkaSettings,
        encoding: Encoding = "frame",
        stopping: Callable[[], bool] = lambda: False,
    ) -> None:
        self._kafka, self._encoding, self._stopping = kafka, encoding, stopping
        self.messages = self.states = 0
        with connection.explained(kafka):
            connection.ensure_topics(kafka, connection.states_topic(kafka))
            self._producer = connection.producer(kafka, delivery_timeout_ms=_PATIENCE * 1000)
            internals.refresh_metadata(self._producer, kafka.topic)
        self._queue = SendQueue(on_refused=_give_up)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                self.flush()
        finally:
            connection.close(self._producer)

    def send(self, states: States) -> None:
        """Sends whole frames, unless the encoding is `state`."""
        self.publish(encode(states, self._encoding))
        self.states += len(states)

    def publish(self, messages: Iterable[tuple[str | None, bytes]]) -> None:
        """Sends messages, each of which is a key and a value."""
        with connection.explained(self._kafka):
            for key, value in messages:
                encoded = None if key is None else key.encode()
                self._queue.add(Record(self._kafka.topic, encoded, value))
                self.messages += 1
                if self._queue.full:
                    self.flush()
            self._queue.push(self._producer)

    def flush(self) -> None:
        queue = self._queue
        with connection.explained(self._kafka):
            # In short waits, so that a request to stop is seen.
            while not queue.settle(self._producer, queue.stuck_for + 0.5):
                if queue.stuck_for > (_PATIENCE_WHEN_STOPPING if self._stopping() else _PATIENCE):
                    raise BrakewatchError(f"Kafka at {self._kafka.bootstrap} has stopped answering")


def _give_up(record: Record, error: Exception) -> None:
    raise KafkaError(refusal(record, error))
