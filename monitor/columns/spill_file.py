"""States that may not fit in memory: kept on disk, and handed back in the order that is needed."""

import os
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.arrays import Floats, Ints
from monitor.columns.arrow import from_numpy, to_numpy
from monitor.columns.labels import Labels
from monitor.columns.sorting import run_lengths, run_starts, stable_order
from monitor.columns.states import States
from monitor.errors import BrakewatchError

PART_BYTES = 48 * 2**20  # of the states that are handled at once
_MOST_OVERLAPPING = 3  # parts, in a file that is still nearly in order of time
_KEYS_PER_PART = 256  # sampled, to find where to cut


def size_of(states: States) -> int:
    """Returns the size in bytes, less the names."""
    return sum((c.codes if isinstance(c, Labels) else c).nbytes for _, c in states.columns())


class _Disk:
    """This is a file with no name, so that nothing is left behind however the process ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="brakewatch-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, table: pa.Table) -> Callable[[], States]:
        """Returns the way to read it."""
        start = self._file.tell()
        try:
            with pa.ipc.new_stream(self._file, table.schema) as writer:
                writer.write_table(table)
            self._file.flush()
        except OSError as error:
            raise BrakewatchError(
                f"a trace this large is kept in {tempfile.gettempdir()}, which failed: "
                f"{error.strerror or error}. TMPDIR names another folder"
            ) from None
        size = self._file.tell() - start
        return lambda: _states(
            pa.ipc.open_stream(os.pread(self._file.fileno(), size, start)).read_all()
        )


@dataclass(frozen=True)
class _Part:
    read: Callable[[], States]
    first: float
    last: float
    epochs: Floats  # with `times`: of some of its rows
    times: Floats


class SpillFile:
    def __init__(self) -> None:
        self._disk = _Disk()
        self._parts: list[_Part] = []
        self._pending: list[States] = []
        self._epochs: set[float] = set()
        self._bytes = 0
        self.count = 0

    def add(self, states: States) -> None:
        size = size_of(states)
        self.count, self._bytes = self.count + len(states), self._bytes + size
        rows = max(len(states) * PART_BYTES // max(size, PART_BYTES), 1)
        for start in range(0, len(states), rows):
            self._pending.append(states[start : start + rows])
            if 2 * sum(map(size_of, self._pending)) >= PART_BYTES:
                self._flush()

    def __iter__(self) -> Iterator[States]:
        """Yields the parts in the order in which they were added."""
        self._flush()
        return (part.read() for part in self._parts)

    def by_vehicle(self) -> Iterator[States]:
        """Returns parts that hold whole tracks."""
        count = -(-self._bytes // PART_BYTES)

        def part_of(states: States) -> Ints:
            names = states.id.names.cast(pa.binary()).to_pylist()
            hashes = np.fromiter(map(zlib.crc32, names), np.int64, len(names))
            return (hashes % count).take(states.id.codes)

        return self._regrouped(part_of, count)

    def by_time(self) -> Iterator[States]:
        """Returns parts in order of epoch and time. Within one, rows are in any order."""
        self._flush()
        parts = sorted(self._parts, key=lambda part: part.first)
        firsts = np.array([part.first for part in parts])
        reach = np.searchsorted(firsts, [part.last for part in parts]) - np.arange(len(parts))
        if len(self._epochs) < 2 and reach.max(initial=0) <= _MOST_OVERLAPPING:
            return _merged((part.read() for part in parts), [*firsts[1:], np.inf])

        # Complex numbers sort by their real part first.
        keys = np.sort(np.concatenate([part.epochs + 1j * part.times for part in parts]))
        count = -(-self._bytes // PART_BYTES)
        cuts = keys[np.arange(1, count) * len(keys) // count]

        def part_of(states: States) -> Ints:
            if len(self._epochs) < 2:
                return np.searchsorted(cuts.imag.copy(), states.time, "right")
            return np.searchsorted(cuts, _epochs(states) + 1j * states.time, "right")

        return self._regrouped(part_of, count)

    def _flush(self) -> None:
        if not self._pending:
            return
        states, self._pending = States.concat(self._pending), []
        epochs = _epochs(states)
        self._epochs.update([0.0] if states.epoch is None else np.unique(epochs).tolist())
        # Not evenly spaced, which could be in step with the file's own order.
        some = np.random.default_rng(0).integers(len(states), size=_KEYS_PER_PART)
        read = self._disk.write(_table(states, len(states)))
        span = float(states.time.min()), float(states.time.max())
        self._parts.append(_Part(read, *span, epochs[some], states.time[some]))

    def _regrouped(self, part_of: Callable[[States], Ints], count: int) -> Iterator[States]:
        """Deals each part out to the new ones, and then gathers those, as a
        distribution sort does.
        """
        disk = _Disk()
        pieces: list[list[Callable[[], States]]] = [[] for _ in range(count)]
        for states in self:
            number = part_of(states)
            order = stable_order(number)
            starts = run_starts(number.take(order))
            table = _table(states[order], len(states) // len(starts))
            for start, size in zip(starts, run_lengths(starts, len(order)), strict=True):
                pieces[number[order[start]]].append(disk.write(table.slice(start, size)))
        for own in filter(None, pieces):
            yield States.concat([read() for read in own])


def _merged(parts: Iterable[States], complete_before: list[float]) -> Iterator[States]:
    held = States.empty()
    for part, limit in zip(parts, complete_before, strict=True):
        states = States.concat([held, part])
        later = states.time >= limit
        ready = len(states) - int(np.count_nonzero(later))
        if later[ready:].all():  # as in a sorted file, which needs no copy
            states, held = states[:ready], states[ready:]
        else:
            states, held = states[~later], states[later]
        if len(states):
            yield states


def _epochs(states: States) -> Floats:
    if states.epoch is None:
        return np.broadcast_to(0.0, len(states))
    return np.nan_to_num(states.epoch)


def _table(states: States, rows_per_piece: int) -> pa.Table:
    """Every piece of a table repeats its dictionaries, so a long one is written out instead."""

    def coded(column: Labels) -> pa.Array:
        column = column.compact()
        if 4 * len(column.names) > rows_per_piece:
            return column.to_arrow()
        codes = from_numpy(column.codes.astype(np.min_scalar_type(-len(column.names))))
        return pa.DictionaryArray.from_arrays(codes, column.names, safe=False)

    columns = states.columns()
    return pa.table({n: coded(c) if isinstance(c, Labels) else from_numpy(c) for n, c in columns})


def _states(table: pa.Table) -> States:
    columns: dict[str, Any] = {}
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        column = chunks.chunk(0)
        if pa.types.is_dictionary(column.type):
            # A copy, or these few names would keep the whole part in memory.
            names = pa.concat_arrays([column.dictionary])
            columns[name] = Labels(to_numpy(column.indices).astype(np.int32), names)
        else:
            columns[name] = Labels.of(column) if column.type == pa.string() else to_numpy(column)
    return States(**columns)
