"""Running a scenario into a trace file or Kafka, until it ends or the user stops it."""

import json
import math
import os
import stat
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal, TextIO

from monitor.cli.signals import Stop
from monitor.columns.states import States
from monitor.conditions.condition import Condition
from monitor.errors import InputError
from monitor.settings import KafkaSettings
from monitor.timing.pacing import Pacer
from sim_source import announcing, bsm, bsm_output
from sim_source.config import Scenario
from sim_source.simulation import Delivery, Simulation

_BATCH_STATES = 50_000


@dataclass
class Sent:
    destination: str
    states: int = 0
    seconds: float = 0
    collisions: int = 0

    def __str__(self) -> str:
        return (
            f"{self.states:,} states over {self.seconds:,.10g} simulated seconds"
            f" to {self.destination} (collisions: {self.collisions:,})"
        )


def to_file(
    scenario: Scenario, path: Path, collisions: Path | None, stop: Stop, *, as_bsms: bool = False
) -> Sent:
    from monitor.traces.conditions_file import beside
    from monitor.traces.writer import TraceWriter

    if collisions and collisions.resolve() == path.resolve():
        raise InputError("--collisions and --output must be different files")
    if as_bsms:
        with _ground_truth(collisions) as truth, bsm_output.log(path, scenario.period) as write:
            return _run(bsm.heard(Simulation(scenario)), write, Sent(str(path)), 0, truth, stop)
    with _ground_truth(collisions) as truth, TraceWriter(path) as writer:
        save = announcing.saver(beside(path))
        return _run(Simulation(scenario), writer.write, Sent(str(path)), 0, truth, stop, save)


def to_kafka(
    scenario: Scenario,
    kafka: KafkaSettings,
    encoding: Literal["state", "frame", "arrow", "bsm"] | None,
    speed: float,
    collisions: Path | None,
    stop: Stop,
) -> Sent:
    from monitor.stream.publisher import StatePublisher

    if not 0 <= speed < math.inf:
        raise InputError(f"--speed must be 0 (unpaced) or a positive number, not {speed}")
    sent = Sent(f"topic {kafka.topic}")
    if encoding == "bsm":
        with (
            bsm_output.topic(kafka, scenario.period, stop.is_set) as send,
            _ground_truth(collisions) as truth,
        ):
            return _run(bsm.heard(Simulation(scenario)), send, sent, speed, truth, stop)
    encoding = encoding or ("frame" if scenario.sensor.whole_frames else "state")
    if encoding != "state" and not scenario.sensor.whole_frames:
        raise InputError(
            f"the {encoding} encoding carries whole frames, which sensor delay and per-vehicle "
            "clocks break up: use --encoding state"
        )
    with (
        StatePublisher(kafka, encoding, stop.is_set) as publisher,
        _ground_truth(collisions) as truth,
    ):

        def announce(condition: Condition) -> None:
            publisher.publish([(condition.road, condition.as_json())])

        return _run(Simulation(scenario), publisher.send, sent, speed, truth, stop, announce)


def _ground_truth(path: Path | None) -> AbstractContextManager[TextIO | None]:
    """`_run` empties it, so that a run that cannot start leaves an earlier one's collisions."""
    try:
        return path.open("a", encoding="utf-8") if path else nullcontext()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _run(
    deliveries: Iterable[Delivery],
    send: Callable[[States], object],
    sent: Sent,
    speed: float,
    truth: TextIO | None,
    stop: Stop,
    announce: Callable[[Condition], None] = lambda _: None,
) -> Sent:
    """A stop takes effect between deliveries, so the last frame is whole."""
    if truth and stat.S_ISREG(os.fstat(truth.fileno()).st_mode):
        truth.truncate(0)
    pacer = Pacer(speed, sleep=stop.wait)
    batch: list[States] = []
    unsent = 0
    for delivery in deliveries:
        pacer.wait_until(delivery.time)
        if stop.is_set():
            break
        sent.seconds = delivery.time
        sent.states += len(delivery.states)
        sent.collisions += len(delivery.collisions)
        for collision in delivery.collisions if truth else ():
            print(json.dumps(asdict(collision)), file=truth, flush=True)
        for condition in delivery.conditions:
            announce(condition)
        if len(delivery.states):
            batch.append(delivery.states)
            unsent += len(delivery.states)
        if unsent >= (1 if speed else _BATCH_STATES):
            send(States.concat(batch))
            batch, unsent = [], 0
    if unsent:
        send(States.concat(batch))
    return sent
