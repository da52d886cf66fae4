"""The records of a .trj file. Each starts with a byte that gives its type."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.columns.sorting import ranges
from monitor.errors import InputError
from monitor.traces.tables.rows import MALFORMED
from monitor.traces.tables.source import Source
from monitor.traces.trace import Ledger

DIMENSIONS, TIME_STEP, VEHICLE = 1, 2, 3
CHUNK_BYTES = 8 << 20
_BYTE_ORDERS = {b"\0L": "<", b"\0B": ">"}
_LAST_FLAT_VERSION = 1.04
_DIMENSIONS_BYTES, _TIME_STEP_BYTES = 22, 5
_MEASURES = ("x", "y", "rear_x", "rear_y", "length", "width", "speed", "acceleration")
_LOOK_AHEAD_RECORDS = 512


@dataclass(frozen=True)
class RecordFormat:
    byte_order: str
    version: float
    in_feet: bool
    scale: float  # feet or metres in one unit of x and y
    declares_z: bool
    has_z: bool
    header_bytes: int

    @property
    def vehicle(self) -> np.dtype[Any]:
        floats = (*_MEASURES, *(("z", "rear_z") if self.has_z else ()))
        whole = f"{self.byte_order}i4"
        start = [("type", "u1"), ("id", whole), ("link", whole), ("lane", "u1")]
        return np.dtype([*start, *((name, f"{self.byte_order}f4") for name in floats)])


@dataclass(frozen=True)
class Batch:
    vehicles: NDArray[Any]
    time: Floats
    byte: Ints  # where each record is in the file


def version_of(head: bytes) -> float | None:
    """Returns the format's version, or None if this is not the start of a .trj file."""
    if head[:2] not in _BYTE_ORDERS or len(head) < 6:
        return None
    version: float = round(struct.unpack_from(f"{_BYTE_ORDERS[head[:2]]}f", head, 2)[0], 3)
    return version if 0.5 <= version < 100 else None


def layout_of(source: Source) -> RecordFormat:
    head = source.head
    if (version := version_of(head)) is None:
        raise InputError(f"{source.name} does not start with the format record of a .trj file")
    order, start = _BYTE_ORDERS[head[:2]], 7 if version > _LAST_FLAT_VERSION else 6
    if len(head) < start + _DIMENSIONS_BYTES:
        raise InputError(f"{source.name} is cut short within its header")
    kind, units, scale = struct.unpack_from(f"{order}BBf", head, start)
    if kind != DIMENSIONS:
        raise InputError(f"{source.name} has no dimensions record at byte {start}")
    if units > 1:
        raise InputError(f"{source.name} gives its units as {units}, not 0 (feet) or 1 (metres)")
    if not 0 < scale < math.inf:
        raise InputError(f"{source.name} gives the scale of its coordinates as {scale:g}")
    has_z = start == 7 and head[6] != 0
    declared = RecordFormat(
        order, version, units == 0, scale, has_z, has_z, start + _DIMENSIONS_BYTES
    )

    def fit(layout: RecordFormat) -> tuple[bool, int]:
        walk = _Walk(layout)
        body = head[layout.header_bytes :]
        used = walk.over(body)
        return not walk.lost, used

    # Exporters disagree with their own flag, so the records decide.
    return max(declared, replace(declared, has_z=not has_z), key=fit)


def batches(source: Source, layout: RecordFormat, ledger: Ledger) -> Iterator[Batch]:
    walk, data, byte = _Walk(layout), b"", layout.header_bytes
    with source.open() as stream:
        stream.read(byte)
        while chunk := stream.read(CHUNK_BYTES):
            data += chunk
            used = walk.over(data)
            if walk.lost:
                raise InputError(
                    f"{source.name} is damaged at byte {byte + used:,}: no time step or vehicle "
                    f"record starts with {data[used]}"
                )
            yield walk.take(data, byte)
            data, byte = data[used:], byte + used
    if data:
        ledger.warnings.append(
            f"{source.name} is cut short within the record at byte {byte:,}. Its last time step "
            "may lack vehicles."
        )
        if data[0] == VEHICLE:
            ledger.leave_out(MALFORMED, f"{source.name}, byte {byte:,}, cut short", rejected=True)


@dataclass
class _Walk:
    """It steps over whole runs of vehicle records at a time."""

    layout: RecordFormat
    lost: bool = False
    _time: float = math.nan
    _runs: list[tuple[int, int, float]] = field(default_factory=list)  # start, count, time

    def over(self, data: bytes) -> int:
        """Returns where the whole records end."""
        at, size = 0, self.layout.vehicle.itemsize
        time_format = f"{self.layout.byte_order}f"
        while at < len(data):
            if data[at] == TIME_STEP:
                if at + _TIME_STEP_BYTES > len(data):
                    break
                # The shortest decimal gives back the 0.1 that single precision made 0.100000001.
                self._time = float(
                    str(np.float32(struct.unpack_from(time_format, data, at + 1)[0]))
                )
                at += _TIME_STEP_BYTES
                continue
            self.lost = data[at] != VEHICLE
            stop = min(at + _LOOK_AHEAD_RECORDS * size, len(data) - size + 1)
            types = data[at : max(stop, at) : size]
            count = len(types) - len(types.lstrip(bytes([VEHICLE])))
            if not count:
                break
            self._runs.append((at, count, self._time))
            at += count * size
        return at

    def take(self, data: bytes, first_byte: int) -> Batch:
        runs, self._runs = self._runs, []
        record = self.layout.vehicle
        joined = b"".join(data[at : at + count * record.itemsize] for at, count, _ in runs)
        starts, counts = (np.array([run[part] for run in runs], np.int64) for part in (0, 1))
        within = ranges(np.zeros_like(counts), counts) * record.itemsize
        return Batch(
            vehicles=np.frombuffer(joined, record),
            time=np.repeat(np.array([time for _, _, time in runs], np.float64), counts),
            byte=np.repeat(starts, counts) + within + first_byte,
        )
