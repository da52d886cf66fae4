"""Reads a table batch by batch, through its mapping."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.messages.speedless import SpeedlessRoads
from monitor.settings import Settings
from monitor.traces.classes import Classes
from monitor.traces.collector import Collector
from monitor.traces.completion import complete, continue_across_links
from monitor.traces.formats.mapped import unused
from monitor.traces.formats.mapped.fields import WORDS, Fields
from monitor.traces.formats.mapped.mapping import PLACES, Mapped, mappings
from monitor.traces.formats.mapped.padding import Padding
from monitor.traces.formats.mapped.pair_rows import PairRows
from monitor.traces.formats.scales import Scales
from monitor.traces.headings import read_as_they_fit
from monitor.traces.layouts.layout import PLAIN, Layout
from monitor.traces.options import FIELDS, NATIVE_COLUMNS, ReadOptions
from monitor.traces.places import add_first_headings, centre
from monitor.traces.stated_leaders import Named
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table, respelled
from monitor.traces.trace import Trace

NATIVE_KEYS = {"time", "id", "lane", "position"}


def recognises(source: Source, columns: Sequence[str]) -> bool:
    return bool(columns)


def has_native_coordinates(columns: Sequence[str]) -> bool:
    names = set(columns)
    return {"time", "id"} <= names and any(set(pair) <= names for pair in PLACES)


def read(source: Source, options: ReadOptions) -> Trace:
    table = open_table(source, options)
    return read_table(table, options, source.stem, "table", vehicle=source.own_name)


def read_table(
    table: Table,
    options: ReadOptions,
    road: str,
    format_name: str,
    layout: Layout = PLAIN,
    vehicle: str | None = None,
    class_of_vehicle: dict[str, str] | None = None,
) -> Trace:
    """`road` and `vehicle` are the names to use if no column gives one."""
    table.columns = respelled(table.columns, NATIVE_COLUMNS)
    # In a table from elsewhere, a column named context or epoch means something else.
    is_native = format_name == "native" or set(table.columns) >= NATIVE_KEYS
    scales, classes = Scales(table, options, layout.units), Classes(options, layout)
    parts = mappings(table, options, NATIVE_COLUMNS if is_native else FIELDS, scales)
    mapped = {field for part in parts for field in part.columns}
    has_positions = "position" in mapped and not (
        table.open_ended and parts[0].columns["position"] not in table.columns
    )
    has_speeds = bool({"speed", "vx"} & mapped)
    fields = Fields(
        options, layout, scales, classes, road, vehicle, class_of_vehicle, has_positions, has_speeds
    )
    pairs = PairRows(options, parts, classes) if parts[0].has_pairs else None
    expected_rows = table.expected_rows * len(parts)
    # A recording of a feed with no speeds has an empty column for them.
    speedless = SpeedlessRoads(Settings(filter=options.filter)) if layout is PLAIN else None
    may_spill = options.may_spill and not pairs
    collector = Collector(table.name, expected_rows, may_spill=may_spill, speedless=speedless)
    axis, padding = unused.second_axis(table, parts[0]), Padding()
    for batch, lines in enumerate(_batches(table, parts, collector, axis)):
        for part in parts:
            rows = lines if part.vehicle is None else _own_rows(lines, part)
            values = fields.values(rows, part)
            states = fields.states(values, rows, part)
            padding.skip(states, rows, part)
            if axis and not batch:
                along = parts[0].columns["position"]
                share = unused.moves_sideways(states, rows.numbers[along], rows.numbers[axis])
                collector.ledger.warnings += [_on_a_map(along, axis, share)] if share else []
            if pairs:
                pairs.add(collector, states, values, rows, part)
            else:
                collector.add(states, rows, Named.among(values))

    trace = collector.trace(format_name)
    trace.ledger.assumptions += scales.sentences() + classes.sentences()
    for field in layout.stated_units:
        if field in mapped and not scales.is_stated(field, parts[0].columns.get(field, "")):
            trace.ledger.warnings.append(
                f"The file should state the unit of {field}, and does not. If the one assumed is "
                f"wrong, add --unit {field}=UNIT."
            )
    if "lane" not in mapped and has_positions and not pairs:
        where = "link" if "link" in mapped else "road"
        trace.ledger.assumptions.append(f"All vehicles of a {where} are in one lane.")
    unused.mention(table, parts, _with_kinds(options, class_of_vehicle), trace)
    if "heading" in mapped and not ({"yaw", "rear_x"} & mapped or layout.headings):
        stated = scales.stated("heading", parts[0].columns.get("heading", ""))
        read_as_they_fit(trace, unit_is_stated=stated is not None or "heading" in layout.units)
    if pairs and not has_positions:
        pairs.finish(trace)
        return trace
    on_links = "link" in mapped and has_positions
    # Other tables may be noisy, and a recording must give what its live feed gave.
    first_headings = layout is not PLAIN or not has_speeds

    def last_steps(trace: Trace) -> None:
        complete(trace, options, derive_speed=not has_speeds)
        if pairs:
            pairs.finish(trace)
        elif on_links:
            continue_across_links(trace)
        if layout.y_down and "y" in mapped:
            trace.ledger.assumptions.append("y runs down an image, and is shown negated.")
        if layout is not PLAIN or "rear_x" in mapped:
            centre(
                trace, options.reference or ("front" if "rear_x" in mapped else None), options.kinds
            )
        if first_headings:
            add_first_headings(trace)

    by_track = not has_speeds or options.positions == "both" or on_links
    trace.finish(last_steps, by_track=by_track or (first_headings and not has_positions))
    if not has_speeds:
        trace.roads_without_speeds = set(trace.states.road.names.to_pylist())
    return trace


def _with_kinds(options: ReadOptions, class_of_vehicle: dict[str, str] | None) -> ReadOptions:
    return (
        replace(options, columns={"kind": "", **options.columns}) if class_of_vehicle else options
    )


def _batches(
    table: Table, parts: list[Mapped], collector: Collector, axis: str | None
) -> Iterator[Rows]:
    numbers: list[str] = []
    texts: list[str] = []
    dispensable = [axis] if axis else []
    for part in parts:
        for field, column in part.columns.items():
            if field in part.dispensable:
                dispensable.append(column)
            if field in WORDS:
                texts.append(column)
            elif field not in part.dispensable:
                numbers.append(column)
    return table.read(
        collector.ledger,
        numbers=numbers,
        texts=list(dict.fromkeys(texts)),
        times=[part.columns["time"] for part in parts if "time" in part.columns],
        dispensable=dispensable,
    )


def _own_rows(lines: Rows, part: Mapped) -> Rows:
    """Returns one vehicle's part of each line. It is absent where all of its own numbers are."""
    columns = set(part.columns.values())
    numbers = {column: lines.measured(column) for column in columns & set(lines.numbers)}
    unreadable = {name: cells for name, cells in lines.unreadable.items() if name in columns}
    rows = Rows(lines.count, lines.place, numbers, lines.texts, unreadable, list(lines.exclusions))
    own = [np.isnan(numbers[column]) for column in part.own_columns if column in numbers]
    if own:
        rows.skip(np.logical_and.reduce(own), "no_vehicle")
    return rows


def _on_a_map(along: str, aside: str, share: float) -> str:
    return (
        f"{along} seems to be a map coordinate, since {aside} moves {share:.2g} times as much. "
        f"Gaps along {along} alone are too short. In place of position, name the two as x and y, "
        "or as lat and lon, with --column."
    )
