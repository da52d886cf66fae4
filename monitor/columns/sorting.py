"""The sorts that the rest is built on, and runs of equal rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Ints


def stable_order(keys: Ints) -> Ints:
    """Returns the stable sorting order of non-negative keys.

    NumPy sorts plain integers with SIMD, several times faster than any argsort, so the row
    number rides in the key's low bits when there is room for it.
    """
    row_bits, key_bits = len(keys).bit_length(), int(keys.max(initial=0)).bit_length()
    if key_bits <= 16:  # for these NumPy has a radix sort
        return np.argsort(keys.astype(np.uint8 if key_bits <= 8 else np.uint16), kind="stable")
    if key_bits + row_bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << row_bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << row_bits) - 1
    return packed


def order_by(*columns: Ints) -> Ints:
    """Returns the stable order by several integer columns, the most significant first."""
    if not len(columns[0]):
        return np.empty(0, np.int64)
    key = np.zeros(len(columns[0]), np.int64)
    capacity = 1
    for column in columns:
        low = int(column.min())
        span = int(column.max()) - low + 1
        capacity *= span
        if capacity >= 2**63:
            return np.lexsort(columns[::-1])
        if span > 1:
            key *= span
            key += column - np.int64(low)
    return stable_order(key)


def run_starts(*columns: NDArray[Any]) -> Ints:
    """Returns the first row of each run of rows that are equal in every column."""
    changed = np.zeros(len(columns[0]), bool)
    changed[:1] = True
    for column in columns:
        changed[1:] |= column[1:] != column[:-1]
    return changed.nonzero()[0]


def run_lengths(starts: Ints, total: int) -> Ints:
    lengths = np.empty(len(starts), np.int64)
    lengths[:-1] = starts[1:] - starts[:-1]
    lengths[-1:] = total - starts[-1:]
    return lengths


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Returns `arange(start, start + length)` for each start and length, end to end."""
    rows: Ints = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    return rows + np.arange(len(rows))
