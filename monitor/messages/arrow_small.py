"""Joins many small Arrow messages of one schema into a table, a column at a time.

pyarrow spends more on each batch than a frame of fifty vehicles costs in all the rest.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.arrays import Ints
from monitor.columns.sorting import ranges
from monitor.messages.arrow_headers import Plain

MOST_ROWS = 400  # on average; past that, pyarrow is quicker


def joined(values: Sequence[bytes], headers: Sequence[Plain]) -> pa.Table | None:
    """Joins small tables, if every column is plain numbers or text with no nulls and all is in its
    place.
    """
    schema = pa.ipc.read_schema(pa.py_buffer(headers[0].schema))
    texts = [field.type == pa.string() for field in schema]
    numbers = [pa.types.is_integer(f.type) or pa.types.is_floating(f.type) for f in schema]
    _, ends, counts, bodies, layouts = zip(*headers, strict=True)
    entries = 3 * len(schema) + sum(texts)
    if sum(texts) + sum(numbers) < len(schema) or set(map(len, layouts)) != {16 * entries}:
        return None
    layout = np.frombuffer(b"".join(layouts), "<i8").reshape(len(values), entries, 2)
    rows, body, end = np.array(counts), np.array(bodies), np.array(ends)
    nodes, (offset, size) = layout[:, : len(schema)], layout[:, len(schema) :].T
    if not (
        (nodes[..., 0] == rows[:, None]).all()
        and not nodes[..., 1].any()
        and ((offset >= 0) & (size >= 0) & (size <= end - body - offset)).all()
        and not ((offset + body) % 8).any()
    ):
        return None
    data = np.frombuffer(b"".join(values), np.uint8)
    start = offset + body + np.cumsum(end + 8) - (end + 8)  # the end marker has 8 bytes

    def gathered(buffer: int, width: int, count: Ints, skipped: Ints | int = 0) -> Any:
        if ((skipped + count) * width > size[buffer]).any():
            raise ValueError("a buffer is too short")
        return data.view(f"<i{width}").take(ranges(start[buffer] // width + skipped, count))

    columns, buffer = [], 1  # each column's first buffer is for its nulls
    for field, is_text in zip(schema, texts, strict=True):
        if is_text:
            own = gathered(buffer, 4, rows + 1).astype(np.int64)
            last = np.cumsum(rows + 1) - 1
            first, lengths = own[last - rows], np.delete(np.diff(own), last[:-1])
            if first.min() < 0 or lengths.min(initial=0) < 0:
                raise ValueError("a text ends before it starts")
            offsets = np.append(0, np.cumsum(lengths)).astype(np.int32)
            parts = [offsets, gathered(buffer + 1, 1, own[last] - first, first)]
        else:
            parts = [gathered(buffer, field.type.byte_width, rows)]
        buffers = [None, *map(pa.py_buffer, parts)]
        columns.append(pa.Array.from_buffers(field.type, int(rows.sum()), buffers))
        buffer += len(buffers)
    table = pa.Table.from_arrays(columns, names=schema.names)
    table.validate(full=True)
    return table
