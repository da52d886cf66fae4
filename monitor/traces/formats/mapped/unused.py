"""Columns that were not used, and those among them that perhaps should have been."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.columns.motion import Moves, track_order
from monitor.columns.sorting import run_starts
from monitor.columns.states import States
from monitor.errors import InputError, listing
from monitor.messages.foreign.class_names import usual_kind
from monitor.traces.findings import Remedy, Suggestion
from monitor.traces.formats.mapped.fields import WORDS
from monitor.traces.formats.mapped.mapping import Mapped
from monitor.traces.options import ReadOptions
from monitor.traces.sampling import far_apart, sample_of
from monitor.traces.tables.table import Table
from monitor.traces.trace import Ledger, Trace

_NUMBERED = r"(^|_)({})s?_?(id|no|nr|num|number|index|idx|name)?$"
_RUNS = "run|simrun|recording|trial|scenario|seed|case|replication|experiment|session|episode"
_LIKELY_NAMES = {
    "speed": "speed|vel|^v$",
    "length": "len",
    "kind": "type|class",
    "road": _NUMBERED.format("road"),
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
_SPEED_UNITS = ("km/h", "mph", "ft/s")
_MOST_TRIED, _MOST_CLASSES = 4, 30
_SIDEWAYS = 0.2  # of the movement along the axis; gaps are then 2% short


def mention(table: Table, parts: list[Mapped], options: ReadOptions, trace: Trace) -> None:
    """Lists the unused columns, and suggests those that seem to give a missing field."""
    used = {table.whole(column) for part in parts for column in part.columns.values()}
    unused = [name for name in table.columns if name and table.whole(name) not in used]
    if not unused or options.first_batch_only:
        return
    if not table.open_ended:
        trace.ledger.assumptions.append(f"Columns not used: {listing(unused)}.")
    fields = {*options.columns, *(field for part in parts for field in part.columns)}
    fields |= {"speed"} if "vx" in fields else set()
    fields |= {"run"} if "epoch" in fields else set()
    if parts[0].has_pairs:  # no length moves a given gap
        fields |= {"link", "length"} if "gap" in fields else {"link"}
    elif "position" not in parts[0].columns:
        fields.add("link")
    for field, pattern in (_LIKELY_NAMES | (_PAIR_NAMES if parts[0].has_pairs else {})).items():
        likely = [name for name in unused if re.search(pattern, name)][:_MOST_TRIED]
        if not likely or field in fields:
            continue
        text = f"No column gives {field}{_HARMS.get(field, '')}."
        if field == "speed":
            trace.suggestions.append(Suggestion(text, _speed_remedies(likely), _speeds_fit))
        elif field == "length":
            # Without their classes, trucks look like cars that are too long.
            remedies = _remedies(field, likely)
            trace.suggestions.append(Suggestion(text, remedies, _lengths_fit, ("typical length",)))
        elif field == "kind":
            _mention_classes({name: _values(table, name) for name in likely}, options, trace)
        else:  # a column with one value would keep nothing apart
            dividing = [name for name in likely if len(_values(table, name)) > 1]
            trace.suggestions.append(Suggestion(text, _remedies(field, dividing)))


def _remedies(field: str, columns: list[str]) -> tuple[Remedy, ...]:
    return tuple(Remedy(f"--column {field}={c}", f"If {c} does, add {{}}.") for c in columns)


def _speed_remedies(columns: list[str]) -> tuple[Remedy, ...]:
    """One part of a velocity is not the speed, however well it fits the start of a file."""
    partner = {c: other for c in columns for other in _with_other_axis(c) if other in columns}
    choices = [
        (f"vx={column},vy={other}", f"{column} and {other} give it")
        for column, other in partner.items()
        if column < other
    ]
    choices += [(f"speed={c}", f"{c} gives it") for c in columns if c not in partner]
    return tuple(
        Remedy(f"--column {mapping}{unit}", f"{words}, with {{}}.")
        for unit in ("", *(f" --unit speed={unit}" for unit in _SPEED_UNITS))
        for mapping, words in choices
    )


def _speeds_fit(states: States) -> bool:
    moves = Moves.of(far_apart(sample_of(states))).faster_than(1.0)
    return bool(len(moves)) and 0.93 < np.abs(moves.metres).sum() / moves.stated_metres.sum() < 1.07


def _lengths_fit(states: States) -> bool:
    return states.length is not None and ((states.length > 1) & (states.length < 25)).mean() > 0.5


def _mention_classes(columns: dict[str, set[str]], options: ReadOptions, trace: Trace) -> None:
    def is_known(name: str) -> bool:
        return name.lower() in {*options.kinds, *options.classes} or usual_kind(name) is not None

    known = {
        column: {name.lower() for name in names if is_known(name)} - {"car"}
        for column, names in columns.items()
    }
    if helpful := [column for column in columns if known[column]]:
        trace.suggestions.append(Suggestion("No column gives kind.", _remedies("kind", helpful)))
    elif column := next((c for c, names in columns.items() if 1 < len(names) <= _MOST_CLASSES), ""):
        trace.ledger.warnings.append(
            f"No column gives kind, so all vehicles are taken for cars. If {column} holds classes, "
            "name it with --column, and say what each class is with --kind."
        )


def _values(table: Table, column: str) -> set[str]:
    """Reads a column until it has shown two values: a file's first run may be a long one."""
    found: set[str] = set()
    with suppress(InputError):
        for rows in table.read(Ledger(), texts=[column]):
            found |= {*rows.texts[column].compact().names.to_pylist()} - {""}
            if len(found) > 1:
                break
    return found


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
