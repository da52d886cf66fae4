"""What an Arrow IPC stream's headers say, before pyarrow is trusted to allocate for it.

pyarrow has no way to ask, so this reads the flatbuffers laid down in Arrow's Message.fbs.
"""

import struct
from functools import lru_cache
from typing import NamedTuple

MARKER = b"\xff\xff\xff\xff"
_END = MARKER + bytes(4)
_SCHEMA, _DICTIONARY, _BATCH = 1, 2, 3
_LONGEST_HEADERS = 4096
_uint32 = struct.Struct("<I").unpack_from


class _Header(NamedTuple):
    kind: int
    size: int  # with its prefix
    body_size: int
    batch: int  # where its RecordBatch table is; 0 for none


class Plain(NamedTuple):
    """This is a stream of a schema and one uncompressed batch."""

    schema: bytes
    end: int  # of the batch
    rows: int
    body: int  # where the batch's data starts
    # Pairs of 64-bit integers: each column's length and nulls, then each buffer's offset and size.
    layout: bytes


def plain(stream: bytes) -> Plain | None:
    """Recognises a plain stream. It returns None for any other, sound or not."""
    try:
        batch_at = 8 + _uint32(stream, 4)[0]
        body_at = batch_at + 8 + _uint32(stream, batch_at + 4)[0]
        found = _plain_headers(stream[:body_at]) if body_at <= _LONGEST_HEADERS else None
    except (ValueError, struct.error):
        return None
    return found if found and len(stream) == found.end + 8 and stream.endswith(_END) else None


@lru_cache(1024)  # frames of one size have the same headers
def _plain_headers(headers: bytes) -> Plain | None:
    schema = _header(headers, 0)
    batch = _header(headers, schema.size)
    end = len(headers) + batch.body_size
    if (schema.kind, schema.body_size, batch.kind, end % 8) != (_SCHEMA, 0, _BATCH, 0):
        return None
    rows = _field(headers, batch.batch, 0)
    if not rows or _field(headers, batch.batch, 3):  # empty, or compressed
        return None
    layout = b"".join(_pairs(headers, _field(headers, batch.batch, index)) for index in (1, 2))
    return Plain(headers[: schema.size], end, _read("<Q", headers, rows), len(headers), layout)


def _pairs(data: bytes, field: int) -> bytes:
    vector = _follow(data, field)
    return data[vector + 4 : vector + 4 + 16 * _read("<I", data, vector)]


def unpacked_size(stream: bytes) -> int:
    """Returns the bytes that reading would allocate for compressed buffers."""
    total = at = 0
    while at + 8 <= len(stream) and _read("<I", stream, at + 4):
        header = _header(stream, at)
        body = at + header.size
        if header.batch and _field(stream, header.batch, 3):  # compression
            buffers = _follow(stream, _field(stream, header.batch, 2))
            for index in range(_read("<I", stream, buffers)):
                offset, size = struct.unpack_from("<QQ", stream, buffers + 4 + 16 * index)
                if size:  # a compressed buffer starts with its full length
                    total += max(_read("<q", stream, min(body + offset, len(stream))), 0)
        at = body + header.body_size
    return total


def _header(stream: bytes, at: int) -> _Header:
    if stream[at : at + 4] != MARKER:
        raise ValueError("a message of the stream lacks its continuation marker")
    message = _follow(stream, at + 8)
    kind, content, body_size = (_field(stream, message, index) for index in (1, 2, 3))
    kind = kind and _read("B", stream, kind)
    batch = _follow(stream, content) if kind in (_DICTIONARY, _BATCH) else 0
    if kind == _DICTIONARY:
        batch = _follow(stream, _field(stream, batch, 1))
    size = 8 + _read("<I", stream, at + 4)
    return _Header(kind, size, body_size and _read("<Q", stream, body_size), batch)


def _read(layout: str, data: bytes, at: int) -> int:
    value: int = struct.unpack_from(layout, data, at)[0]
    return value


def _follow(data: bytes, at: int) -> int:
    return at + _read("<I", data, at)


def _field(data: bytes, table: int, index: int) -> int:
    """Returns where a flatbuffer table's field is, or 0 if it is absent."""
    layout = table - _read("<i", data, table)
    slot = 4 + 2 * index
    offset = _read("<H", data, layout + slot) if slot < _read("<H", data, layout) else 0
    return table + offset if offset else 0
