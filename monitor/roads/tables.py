"""Arrays of records, which compiled loops read field by field."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]
Record = Any


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def table(kind: np.dtype[Any], count: int, **columns: Any) -> Table:
    """Returns so many records, with zero in the fields that are not given."""
    records = np.zeros(count, kind)
    for name, column in columns.items():
        records[name] = column
    return records


def concatenated(tables: list[Table]) -> Table:
    """Joins tables as bytes, which is several times faster than NumPy's way, field by field."""
    return np.concatenate([part.view(np.uint8) for part in tables]).view(tables[0].dtype)
