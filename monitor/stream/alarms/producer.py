"""Connects a producer for one topic. It blocks, so the senders call it in a thread."""

import time
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError, KafkaTimeoutError

from monitor.settings import KafkaSettings
from monitor.stream import connection
from monitor.stream.send_queue import ordered_producer

RETRY_INTERVAL = 10.0


def connected_producer(kafka: KafkaSettings, topic: str, **options: Any) -> KafkaProducer:
    """Creates the topic if it is missing. A `BrakewatchError` says why there is no producer."""
    with connection.explained(kafka):
        wanted = {topic: {"num_partitions": kafka.partitions}}
        connection.ensure_topics(kafka, wanted)
        producer = ordered_producer(kafka, wanted, **options)
        try:
            _await_metadata(producer, topic, kafka.connect_timeout)
        except KafkaError:
            connection.discard(producer)
            raise
    return producer


def _await_metadata(producer: KafkaProducer, topic: str, patience: float) -> None:
    deadline = time.monotonic() + patience
    while True:
        try:
            producer.partitions_for(topic)
            return
        except KafkaTimeoutError:
            if time.monotonic() > deadline:
                raise
