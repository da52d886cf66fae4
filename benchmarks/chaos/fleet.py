"""The workers of one group, kept running as a supervisor would."""

import json
import signal
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from kafka.errors import KafkaError

from deploy.local.watcher import Watcher
from monitor.settings import KafkaSettings
from monitor.stream import connection

SESSION_TIMEOUT = 2.0
_USUAL_SIZE = 2


class Fleet(ExitStack):
    def __init__(self, kafka: KafkaSettings, folder: Path, exactly_once: bool) -> None:
        super().__init__()
        name = "exactly-once" if exactly_once else "at-least-once"
        own = {
            "bootstrap": kafka.bootstrap,
            "topic": kafka.topic,
            "group": name,
            "episodes_topic": f"{name}-episodes",
            "alarms_topic": f"{name}-alarms",
            "dead_letter_topic": f"{name}-rejected",
            "exactly_once": exactly_once,
            "from_beginning": True,
            "partitions": 3,
            "commit_interval": 0.5,
            "session_timeout": SESSION_TIMEOUT,
        }
        self.kafka = KafkaSettings.model_validate(own)
        self._environment = {f"BRAKEWATCH_KAFKA__{k.upper()}": str(v) for k, v in own.items()}
        self._folder = folder / name
        self._folder.mkdir()
        self.workers: list[Watcher] = []  # less those that were told to go
        self.frozen: set[Watcher] = set()
        self._all: list[Watcher] = []
        self._leaving: list[Watcher] = []
        self._commits: dict[Watcher, float] = {}
        self.crashes: Counter[str] = Counter()  # by their last words
        self.failed_starts = 0

    def __enter__(self) -> Self:
        for _ in range(_USUAL_SIZE):
            self.add()
        return self

    def add(self) -> None:
        folder = self._folder / f"{len(self._all):03}"
        folder.mkdir()
        worker = self.enter_context(Watcher(folder, [], self._environment))
        self.workers.append(worker)
        self._all.append(worker)

    def remove(self, worker: Watcher, how: signal.Signals) -> None:
        worker.signal(how)
        self.workers.remove(worker)
        if how == signal.SIGTERM:
            self._leaving.append(worker)

    @property
    def has_spare(self) -> bool:
        return len(self.workers) > _USUAL_SIZE

    def at_work(self) -> list[Watcher]:
        """A fault in one that is still starting would prove nothing."""
        awake = [worker for worker in self.workers if worker not in self.frozen]
        return [worker for worker in awake if "partitions assigned" in worker.output()]

    def supervise(self) -> None:
        for worker in [w for w in (*self.workers, *self._leaving) if not w.running]:
            last_words = (worker.output().splitlines() or ["nothing"])[-1]
            if worker.exit_code == 1 and "Kafka at" in last_words and not _began(worker):
                self.failed_starts += 1  # the broker that it turned to was being held up
            elif worker.exit_code or worker in self.workers:
                self.crashes[last_words] += 1
            if worker in self.workers:
                self.workers.remove(worker)
                self.add()
            else:
                self._leaving.remove(worker)

    def has_progressed(self) -> bool:
        """Whether a worker has committed since the last call."""
        before = self._commits
        self._commits = {w: w.total("commits_total", outcome="ok") for w in self.at_work()}
        return any(count > before.get(w, count) for w, count in self._commits.items())

    def has_committed(self, ends: dict[int, int]) -> bool:
        try:
            with closing(connection.admin(self.kafka)) as admin:
                commits = admin.list_group_offsets(self.kafka.group)[self.kafka.group]
        except KafkaError:
            return False
        return {where.partition: commit.offset for where, commit in commits.items()} == ends

    def logged(self, *phrases: str) -> int:
        """How many lines of all the workers' logs have one of the phrases in their message."""
        lines = [line for w in self._all for line in w.output().splitlines() if line[-1:] == "}"]
        messages = [json.loads(line)["message"] for line in lines]
        return sum(any(phrase in message for phrase in phrases) for message in messages)


def _began(worker: Watcher) -> bool:
    return '"watching"' in worker.output()
