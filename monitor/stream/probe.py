"""Asks each broker where its partitions end, off the main thread.

A consumer's own `poll` returns nothing both when there is no traffic and when there is no
broker. Lag, readiness and idle roads all depend on telling the two apart.
"""

import threading
import time
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass

from kafka import TopicPartition
from kafka.errors import KafkaError
from kafka.protocol.metadata import MetadataRequest

from monitor.settings import KafkaSettings
from monitor.stream import connection, internals

_INTERVAL = 0.5
_RECENT = internals.PATIENCE + 2 * _INTERVAL
_ANY_BROKER = None


@dataclass(frozen=True)
class EndOffsetSample:
    """This is where one partition ended. Times are on the monotonic clock."""

    asked: float
    end: int
    readable_end: int  # short of `end` behind an open transaction
    since: float  # its broker has answered promptly ever since


@dataclass(frozen=True)
class Survey:
    """These are the samples of the partitions whose brokers answer."""

    samples: dict[int, EndOffsetSample]

    @property
    def ends(self) -> dict[int, int]:
        return {number: sample.end for number, sample in self.samples.items()}


class Probe(threading.Thread):
    def __init__(self, kafka: KafkaSettings) -> None:
        super().__init__(name="probe", daemon=True)
        self._topic, self._client = kafka.topic, connection.admin(kafka)
        self._stopping = threading.Event()
        self._open: set[int | None] = set()  # one question to a broker at a time
        self._samples: dict[int, EndOffsetSample] = {}
        self._last_answer = -float("inf")
        self.partitions: list[int] = []  # the owner replaces this list; it never changes it

    @property
    def latest(self) -> Survey | None:
        """This is the latest survey, or None while no broker answers."""
        oldest = time.monotonic() - _RECENT
        if self._last_answer < oldest:
            return None
        return Survey({n: s for n, s in self._samples.copy().items() if s.asked > oldest})

    def run(self) -> None:
        with closing(self._client):
            internals.refresh_metadata(self._client, self._topic)
            while not self._stopping.is_set():
                led: dict[int | None, list[int]] = defaultdict(list)
                for number in self.partitions:
                    where = TopicPartition(self._topic, number)
                    led[internals.leader(self._client, where)].append(number)
                for node, numbers in (led or {_ANY_BROKER: []}).items():
                    if node not in self._open:
                        self._open.add(node)
                        internals.on_the_loop(self._client, self._ask, node, numbers)
                self._stopping.wait(_INTERVAL)

    def stop(self) -> None:
        self._stopping.set()

    async def _ask(self, node: int | None, numbers: list[int]) -> None:
        asked, client, topic = time.monotonic(), self._client, self._topic
        try:
            if node is _ANY_BROKER:
                await internals.ask(client, MetadataRequest(topics=[]))
            else:
                readable = await internals.ends(client, node, topic, numbers, committed=True)
                ends = await internals.ends(client, node, topic, numbers, committed=False)
                for number in ends.keys() & readable.keys():
                    self._note(number, asked, ends[number], readable[number])
            self._last_answer = time.monotonic()
        except KafkaError:
            internals.metadata(client).request_update()
        finally:
            self._open.discard(node)

    def _note(self, number: int, asked: float, end: int, readable_end: int) -> None:
        # A round that was missed or slow may have bridged a restart.
        last = self._samples.get(number)
        unbroken = last and time.monotonic() - last.asked < 3 * _INTERVAL
        since = last.since if last and unbroken else asked
        self._samples[number] = EndOffsetSample(asked, end, readable_end, since)
