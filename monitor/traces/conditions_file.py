"""Reads road conditions for a replay: from JSON Lines, a table, or Python's own values."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from monitor.conditions.condition import Condition
from monitor.conditions.schedule import EVERY_ROAD
from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.decoding import head_text, pieces
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.source import Source, single_source
from monitor.traces.trace import Ledger

_OUTER = ("road", "time", "applied_from")
_TEXTS = ("road", "surface", "source")


def beside(recording: Path) -> Path:
    """Returns where `record` saves a recording's conditions."""
    return recording.with_name(f"{recording.name}.conditions.jsonl")


def conditions_for(recordings: Sequence[Path], options: ReadOptions) -> list[Condition]:
    """Returns those that the options give, and those that were saved with the recordings."""
    saved = [path for one in map(Path, recordings) if one.name and (path := beside(one)).is_file()]
    given = [] if options.conditions is None else read_conditions(options.conditions)
    return given + [condition for path in saved for condition in read_conditions(path)]


def read_conditions(given: Any) -> list[Condition]:
    """`given` is a path, a DataFrame, or messages as dicts. One bad condition is an error."""
    if isinstance(given, str | Path):
        name, entries = str(given), _entries_in(Path(given))
    elif hasattr(given, "to_dict"):
        name, entries = "conditions", iter(given.to_dict("records"))
    else:
        name, entries = "conditions", iter([given] if isinstance(given, Mapping) else given)
    found: list[Condition] = []
    for fields in entries:
        try:
            found.append(Condition.checked(_as_message(fields)))
        except InputError as error:
            raise InputError(f"{name}, condition {len(found) + 1}: {error}") from None
    return found


def _entries_in(path: Path) -> Iterator[Any]:
    source, options = single_source(path), ReadOptions()
    is_text = not source.head.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"))
    if not is_text or not head_text(source, options).lstrip().startswith(("{", "[")):
        yield from _rows_of(source)
        return
    text, decoder = "".join(pieces(source, options)).strip(), json.JSONDecoder()
    at = 0
    while at < len(text):
        try:
            value, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not JSON Lines: {error}") from None
        yield from value if isinstance(value, list) else [value]
        while at < len(text) and text[at].isspace():
            at += 1


def _rows_of(source: Source) -> Iterator[dict[str, Any]]:
    table, ledger = open_table(source, ReadOptions()), Ledger()
    texts = [name for name in table.columns if name in _TEXTS]
    times = [name for name in table.columns if name in ("time", "applied_from")]
    numbers = [name for name in table.columns if name not in (*texts, *times)]
    for name in (*numbers, *times):
        if (unit := table.unit_of(name)) not in (None, "s", "m", "deg", "°", "-"):
            raise InputError(f"{source.name}: {name} is in {unit}; give seconds and metres")
    for rows in table.read(ledger, numbers=numbers, texts=texts, times=times):
        faults = [(one.rows, one.detail or one.reason) for one in rows.exclusions]
        faults += [(cells, f"{name} is not a number") for name, cells in rows.unreadable.items()]
        for cells, cause in faults:
            if cells.any():
                raise InputError(f"{source.name}, {rows.place(int(cells.argmax()))}: {cause}")
        columns = {name: cells.tolist() for name, cells in (rows.numbers | rows.texts).items()}
        yield from (
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        )
    if ledger.rejected:
        raise InputError(f"a row cannot be read: {next(iter(ledger.examples.values()))}")


def _as_message(fields: Any) -> Any:
    """A table's row has the reading's fields beside the road and the time, and empty cells."""
    if not isinstance(fields, Mapping):
        raise InputError("it is neither a message nor a row")
    given = {str(n).strip().lower(): v for n, v in fields.items() if v == v and v not in (None, "")}
    if "condition" not in given:
        reading = {name: value for name, value in given.items() if name not in _OUTER}
        given = {name: given[name] for name in _OUTER if name in given} | {"condition": reading}
    return {"road": EVERY_ROAD} | given
