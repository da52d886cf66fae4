"""Compares what a group published with what `replay` finds in the same states."""

import json
import subprocess
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

from kafka import TopicPartition

from benchmarks.chaos.fleet import Fleet
from deploy.local.processes import BRAKEWATCH
from monitor.settings import KafkaSettings
from monitor.stream import connection

Message = dict[str, Any]


def replayed(traces: list[Path]) -> dict[str, Message]:
    """The closed episodes, by id."""
    found = traces[0].with_name("replayed.jsonl")
    episodes: list[Message] = []
    for trace in traces:
        found.unlink(missing_ok=True)
        command = [BRAKEWATCH, "replay", str(trace), "--episodes", str(found)]
        subprocess.run(command, check=True, capture_output=True)
        episodes += map(json.loads, found.read_text().splitlines())
    return {episode["id"]: episode for episode in episodes}


def compare(published: list[Message], expected: dict[str, Message]) -> dict[str, int]:
    """`published` is in the order in which a reader gets each road's messages."""
    copies = Counter((message["id"], message["status"]) for message in published)
    closed = [message for message in published if message["status"] == "closed"]
    right = {message["id"] for message in closed if message == expected.get(message["id"])}
    # A road that is flushed while its feed is held up closes an episode early, and again later.
    early = [m for m in closed if m["id"] in right and m["steps"] < expected[m["id"]]["steps"]]
    wrong = {m["id"] for m in closed if m != expected.get(m["id"]) and m not in early}
    last = {message["id"]: message["status"] for message in published}
    return {
        "lost": sum(id not in right or not copies[id, "open"] for id in expected),
        "invented": len(wrong | (last.keys() - expected.keys())),
        "closed_early": len(early),
        "repeated": copies.total() - len(copies) - len(early),
        "stale": sum(last[id] != "closed" for id in right),
    }


def judge(fleet: Fleet, expected: dict[str, Message], junk: int) -> dict[str, Any]:
    letters = _read(fleet.kafka, fleet.kafka.dead_letters)
    distinct = len({(letter["partition"], letter["offset"]) for letter in letters})
    alarms = {
        alarm["id"]: alarm["status"] for alarm in _read(fleet.kafka, fleet.kafka.alarms_topic)
    }
    return compare(_read(fleet.kafka, fleet.kafka.episodes_topic), expected) | {
        "alarms": len(alarms),
        "alarms_left_standing": list(alarms.values()).count("raised"),
        "lost_dead_letters": junk - distinct,
        "repeated_dead_letters": len(letters) - distinct,
        "recovery_failures": fleet.logged("checkpoint lost", "from its start", "has lost messages"),
        "assignments": fleet.logged("partitions assigned"),
        "failed_starts": fleet.failed_starts,
        "crashes": dict(fleet.crashes),
    }


def _read(kafka: KafkaSettings, topic: str) -> list[Message]:
    with closing(connection.consumer(kafka, isolation_level="read_uncommitted")) as consumer:
        partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
        ends = consumer.end_offsets(partitions)  # past any transaction that has yet to time out
    messages = []
    with closing(connection.consumer(kafka)) as consumer:
        consumer.assign(partitions)
        consumer.seek_to_beginning()
        while any((consumer.position(where) or 0) < end for where, end in ends.items()):
            for records in consumer.poll(200).values():
                messages += [json.loads(record.value) for record in records]
    return messages
