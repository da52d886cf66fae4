"""What `ingest` adds to the delay of a state, and how many BSMs it converts in a second."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event
from typing import Any

import numpy as np

from benchmarks.feed import Feed, fresh_feed
from deploy.local.watcher import Watcher
from monitor.settings import KafkaSettings
from monitor.stream import connection
from sim_source import bsm, scenarios

_RATE, _BURSTS_PER_SECOND, _WARM_UP = 1000, 100, 3.0
# The simulator's BSMs are bare. The ODE's have a path history and the encoded original as well.
_CRUMB = {"latOffset": 10099, "lonOffset": 2075, "elevationOffset": -28, "timeOffset": 659}
_BALLAST = json.dumps({"asn1": "00" * 200, "partII": [{"crumbData": [_CRUMB] * 15}]})[1:].encode()


def run(quick: bool) -> dict[str, Any]:
    seconds = 8 if quick else 40
    messages = _bsms(20_000 if quick else 150_000)
    with fresh_feed() as feed:
        live = _delays(feed, messages[: seconds * _RATE])
        backlog = _throughput(Feed(feed.bootstrap, feed.folder), messages)
    size = float(np.mean([len(message) for message in messages]))
    return {"targets": {"p99_ms": 50}, "bytes_in_a_bsm": size, "live": live, "backlog": backlog}


def _bsms(count: int) -> list[bytes]:
    """About 100 vehicles at 10 Hz, on a road that crosses areas."""
    own_clocks = {"sensor.own_clocks": True}
    scenario = scenarios.load(
        "motorway", coordinates=True, sample_rate=10, length=2.5, **own_clocks
    )
    messages: list[bytes] = []
    for states in scenarios.frames(scenario):
        messages += (m[:-1] + b"," + _BALLAST for m in bsm.encode(states, bsm.LOG_START, 0.1))
        if len(messages) >= count:
            break
    return messages[:count]


def _source(feed: Feed) -> str:
    topic = f"{feed.topic}-bsms"
    connection.ensure_topics(feed.kafka, {topic: {"num_partitions": 3}})
    return topic


def _ingest(feed: Feed, source: str) -> Watcher:
    topics = ["--from-topic", source, "--topic", feed.topic, "--from-beginning"]
    return Watcher(feed.folder, ["--bootstrap", feed.bootstrap, *topics], command="ingest")


def _delays(feed: Feed, messages: list[bytes]) -> dict[str, float]:
    """From a BSM's publication until its state can be read: both trips through the broker."""
    source, done, size = _source(feed), Event(), _RATE // _BURSTS_PER_SECOND
    with _ingest(feed, source) as ingest, ThreadPoolExecutor() as threads:
        ingest.ready()
        reading = threads.submit(_states_read, feed.kafka, done)
        started, counted_from = time.perf_counter(), time.time() + _WARM_UP
        try:
            for first in range(0, len(messages), size):
                time.sleep(max(started + first / _RATE - time.perf_counter(), 0))
                for message in messages[first : first + size]:
                    feed.put(source, None, message)
            rate = len(messages) / (time.perf_counter() - started)
            ingest.wait_until(lambda: ingest.total("ingest_states_total") >= len(messages))
            time.sleep(0.5)
        finally:
            done.set()
        delays = [1000 * (read - sent) for sent, read in reading.result() if sent > counted_from]
    median, p99, most = np.percentile(delays, [50, 99, 100]).tolist()
    return {"bsms_per_second": rate, "median_ms": median, "p99_ms": p99, "max_ms": most}


def _states_read(kafka: KafkaSettings, done: Event) -> list[tuple[float, float]]:
    """A state carries the Kafka timestamp of its BSM."""
    times: list[tuple[float, float]] = []
    with closing(connection.consumer(kafka)) as consumer:
        consumer.subscribe([kafka.topic])
        while not done.is_set():
            for records in consumer.poll(100).values():
                now = time.time()
                times += ((record.timestamp / 1000, now) for record in records)
    return times


def _throughput(feed: Feed, messages: list[bytes]) -> dict[str, float]:
    source = _source(feed)
    with closing(feed):
        for message in messages:
            feed.put(source, None, message)
        feed.flush()
    with _ingest(feed, source) as ingest:

        def progress() -> tuple[float, float, float]:
            return ingest.total("ingest_states_total"), time.perf_counter(), ingest.cpu_seconds()

        ingest.wait_until(lambda: ingest.total("ingest_states_total") > 0)
        first = progress()
        ingest.wait_until(lambda: ingest.total("ingest_states_total") >= len(messages), 600)
        states, seconds, cpu = np.subtract(progress(), first).tolist()
        return {
            "bsms_per_second": states / seconds,
            "bsms_per_cpu_second": states / cpu,
            "copies_per_state": ingest.total("ingest_context_states_total") / len(messages),
            "peak_megabytes": ingest.megabytes(),
        }
