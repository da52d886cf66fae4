"""Reads whole time steps of XML with array operations, when they are laid out as SUMO does it.

The layout is checked first. It leaves out all that would need a parser: comments, entities,
other quotes and other elements.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.arrays import Bools, Ints
from monitor.columns.arrow import from_numpy

_SPACE = r"[ \t\r\n]*"
_VALUE = r'"[^"<&\x00-\x1f]*"'
_ELEMENT = rf"<(?:vehicle|person|container)(?: [A-Za-z_][\w.\-]*={_VALUE})* ?/>"
_STEP = rf"<timestep time={_VALUE}(?: ?/>|>(?:{_SPACE}{_ELEMENT})*{_SPACE}</timestep>)"
_LAYOUT = rf"\A(?:{_SPACE}{_STEP})+\z"
_WORD = 8


@dataclass(frozen=True)
class Elements:
    """These are vehicles, persons and containers, with their attributes as text; null
    where absent.
    """

    is_vehicle: Bools
    step: Ints  # entry in `times`
    times: pa.StringArray
    attributes: dict[str, pa.StringArray]
    where: Ints  # offsets in bytes from `scan`, and line numbers from the parser


def scan(text: bytes, names: Sequence[str]) -> Elements | None:
    """Scans plain time steps in UTF-8, and returns None for any other text. Names differ in their
    last 7 letters.
    """
    if not _is_plain(text):
        return None
    data = np.frombuffer(text, np.uint8)
    tags = np.flatnonzero(data == ord("<"))
    initial = data.take(tags + 1)
    is_step = initial == ord("t")
    is_element = ~is_step & (initial != ord("/"))
    element_of_tag = np.where(is_element, np.cumsum(is_element) - 1, -1)

    # Cut at its quotes, the text is an Arrow array in which every other entry is a value.
    cuts = np.flatnonzero(data == ord('"')).astype(np.int32)
    opening = cuts[::2].copy()
    cuts[::2] += 1
    buffers = [None, pa.py_buffer(cuts), pa.py_buffer(text)]
    pieces = pa.Array.from_buffers(pa.string(), len(cuts) - 1, buffers)
    first_value = np.searchsorted(opening, tags.astype(np.int32))
    element = np.repeat(element_of_tag, np.diff(first_value, append=len(opening)))
    # The eight bytes before each value end in its name, and compare as one integer.
    words = np.ndarray((len(text) - _WORD + 1,), "<u8", text, strides=(1,))[opening - _WORD]

    attributes = {}
    for name in names:
        label = f" {name}=".encode()[-_WORD:]
        named = words >> np.uint64(8 * (_WORD - len(label))) == int.from_bytes(label, "little")
        values = np.flatnonzero(named)
        owners = element.take(values)
        if (owners[1:] == owners[:-1]).any():
            return None
        piece = np.full(int(is_element.sum()), -1)
        piece[owners] = 2 * values
        attributes[name] = pieces.take(from_numpy(piece, piece < 0))
    return Elements(
        is_vehicle=initial[is_element] == ord("v"),
        step=(np.cumsum(is_step) - 1)[is_element],
        times=pieces.take(from_numpy(2 * first_value[is_step])),
        attributes=attributes,
        where=tags[is_element],
    )


def _is_plain(text: bytes) -> bool:
    buffers = [None, pa.py_buffer(np.array([0, len(text)], np.int32)), pa.py_buffer(text)]
    whole = pa.Array.from_buffers(pa.binary(), 1, buffers)
    try:
        whole.cast(pa.string())
    except pa.ArrowInvalid:
        return False
    return bool(pc.match_substring_regex(whole, _LAYOUT)[0].as_py())
