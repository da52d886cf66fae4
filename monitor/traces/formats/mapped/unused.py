"""Columns that were not used, and those among them that perhaps should have been."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.columns.motion import track_order
from monitor.columns.sorting import run_starts
from monitor.columns.states import States
from monitor.errors import listing
from monitor.traces.formats.mapped.fields import WORDS
from monitor.traces.formats.mapped.mapping import Mapped
from monitor.traces.options import ReadOptions
from monitor.traces.tables.table import Table
from monitor.traces.trace import Ledger

_NUMBERED = r"(^|_)({})s?_?(id|no|nr|num|number|index|idx|name)?$"
_RUNS = "run|simrun|recording|trial|scenario|seed|case|replication|experiment|session|episode"
_LIKELY_NAMES = {
    "speed": "speed|vel|^v$",
    "length": "len",
    "kind": "type|class",
    "road": "road",
    "run": _NUMBERED.format(_RUNS),
    "link": _NUMBERED.format("link|edge|segment|section"),
}
_HARMS = {
    "run": ", so vehicles of different runs may be paired",
    "link": ", so vehicles on different links may be paired",
}
_PAIR_NAMES = {"run": _NUMBERED.format(f"{_RUNS}|pair|trajectory|event")}
_AXES = (("x", "y"), ("easting", "northing"), ("east", "north"), ("longitude", "latitude"))
_OTHER_AXIS = {**dict(_AXES), **{b: a for a, b in _AXES}, "lon": "lat", "lat": "lon"}
_SIDEWAYS = 0.2  # of the movement along the axis; gaps are then 2% short


def mention(table: Table, parts: list[Mapped], options: ReadOptions, ledger: Ledger) -> None:
    used = {table.whole(column) for part in parts for column in part.columns.values()}
    unused = [name for name in table.columns if name and table.whole(name) not in used]
    if not unused:
        return
    if not table.open_ended:
        ledger.assumptions.append(f"Columns not used: {listing(unused)}.")
    fields = {*options.columns, *(field for part in parts for field in part.columns)}
    fields |= {"speed"} if "vx" in fields else set()
    fields |= {"run"} if "epoch" in fields else set()
    if parts[0].has_pairs:  # no length moves a given gap
        fields |= {"link", "length"} if "gap" in fields else {"link"}
    elif "position" not in parts[0].columns:
        fields.add("link")
    for field, pattern in (_LIKELY_NAMES | (_PAIR_NAMES if parts[0].has_pairs else {})).items():
        likely = [name for name in unused if re.search(pattern, name)]
        if likely and field not in fields:
            ledger.warnings.append(
                f"No column gives {field}{_HARMS.get(field, '')}. If {likely[0]} does, add "
                f"--column {field}={likely[0]}."
            )


def second_axis(table: Table, mapped: Mapped) -> str | None:
    """Returns the column that is y to the position's x, or x to its y."""
    column = mapped.columns.get("position")
    if column is None or mapped.has_pairs or mapped.vehicle is not None:
        return None
    for other in _with_other_axis(column):
        if table.columns.count(other) == 1 and other not in map(mapped.columns.get, WORDS):
            return other
    return None


def _with_other_axis(column: str) -> Iterator[str]:
    for axis, other in _OTHER_AXIS.items():
        if column.startswith(axis):
            yield other + column.removeprefix(axis)
        if column.endswith(axis):
            yield column.removesuffix(axis) + other


def moves_sideways(states: States, along: Floats, aside: Floats) -> float | None:
    """Returns how much whole tracks move on the second axis, if that is too much for a
    lane change.
    """
    sound = np.isfinite(along) & np.isfinite(aside) & (np.abs(states.time) < 1e11)
    states = replace(states, x=along, y=aside)[sound]
    if not len(states) or states.x is None or states.y is None:
        return None
    order, vehicle = track_order(states)
    starts = run_starts(vehicle)
    first, last = order[starts], order[np.append(starts[1:], len(order)) - 1]
    forward, sideways = (np.abs(axis[last] - axis[first]).sum() for axis in (states.x, states.y))
    return float(sideways / forward) if forward and sideways > _SIDEWAYS * forward else None
