"""`brakewatch condition`: an operator says how slippery a road is."""

import time as clock
from typing import Annotated, Any

import typer
from typer import Argument, Option

from monitor.cli import options
from monitor.errors import InputError

_HOW, _WHERE = "How slippery: give one", "Where: the whole road, unless you say"


def _number(name: str, text: str, panel: str) -> Any:
    return Option(name, metavar="N", help=text, rich_help_panel=panel)


def register(app: typer.Typer) -> None:
    app.command()(condition)


def condition(
    road: Annotated[str, Argument(metavar="ROAD", help="As its states name it.")],
    surface: Annotated[
        str | None,
        Option(
            metavar="NAME", help="dry, wet, snow, ice, wet_ice or unknown.", rich_help_panel=_HOW
        ),
    ] = None,
    grip: Annotated[float | None, _number("--grip", "A friction coefficient.", _HOW)] = None,
    decel_scale: Annotated[
        float | None, _number("--decel-scale", "The factor on every brake.", _HOW)
    ] = None,
    start: Annotated[float | None, _number("--from", "Start of a stretch, m.", _WHERE)] = None,
    end: Annotated[float | None, _number("--to", "Its end, m.", _WHERE)] = None,
    lat: Annotated[float | None, _number("--lat", "Centre of a circle.", _WHERE)] = None,
    lon: Annotated[float | None, _number("--lon", "With --lat.", _WHERE)] = None,
    x: Annotated[float | None, _number("--x", "The centre in metres.", _WHERE)] = None,
    y: Annotated[float | None, _number("--y", "With --x.", _WHERE)] = None,
    radius: Annotated[float | None, _number("--radius", "Of the circle, m.", _WHERE)] = None,
    duration: Annotated[float, Option(metavar="S", help="How long it holds, s.")] = 1800,
    time: Annotated[
        float | None,
        Option(metavar="S", help="Its start on the road's clock.", show_default="Unix time now"),
    ] = None,
    source: Annotated[
        str, Option(metavar="NAME", help="It replaces this source's earlier ones on the road.")
    ] = "operator",
    bootstrap: options.Bootstrap = None,
    topic: options.Topic = None,
    config: options.Config = None,
) -> None:
    """Tell `watch` that a road, or a stretch of it, is wet or icy.

    Example:
      brakewatch condition A1 --surface ice --from 0 --to 900 --bootstrap HOST:PORT
    """
    settings = options.settings_from(config, kafka={"bootstrap": bootstrap, "topic": topic})

    from monitor.conditions.condition import Condition

    fields = {
        "surface": surface,
        "grip": grip,
        "decel_scale": decel_scale,
        "from": start,
        "to": end,
    }
    fields |= {"lat": lat, "lon": lon, "x": x, "y": y, "radius": radius}
    fields |= {"duration": duration, "source": source}
    begins = round(clock.time(), 3) if time is None else time
    message = Condition.checked({"road": road, "time": begins, "condition": fields})
    message.condition.check_surface(settings.surfaces)
    if not settings.kafka.bootstrap:
        raise InputError("no broker is set: give --bootstrap HOST:PORT")

    from monitor.outputs.words import instant, printable
    from monitor.stream.publisher import StatePublisher

    with StatePublisher(settings.kafka) as publisher:
        publisher.publish([(road, message.as_json())])
    scale = message.condition.scale(settings.surfaces)
    brakes = "the grip is unknown" if scale is None else f"brakes are at {scale:.0%}"
    when = f"for {duration:g} s from {instant(begins)}"
    print(printable(f"Sent: on {road}, {message.condition.place}, {brakes}, {when}."))
