"""Careless traffic on six roads, sent as time passes and written down for `replay`."""

import json
import math
import random
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from monitor.settings import KafkaSettings
from monitor.stream import connection

TOPIC = "chaos"
# By road: the encoding, and how a state gives its place.
_ROADS = {
    "frames": ("frame", "position"),
    "arrow": ("arrow", "position"),
    "states": ("state", "position"),
    "own-clocks": ("state", "position"),
    "metres": ("frame", "xy"),
    "degrees": ("state", "degrees"),
}
PARTITIONS = len(_ROADS)
_STEP, _STEPS_AT_ONCE, _VEHICLES, _SPACING = 0.1, 3, 5, 17.0
_RADIUS, _METRES_PER_DEGREE = 800.0, 111_200.0
_JUNK_EVERY = 60  # steps
# Each road in turn is quiet for long enough to be flushed, set aside, and then to leap.
_QUIET_STEPS, _QUIET_EVERY = 130, 600
_CALM_STEPS = 120  # at the end, so that the roads' own clocks close every episode

Row = dict[str, Any]


@dataclass
class _Vehicle:
    id: str
    place: float  # in the platoon; it swings about this, so its gaps keep failing and mending
    period: float
    phase: float
    clock: float

    def row(self, step: int) -> Row:
        at = round(step * _STEP + self.clock, 3)
        angle, swing = 2 * math.pi * at / self.period + self.phase, 2.0
        position = 100 + self.place + 22 * at + swing * math.sin(angle)
        speed = 22 + swing * 2 * math.pi / self.period * math.cos(angle)
        return {"time": at, "id": self.id, "position": round(position, 3), "speed": round(speed, 3)}


class Feed(ExitStack):
    def __init__(self, kafka: KafkaSettings, folder: Path, seed: int) -> None:
        super().__init__()
        chance = random.Random(seed)
        self._platoons = {
            road: [
                _Vehicle(
                    f"v{n}",
                    n * _SPACING,
                    chance.uniform(3, 5),
                    chance.uniform(0, 2 * math.pi),
                    (0.013 + 0.021 * n) * (road == "own-clocks"),
                )
                for n in range(_VEHICLES)
            ]
            for road in _ROADS
        }
        paths = {form: folder / f"{form}.jsonl" for _, form in _ROADS.values()}
        self.traces = list(paths.values())
        self._files = {form: self.enter_context(path.open("w")) for form, path in paths.items()}
        self._producer = connection.producer(kafka, delivery_timeout_ms=600_000)
        self.callback(connection.discard, self._producer)
        self._last: dict[int, Any] = {}
        self._failures: list[Exception] = []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._step = self.states = self.junk = 0

    def __enter__(self) -> Self:
        self._thread.start()
        self.callback(self._stop)
        return self

    def finish(self) -> dict[int, int]:
        """The partitions' end offsets."""
        self._stop()
        for _ in range(_CALM_STEPS):
            self._send_step(calm=True)
        ends = {number: future.get(600).offset + 1 for number, future in self._last.items()}
        if self._failures:
            raise RuntimeError(f"the feed itself failed: {self._failures[0]}")
        return ends

    def _stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        started = time.monotonic()
        try:
            while not self._stopping.wait(_STEP * _STEPS_AT_ONCE):
                while self._step * _STEP < time.monotonic() - started:
                    self._send_step(calm=False)
        except Exception as error:
            self._failures.append(error)

    def _send_step(self, calm: bool) -> None:
        for number, (road, (encoding, form)) in enumerate(_ROADS.items()):
            since_quiet = (self._step - _QUIET_EVERY * (number + 1) // len(_ROADS)) % _QUIET_EVERY
            if since_quiet < _QUIET_STEPS <= self._step and not calm:
                continue
            platoon = self._platoons[road]
            vehicles = [platoon[0], platoon[-1]] if calm else platoon
            rows = [{"road": road} | _placed(v.row(self._step), form) for v in vehicles]
            self._files[form].writelines(f"{json.dumps(row)}\n" for row in rows)
            self.states += len(rows)
            values = _encoded(rows, encoding)
            if self._step % _JUNK_EVERY == number:
                values, self.junk = [b"junk", *values], self.junk + 1
            for value in values:
                future = self._producer.send(TOPIC, value, road.encode(), partition=number)
                self._last[number] = future.add_errback(self._failures.append)
        self._step += 1


def _placed(row: Row, form: str) -> Row:
    if form == "position":
        return row | {"lane": "1"}
    angle = row.pop("position") / _RADIUS
    x, y = _RADIUS * math.cos(angle), _RADIUS * math.sin(angle)
    if form == "xy":
        return row | {"x": round(x, 3), "y": round(y, 3)}
    return row | {
        "lat": round(y / _METRES_PER_DEGREE, 8),
        "lon": round(9 + x / _METRES_PER_DEGREE, 8),
    }


def _encoded(rows: list[Row], encoding: str) -> list[bytes]:
    if encoding == "state":
        return [json.dumps(row).encode() for row in rows]
    if encoding == "frame":
        head = {name: rows[0][name] for name in ("road", "time")}
        vehicles = [{k: v for k, v in row.items() if k not in head} for row in rows]
        return [json.dumps(head | {"vehicles": vehicles}).encode()]
    table, sink = pa.Table.from_pylist(rows), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return [sink.getvalue().to_pybytes()]
