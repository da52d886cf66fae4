"""The commands that read Kafka, `watch` and `record`, and `schema` for those who write to it."""

import json
import logging
import math
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from monitor import __version__, logs
from monitor.cli import options
from monitor.cli.signals import stop_requests
from monitor.errors import BrakewatchError, InputError
from monitor.settings import Settings

log = logging.getLogger("monitor.watch")

FromBeginning = Annotated[
    bool, Option("--from-beginning", help="Start at the oldest message, unless resuming.")
]
Lateness = Annotated[
    float | None, Option(help="How long a step waits for late states, s.", show_default="2")
]


def register(app: typer.Typer) -> None:
    for command in (watch, record, schema):
        app.command()(command)


def watch(
    bootstrap: options.Bootstrap = None,
    topic: options.Topic = None,
    episodes_topic: Annotated[
        str | None, Option(help="Topic for episodes.", show_default="safety-episodes")
    ] = None,
    group: Annotated[str | None, Option(help="Consumer group.", show_default="brakewatch")] = None,
    listen: options.Listen = None,
    from_beginning: FromBeginning = False,
    lateness: Lateness = None,
    log_format: Annotated[
        Literal["json", "text"] | None, Option(help="Format of the log.", show_default="json")
    ] = None,
    config: options.Config = None,
    check: Annotated[
        bool, Option("--check", help="Print the settings in force, less secrets, and exit.")
    ] = False,
    check_broker: Annotated[
        bool, Option("--check-broker", help="Check the broker's ACLs and topics, and exit.")
    ] = False,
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
    reference: Annotated[
        Literal["front", "centre", "center", "rear"] | None,
        Option(help="The point that coordinates mark.", show_default="centre"),
    ] = None,
    alarms: Annotated[
        bool | None,
        Option("--alarms/--no-alarms", help="Publish alarms and incidents.", show_default="alarms"),
    ] = None,
    alarms_topic: Annotated[
        str | None, Option(help="Topic for alarms.", show_default="safety-alarms")
    ] = None,
    incidents_topic: Annotated[
        str | None, Option(help="Topic for incidents.", show_default="safety-incidents")
    ] = None,
) -> None:
    """Test the states on a Kafka topic; publish episodes, metrics and a live page.

    Examples:
      brakewatch watch --bootstrap 127.0.0.1:9092
      brakewatch watch --config brakewatch.toml --check
    """
    settings = options.settings_from(
        config,
        kafka={
            "bootstrap": bootstrap,
            "topic": topic,
            "episodes_topic": episodes_topic,
            "alarms_topic": alarms_topic,
            "incidents_topic": incidents_topic,
            "group": group,
            "from_beginning": from_beginning or None,
        },
        listen=listen,
        lateness=lateness,
        log_format=log_format,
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
        reference=reference,
        alarm={"enabled": alarms},
        position_accuracy=position_accuracy,
    )
    _require_broker(settings)
    _load_maps(settings)
    if check:
        print(settings.model_dump_json(indent=2))
    if check_broker:
        _check_broker(settings)
    if check or check_broker:
        return
    stop = stop_requests()
    logs.configure(settings.log_format, settings.log_level)
    settings = _with_a_place_for_alarms(settings)

    from monitor.alarms.status import StatusStore
    from monitor.cli import memory
    from monitor.outputs.live.server import serve
    from monitor.outputs.live.view import LiveView
    from monitor.outputs.metrics.alarms import AlarmMetrics
    from monitor.outputs.metrics.incidents import IncidentMetrics
    from monitor.outputs.metrics.registry import Metrics
    from monitor.stream.alarms.supervisor import Supervisor
    from monitor.stream.daemon import Daemon
    from monitor.warm_up import load_compiled_code

    metrics = Metrics(settings)
    store = StatusStore("starting" if settings.alarm.enabled else "off")
    AlarmMetrics(metrics.registry, store, settings.limits.roads)
    IncidentMetrics(metrics.registry, store, settings.limits.roads)
    live = LiveView(settings, metrics, store)
    daemon = Daemon(settings, metrics, live)
    load_compiled_code()  # before /readyz answers, and before the alarm process is forked
    memory.tune()
    with (
        # It forks, and so comes before any thread.
        Supervisor(settings, store, daemon.offsets, daemon.schedules) as alarmer,
        serve(
            settings.listen, metrics.registry, live, lambda: alarmer.health(daemon.health())
        ) as url,
    ):
        about = logs.fields(
            version=__version__,
            bootstrap=settings.kafka.bootstrap,
            topic=settings.kafka.topic,
            group=settings.kafka.group,
            url=url,
        )
        daemon.run(stop.is_set, lambda: log.info("watching", extra=about))


def record(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A .parquet, .csv or .jsonl file.")
    ],
    bootstrap: options.Bootstrap = None,
    topic: options.Topic = None,
    from_beginning: FromBeginning = False,
    to_end: Annotated[
        bool, Option("--to-end", help="Save what the topic holds now, then stop.")
    ] = False,
    duration: Annotated[
        float | None, Option(min=0, help="Stop after this many seconds of wall time.")
    ] = None,
    lateness: Lateness = None,
    config: options.Config = None,
) -> None:
    """Save a topic as a native trace that replays to the same result. Ctrl-C ends it.

    Example:
      brakewatch record --bootstrap 127.0.0.1:9092 --to-end --output saved.parquet
    """
    beginning = from_beginning or to_end or None
    kafka = {"bootstrap": bootstrap, "topic": topic, "from_beginning": beginning}
    settings = options.settings_from(config, kafka=kafka, lateness=lateness)
    _require_broker(settings)
    stop, deadline = stop_requests(), math.inf

    from monitor.columns.states import States
    from monitor.conditions.condition import Condition
    from monitor.stream import recorder
    from monitor.traces.conditions_file import beside
    from monitor.traces.writer import TraceWriter

    saved = beside(output)

    def save(condition: Condition) -> None:
        with saved.open("ab") as file:
            file.write(condition.as_json() + b"\n")

    def begin() -> Callable[[States], None]:
        stop.is_set()  # from here on, stopping has to close the file
        # Not before, or a broker that is down would cost the user an earlier recording.
        writer = files.enter_context(TraceWriter(output))
        saved.unlink(missing_ok=True)  # it belongs to the recording that is being replaced
        nonlocal deadline
        deadline = time.monotonic() + (math.inf if duration is None else duration)
        print(f"Recording {settings.kafka.topic} to {output}", file=sys.stderr)
        return writer.write

    def stopping() -> bool:
        return stop.is_set() or time.monotonic() > deadline

    with ExitStack() as files:
        recording = recorder.record(settings, begin, stopping, to_end=to_end, save_condition=save)
    print(f"Saved {recording.states:,} states from {recording.messages:,} messages")
    if recording.conditions:
        print(f"Saved {recording.conditions:,} road conditions in {saved}, which replay reads too")
    for reason, count in sorted(recording.left_out.items()):
        print(f"Left out {count:,}: {reason}")


def schema(
    message: Annotated[
        Literal["state", "frame", "condition", "episode", "alarm", "incident", "dead-letter"],
        Argument(help="The kind of message."),
    ],
) -> None:
    """Print a message's JSON Schema.

    Example:
      brakewatch schema incident
    """
    from monitor.messages.schemas import json_schema

    print(json.dumps(json_schema(message), indent=2))


def _load_maps(settings: Settings) -> None:
    """Loads every map, so that a bad one fails now and not at its road's first message."""
    for road in (settings, *settings.roads.values()):
        if road.map:
            from monitor.roads.maps import load_map

            load_map(road.map, road.origin)


def _with_a_place_for_alarms(settings: Settings) -> Settings:
    if not (settings.alarm.enabled and settings.kafka.alarms_topic_is_taken):
        return settings
    about = logs.fields(topic=settings.kafka.alarms_topic)
    log.warning("alarms are off: their topic has another use; set kafka.alarms_topic", extra=about)
    return settings.model_copy(
        update={"alarm": settings.alarm.model_copy(update={"enabled": False})}
    )


def _check_broker(settings: Settings) -> None:
    from monitor.stream.access import full_report

    report = full_report(settings)
    for finding in report:
        print(f"{finding.level:<8} {finding.text}")
    if faults := sum(finding.level in ("fault", "fatal") for finding in report):
        raise BrakewatchError(f"{faults} of {len(report)} checks failed")


def _require_broker(settings: Settings) -> None:
    if not settings.kafka.bootstrap:
        raise InputError("no broker is set: give --bootstrap HOST:PORT")
