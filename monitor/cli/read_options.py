"""The flags that say how to read a trace. `read_options` turns their values into ReadOptions."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from monitor.errors import InputError
from monitor.traces.options import ReadOptions


def _flag(name: str, help: str, panel: str = "Reading", **more: Any) -> Any:
    return Option(name, help=help, rich_help_panel=panel, **more)


_MAPPING = "Other tables"
_TEXT = "Text files, when detection is not enough"

Format = Annotated[
    str | None,
    _flag(
        "--format",
        "native, table, ngsim, openacc, highd, commonroad, sumo, trj, messages, or a layout such "
        "as vissim.",
        metavar="F",
        show_default="from the content",
    ),
]
SumoRoutes = Annotated[
    Path | None, _flag("--sumo-routes", "SUMO route file: lengths and braking.", metavar="FILE")
]
SumoNet = Annotated[
    Path | None, _flag("--sumo-net", "SUMO network: leaders across edges.", metavar="FILE")
]
Conditions = Annotated[
    Path | None,
    _flag("--conditions", "Road conditions, as JSON Lines or a table.", metavar="FILE"),
]
Mapping = Annotated[
    str | None,
    _flag(
        "--mapping",
        "Paths and units of other JSON messages: carma or a TOML file.",
        metavar="NAME|FILE",
    ),
]
Join = Annotated[
    bool | None,
    _flag(
        "--join/--separate",
        "Several files are parts of one recording, or never to be paired with each other.",
        show_default="by road name",
    ),
]
Column = Annotated[
    list[str] | None,
    _flag(
        "--column",
        "Where a field is: position=y, or speed=V{n}. Repeatable.",
        _MAPPING,
        metavar="FIELD=NAME",
    ),
]
Unit = Annotated[
    list[str] | None,
    _flag(
        "--unit",
        "A field's unit: speed=km/h, time=ms, distance=ft. Repeatable.",
        _MAPPING,
        metavar="FIELD=UNIT",
    ),
]
Kind = Annotated[
    list[str] | None,
    _flag(
        "--kind",
        "What a class of the file is: HGV=truck. CLASS= skips it. Repeatable.",
        _MAPPING,
        metavar="CLASS=KIND",
    ),
]
Layout = Annotated[
    Path | None, _flag("--layout", "A format of your own, as TOML.", _MAPPING, metavar="FILE")
]
Sheet = Annotated[
    list[str] | None,
    _flag("--sheet", "Of a workbook. Repeatable.", metavar="NAME", show_default="all with states"),
]
Reference = Annotated[
    Literal["front", "centre", "center", "rear"] | None,
    _flag(
        "--reference",
        "The point of a vehicle that the file gives.",
        _MAPPING,
        show_default="front; for coordinates, centre",
    ),
]
Positions = Annotated[
    Literal["rising", "falling", "both"],
    _flag("--positions", "How positions change as vehicles drive; both: two-way.", _MAPPING),
]
TimeFormat = Annotated[
    str | None,
    _flag("--time-format", "For dates that are not ISO: '%d/%m/%Y %H:%M:%S.%f'.", _MAPPING),
]
TextEncoding = Annotated[str | None, _flag("--text-encoding", "Such as cp1250.", _TEXT)]
Delimiter = Annotated[str | None, _flag("--delimiter", "A character, tab or space.", _TEXT)]
Decimal = Annotated[Literal["point", "comma"] | None, _flag("--decimal", "Decimal mark.", _TEXT)]
HeaderLine = Annotated[
    int | None, _flag("--header-line", "Line of the column names; 0: none.", _TEXT, metavar="N")
]

_FLAGS: dict[str, Any] = {
    "format": Format,
    "sumo_routes": SumoRoutes,
    "sumo_net": SumoNet,
    "mapping": Mapping,
    "join": Join,
    "column": Column,
    "unit": Unit,
    "kind": Kind,
    "conditions": Conditions,
    "layout": Layout,
    "sheet": Sheet,
    "reference": Reference,
    "positions": Positions,
    "time_format": TimeFormat,
    "text_encoding": TextEncoding,
    "delimiter": Delimiter,
    "decimal": Decimal,
    "header_line": HeaderLine,
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Adds all these flags to `command`. Its argument `reading` gets them, for `read_options`."""

    @wraps(command)
    def flagged(**values: Any) -> None:
        reading = {name: values.pop(name) for name in _FLAGS}
        command(**values, reading=reading)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default="rising" if name == "positions" else None,
            annotation=flag,
        )
        for name, flag in _FLAGS.items()
    ]
    flagged.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    flagged.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
    return flagged


def read_options(
    *,
    column: list[str] | None = None,
    unit: list[str] | None = None,
    kind: list[str] | None = None,
    sheet: list[str] | None = None,
    **flags: Any,
) -> ReadOptions:
    """Takes each flag above by its name in snake case.

    All default to None, except `positions` ("rising").
    """
    given = {name: value for name, value in flags.items() if value is not None}
    return ReadOptions(
        columns=_pairs("--column", column),
        units=_pairs("--unit", unit),
        classes=_pairs("--kind", kind),
        sheets=tuple(sheet or ()),
        **given,
    )


def _pairs(flag: str, values: list[str] | None) -> dict[str, str]:
    """Parses FIELD=VALUE, repeated or joined by commas."""
    pairs: dict[str, str] = {}
    for value in values or ():
        parts = value.split(",")
        for part in parts if all("=" in part for part in parts) else [value]:
            field, equals, setting = part.partition("=")
            if not equals:
                raise InputError(f"{flag} takes FIELD=VALUE, not {value!r}")
            if pairs.setdefault(field.strip().lower(), setting.strip()) != setting.strip():
                raise InputError(f"{flag} is given twice for {field}")
    return pairs
