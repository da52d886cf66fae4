"""Notices a partition that has messages waiting and yet does not move, whatever the cause."""

import logging
from collections.abc import Mapping

from monitor.logs import fields
from monitor.stream.probe import Survey

log = logging.getLogger(__name__)

STALLED_AFTER = 20.0  # seconds: well past a rebalance, or a turn among many busy partitions
NO_PROGRESS = "messages are waiting, and none has been read"


class StallWatch:
    def __init__(self) -> None:
        self._waiting: dict[int, tuple[int, float]] = {}  # by partition: its offset, and since when
        self._stalled: frozenset[int] = frozenset()

    def stalled(
        self, offsets: Mapping[int, int], survey: Survey | None, now: float
    ) -> frozenset[int]:
        """Takes the offset that each partition has reached, and returns those that are stalled."""
        samples, before, self._waiting = survey.samples if survey else {}, self._waiting, {}
        for number, offset in offsets.items():
            if number in samples and offset < samples[number].readable_end:
                known = before.get(number)
                self._waiting[number] = known if known and known[0] == offset else (offset, now)
        stalled = {n for n, (_, since) in self._waiting.items() if now - since > STALLED_AFTER}
        for number in sorted(stalled - self._stalled):
            log.error("partition stalled", extra=fields(partition=number, error=NO_PROGRESS))
        self._stalled = frozenset(stalled)
        return self._stalled
