"""Which states can be tested, and why the others cannot. The same for messages and files."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor import settings as bounds
from monitor.arrays import Bools, Ints
from monitor.columns.arrow import to_numpy
from monitor.columns.labels import Labels
from monitor.columns.states import COORDINATES, DETAILS, FLAGS, NUMBERS, REQUIRED, TEXTS, States
from monitor.errors import InputError

MAX_TEXT_BYTES = 256
MAX_TIME = 1e11  # the year 5138; epoch milliseconds are past it
MAX_POSITION = 1e9
STANDSTILL_JITTER = 1.0  # m/s; a standing vehicle may seem to roll back nearly this fast

# column: (least, greatest, reason for a finite value outside them)
RANGES = {
    "time": (-MAX_TIME, MAX_TIME, "impossible_time"),
    "position": (-MAX_POSITION, MAX_POSITION, "impossible_position"),
    "speed": (0.0, bounds.MAX_SPEED, "impossible_speed"),
    "length": (0.0, bounds.MAX_LENGTH, "impossible_length"),
    "max_decel": (bounds.MIN_DECEL, bounds.MAX_DECEL, "impossible_max_decel"),
    "response_time": (
        bounds.MIN_RESPONSE_TIME,
        bounds.MAX_RESPONSE_TIME,
        "impossible_response_time",
    ),
    "ring_length": (1.0, MAX_POSITION, "impossible_ring_length"),
    "lat": (-90.0, 90.0, "impossible_position"),
    "lon": (-180.0, 180.0, "impossible_position"),
    "x": (-MAX_POSITION, MAX_POSITION, "impossible_position"),
    "y": (-MAX_POSITION, MAX_POSITION, "impossible_position"),
    "acceleration": (-bounds.MAX_DECEL, bounds.MAX_DECEL, "impossible_acceleration"),
    "heading": (-360.0, 360.0, "impossible_heading"),
    "width": (0.0, 20.0, "impossible_width"),
    "accuracy": (0.0, bounds.MAX_ACCURACY, "impossible_accuracy"),
}
REASONS = (
    *("missing_field", "not_finite", "text_too_long"),
    *dict.fromkeys(reason for _, _, reason in RANGES.values()),
)
# A state that has a position does without these, so they are never a reason to reject it.
EXTRAS = (*COORDINATES, *DETAILS)


class MissingColumnsError(InputError):
    pass


@dataclass(frozen=True)
class Fault:
    """These rows were rejected for one reason in one column."""

    reason: str
    column: str
    rows: Ints

    @property
    def detail(self) -> str:
        least, greatest, reason = RANGES.get(self.column, (0, 0, None))
        if reason != self.reason:
            return self.column
        return f"{self.column} is outside {least:g} to {greatest:g}, in SI units"


def coerce(table: pa.Table, *, needs_speed: bool = True) -> States:
    """Returns the native columns of a typed table from outside; other columns are ignored.

    Null in an optional number means "not given". NaN there is a failed measurement, and becomes
    infinity so that `screen` rejects it.
    """
    names = set(table.column_names)
    columns: dict[str, Any] = {}
    if {"lat", "lon"} <= names or {"x", "y"} <= names:
        columns["position"] = np.full(table.num_rows, np.nan)
        if "position" not in names or table["position"].null_count:
            columns["lane"] = Labels.constant("", table.num_rows)
    if not needs_speed:
        columns["speed"] = np.full(table.num_rows, np.nan)
    if missing := [name for name in REQUIRED if name not in names and name not in columns]:
        raise MissingColumnsError(f"no column named {', '.join(missing)}")
    dispensable = EXTRAS if "position" in names and not table["position"].null_count else ()
    for name in (*TEXTS, *NUMBERS, *FLAGS):
        if name not in names:
            continue
        try:
            if table.column_names.count(name) > 1:
                raise InputError(f"two columns are named {name}")
            column = table[name]
            if name in REQUIRED or column.null_count < len(column):
                columns[name] = _coerced(name, column)
        except InputError:
            if name not in dispensable:
                raise
    return States(**columns)


def screen(states: States, speedless: Bools | None = None) -> tuple[Bools | None, list[Fault]]:
    """Returns which rows are usable, or None if all are, and one fault for each of the others.

    The rows marked in `speedless` need no speed.
    """
    usable = np.ones(len(states), bool)
    faults = []
    by_coordinates = states.by_coordinates

    def reject(bad: Bools, reason: str, column: str) -> None:
        dispensable = reason == "missing_field" and column in ("lane", "position")
        if dispensable and by_coordinates is not None:
            bad = bad & ~by_coordinates
        if (reason, column) == ("missing_field", "speed") and speedless is not None:
            bad = bad & ~speedless
        rows = np.flatnonzero(bad & usable)
        if len(rows):
            usable[rows] = False
            faults.append(Fault(reason, column, rows))

    for name, column in states.columns() if len(states) else ():
        if isinstance(column, Labels):
            sizes = to_numpy(pc.binary_length(column.names))
            if name in REQUIRED and sizes.min() == 0:
                reject((sizes == 0)[column.codes], "missing_field", name)
            if sizes.max() > MAX_TEXT_BYTES:
                reject((sizes > MAX_TEXT_BYTES)[column.codes], "text_too_long", name)
        elif name in RANGES:
            least, greatest, reason = RANGES[name]
            if not least <= column.min() <= column.max() <= greatest:
                if name in REQUIRED:
                    reject(np.isnan(column), "missing_field", name)
                reject(np.isinf(column), "not_finite", name)
                reject((column < least) | (column > greatest), reason, name)
    return (usable if faults else None), faults


def _coerced(name: str, column: pa.ChunkedArray) -> Any:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind)
    is_text = kind in (pa.string(), pa.large_string(), pa.string_view())
    if name in TEXTS and (is_text or is_number):
        if pa.types.is_floating(kind):  # integers that passed through a column with gaps
            column = column.cast(pa.float64())
            column = pc.if_else(pc.is_finite(column), column, pa.nulls(len(column), pa.float64()))
            column = column.cast(pa.string())
        elif pa.types.is_null(kind) or kind == pa.string_view():
            column = column.cast(pa.string())
        return Labels.of(column)
    if name in FLAGS and (is_number or pa.types.is_boolean(kind)):
        return to_numpy(column.cast(pa.bool_()))
    if name in NUMBERS and (is_number or pa.types.is_decimal(kind)):
        column = column.cast(pa.float64(), safe=False)
        values = to_numpy(column)
        failed = np.isnan(values)
        if failed.any():
            values = np.where(failed & to_numpy(column.is_valid()), np.inf, values)
        return values
    raise InputError(f"column {name} cannot hold values of type {column.type}")
