"""A topic on a real broker, and `watch` processes that read it."""

import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from deploy.local.broker import Broker
from deploy.local.watcher import Watcher
from monitor.columns.states import States
from monitor.messages.encoder import Encoding, encode
from monitor.settings import KafkaSettings
from monitor.stream import connection
from monitor.stream.send_queue import Record, SendQueue


def _unique() -> str:
    return f"bench-{uuid.uuid4().hex[:8]}"


@dataclass
class Feed:
    bootstrap: str
    folder: Path
    topic: str = field(default_factory=_unique)
    messages: int = 0
    states: int = 0

    def __post_init__(self) -> None:
        self.kafka = KafkaSettings(bootstrap=self.bootstrap, topic=self.topic)
        self.episodes_topic = f"{self.topic}-episodes"
        self.alarms_topic = f"{self.topic}-alarms"
        connection.ensure_topics(self.kafka, connection.states_topic(self.kafka))
        self._producer, self._queue = connection.producer(self.kafka), SendQueue()
        self._known_topics: set[str] = set()

    def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        for road, value in messages:
            self.put(self.topic, road.encode(), value)
            self.messages += 1

    def put(self, topic: str, key: bytes | None, value: bytes) -> None:
        if self._queue.full:
            self.flush()
        if topic not in self._known_topics:
            self._producer.partitions_for(topic)
            self._known_topics.add(topic)
        self._queue.add(Record(topic, key, value))
        self._queue.push(self._producer)

    def flush(self) -> None:
        if not self._queue.settle(self._producer, 60):
            raise RuntimeError("the broker did not take the messages")

    def close(self) -> None:
        connection.close(self._producer)

    def load(self, batches: Iterable[States], encoding: Encoding) -> None:
        for states in batches:
            self.send(encode(states, encoding))
            self.states += len(states)
        self.flush()

    def watch(self, group: str | None = None, **settings: str) -> Watcher:
        """With the default settings and every output."""
        source = ["--bootstrap", self.bootstrap, "--topic", self.topic, "--from-beginning"]
        names = ["--group", group or _unique(), "--episodes-topic", self.episodes_topic]
        names += ["--alarms-topic", self.alarms_topic]
        environment = {f"BRAKEWATCH_{name.upper()}": value for name, value in settings.items()}
        return Watcher(self.folder, [*source, *names], environment)

    def await_read(self, watcher: Watcher) -> None:
        watcher.wait_until(lambda: watcher.total("messages_total") >= self.messages, 600)

    def states_per_second(self, watcher: Watcher) -> float:
        """From the first messages counted until the last, so start-up is left out."""
        watcher.wait_until(lambda: watcher.total("messages_total") > 0)
        started, first = time.perf_counter(), watcher.total("messages_total")
        self.await_read(watcher)
        return self.states * (1 - first / self.messages) / (time.perf_counter() - started)


@contextmanager
def fresh_feed() -> Iterator[Feed]:
    with Broker() as broker, tempfile.TemporaryDirectory() as folder:
        feed = Feed(broker.bootstrap, Path(folder))
        try:
            yield feed
        finally:
            feed.close()
