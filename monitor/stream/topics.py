"""The topics that this project makes, and what can be wrong with those that exist."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from kafka import KafkaAdminClient
from kafka import errors as kafka_errors
from kafka.admin import ConfigResource

from monitor.errors import BrakewatchError
from monitor.logs import fields
from monitor.settings import KafkaSettings
from monitor.stream import internals

log = logging.getLogger(__name__)

Wanted = Mapping[str, dict[str, Any]]  # by name: `num_partitions`, and perhaps `configs`

_USUAL_REPLICAS, _BROKERS_CHOICE = 3, -1
_ESSENTIAL_CONFIGS = ("cleanup.policy",)
_BY_POLICY = (kafka_errors.PolicyViolationError, kafka_errors.InvalidConfigurationError)

# Keys are unique, and deleted once a later checkpoint is committed, so compaction never takes
# one that is still needed, however long the daemon is down.
_RECOVERY_CONFIGS = {
    "cleanup.policy": "compact",
    "min.compaction.lag.ms": "60000",
    "delete.retention.ms": "600000",
    "segment.bytes": str(64 * 2**20),
}


def states_topic(kafka: KafkaSettings) -> dict[str, dict[str, Any]]:
    configs = {"max.message.bytes": str(kafka.max_request_bytes)}
    return {kafka.topic: {"num_partitions": kafka.partitions, "configs": configs}}


def output_topics(kafka: KafkaSettings) -> dict[str, dict[str, Any]]:
    return {
        kafka.episodes_topic: {"num_partitions": kafka.partitions},
        kafka.dead_letters: {"num_partitions": 1},
        kafka.recovery_topic: {"num_partitions": 3, "configs": _RECOVERY_CONFIGS},
    }


@dataclass(frozen=True)
class Topic:
    id: str
    missing: bool
    hidden: bool  # we lack Describe, so it may or may not exist
    replicas: int  # of the partition that has fewest
    allowed: frozenset[str] | None  # operations; None if the broker does not say


def describe(admin: KafkaAdminClient, names: Iterable[str]) -> dict[str, Topic]:
    topics = {}
    for found in internals.insisting(admin, partial(admin.describe_topics, list(names))):
        error = kafka_errors.for_code(found["error_code"])
        topics[found["name"]] = Topic(
            id=str(found.get("topic_id") or ""),
            missing=error is kafka_errors.UnknownTopicOrPartitionError,
            hidden=error is kafka_errors.TopicAuthorizationFailedError,
            replicas=min((len(p["replica_nodes"]) for p in found["partitions"]), default=0),
            allowed=operations(found),
        )
    return topics


def operations(described: Mapping[str, Any]) -> frozenset[str] | None:
    allowed = frozenset(described.get("authorized_operations") or ())
    # It has just been described, so a list without that is from a service that keeps no ACLs.
    return allowed if "DESCRIBE" in allowed else None


def too_few_replicas(admin: KafkaAdminClient, kafka: KafkaSettings, topic: Topic) -> bool:
    brokers = len(internals.metadata(admin).brokers())
    return 0 < topic.replicas < (kafka.replication or min(brokers, _USUAL_REPLICAS))


def expires(admin: KafkaAdminClient, name: str) -> bool:
    """Says whether the topic is known to delete by age. To know takes DescribeConfigs."""
    with suppress(kafka_errors.KafkaError, KeyError):
        answer = admin.describe_configs([ConfigResource("topic", name)], config_filter="all")
        return "delete" in answer["topic"][name]["cleanup.policy"]["value"]
    return False


def ensure(admin: KafkaAdminClient, kafka: KafkaSettings, wanted: Wanted) -> None:
    for name, topic in sorted(describe(admin, wanted).items()):
        if topic.hidden:
            raise BrakewatchError(f"Kafka does not allow Describe on topic {name}")
        if topic.missing:
            create(admin, kafka, name, wanted[name])


def create(
    admin: KafkaAdminClient,
    kafka: KafkaSettings,
    name: str,
    wanted: Mapping[str, Any],
    *,
    dry_run: bool = False,
) -> None:
    """Settles for fewer replicas or for the broker's own settings, if it must and may."""
    if not kafka.create_topics:
        raise BrakewatchError(f"topic {name} is missing, and kafka.create_topics is off")
    # Asking, unlike counting the brokers that answer, takes in those that are down just now.
    replicas, configs = kafka.replication or _USUAL_REPLICAS, wanted.get("configs", {})
    essential = {key: value for key, value in configs.items() if key in _ESSENTIAL_CONFIGS}
    objection = ""
    while True:
        request = {name: {**wanted, "replication_factor": replicas, "configs": configs}}
        creation = partial(admin.create_topics, request, None, dry_run, raise_errors=False)
        (result,) = internals.insisting(admin, creation)["topics"]
        error = kafka_errors.for_code(result["error_code"])
        if error in (kafka_errors.NoError, kafka_errors.TopicAlreadyExistsError):
            break
        reason = " ".join(f"{error.__name__}: {result.get('error_message') or ''}".split())
        negotiable = not kafka.replication and replicas != _BROKERS_CHOICE
        if error is kafka_errors.InvalidReplicationFactorError and negotiable:
            replicas = replicas - 1 or _BROKERS_CHOICE
        elif error in _BY_POLICY and configs != essential:
            configs, objection = essential, reason
        elif error in _BY_POLICY and negotiable:
            replicas, configs, objection = _BROKERS_CHOICE, wanted.get("configs", {}), reason
        else:
            raise BrakewatchError(f"topic {name} is missing; cannot create: {reason}")
    if not dry_run:
        if objection:
            about = fields(topic=name, error=objection)
            log.warning("a topic was made with the broker's settings, not ours", extra=about)
        admin.wait_for_topics([name], timeout_ms=kafka.connect_timeout * 1000)
