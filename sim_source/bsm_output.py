"""Where simulated BSMs go: a log file, or a Kafka topic."""

import gzip
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.columns.states import States
from monitor.errors import InputError
from monitor.settings import KafkaSettings
from sim_source import bsm

Send = Callable[[States], None]


@contextmanager
def log(path: Path, period: float) -> Iterator[Send]:
    name = path.name.lower()
    if not name.removesuffix(".gz").endswith((".jsonl", ".ndjson")):
        raise InputError(f"--output {path}: a log of BSMs is JSON Lines: .jsonl or .jsonl.gz")
    try:
        with gzip.open(path, "wb", 4) if name.endswith(".gz") else path.open("wb") as file:

            def write(states: States) -> None:
                file.writelines(line + b"\n" for line in bsm.encode(states, bsm.LOG_START, period))

            yield write
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def topic(kafka: KafkaSettings, period: float, stopping: Callable[[], bool]) -> Iterator[Send]:
    """Publishes the messages with no key, as the ODE sends them, and with time 0 at the present."""
    from monitor.stream.publisher import StatePublisher

    with StatePublisher(kafka, stopping=stopping) as publisher:
        start = round(time.time(), 1)
        yield lambda states: publisher.publish((None, m) for m in bsm.encode(states, start, period))
