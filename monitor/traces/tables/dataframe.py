"""A pandas DataFrame as a table."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd
import pyarrow as pa

from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.table import Table
from monitor.traces.tables.typed_table import BATCH_ROWS, TypedTable


def frame_table(frame: pd.DataFrame, options: ReadOptions) -> Table:
    """Named levels of the index count as columns. NaN is "not given", as it is to pandas."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    header = [str(name) for name in frame.columns]

    def batches(columns: list[str], texts: list[str]) -> Iterator[pa.RecordBatch]:
        table = pa.table({name: _array(frame.iloc[:, header.index(name)]) for name in columns})
        yield from table.to_batches(BATCH_ROWS)

    return TypedTable("the DataFrame", options, header, len(frame), batches)


def _array(column: pd.Series) -> pa.Array:
    """Converts a column. It comes as text where Arrow has no plain type: ids 7 and "a" mixed,
    UUIDs, or `pd.cut`'s lanes.
    """
    with suppress(pa.ArrowException, OverflowError):
        array = pa.array(column, from_pandas=True)
        if not isinstance(getattr(array.type, "value_type", array.type), pa.BaseExtensionType):
            return array
    return pa.array(column.astype(object).map(str, na_action="ignore"), from_pandas=True)
