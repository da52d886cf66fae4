"""Reads Arrow IPC messages into columns."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from monitor.arrays import Ints
from monitor.columns.states import States
from monitor.columns.validation import MissingColumnsError, coerce
from monitor.errors import InputError
from monitor.messages import arrow_small
from monitor.messages.arrow_headers import MARKER, Plain, plain, unpacked_size
from monitor.messages.refusal import Refused, Rejection
from monitor.settings import Limits

_FILE_START = b"ARROW1"
STARTS = (MARKER, _FILE_START)
_OPTIONS = pa.ipc.IpcReadOptions(use_threads=False)
_SMALLEST_STATE_BYTES = 8
_RECENT_SCHEMAS = 8
_WORTH_JOINING = 24  # messages
_DAMAGE = (pa.ArrowException, OSError, ValueError, struct.error)


class _Group:
    """These are tables of one schema, which are converted in one go."""

    def __init__(self, schema: pa.Schema) -> None:
        self.schema = schema
        self.tables: list[pa.Table] = []
        self.numbers: list[int] = []
        self.sizes: list[int] = []


class ArrowBatch:
    """It collects messages, then builds their columns."""

    def __init__(self, limits: Limits, rejections: list[Rejection]) -> None:
        self._limits, self._rejections = limits, rejections
        self._most_rows = limits.message_bytes // _SMALLEST_STATE_BYTES
        self._plain: dict[bytes, list[tuple[int, bytes, Plain]]] = {}
        self._groups: list[_Group] = []
        self.unreadable: list[int] = []

    def add(self, number: int, value: bytes) -> None:
        if (found := plain(value)) and found.rows <= self._most_rows:
            self._plain.setdefault(found.schema, []).append((number, value, found))
        else:
            self._add_alone(number, value)

    def columns(self, *, needs_speed: bool) -> Iterator[tuple[States, Ints]]:
        """Yields states, and each one's message number."""
        for schema, members in self._plain.items():
            if not self._add_together(schema, members):
                for number, value, _ in members:
                    self._add_alone(number, value)
        for group in self._groups:
            try:
                states = coerce(pa.concat_tables(group.tables), needs_speed=needs_speed)
                yield states, np.repeat(group.numbers, group.sizes)
            except (InputError, pa.ArrowException, UnicodeError) as error:
                reason = "missing_field" if isinstance(error, MissingColumnsError) else "wrong_type"
                for number, size in zip(group.numbers, group.sizes, strict=True):
                    self._rejections.append(Rejection(number, reason, str(error)[:200], size or 1))

    def _add_together(self, schema: bytes, members: list[tuple[int, bytes, Plain]]) -> bool:
        """Reads the messages as one stream, since opening a stream costs more than a small frame
        does.
        """
        numbers, values, headers = zip(*members, strict=True)
        sizes = [found.rows for found in headers]
        with suppress(Refused, *_DAMAGE):
            table = None
            if len(sizes) >= _WORTH_JOINING and sum(sizes) <= arrow_small.MOST_ROWS * len(sizes):
                table = arrow_small.joined(values, headers)
            if table is None:
                batches = [memoryview(value)[len(schema) : h.end] for _, value, h in members]
                table = _read(b"".join([schema, *batches]), sum(sizes))
            if table.num_rows == sum(sizes):
                self._keep(table, numbers, sizes)
                return True
        return False

    def _add_alone(self, number: int, value: bytes) -> None:
        try:
            if value.startswith(_FILE_START):
                raise Refused("bad_arrow", "this is Arrow's file format; send the stream format")
            if unpacked_size(value) > self._limits.message_bytes:
                raise Refused("too_large", f"unpacks to over {self._limits.message_bytes} bytes")
            table = _read(value, self._most_rows)
        except (Refused, *_DAMAGE) as error:
            refusal = error if isinstance(error, Refused) else Refused("bad_arrow", error)
            self._rejections.append(Rejection(number, refusal.reason, refusal.detail))
            self.unreadable.append(number)
        else:
            self._keep(table, [number], [table.num_rows])

    def _keep(self, table: pa.Table, numbers: Sequence[int], sizes: Sequence[int]) -> None:
        recent = self._groups[-_RECENT_SCHEMAS:]
        group = next((group for group in recent if group.schema.equals(table.schema)), None)
        if group is None:
            self._groups.append(group := _Group(table.schema))
        group.tables.append(table)
        group.numbers += numbers
        group.sizes += sizes


def _read(stream: bytes, most_rows: int) -> pa.Table:
    table = pa.ipc.open_stream(stream, options=_OPTIONS).read_all()
    if table.num_rows > most_rows:
        raise Refused("too_large", f"{table.num_rows} rows")
    # Arrow trusts its offsets, so a damaged one must be found before it is followed.
    table.validate(full=True)
    return table
