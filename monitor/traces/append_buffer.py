"""States gathered in memory, with little more of it than the result needs."""

from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.columns.labels import Labels
from monitor.columns.states import REQUIRED, States


class AppendBuffer:
    """It holds states end to end. Each column grows in place, so no second copy is ever held."""

    def __init__(self, capacity: int = 0) -> None:
        self._capacity = capacity
        self.count = 0
        self._columns: dict[str, Any] = {}
        self._names: dict[str, list[tuple[int, int, pa.Array]]] = {}

    def append(self, states: States) -> None:
        start, end = self.count, self.count + len(states)
        if end == start:
            return
        if end > self._capacity:
            self._resize(max(end, self._capacity * 9 // 8))
        for field in fields(States):
            name, column = field.name, getattr(states, field.name)
            if name not in self._columns and column is not None:
                kind = np.dtype(np.int32) if isinstance(column, Labels) else column.dtype
                self._columns[name] = np.zeros(self._capacity, kind)
                if isinstance(column, Labels):
                    self._names[name] = []
                self._put(name, 0, start, None)
            if name in self._columns:
                self._put(name, start, end, column)
        self.count = end

    def finish(self) -> States:
        if not self.count:
            return States.empty()
        self._resize(self.count)
        columns, self._columns = self._columns, {}
        for name, parts in self._names.items():
            codes, at = columns[name], 0
            joined = Labels.of(pa.concat_arrays([names for _, _, names in parts]))
            for start, end, names in parts:
                new_codes = joined.codes[at : at + len(names)]
                if not np.array_equal(new_codes, np.arange(len(names))):
                    codes[start:end] = new_codes.take(codes[start:end])
                at += len(names)
            columns[name] = Labels(codes, joined.names)
        return States(**columns)

    def _put(self, name: str, start: int, end: int, column: Any) -> None:
        target = self._columns[name]
        if end == start:
            return
        if name in self._names:
            column = Labels.constant("", end - start) if column is None else column
            if len(column.names) > 1:  # otherwise the codes are the zeros that are there
                if name in REQUIRED or len(column.names) > len(column):
                    column = _compacted(column)  # a rejected row's name is no road or vehicle
                target[start:end] = column.codes
            self._names[name].append((start, end, column.names))
        elif column is None:
            target[start:end] = np.nan if target.dtype.kind == "f" else False
        else:
            target[start:end] = column

    def _resize(self, capacity: int) -> None:
        self._capacity = capacity
        for column in self._columns.values():
            column.resize(capacity, refcheck=False)


def _compacted(column: Labels) -> Labels:
    """The first rows mostly show that every name is in use, at a fraction of the cost."""
    start = column[: 16 * len(column.names) + 8192]
    return column if start.compact() is start else column.compact()
