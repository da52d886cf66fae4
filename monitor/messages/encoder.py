"""States become messages, keyed by road."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any, Literal

import msgspec
import numpy as np
import pyarrow as pa

from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import run_lengths, run_starts
from monitor.columns.states import States, to_ticks
from monitor.messages.wire import Message, Vehicle

Encoding = Literal["state", "frame", "arrow"]

# An Arrow message takes whole frames until it holds this many states.
ARROW_STATES = 2_000


def encode(states: States, encoding: Encoding) -> Iterator[tuple[str, bytes]]:
    """Returns (road, value) pairs. Single states keep their order; frames go in order of time."""
    if not len(states):
        return iter(())
    states = states.as_sent()
    if encoding == "state":
        roads = states.road.tolist()
        messages = map(Message, *_vehicle_columns(states), roads, states.time.tolist())
        return zip(roads, map(msgspec.json.encode, messages), strict=True)
    first = run_starts(states.road.codes, states.time)
    road = states.road.codes[first].astype(np.int64)
    frames = Frames(states, run_lengths(first, len(states)), road, to_ticks(states.time[first]))
    return (_frames if encoding == "frame" else _arrow)(frames.ordered())


def _frames(frames: Frames) -> Iterator[tuple[str, bytes]]:
    states, roads = frames.vehicles, frames.road.tolist()
    vehicles = list(map(Vehicle, *_vehicle_columns(replace(states, ring_length=None))))
    rings: list[Any] = [None] * len(frames)
    if states.ring_length is not None:
        rings = _values(np.fmax.reduceat(states.ring_length, frames.first_row))
    for frame in np.argsort(frames.tick, kind="stable").tolist():
        first = int(frames.first_row[frame])
        message = Message(
            road=roads[frame],
            time=float(states.time[first]),
            ring_length=rings[frame],
            vehicles=vehicles[first : first + int(frames.size[frame])],
        )
        yield roads[frame], msgspec.json.encode(message)


def _arrow(frames: Frames) -> Iterator[tuple[str, bytes]]:
    table, roads = frames.vehicles.to_arrow(), frames.road.tolist()
    road_starts = run_starts(frames.clock)
    road_first_row = np.repeat(frames.first_row[road_starts], run_lengths(road_starts, len(frames)))
    starts = run_starts(frames.clock, (frames.first_row - road_first_row) // ARROW_STATES)
    sizes = np.add.reduceat(frames.size, starts)
    for part in np.argsort(frames.tick[starts], kind="stable").tolist():
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table.slice(frames.first_row[starts[part]], sizes[part]))
        yield roads[starts[part]], sink.getvalue().to_pybytes()


def _vehicle_columns(states: States) -> list[Any]:
    columns = (getattr(states, name) for name in Vehicle.__struct_fields__)
    return [repeat(None) if column is None else _values(column) for column in columns]


def _values(column: Any) -> list[Any]:
    """Returns the values, with None wherever the field is to be left out."""
    if isinstance(column, Labels):
        return [text or None for text in column.tolist()]
    absent = ~column if column.dtype == bool else np.isnan(column)
    values: list[Any] = (
        np.where(absent, np.array(None), column) if absent.any() else column
    ).tolist()
    return values
