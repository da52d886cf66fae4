"""Reads a table by its layout. A flag beats what the layout says."""

from contextlib import suppress
from dataclasses import replace

from monitor.errors import InputError
from monitor.traces.formats import companions, highsim
from monitor.traces.formats.mapped.mapping import PLACES, is_template
from monitor.traces.formats.mapped.reader import read_table
from monitor.traces.layouts.layout import Layout, built_in, load
from monitor.traces.options import ReadOptions
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table
from monitor.traces.tables.trajectories import open_trajectories
from monitor.traces.trace import Trace


def known(options: ReadOptions) -> dict[str, Layout]:
    """A user's own come first."""
    own = load(options.layout) if options.layout else {}
    return own | {name: layout for name, layout in built_in().items() if name not in own}


def detect(source: Source | None, table: Table | None, options: ReadOptions) -> str | None:
    """`table` is the source as an ordinary table, if it is one. With --layout, one of those."""
    layouts = load(options.layout) if options.layout else built_in()
    if options.layout and len(layouts) == 1:
        return next(iter(layouts))
    if table and not options.layout and highsim.name_columns(table, options):
        return "highsim"
    for name, layout in layouts.items():
        with suppress(InputError):
            opened = (source and _as_trajectories(source, options, layout)) or table
            if opened and layout.fits(opened):
                return name
    if options.layout:
        name = source.name if source else "the table"
        raise InputError(f"{name} has the columns of no layout in {options.layout}; use --format")
    return None


def read(source: Source, options: ReadOptions, name: str) -> Trace:
    layout = known(options)[name]
    table = _as_trajectories(source, options, layout) or open_table(source, options)
    if name == "highsim":
        highsim.name_columns(table, options)
    if not layout.companions:
        return read_laid_out(table, options, name, source.stem, source.own_name)
    notes: list[str] = []
    if "time" not in options.units and "time" not in options.columns:
        rate = companions.frame_rate(source, options, layout.units.get("time", "s"), notes)
        options = replace(
            options, units={**options.units, "time": f"{rate!r}hz".replace(".0h", "h")}
        )
    classes = companions.classes(source, options, layout.columns.get("id", ["id"])[0])
    trace = read_laid_out(table, options, name, source.stem, source.own_name, classes)
    trace.ledger.assumptions += notes
    if classes is None and trace.states.kind is None:
        trace.ledger.warnings.append(
            "There is no tracksMeta file beside the tracks, so everything is taken for a car."
        )
    return trace


def read_laid_out(
    table: Table,
    options: ReadOptions,
    name: str,
    road: str,
    vehicle: str | None = None,
    classes: dict[str, str] | None = None,
) -> Trace:
    layout = known(options)[name]
    for whole, parts in layout.parts.items():
        if column := table.find(whole):
            table.split(column, parts)
    options = replace(
        options,
        columns=_columns(table, layout, options),
        reference=options.reference or layout.reference,
        positions=layout.positions if options.positions == "rising" else options.positions,
    )
    return read_table(table, options, road, name, layout, vehicle, classes)


def _as_trajectories(source: Source, options: ReadOptions, layout: Layout) -> Table | None:
    return open_trajectories(source, options, layout.trajectories) if layout.trajectories else None


def _columns(table: Table, layout: Layout, options: ReadOptions) -> dict[str, str]:
    """Returns those of the layout that the file has. Coordinates beat positions, which end with a
    link.
    """
    columns = {}
    for field, names in layout.columns.items():
        there = [n for n in names if not n or is_template(n) or table.find(n)]
        if there:
            columns[field] = there[0]
    given = options.columns
    located = any(all(given.get(field, columns.get(field)) for field in pair) for pair in PLACES)
    if located and not given.get("position"):
        columns |= dict.fromkeys(
            ("position", "link", "lane") if "link" in layout.columns else (), ""
        )
        columns["position"] = ""
    else:
        columns = {field: name for field, name in columns.items() if field not in ("x", "y")}
        columns |= dict.fromkeys(("rear_x", "rear_y"), "")
        if "link" in layout.columns and "link" not in {**columns, **given}:
            raise InputError(
                f"{table.name} has neither coordinates nor {layout.columns['link'][0]}, so its "
                "links cannot be told apart; name it with --column link=NAME, or give "
                "--column link= if there is one link"
            )
    return {**columns, **given}
