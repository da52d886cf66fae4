"""Puts the messages of several partitions back in the order in which they were sent.

Unkeyed messages of one site are spread over all partitions. Read as they are fetched, a backlog
would give minutes of one partition and then the same minutes of the next, all too late for `watch`.
A live feed is never held up: nothing is waited for unless there is a sign that it is coming.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heapreplace
from itertools import pairwise
from typing import Any

from monitor.messages.foreign.convert import Converted

# A burst reaches its partitions unevenly, so during one each message waits this many seconds.
HOLD = 0.5
_RUSH = 1.5  # seconds by which a vehicle's time outruns the wall clock in a burst
_MEMORY = 5.0  # seconds
# Seconds that a partition with a backlog may give nothing before the others go on without it.
PATIENCE = 5.0


@dataclass(slots=True)
class Arrival:
    record: Any
    converted: Converted
    fetched: float  # on the monotonic clock
    # By Kafka timestamp; within one millisecond, by the first state's time.
    order: tuple[int, float] = (0, 0)


class Bursts:
    """Tells a feed that comes faster than it happened. A few vehicles that do so delay nobody."""

    def __init__(self) -> None:
        self.until = self._forget_at = -math.inf
        self._anchors: dict[object, tuple[float, float]] = {}  # by vehicle: its time, and ours
        self._rushing: set[object] = set()
        self._vehicles_before = 0

    def hear(self, vehicle: object, time: float, now: float) -> None:
        if now >= self._forget_at:
            self._vehicles_before = len(self._anchors) if now < self._forget_at + _MEMORY else 0
            self._anchors, self._rushing, self._forget_at = {}, set(), now + _MEMORY
        its_time, heard = self._anchors.setdefault(vehicle, (time, now))
        if abs(time - its_time) - (now - heard) > _RUSH:
            self._anchors[vehicle] = time, now
            self._rushing.add(vehicle)
            if now < self.until or self._most_are_rushing():
                self.until = now + 2 * HOLD

    def _most_are_rushing(self) -> bool:
        return 2 * len(self._rushing) > max(len(self._anchors), self._vehicles_before)


class Merger:
    def __init__(self, partitions: Iterable[int]) -> None:
        self.queues: dict[int, deque[Arrival]] = {number: deque() for number in partitions}
        self._awaited_since: dict[int, float] = {}
        self._bursts = Bursts()
        self.at_limit = False  # the last `take` ended at its limit

    @property
    def next_stamp(self) -> int | None:
        """This is the Kafka timestamp of the first message that is queued."""
        return min((queue[0].order[0] for queue in self.queues.values() if queue), default=None)

    def add(self, partition: int, arrivals: Sequence[Arrival], now: float) -> None:
        for arrival, following in pairwise([*arrivals, *arrivals[-1:]]):
            time = 0.0
            for state in arrival.converted.states[:1]:
                time = state.time or 0
                self._bursts.hear((state.road, state.id), time, now)
            # One timestamp from a fast clock must not keep its partition waiting.
            arrival.order = min(arrival.record.timestamp, following.record.timestamp), time
        self.queues[partition] += arrivals
        self._awaited_since.pop(partition, None)

    def take(
        self, has_more: Callable[[int], bool], now: float, most: int, limit: float = math.inf
    ) -> list[Arrival]:
        """Takes no message with a Kafka timestamp past `limit`.

        `has_more` says whether, at `now`, the broker held more than has been fetched.
        """
        self.at_limit = False
        heads = [(queue[0].order, number) for number, queue in self.queues.items() if queue]
        empty = [number for number, queue in self.queues.items() if not queue]
        if not heads or sum(self._awaits(number, has_more, now) for number in empty):
            return []
        heapify(heads)
        taken: list[Arrival] = []
        while heads and len(taken) < most:
            order, number = heads[0]
            if order[0] > limit:
                self.at_limit = True
                break
            queue = self.queues[number]
            some_are_empty = len(heads) < len(self.queues)
            if some_are_empty and now < min(self._bursts.until, queue[0].fetched + HOLD):
                break
            taken.append(queue.popleft())
            if queue:
                heapreplace(heads, (queue[0].order, number))
                continue
            heappop(heads)
            if heads and self._awaits(number, has_more, now):
                break
        return taken

    def _awaits(self, partition: int, has_more: Callable[[int], bool], now: float) -> bool:
        if not has_more(partition):
            self._awaited_since.pop(partition, None)
            return False
        return now - self._awaited_since.setdefault(partition, now) < PATIENCE
