"""The flags of `replay`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from monitor.cli import options
from monitor.cli.read_options import read_options, with_reading_flags

_OUTPUT, _FILTER = "Output", "Part of the trace"


def _flag(name: str, metavar: str, text: str, panel: str) -> Any:
    return Option(name, metavar=metavar, help=text, rich_help_panel=panel)


def register(app: typer.Typer) -> None:
    app.command()(with_reading_flags(replay))


def replay(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Traces, in any format; - is standard input.")
    ],
    as_json: Annotated[
        bool, Option("--json", help="Print the summary as JSON.", rich_help_panel=_OUTPUT)
    ] = False,
    details: Annotated[
        bool, Option("--details", help="Print every measure.", rich_help_panel=_OUTPUT)
    ] = False,
    incidents: Annotated[
        Path | None, _flag("--incidents", "FILE.jsonl", "Each incident, as it closed.", _OUTPUT)
    ] = None,
    report: Annotated[
        Path | None, _flag("--report", "FILE.html", "One page that works offline.", _OUTPUT)
    ] = None,
    episodes: Annotated[
        Path | None,
        _flag("--episodes", "FILE.jsonl", "Also .csv, .parquet or .geojson.", _OUTPUT),
    ] = None,
    pairs: Annotated[
        Path | None, _flag("--pairs", "FILE", "Every pair: .csv, .parquet or .jsonl.", _OUTPUT)
    ] = None,
    bootstrap: Annotated[
        str | None, _flag("--bootstrap", "HOST:PORT", "Also send the trace to Kafka.", _OUTPUT)
    ] = None,
    topic: options.Topic = None,
    speed: options.Speed = 0,
    encoding: options.Encoding = "frame",
    config: options.Config = None,
    time: Annotated[
        str | None,
        _flag("--time", "FROM:TO", "In seconds; +60:+120 counts from the start.", _FILTER),
    ] = None,
    road: Annotated[list[str] | None, _flag("--road", "NAME", "Repeatable.", _FILTER)] = None,
    lane: Annotated[
        list[str] | None,
        _flag("--lane", "NAME", "Of the follower; also an edge or link. Repeatable.", _FILTER),
    ] = None,
    position: Annotated[
        str | None, _flag("--position", "FROM:TO", "Of the follower, in metres.", _FILTER)
    ] = None,
    rule: options.RuleName = None,
    trigger: options.Trigger = None,
    max_decel: options.MaxDecel = None,
    response_time: options.ResponseTime = None,
    gap_tolerance: options.GapTolerance = None,
    min_duration: options.MinDuration = None,
    step: options.Step = None,
    max_hole: options.MaxHole = None,
    interpolate: options.Interpolate = None,
    filter: options.Filter = None,
    map: options.Map = None,
    map_origin: options.MapOrigin = None,
    position_accuracy: options.PositionAccuracy = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Test recorded traces: native, public data sets, simulators or any table.

    Examples:
      brakewatch replay traffic.csv --report report.html
      brakewatch replay radar.csv --column id=Track,position=Range --unit speed=mph
    """
    settings = options.settings_from(
        config,
        kafka={"bootstrap": bootstrap, "topic": topic},
        rule=rule,
        trigger=trigger,
        max_decel=max_decel,
        response_time=response_time,
        gap_tolerance=gap_tolerance,
        min_duration=min_duration,
        step=step,
        max_hole=max_hole,
        interpolate=interpolate,
        filter=filter,
        map=map,
        origin=map_origin,
        position_accuracy=position_accuracy,
        reference=reading["reference"],
    )
    how = read_options(kinds=settings.kinds, filter=settings.filter, **reading)

    from monitor.cli.replay_job import Filters, Outputs, run

    outputs = Outputs(
        as_json,
        report,
        episodes,
        pairs,
        bool(bootstrap),
        topic,
        speed,
        encoding,
        incidents,
        details,
    )
    run(files, how, settings, Filters(road or [], time, lane or [], position), outputs)
