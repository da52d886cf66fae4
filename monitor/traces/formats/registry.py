"""The formats of traces. To add one, give it a layout, or write its module and name it here."""

from collections.abc import Sequence
from importlib import import_module
from typing import Protocol, cast

from monitor.errors import InputError
from monitor.traces.formats import laid_out
from monitor.traces.formats.mapped.reader import NATIVE_KEYS, has_native_coordinates
from monitor.traces.options import ReadOptions
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table
from monitor.traces.trace import Trace

# format: module of this package, imported when first needed. Detection goes in this order.
FORMATS = {
    "native": "native",
    "messages": "message_log",
    "ngsim": "ngsim",
    "openacc": "openacc",
    "highd": "highd",
    "commonroad": "commonroad",
    "sumo": "sumo",
    "trj": "trj",
    "table": "mapped.reader",
}
_TABLE_FLAGS = ("--column", "--unit", "--reference", "--positions")
_FLAGS = {
    "native": _TABLE_FLAGS,
    "table": _TABLE_FLAGS,
    "ngsim": ("--unit", "--reference", "--positions"),
    "openacc": ("--unit",),
    "sumo": ("--sumo-routes", "--sumo-net"),
    "messages": ("--mapping",),
}


class Reader(Protocol):
    """This is what the module of a format provides."""

    def recognises(self, source: Source, columns: Sequence[str]) -> bool:
        """Recognises a file from `source.head`, or from the table's columns, which are () if it is
        no table.
        """

    def read(self, source: Source, options: ReadOptions) -> Trace:
        """Reads one file. A road with no name of its own takes `source.stem`, which keeps files
        apart.
        """


def detect(source: Source, options: ReadOptions) -> str:
    if options.mapping:
        return "messages"
    try:
        table, problem = open_table(source, options), None
    except InputError as error:
        table, problem = None, error
    if layout := layout_of(source, table, options):
        return layout
    columns = table.columns if table else []
    if columns and any(options.columns.values()):
        return "table"
    for name in FORMATS:
        if reader(name).recognises(source, columns):
            # Last, as other formats have a time, an id, x and y too.
            return "native" if name == "table" and has_native_coordinates(columns) else name
    raise problem or InputError(f"{source.name} has no columns")


def layout_of(source: Source | None, table: Table | None, options: ReadOptions) -> str | None:
    """Returns a table's layout. An ordinary table whose positions the user maps has none: it is
    read as the flags say.
    """
    is_mapped = table and (options.columns.get("position") or set(table.columns) >= NATIVE_KEYS)
    return None if is_mapped and not options.layout else laid_out.detect(source, table, options)


def is_layout(format_name: str, options: ReadOptions) -> bool:
    layouts = laid_out.known(options)
    if format_name not in layouts and format_name not in FORMATS:
        raise InputError(
            f"--format: {format_name!r} is not one of {', '.join([*FORMATS, *layouts])}"
        )
    return format_name in layouts


def read(format_name: str, source: Source, options: ReadOptions) -> Trace:
    if is_layout(format_name, options):
        return laid_out.read(source, options, format_name)
    return reader(format_name).read(source, options)


def reader(format_name: str) -> Reader:
    return cast(Reader, import_module(f"monitor.traces.formats.{FORMATS[format_name]}"))


def flags_of(format_name: str, options: ReadOptions) -> tuple[str, ...]:
    """Returns the flags that apply to a format, of those that do not apply to all."""
    return _TABLE_FLAGS if is_layout(format_name, options) else _FLAGS.get(format_name, ())


def ignored_flags(format_name: str, options: ReadOptions) -> list[str]:
    by_frames = format_name == "highd" and set(options.units) == {"time"}
    given = {
        "--sumo-routes": options.sumo_routes,
        "--sumo-net": options.sumo_net,
        "--mapping": options.mapping,
        "--column": options.columns,
        "--reference": options.reference
        not in (None, "centre" if format_name == "messages" else "front"),
        "--positions": options.positions != "rising",
        "--unit": options.units and not by_frames,
    }
    return [
        f"{flag} was ignored: it does not apply to the format {format_name}."
        for flag, is_given in given.items()
        if is_given and flag not in flags_of(format_name, options)
    ]
