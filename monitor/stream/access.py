"""Checks that the broker allows all that `watch` will do, before it does any of it."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

from kafka import KafkaAdminClient
from kafka import errors as kafka_errors
from kafka.protocol.api_key import ApiKey

from monitor.errors import BrakewatchError
from monitor.logs import fields
from monitor.settings import KafkaSettings, Settings
from monitor.stream import connection, internals, topics
from monitor.stream.transactions import transactional_id

log = logging.getLogger(__name__)

# From this version on, a transaction's offsets name the group's generation (KIP-447).
_FENCING_VERSION = 3


@dataclass(frozen=True)
class Finding:
    # `watch` starts in spite of a `fault`, but loses something. A `warning` fails no check.
    level: Literal["ok", "unknown", "warning", "fault", "fatal"]
    text: str


def prepare(admin: KafkaAdminClient, settings: Settings) -> None:
    """Creates the topics that are missing. Raises if `watch` could not do its job."""
    kafka = settings.kafka
    wanted = topics.states_topic(kafka) | topics.output_topics(kafka)
    for name, topic in sorted(topics.describe(admin, wanted).items()):
        if topic.missing:
            topics.create(admin, kafka, name, wanted[name])
    found = _permissions(admin, settings)
    if fatal := [finding.text for finding in found if finding.level == "fatal"]:
        raise BrakewatchError("; ".join(fatal))
    for finding in found:
        if finding.level in ("warning", "fault"):
            log.warning("a permission is missing", extra=fields(error=finding.text))


def full_report(settings: Settings) -> list[Finding]:
    """Also checks what the daemon would find out once it runs. It changes no topic and no group."""
    kafka = settings.kafka
    with connection.explained(kafka), closing(connection.admin(kafka)) as admin:
        report = _permissions(admin, settings)
        wanted = topics.states_topic(kafka) | topics.output_topics(kafka)
        for name, topic in topics.describe(admin, wanted).items():
            if topic.missing:
                try:
                    topics.create(admin, kafka, name, wanted[name], dry_run=True)
                    report.append(Finding("ok", f"topic {name} is missing, and can be created"))
                except BrakewatchError as error:
                    report.append(Finding("fatal", str(error)))
            elif topics.too_few_replicas(admin, kafka, topic):
                text = f"topic {name} has too few replicas: {topic.replicas}"
                report.append(Finding("warning", text))
        if topics.expires(admin, kafka.recovery_topic):
            text = f"topic {kafka.recovery_topic} deletes by age: it needs cleanup.policy=compact"
            report.append(Finding("fault", text))
    return report


def _permissions(admin: KafkaAdminClient, settings: Settings) -> list[Finding]:
    return [
        *_topics(admin, settings),
        _group(admin, settings.kafka),
        *_transactions(admin, settings.kafka),
    ]


def _topics(admin: KafkaAdminClient, settings: Settings) -> Iterator[Finding]:
    kafka = settings.kafka
    needs: dict[str, tuple[list[str], Literal["warning", "fault", "fatal"], str]] = {
        kafka.topic: (["Read"], "fatal", ""),
        kafka.episodes_topic: (["Write"], "fatal", ""),
        kafka.recovery_topic: (["Read", "Write"], "fatal", ""),
        kafka.dead_letters: (["Write"], "fault", ", so dead letters will be lost"),
    }
    if settings.alarm.enabled and not kafka.alarms_topic_is_taken:
        needs[kafka.alarms_topic] = (["Write"], "warning", ", so no alarm will be sent")
        if not kafka.incidents_topic_is_taken:
            effect = ", so incidents will not be sent, or not closed after a failure"
            needs[kafka.incidents_topic] = (["Read", "Write"], "warning", effect)
    described = topics.describe(admin, needs)
    for name, (operations, level, effect) in needs.items():
        topic = described[name]
        allowed = frozenset() if topic.hidden else topic.allowed
        if allowed is None:
            cause = "it does not exist yet" if topic.missing else "the broker does not say"
            yield Finding("unknown", _unchecked(operations, f"topic {name}", cause))
        elif lacking := [operation for operation in operations if operation.upper() not in allowed]:
            lacking += ["Describe"] * topic.hidden
            yield Finding(level, f"{_refused(lacking, f'topic {name}')}{effect}")
        else:
            yield Finding("ok", f"{' and '.join(operations)} on topic {name}")


def _group(admin: KafkaAdminClient, kafka: KafkaSettings) -> Finding:
    group, allowed = f"group {kafka.group}", None
    try:
        allowed = topics.operations(internals.describe_group(admin, kafka.group))
    except kafka_errors.GroupAuthorizationFailedError:
        allowed = frozenset()
    except kafka_errors.KafkaError as error:
        return Finding("unknown", _unchecked(["Read"], group, str(error)))
    if allowed is None:
        return Finding("unknown", _unchecked(["Read"], group, "the broker does not say"))
    if "READ" not in allowed:
        return Finding("fatal", _refused(["Read"], group))
    return Finding("ok", f"Read on {group}")


def _transactions(admin: KafkaAdminClient, kafka: KafkaSettings) -> Iterator[Finding]:
    if not kafka.exactly_once:
        return
    if admin.api_versions().get(ApiKey.TxnOffsetCommit, (0, 0))[1] < _FENCING_VERSION:
        yield Finding(
            "fatal",
            "kafka.exactly_once needs Kafka 2.5 or later: this broker cannot refuse the "
            "transaction of a worker that has been replaced",
        )
        return
    ids = f"transactional ids that begin with {kafka.group}-"
    producer = connection.producer(kafka, transactional_id=transactional_id(kafka))
    try:
        producer.init_transactions()
        yield Finding("ok", f"Write on {ids}")
    except kafka_errors.AuthorizationError:
        yield Finding("fatal", _refused(["Write"], ids))
    except kafka_errors.KafkaTimeoutError:
        yield Finding("unknown", _unchecked(["Write"], ids, "no coordinator answered"))
    except kafka_errors.KafkaError as error:
        yield Finding("fatal", f"kafka.exactly_once needs transactions: {error}")
    finally:
        connection.discard(producer)


def _refused(operations: list[str], resource: str) -> str:
    return f"Kafka does not allow {' or '.join(operations)} on {resource}"


def _unchecked(operations: list[str], resource: str, cause: str) -> str:
    return f"{' and '.join(operations)} on {resource} cannot be checked: {cause}"
