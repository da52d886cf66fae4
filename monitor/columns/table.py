"""A dataclass of equal-length columns that can be sliced and joined."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pyarrow as pa

from monitor.arrays import Bools, Ints
from monitor.columns.arrow import from_numpy, to_numpy
from monitor.columns.labels import Labels


@dataclass(frozen=True)
class Columns:
    """These are columns of equal length. An optional one is None when no row has it. The first is
    never optional.
    """

    def columns(self) -> Iterator[tuple[str, Any]]:
        named = ((name, getattr(self, name)) for name in self.__dataclass_fields__)
        return ((name, column) for name, column in named if column is not None)

    def __len__(self) -> int:
        return len(getattr(self, next(iter(self.__dataclass_fields__))))

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        if isinstance(rows, slice):
            return type(self)(**{name: column[rows] for name, column in self.columns()})
        index: Any = np.flatnonzero(rows) if rows.dtype == bool else rows
        return type(self)(**{name: column.take(index) for name, column in self.columns()})

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        return cls.joined(parts, list(map(len, parts)))

    @classmethod
    def joined(cls, parts: Sequence[Self], sizes: Sequence[int]) -> Self:
        joined = {}
        for field in fields(cls):
            columns = [getattr(part, field.name) for part in parts]
            sample = next((column for column in columns if column is not None), None)
            if sample is not None:
                filled = [
                    _absent(sample, size) if column is None else column
                    for size, column in zip(sizes, columns, strict=True)
                ]
                join = Labels.concat if isinstance(sample, Labels) else np.concatenate
                joined[field.name] = join(filled)
        return cls(**joined)

    def compact(self) -> Self:
        """Returns the table without the names that no row uses."""
        return type(self)(
            **{n: c.compact() if isinstance(c, Labels) else c for n, c in self.columns()}
        )

    def to_arrow(self) -> pa.Table:
        """Returns an Arrow table, with null for NaN."""
        return pa.table({name: _arrow_column(column) for name, column in self.columns()})

    @classmethod
    def from_arrow(cls, table: pa.Table) -> Self:
        """Undoes `to_arrow`. Tables from outside go through `validation.coerce`."""
        return cls(
            **{
                name: Labels.of(column) if column.type == pa.string() else to_numpy(column)
                for name, column in zip(table.column_names, table.columns, strict=True)
            }
        )

    def pack(self) -> bytes:
        return pack_table(self.to_arrow())

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        return cls.from_arrow(pa.ipc.open_stream(data).read_all())


def pack_table(table: pa.Table) -> bytes:
    """Returns the table as a compressed Arrow IPC stream."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    packed: bytes = sink.getvalue().to_pybytes()
    return packed


def _absent(like: Any, count: int) -> Any:
    if isinstance(like, Labels):
        return Labels.constant("", count)
    return np.full(count, np.nan if like.dtype.kind == "f" else 0, like.dtype)


def _arrow_column(column: Any) -> pa.Array:
    if isinstance(column, Labels):
        return column.to_arrow()
    return from_numpy(column, np.isnan(column) if column.dtype.kind == "f" else None)
