"""Looks after the daemon's topics while it runs, off the main thread."""

import logging
import threading
from contextlib import closing

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from monitor.errors import BrakewatchError
from monitor.logs import fields
from monitor.settings import KafkaSettings
from monitor.stream import topics

log = logging.getLogger(__name__)

_INTERVAL = 2.0
_MEANING = {
    "missing": "a topic has been deleted",
    "unreplicated": "a topic has too few replicas; one broker's failure can stop its partitions",
    "not_compacted": "the recovery topic deletes by age; give it cleanup.policy=compact",
}


class TopicMonitor(threading.Thread):
    """Makes a deleted topic of ours again, with its settings. The states' topic is not ours."""

    def __init__(self, kafka: KafkaSettings, admin: KafkaAdminClient) -> None:
        super().__init__(name="topics", daemon=True)
        self._kafka, self._admin, self._ours = kafka, admin, topics.output_topics(kafka)
        self._stopping = threading.Event()
        self._ids: dict[str, str] = {}
        self._expires = False
        self.problems: frozenset[tuple[str, str]] = frozenset()  # as (topic, problem)
        self.made_anew = 0  # how often the episodes' or the recovery topic has been

    @property
    def missing_topics(self) -> list[str]:
        """These are the missing topics that the main job cannot do without."""
        missing = {name for name, problem in self.problems if problem == "missing"}
        return sorted(missing - {self._kafka.dead_letters})

    def run(self) -> None:
        with closing(self._admin):
            while not self._stopping.wait(_INTERVAL):
                try:
                    self.look()
                except BrakewatchError as error:
                    log.error("cannot restore a topic", extra=fields(error=str(error)))
                except KafkaError:
                    pass  # the probe reports outages

    def stop(self) -> None:
        self._stopping.set()

    def look(self) -> None:
        kafka, admin, earlier = self._kafka, self._admin, self.problems
        found = topics.describe(admin, [kafka.topic, *self._ours])
        for name in (kafka.episodes_topic, kafka.recovery_topic):
            if found[name].replicas and self._ids.get(name) != found[name].id:
                self.made_anew += name in self._ids
                self._ids[name] = found[name].id
                self._expires = True  # until it is known not to
        self._expires = self._expires and topics.expires(admin, kafka.recovery_topic)
        problems = {(kafka.recovery_topic, "not_compacted")} if self._expires else set()
        for name, topic in found.items():
            if topic.missing:
                problems.add((name, "missing"))
            elif topics.too_few_replicas(admin, kafka, topic):
                problems.add((name, "unreplicated"))
        self.problems = frozenset(problems)
        for name, problem in sorted(problems - earlier):
            log.warning(_MEANING[problem], extra=fields(topic=name, reason=problem))
        for name, wanted in self._ours.items():
            # Not at first sight: whoever deleted it may be about to make it again.
            if (name, "missing") in problems & earlier and kafka.create_topics:
                topics.create(admin, kafka, name, wanted)
