"""Which column gives which field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from monitor.columns.states import COORDINATES, REQUIRED
from monitor.columns.validation import EXTRAS
from monitor.errors import InputError, listing
from monitor.traces.formats.scales import Scales
from monitor.traces.options import ALL_FIELDS, LEADER_FIELDS, SPACINGS, ReadOptions
from monitor.traces.tables.table import Table, key

PLACES = (("lat", "lon"), ("x", "y"))
_SPELLED_OUT = {"lat": ("latitude",), "lon": ("longitude", "lng", "long")}
_LEADER_NAMES = ("leader", "leader_id", "preceding", "preceding_id")
_NUMBER = re.compile(r"\{\s*n\s*(?:([-+])\s*(\d{1,3})\s*)?\}")


class MissingColumnError(InputError):
    pass


@dataclass(frozen=True)
class Mapped:
    """This is one vehicle's part of a line: mostly, all of it."""

    columns: dict[str, str]  # field: column
    has_pairs: bool  # a row holds its leader too
    dispensable: tuple[str, ...]  # fields whose junk does no harm
    vehicle: str | None = None  # its number, where each has columns of its own
    leader: str | None = None
    own_columns: tuple[str, ...] = ()


def is_template(name: str) -> bool:
    return _NUMBER.search(name) is not None


def mappings(
    table: Table, options: ReadOptions, fields: Sequence[str], scales: Scales
) -> list[Mapped]:
    """`fields` are those that the column of their own name gives, unless a flag says otherwise."""
    given = options.columns
    columns = {field: _column(table, field, name) for field, name in given.items() if name}
    is_wide = any(map(is_template, columns.values()))

    def assume(field: str, *names: str) -> None:
        found = [column for name in names if (column := table.find(name))]
        if table.open_ended and field in fields and field not in REQUIRED:
            found.append(field)
        if found and field not in (*given, *columns) and found[0] not in columns.values():
            columns[field] = found[0]

    for field in fields:
        assume(field, field, *(() if "position" in columns else _SPELLED_OUT.get(field, ())))
    for pair in PLACES:
        if not any(given.get(field) for field in pair) and not set(pair) <= set(columns):
            for field in pair:
                columns.pop(field, None)
    located = any(columns.get(name) in table.columns or given.get(name) for name in COORDINATES)
    placed = located or "position" in columns
    has_pairs = bool(given.get("leader_speed") or given.get("leader_position"))
    if is_wide or not placed:
        assume("gap", "gap")
        has_pairs |= any(field in columns for field in SPACINGS)
    for field in LEADER_FIELDS if has_pairs else ():
        assume(field, field)
    assume("leader", *_LEADER_NAMES)
    if "leader" in columns:
        assume("gap", "gap")
    if is_wide and has_pairs:
        _add_leaders(columns)
    _require(table, columns, _needed(columns, options, located, has_pairs, is_wide))
    if table.open_ended and located and "position" not in columns:
        # Later lines may be of roads that have positions.
        columns |= {field: field for field in ("position", "lane") if field not in given}

    # Beside positions, a column may have the name of a field and mean something else.
    dispensable = [*(EXTRAS if "position" in columns else ()), *(() if has_pairs else SPACINGS)]
    dispensable += () if has_pairs else ("leader",)
    for field in dispensable:
        if field in columns and field not in given and not _is_fit(scales, field, columns[field]):
            del columns[field]
    ordered = {field: columns[field] for field in ALL_FIELDS if field in columns}
    whole = Mapped(ordered, has_pairs, tuple(dispensable))
    return _by_vehicle(table, whole) if is_wide else [whole]


def _needed(
    columns: dict[str, str], options: ReadOptions, located: bool, has_pairs: bool, is_wide: bool
) -> list[str]:
    given, needed = options.columns, ["time"]
    if not (is_wide or "id" in given or has_pairs):
        needed.append("id")
    for pair in (*PLACES, ("vx", "vy"), ("rear_x", "rear_y")):
        if any(given.get(field) for field in pair):
            needed += pair
    if has_pairs:
        by_positions = "leader_position" in columns and "gap" not in columns
        if by_positions:
            return [*needed, "position"]
        spacing = "headway" if "headway" in columns else "gap"
        return [*needed, spacing, "leader_speed", *(() if "position" in columns else ("speed",))]
    if "position" in columns or not located:
        needed += ["position", *(() if "lane" in given or is_wide else ("lane",))]
    return needed


def _require(table: Table, columns: dict[str, str], needed: list[str]) -> None:
    missing = [field for field in needed if field not in columns]
    if not missing:
        return
    flags = " ".join(f"--column {field}=NAME" for field in missing)
    otherwise = {
        "lane": "--column lane= if there is one lane",
        "id": "--column id= if each vehicle has a file or a sheet",
        "position": "x and y, lat and lon, or gap and leader_speed may stand in for position",
    }
    hints = "; ".join(hint for field, hint in otherwise.items() if field in missing)
    raise MissingColumnError(
        f"{table.name} has no column for {', '.join(missing)}; name "
        f"{'them' if missing[1:] else 'it'} with {flags}{hints and f' ({hints})'}. "
        f"{_columns_sentence(table)}"
    )


def _is_fit(scales: Scales, field: str, column: str) -> bool:
    try:
        if field != "leader" and not is_template(column):
            scales.stated(field, column)
    except InputError:
        return False
    return scales.table.columns.count(column) < 2


def _column(table: Table, field: str, name: str) -> str:
    found = (name if _numbered(table, name) else None) if is_template(name) else table.find(name)
    if found is None:
        raise MissingColumnError(
            f"--column {field}={name}: {table.name} has no such column. {_columns_sentence(table)}"
        )
    return found


def _columns_sentence(table: Table) -> str:
    if table.headerless:
        return f"It has no header, so its columns are named 1 to {len(table.header)}"
    return f"Its columns are {listing([name for name in table.header if name], 30)}"


def _offset(template: str) -> int:
    number = _NUMBER.search(template)
    return int(number[1] + number[2]) if number and number[1] else 0


def _numbered(table: Table, template: str) -> dict[int, str]:
    """Returns each vehicle's column. In "Gap{n-1}", Gap1 belongs to vehicle 2."""
    before, _, after = key(_NUMBER.sub("\u01c1", template, 1)).replace("_", "").partition("\u01c1")
    pattern = re.compile(rf"{re.escape(before)}(\d{{1,6}}){re.escape(after)}")
    matches = ((pattern.fullmatch(column.replace("_", "")), column) for column in table.columns)
    return {int(match[1]) - _offset(template): column for match, column in matches if match}


def _add_leaders(columns: dict[str, str]) -> None:
    """A vehicle's leader is the one numbered before it, unless `leader_speed` says otherwise."""
    step = _offset(columns.get("leader_speed", "{n-1}"))
    for field in ("leader", *LEADER_FIELDS):
        own = columns.get("id" if field == "leader" else field.removeprefix("leader_"))
        if own and field not in (*columns, "leader_position"):
            columns[field] = _NUMBER.sub(f"{{n{_offset(own) + step:+d}}}", own, 1)


def _by_vehicle(table: Table, whole: Mapped) -> list[Mapped]:
    templates = {
        f: _numbered(table, name) for f, name in whole.columns.items() if is_template(name)
    }
    own = [found for field, found in templates.items() if not field.startswith("leader")]
    step = _offset(whole.columns.get("leader_speed", "")) - _offset(whole.columns.get("speed", ""))
    parts = []
    for n in sorted({n for found in own or templates.values() for n in found}):
        columns = {
            field: templates[field][n] if field in templates else column
            for field, column in whole.columns.items()
            if field not in templates or n in templates[field]
        }
        parts.append(
            replace(
                whole,
                columns=columns,
                vehicle=str(n),
                leader=str(n + step) if step else None,
                own_columns=tuple(found[n] for found in own if n in found),
            )
        )
    return parts
