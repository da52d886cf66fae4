"""Flags that several commands share."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from monitor.settings import Settings, load_settings

_TEST, _SITES = "The test", "Map coordinates"

Config = Annotated[Path | None, Option(metavar="FILE", help="Settings, as TOML.")]
Bootstrap = Annotated[str | None, Option(metavar="HOST:PORT", help="Kafka broker.")]
Topic = Annotated[str | None, Option(help="Topic of states.", show_default="vehicle-states")]
Listen = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Where to serve HTTP.", show_default="127.0.0.1:9108"),
]
Encoding = Annotated[Literal["state", "frame", "arrow"], Option(help="Encoding of the messages.")]
Speed = Annotated[
    float,
    Option(metavar="X", min=0, max=1e9, help="Times as fast as the wall clock; 0 is unpaced."),
]
RuleName = Annotated[
    Literal["completed", "published"] | None,
    Option(help="Which equations.", show_default="completed", rich_help_panel=_TEST),
]
Trigger = Annotated[
    Literal["failure", "warning", "alarm"] | None,
    Option(help="What opens an episode.", show_default="failure", rich_help_panel=_TEST),
]
MaxDecel = Annotated[
    float | None, Option(help="Braking capability of every vehicle, m/s^2.", rich_help_panel=_TEST)
]
ResponseTime = Annotated[
    float | None, Option(help="Response time of every vehicle, s.", rich_help_panel=_TEST)
]
GapTolerance = Annotated[
    float | None,
    Option(
        help="Metres added to a gap before it fails.", show_default="1e-6", rich_help_panel=_TEST
    ),
]
MinDuration = Annotated[
    float | None, Option(help="Leave out episodes shorter than this, s.", rich_help_panel=_TEST)
]
Step = Annotated[
    float | None,
    Option(help="Interpolate every vehicle to steps this far apart, s.", rich_help_panel=_TEST),
]
MaxHole = Annotated[
    float | None,
    Option(help="Longest hole to interpolate across, s.", show_default="2", rich_help_panel=_TEST),
]
Interpolate = Annotated[
    bool | None,
    Option(
        "--interpolate/--no-interpolate",
        help="Bring vehicles that do not share timestamps to common steps.",
        show_default="interpolate",
        rich_help_panel=_TEST,
    ),
]
Filter = Annotated[
    Literal["auto", "on", "off"] | None,
    Option(
        "--filter",
        help="Filter positions and speeds: auto does so on roads that are noisy.",
        show_default="auto",
        rich_help_panel=_TEST,
    ),
]
Map = Annotated[
    Path | None,
    Option(
        "--map",
        metavar="FILE",
        help="Lanes: GeoJSON, a SUMO network, Lanelet2 or J2735 MAP.",
        rich_help_panel=_SITES,
    ),
]
MapOrigin = Annotated[
    str | None,
    Option(
        "--map-origin",
        metavar="LAT,LON",
        help="Where x = y = 0 lies, for a map in degrees with tracks in metres.",
        rich_help_panel=_SITES,
    ),
]
PositionAccuracy = Annotated[
    float | None,
    Option(help="Of coordinates that state none: m, on each axis.", rich_help_panel=_SITES),
]


def settings_from(config: Path | None, **flags: Any) -> Settings:
    """Flags that are None were not given. Nested ones are dicts: kafka={"topic": topic}."""
    if config is None and os.environ.get("BRAKEWATCH_CONFIG"):
        config = Path(os.environ["BRAKEWATCH_CONFIG"])
    return load_settings(config, os.environ, **flags)
