"""Kafka clients with this project's settings, and failures that name their cause."""

import logging
import random
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka import errors as kafka_errors

from monitor.errors import BrakewatchError, InputError
from monitor.settings import KafkaSettings
from monitor.stream import internals, topics
from monitor.stream.login import sasl_options
from monitor.stream.tls import tls_context
from monitor.stream.topics import states_topic as states_topic


class _Complaint(logging.Handler):
    """kafka-python logs why each attempt to connect failed, and then raises a bare time-out."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("Bootstrap connection") and isinstance(record.args, tuple):
            self.text = max(str(record.args[1]), self.text, key=_how_telling)


def _how_telling(cause: str) -> int:
    # The last attempt gets only what time is left, so its time-out says nothing of the broker.
    if not cause or re.search("timed out|timeout", cause, re.IGNORECASE):
        return 0
    # A broker that has refused a login may just hang up on the next attempt.
    return 2 if "Authentication" in cause else 1


@contextmanager
def explained(kafka: KafkaSettings) -> Iterator[None]:
    """Turns the client's exceptions into one line."""
    logger, complaint = logging.getLogger("kafka"), _Complaint(logging.WARNING)
    logger.addHandler(complaint)
    try:
        yield
    except kafka_errors.KafkaError as error:
        if complaint.text and isinstance(error, kafka_errors.KafkaTimeoutError):
            protocol = f" ({kafka.security_protocol})"
            cause = f"cannot connect to Kafka at {kafka.bootstrap}{protocol}: {complaint.text}"
            if "disconnected" in cause:  # the client may lose the broker's last words
                login = " Authentication may have failed." if "SASL" in protocol else ""
                cause += f". Is kafka.security_protocol right?{login}"
            raise BrakewatchError(cause) from None
        raise BrakewatchError(f"Kafka at {kafka.bootstrap}: {error}") from None
    finally:
        logger.removeHandler(complaint)


def consumer(kafka: KafkaSettings, **options: Any) -> KafkaConsumer:
    defaults = {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
        "metrics_enabled": False,
        "fetch_max_wait_ms": 200,
        "max_partition_fetch_bytes": 4 * 2**20,
        "fetch_max_bytes": 8 * 2**20,
        "max_poll_records": 20_000,
    }
    return _connected(KafkaConsumer, _connection(kafka) | defaults | options)


class _Producer(KafkaProducer):  # type: ignore[misc]
    def flush(self, timeout: float | None = None) -> None:
        """Futures tell what was delivered. A time-out raised here would cut `close` short."""
        with suppress(kafka_errors.KafkaTimeoutError):
            super().flush(timeout)


def producer(kafka: KafkaSettings, **options: Any) -> KafkaProducer:
    defaults = {
        "max_request_size": kafka.max_request_bytes,
        "batch_size": min(256 * 1024, kafka.max_request_bytes // 2),
        "max_block_ms": kafka.connect_timeout * 1000,
        "metrics_enabled": False,
    }
    return _connected(_Producer, _connection(kafka) | defaults | options)


def close(producer: KafkaProducer, seconds: float = 1.0) -> None:
    """Closes it, with that long to send what it still holds."""
    with suppress(kafka_errors.KafkaError):
        producer.close(timeout=seconds)


def discard(producer: KafkaProducer) -> None:
    """Closes it at once. What it has not sent is dropped."""
    close(producer, 0)


def admin(kafka: KafkaSettings) -> KafkaAdminClient:
    return _connected(KafkaAdminClient, _connection(kafka))


def _connected(kind: Any, options: dict[str, Any]) -> Any:
    """The client spends all its time on one address, if that accepts and then says nothing."""
    addresses, time_ms = options["bootstrap_servers"], options["bootstrap_timeout_ms"]
    if len(addresses) == 1:
        return internals.client(kind, options)
    for tried in (addresses, *([address] for address in random.sample(addresses, 2))):
        share = {"bootstrap_servers": tried, "bootstrap_timeout_ms": time_ms / 3}
        try:
            return internals.client(kind, options | share)
        except kafka_errors.KafkaTimeoutError as error:
            failure = error
    raise failure


def offset(ask: Callable[..., Any], where: TopicPartition, timeout: float) -> int:
    """`ask` is a consumer's `beginning_offsets` or `end_offsets`."""
    try:
        return int(ask([where], timeout_ms=timeout * 1000)[where])
    except KeyError:
        raise kafka_errors.UnknownTopicOrPartitionError(where) from None


def ensure_topics(kafka: KafkaSettings, wanted: topics.Wanted) -> None:
    """Creates those that are missing."""
    with closing(admin(kafka)) as client:
        topics.ensure(client, kafka, wanted)


def _connection(kafka: KafkaSettings) -> dict[str, Any]:
    if not kafka.bootstrap:
        raise InputError("no broker is set: give --bootstrap HOST:PORT")
    options: dict[str, Any] = {
        "bootstrap_servers": [address.strip() for address in kafka.bootstrap.split(",")],
        "client_id": "brakewatch",
        "bootstrap_timeout_ms": kafka.connect_timeout * 1000,
        "reconnect_backoff_max_ms": 1000,
        "connections_max_idle_ms": kafka.max_idle * 1000,
        "metadata_max_age_ms": kafka.max_idle * 1000,
        "security_protocol": kafka.security_protocol,
        **sasl_options(kafka),
    }
    if kafka.security_protocol.endswith("SSL"):
        options["ssl_context"] = tls_context(kafka)
    return options
