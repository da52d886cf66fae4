"""Who follows whom: the leader is the next vehicle ahead in the same lane and step."""

from collections.abc import Callable

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.sorting import run_lengths, run_starts


def find_leaders(
    group: Ints,
    position: Floats,
    ring_length: Floats | None = None,
    tie_rank: Callable[[Ints], Ints] = lambda rows: rows,
) -> tuple[Ints, Ints, Floats]:
    """Returns rows of followers and of their leaders, and the front-to-front distance of each pair.

    `group` numbers the lanes of all steps. Where `ring_length` is not NaN the first vehicle
    follows the last. `tie_rank` orders vehicles that are at the very same position.
    """
    if ring_length is not None:
        outside = np.flatnonzero((position >= ring_length) | ((position < 0) & (ring_length > 0)))
        position = position.copy()
        position[outside] %= ring_length[outside]
    order, sorted_group = _order(group, position, tie_rank)
    ahead = np.roll(order, -1)
    starts = run_starts(sorted_group)
    ends = starts + run_lengths(starts, len(order)) - 1
    ahead[ends] = order[starts]
    distance = position.take(ahead) - position.take(order)
    paired = np.ones(len(order), bool)
    paired[ends] = False
    if ring_length is not None:
        lap = ring_length[order[ends]]
        distance[ends] += lap
        paired[ends] = (lap > 0) & (ends > starts)
    return order[paired], ahead[paired], distance[paired]


def _order(group: Ints, position: Floats, tie_rank: Callable[[Ints], Ints]) -> tuple[Ints, Ints]:
    """Returns rows by group and position, and their groups.

    One integer sort on group, coarse position and row does nearly all of it; the few rows that
    the coarse position cannot separate are then put in their exact order.
    """
    row_bits = len(group).bit_length()
    position_bits = min(63 - row_bits - int(group.max(initial=0)).bit_length(), 40)
    if position_bits < 1 or not len(group):
        order = np.lexsort((tie_rank(np.arange(len(group))), position, group))
        return order, group[order]
    low = position.min()
    scale = (2**position_bits - 1) / (position.max() - low + 1)
    key = group.astype(np.int64) << position_bits
    key |= ((position - low) * scale).astype(np.int64)
    key <<= row_bits
    key |= np.arange(len(group))
    key.sort()
    order = key & ((1 << row_bits) - 1)
    key >>= row_bits
    ties = np.flatnonzero(key[1:] == key[:-1])
    if len(ties):
        places = np.union1d(ties, ties + 1)
        rows = order[places]
        order[places] = rows[np.lexsort((tie_rank(rows), position[rows], key[places]))]
    return order, key >> position_bits
