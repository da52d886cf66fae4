"""Numbers that stand for the names of lanes in compiled loops and in checkpoints."""

from functools import lru_cache
from hashlib import blake2b

import numpy as np

from monitor.arrays import Ints
from monitor.columns.labels import Labels


def lane_keys(lanes: Labels) -> Ints:
    used = lanes.compact()
    return np.array([lane_key(name) for name in used.names.to_pylist()], np.int64).take(used.codes)


@lru_cache(maxsize=1 << 14)
def lane_key(name: str) -> int:
    """Returns a number for a name that is the same in every batch and process, or 0 for no name."""
    return int.from_bytes(blake2b(name.encode(), digest_size=7).digest()) + 1 if name else 0
