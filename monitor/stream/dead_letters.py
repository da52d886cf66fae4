"""Messages about rejected messages. Trouble with their topic never holds up the main job."""

import base64
import logging
import time
from collections.abc import Callable, Iterable
from typing import Any

from monitor.logs import fields
from monitor.messages.refusal import Rejection
from monitor.messages.schemas import DeadLetter
from monitor.settings import KafkaSettings
from monitor.stream import connection
from monitor.stream.internals import PATIENCE
from monitor.stream.send_queue import Record, SendQueue, ordered_producer, refusal

log = logging.getLogger(__name__)

_QUOTED_BYTES = 256 * 1024
_COMMIT_PATIENCE = 0.5  # seconds that a commit waits for a dead letter


def dead_letter(topic: str, record: Any, rejection: Rejection, max_request_bytes: int) -> Record:
    value = record.value or b""
    quoted = value[: min(_QUOTED_BYTES, max_request_bytes // 2)]
    letter = DeadLetter(
        reason=rejection.reason,
        detail=rejection.detail.encode(errors="replace").decode(),
        count=rejection.states,
        topic=record.topic,
        partition=record.partition,
        offset=record.offset,
        timestamp=record.timestamp / 1000,
        key=record.key[:1024].decode(errors="replace") if record.key else None,
        size=len(value),
        value_base64=base64.b64encode(quoted).decode(),
    )
    key = f"{record.topic}/{record.partition}".encode()
    return Record(topic, key, letter.model_dump_json().encode())


class DeadLetters:
    """It has a producer of its own, so that no episode queues behind a dead letter."""

    def __init__(self, kafka: KafkaSettings, count_lost: Callable[[int], None]) -> None:
        self._producer = ordered_producer(kafka, [kafka.dead_letters])
        self._queue, self._count_lost = (
            SendQueue(lambda *refused: self._lost(refusal(*refused))),
            count_lost,
        )
        self._last_loss = -float("inf")

    def troubled_within(self, seconds: float) -> bool:
        return time.monotonic() - self._last_loss < seconds or self._queue.stuck_for > PATIENCE

    def send(self, letters: Iterable[Record] = ()) -> None:
        for letter in letters:
            if self._queue.full:
                self._queue.settle(self._producer, PATIENCE)
            if self._queue.full:
                self._lost("too many are waiting for the topic")
            else:
                self._queue.add(letter)
        self._queue.push(self._producer)

    def settle(self) -> None:
        """Waits only for a topic that has kept up so far."""
        self._queue.settle(self._producer, _COMMIT_PATIENCE)

    def close(self) -> None:
        self._queue.settle(self._producer, PATIENCE)
        if self._queue:
            log.error("dead letters lost", extra=fields(error="stopping", count=len(self._queue)))
        connection.discard(self._producer)

    def _lost(self, error: str) -> None:
        self._last_loss = time.monotonic()
        self._count_lost(1)
        log.error("dead letters lost", extra=fields(error=error, count=1))
