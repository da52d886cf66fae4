"""Reads a topic for `record`, outside any consumer group."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
from kafka import TopicPartition

from monitor.columns.states import States
from monitor.conditions.condition import Condition
from monitor.errors import InputError
from monitor.messages.decoder import decode
from monitor.messages.speedless import SpeedlessRoads
from monitor.pipeline.online import Pipeline
from monitor.pipeline.results import Result
from monitor.settings import Settings
from monitor.stream import connection

# Repeats are written as they came: `replay` drops the same ones.
_WRITTEN_ANYWAY = ("duplicate", "conflicting")
_REMEMBERED_COPIES = 200_000


@dataclass
class Recording:
    messages: int = 0
    states: int = 0
    conditions: int = 0
    left_out: Counter[str] = field(default_factory=Counter)


class _Copies:
    """Follows the leader-only copies of rejected states. They are written, but are no states."""

    def __init__(self) -> None:
        self._unwritten: OrderedDict[tuple[str, float, str], int] = OrderedDict()

    def arrive(self, copies: States) -> None:
        for key in _keys(copies):
            self._unwritten[key] = self._unwritten.get(key, 0) + 1
        while len(self._unwritten) > _REMEMBERED_COPIES:
            self._unwritten.popitem(last=False)

    def among(self, written: States) -> int:
        """The flag alone does not tell them from the feed's own context vehicles."""
        if written.context is None or not self._unwritten:
            return 0
        count = 0
        for key in _keys(written[written.context]):
            if waiting := self._unwritten.pop(key, 0):
                count += 1
                if waiting > 1:
                    self._unwritten[key] = waiting - 1
        return count


def _followers(states: States) -> int:
    """A context vehicle that is dropped is counted nowhere."""
    return len(states) - (0 if states.context is None else int(states.context.sum()))


def _keys(states: States) -> Iterator[tuple[str, float, str]]:
    return zip(states.road.tolist(), states.time.tolist(), states.id.tolist(), strict=True)


def record(
    settings: Settings,
    open_writer: Callable[[], Callable[[States], None]],
    stopping: Callable[[], bool],
    *,
    to_end: bool,
    save_condition: Callable[[Condition], None],
) -> Recording:
    """Writes the states that `watch` would use, so that the trace replays to its result."""
    kafka, recording = settings.kafka, Recording()
    received = written = 0
    copies = _Copies()
    dropped: Counter[str] = Counter()

    def accept(states: States) -> None:
        nonlocal written
        write(states)
        written += _followers(states)
        recording.states += len(states) - copies.among(states)

    def count(result: Result) -> None:
        for condition in result.conditions:
            save_condition(condition)
        recording.conditions += len(result.conditions)
        recording.left_out.update(reason for _, reason, _ in result.bad_conditions)
        for (_, reason), states in result.dropped.items():
            if reason not in _WRITTEN_ANYWAY:
                dropped[reason] += states

    def follow_new_partitions() -> None:
        """Roads move to them, and all that they hold came after the recording began."""
        numbers = consumer.partitions_for_topic(kafka.topic) or ()
        if added := {TopicPartition(kafka.topic, n) for n in numbers} - set(pipelines):
            pipelines.update({where: Pipeline(settings, accept) for where in added})
            consumer.assign(list(pipelines))
            consumer.seek_to_beginning(*added)

    with (
        connection.explained(kafka),
        closing(connection.consumer(kafka, metadata_max_age_ms=1000)) as consumer,
    ):
        numbers = consumer.partitions_for_topic(kafka.topic)
        if not numbers:
            raise InputError(f"Kafka at {kafka.bootstrap} has no topic {kafka.topic}")
        pipelines = {TopicPartition(kafka.topic, n): Pipeline(settings, accept) for n in numbers}
        consumer.assign(list(pipelines))
        ends = consumer.end_offsets(list(pipelines))
        starts = consumer.beginning_offsets(list(pipelines)) if kafka.from_beginning else ends
        for where, offset in starts.items():
            consumer.seek(where, offset)
        write, speedless = open_writer(), SpeedlessRoads(settings)
        while not stopping():
            if to_end and all(consumer.position(where) >= end for where, end in ends.items()):
                break
            if not to_end:
                follow_new_partitions()
            for where, records in consumer.poll(200).items():
                decoded = decode([record.value for record in records], settings.limits, speedless)
                recording.messages += len(records)
                received += _followers(decoded.states)
                if decoded.copies:
                    copies.arrive(decoded.states[np.arange(-decoded.copies, 0)])
                for rejection in decoded.rejections:
                    recording.left_out[rejection.reason] += rejection.states
                arrived = decoded.message, decoded.whole, decoded.conditions
                count(pipelines[where].push(decoded.states, 0, *arrived))
    for pipeline in pipelines.values():
        count(pipeline.finish())
    # What is neither written nor counted yet is whole frames that came twice.
    dropped += Counter(duplicate=received - written - dropped.total())
    recording.left_out += dropped
    return recording
