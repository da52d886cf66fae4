"""The simulator's commands, which `brakewatch` finds through an entry point."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from monitor.cli import options
from monitor.cli.signals import stop_requests
from monitor.errors import InputError
from sim_source.demo import demo

_ROADS, _SENSORS, _OUTPUT = "Traffic (on every road)", "Sensors", "Where the states go"
_FILE_DURATION = 300.0


def _flag(panel: str, metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def simulate(
    scenario: Annotated[str, Argument(help="A name from `brakewatch scenarios`, or a TOML file.")],
    duration: Annotated[
        float | None,
        Option(metavar="S", help="Simulated time.", show_default="for ever; 300 to a file"),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="The same seed gives the same trace.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any key of a scenario, such as signal.amber=3."),
    ] = None,
    density: Annotated[float | None, _flag(_ROADS, "VEH_PER_KM", "In each lane.")] = None,
    length: Annotated[float | None, _flag(_ROADS, "KM", "Of the road.")] = None,
    speed_limit: Annotated[float | None, _flag(_ROADS, "KM/H", "Of cars.")] = None,
    acceleration: Annotated[float | None, _flag(_ROADS, "M/S^2", "Of cars.")] = None,
    vehicle_length: Annotated[float | None, _flag(_ROADS, "M", "Of cars.")] = None,
    mean_decel: Annotated[float | None, _flag(_ROADS, "M/S^2", "Cars' mean braking.")] = None,
    decel_spread: Annotated[float | None, _flag(_ROADS, "M/S^2", "Its half-width.")] = None,
    response_time: Annotated[float | None, _flag(_ROADS, "S", "Also the model's step.")] = None,
    careless_share: Annotated[
        float | None, _flag(_ROADS, "0..1", "Of lane changes and entries.")
    ] = None,
    rule: Annotated[
        Literal["completed", "published"] | None,
        Option(help="The equations that drivers on a ring follow.", rich_help_panel=_ROADS),
    ] = None,
    sample_rate: Annotated[
        float | None, _flag(_SENSORS, "HZ", "States a second for each vehicle.")
    ] = None,
    position_noise: Annotated[float | None, _flag(_SENSORS, "M", "Standard deviation.")] = None,
    speed_noise: Annotated[float | None, _flag(_SENSORS, "M/S", "Standard deviation.")] = None,
    dropout: Annotated[float | None, _flag(_SENSORS, "0..1", "Share of states lost.")] = None,
    delay: Annotated[float | None, _flag(_SENSORS, "S", "States arrive up to this late.")] = None,
    own_clocks: Annotated[
        bool,
        Option(
            "--own-clocks", help="Vehicles sample at their own phase.", rich_help_panel=_SENSORS
        ),
    ] = False,
    coordinates: Annotated[
        bool,
        Option(
            "--coordinates", help="Latitude and longitude, on curves.", rich_help_panel=_SENSORS
        ),
    ] = False,
    output: Annotated[
        Path | None, _flag(_OUTPUT, "FILE", "A native trace: .csv, .parquet or .jsonl.")
    ] = None,
    bootstrap: Annotated[str | None, _flag(_OUTPUT, "HOST:PORT", "Kafka broker.")] = None,
    topic: Annotated[str | None, _flag(_OUTPUT, "T", "Instead of vehicle-states.")] = None,
    encoding: Annotated[
        Literal["state", "frame", "arrow", "bsm"] | None,
        Option(
            help="Of Kafka messages. bsm is for `ingest`, and can go to a .jsonl log too.",
            show_default="frame; state with --delay or --own-clocks",
            rich_help_panel=_OUTPUT,
        ),
    ] = None,
    speed: Annotated[
        float | None, _flag(_OUTPUT, "X", "To Kafka, times the wall clock (1); 0 is unpaced.")
    ] = None,
    collisions: Annotated[
        Path | None, _flag(_OUTPUT, "FILE.jsonl", "Ground truth: collisions on open roads.")
    ] = None,
    config: Annotated[Path | None, _flag(_OUTPUT, "FILE", "Kafka settings, as TOML.")] = None,
) -> None:
    """Simulate traffic, into Kafka or a trace file.

    Examples:
      brakewatch simulate cut-ins --duration 60 --output cut-ins.parquet
      brakewatch simulate everyday --bootstrap 127.0.0.1:9092
    """
    from sim_source import bsm, emit, scenarios

    flags = {
        "duration": duration,
        "seed": seed,
        "density": density,
        "length": length,
        "speed_limit": speed_limit,
        "acceleration": acceleration,
        "vehicle_length": vehicle_length,
        "mean_decel": mean_decel,
        "decel_spread": decel_spread,
        "response_time": response_time,
        "careless_share": careless_share,
        "rule": rule,
        "sample_rate": sample_rate,
        "coordinates": coordinates or encoding == "bsm" or None,
        "sensor.position_noise": position_noise,
        "sensor.speed_noise": speed_noise,
        "sensor.dropout": dropout,
        "sensor.delay": delay,
        "sensor.own_clocks": own_clocks or None,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    loaded = scenarios.load(scenario, **dict(map(_key_and_value, changes or [])) | given)

    if collisions and collisions.suffix.lower() not in ("", ".jsonl", ".ndjson", ".json"):
        raise InputError(f"--collisions {collisions}: it is JSON Lines, so end it in .jsonl")
    if output:
        to_kafka = {
            "bootstrap": bootstrap,
            "topic": topic,
            "encoding": None if encoding == "bsm" else encoding,
            "speed": speed,
            "config": config,
        }
        if clash := [name for name, value in to_kafka.items() if value is not None]:
            raise InputError(f"--{clash[0]} is for Kafka, and cannot go with --output")
        loaded = loaded.model_copy(update={"duration": loaded.duration or _FILE_DURATION})
        stop = stop_requests(starting=False)
        sent = emit.to_file(loaded, output, collisions, stop, as_bsms=encoding == "bsm")
    else:
        if encoding == "bsm":
            topic = topic or bsm.DEFAULT_TOPIC
        kafka = options.settings_from(config, kafka={"bootstrap": bootstrap, "topic": topic}).kafka
        if not kafka.bootstrap:
            raise InputError("say where the states go: --bootstrap HOST:PORT or --output FILE")
        pace = 1 if speed is None else speed
        sent = emit.to_kafka(loaded, kafka, encoding, pace, collisions, stop_requests())
    typer.echo(sent, err=True)


def list_scenarios(
    name: Annotated[str | None, Argument(help="Print this one's TOML, to copy and edit.")] = None,
) -> None:
    """List the built-in scenarios.

    Examples:
      brakewatch scenarios
      brakewatch scenarios on-ramp > mine.toml
    """
    from sim_source import scenarios

    if name is None:
        for built_in in scenarios.names():
            print(f"{built_in:<10} {scenarios.load(built_in).description}")
    elif name in scenarios.names():
        print(scenarios.text_of(name), end="")
    else:
        raise InputError(f"no built-in scenario {name}: there are {', '.join(scenarios.names())}")


def study(
    output: Annotated[Path, Option(metavar="FOLDER", help="For figures and data.")] = Path("study"),
    quick: Annotated[
        bool,
        Option("--quick/--full", help="A 10 km ring, or the paper's 100 km."),
    ] = False,
    rule: Annotated[
        Literal["completed", "published", "both"], Option(help="The equations that drivers follow.")
    ] = "both",
    seed: Annotated[int, Option(metavar="N", min=0, help="Of the vehicles and their start.")] = 0,
) -> None:
    """Rerun the paper's experiments, and write their figures and data.

    Example:
      brakewatch study --quick --output study
    """
    from sim_source.study import experiments, run

    scale = experiments.QUICK if quick else experiments.FULL
    plan = experiments.Study(scale, ("completed", "published") if rule == "both" else (rule,), seed)
    print(run.summary(run.run(plan, output)["speeds"]))
    typer.echo(f"Figures and data are in {output}", err=True)


def _key_and_value(change: str) -> tuple[str, Any]:
    import tomllib

    key, equals, text = (part.strip() for part in change.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set takes KEY=VALUE, not {change!r}")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, text  # a bare word


def register(app: typer.Typer) -> None:
    app.command()(demo)
    app.command()(simulate)
    app.command("scenarios")(list_scenarios)
    app.command()(study)
