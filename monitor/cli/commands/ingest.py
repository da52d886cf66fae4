"""`brakewatch ingest`: other people's messages become native states."""

import logging
from typing import Annotated, Literal

import typer
from typer import Option

from monitor import __version__, logs
from monitor.cli import options
from monitor.cli.signals import stop_requests
from monitor.errors import InputError
from monitor.settings import Settings

log = logging.getLogger("monitor.ingest")


def register(app: typer.Typer) -> None:
    app.command()(ingest)


def ingest(
    bootstrap: options.Bootstrap = None,
    from_topic: Annotated[
        str | None, Option(metavar="T", help="Topic to read, such as topic.OdeBsmJson.")
    ] = None,
    site: Annotated[
        str | None,
        Option(metavar="NAME", help="Put every state on this site.", show_default="areas"),
    ] = None,
    mapping: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="For other JSON: cam, carma or a TOML file."),
    ] = None,
    topic: options.Topic = None,
    group: Annotated[
        str | None, Option(help="Consumer group.", show_default="brakewatch-ingest-T")
    ] = None,
    from_beginning: Annotated[
        bool, Option("--from-beginning", help="Start at the oldest message, unless resuming.")
    ] = False,
    listen: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="For metrics and health.", show_default="127.0.0.1:9109"),
    ] = None,
    log_format: Annotated[
        Literal["json", "text"] | None, Option(help="Format of the log.", show_default="json")
    ] = None,
    config: options.Config = None,
    check: Annotated[
        bool, Option("--check", help="Print the settings in force, less secrets, and exit.")
    ] = False,
) -> None:
    """Convert BSMs, SDSMs or any JSON on a Kafka topic into states for `watch`.

    Example:
      brakewatch ingest --bootstrap 127.0.0.1:9092 --from-topic topic.OdeBsmJson
    """
    own = {"from_topic": from_topic, "site": site, "mapping": mapping}
    settings = options.settings_from(
        config,
        kafka={"bootstrap": bootstrap, "topic": topic, "from_beginning": from_beginning or None},
        ingest=own | {"group": group, "listen": listen},
        log_format=log_format,
    )
    _require_a_source(settings)
    stop = stop_requests()

    from monitor.messages.foreign.convert import Converter
    from monitor.messages.foreign.mapping import load_mapping

    loaded = load_mapping(settings.ingest.mapping) if settings.ingest.mapping else None
    converter = Converter(settings, loaded)
    if check:
        print(settings.model_dump_json(indent=2, include={"ingest", "kafka", "limits"}))
        return
    logs.configure(settings.log_format, settings.log_level)

    from monitor.cli import memory
    from monitor.ingest.service import Service
    from monitor.outputs.live.server import serve

    service = Service(settings, converter)
    memory.tune()
    with serve(settings.ingest.listen, service.metrics.registry, None, service.health) as url:
        about = logs.fields(
            version=__version__,
            bootstrap=settings.kafka.bootstrap,
            from_topic=service.source.topic,
            topic=settings.kafka.topic,
            group=service.source.group,
            url=f"{url}metrics",
        )
        service.run(stop.is_set, lambda: log.info("ingesting", extra=about))


def _require_a_source(settings: Settings) -> None:
    kafka = settings.kafka
    if not kafka.bootstrap:
        raise InputError("no broker is set: give --bootstrap HOST:PORT")
    if not settings.ingest.from_topic:
        raise InputError("say what to read: give --from-topic T")
    if settings.ingest.from_topic in (kafka.topic, kafka.dead_letters):
        raise InputError(f"--from-topic {settings.ingest.from_topic} is a topic that ingest writes")
