"""Keeps the workers of one topic in step while they read a backlog.

Each worker has some of a site's messages. If one ran ahead, `watch` would drop the states of the
others as late. So each commits a mark with its offsets: the Kafka timestamp up to which it has
passed everything on. None goes further than `LEAD_MS` past the marks of the others.
"""

import logging
import math
from collections.abc import Callable, Mapping

from monitor.logs import fields

log = logging.getLogger(__name__)

LEAD_MS = 1000  # half of the default `lateness`
_REREAD_AFTER = 0.25  # seconds; a mark moves back when old messages are published


class Pace:
    def __init__(self, read: Callable[[], Mapping[int, float] | None], patience: float) -> None:
        """`read` returns the mark of each partition that others own, or None if it cannot tell.

        A mark that holds this worker back for `patience` seconds is passed over until it moves.
        """
        self._read, self._patience = read, patience
        self._marks: Mapping[int, float] = {-1: -math.inf}  # nothing is known yet
        self._passed_over: dict[int, float] = {}
        self._read_at = -math.inf
        self._awaited: tuple[float, float] | None = None  # a mark, and since when

    def limit(self, next_ms: float, wall_ms: float, now: float) -> float:
        """Returns the last timestamp that may be passed on, given that of the next message."""
        if next_ms > wall_ms - LEAD_MS:  # alarms must not wait for a worker that has failed
            self._awaited = None
            return math.inf
        if next_ms > self._slowest() + LEAD_MS or now - self._read_at > _REREAD_AFTER:
            marks, self._read_at = self._read(), now
            self._marks = self._marks if marks is None else marks
        slowest = self._slowest()
        if next_ms <= slowest + LEAD_MS:
            self._awaited = None
        elif self._awaited is None or self._awaited[0] != slowest:
            self._awaited = slowest, now
        elif now - self._awaited[1] >= self._patience:
            stuck = {number: mark for number, mark in self._marks.items() if mark == slowest}
            self._passed_over |= stuck
            about = fields(partitions=sorted(number for number in stuck if number >= 0))
            log.warning("another worker does not move; going on without it", extra=about)
        return self._slowest() + LEAD_MS

    def _slowest(self) -> float:
        heeded = (mark for n, mark in self._marks.items() if self._passed_over.get(n) != mark)
        return min(heeded, default=math.inf)
