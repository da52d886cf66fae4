"""`brakewatch demo`: the simulator and the monitor in one process."""

from typing import Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.signals import stop_requests


def demo(
    scenario: Annotated[
        str, Argument(help="A name from `brakewatch scenarios`, or a TOML file.")
    ] = "everyday",
    listen: options.Listen = None,
    duration: Annotated[
        float | None, Option(metavar="S", help="Simulated time.", show_default="until Ctrl-C")
    ] = None,
    speed: options.Speed = 1,
    seed: Annotated[int | None, Option(metavar="N", help="Of the simulator.")] = None,
    config: options.Config = None,
    list_alarms: Annotated[
        bool, Option("--list-alarms", help="Show each alarm, and not only their number.")
    ] = False,
) -> None:
    """Watch simulated traffic, with no broker: a terminal view, a live page and metrics.

    Examples:
      brakewatch demo
      brakewatch demo network
    """
    settings = options.settings_from(config, listen=listen)
    stop = stop_requests()

    import time

    from monitor.alarms.status import StatusStore
    from monitor.outputs.live.server import Health, serve
    from monitor.outputs.live.terminal import terminal_view
    from monitor.outputs.live.view import LiveView
    from monitor.outputs.metrics.alarms import AlarmMetrics
    from monitor.outputs.metrics.incidents import IncidentMetrics
    from monitor.outputs.metrics.registry import Metrics
    from monitor.pipeline.online import Pipeline
    from monitor.pipeline.results import Result
    from monitor.timing.pacing import Pacer
    from sim_source import scenarios
    from sim_source.demo_alarms import DemoAlarms
    from sim_source.simulation import Simulation

    loaded = scenarios.load(scenario, duration=duration, seed=seed)
    if not loaded.sensor.whole_frames:
        settings = options.settings_from(config, listen=listen, whole_frames=False)
    metrics, pipeline, pacer = Metrics(settings), Pipeline(settings), Pacer(speed, sleep=stop.wait)
    store = StatusStore("starting" if settings.alarm.enabled else "off")
    alarms = DemoAlarms(settings, store)
    AlarmMetrics(metrics.registry, store, settings.limits.roads)
    IncidentMetrics(metrics.registry, store, settings.limits.roads)
    live, health = LiveView(settings, metrics, store), Health(True, True, "simulating")
    with (
        serve(settings.listen, metrics.registry, live, lambda: health) as url,
        terminal_view(live, url, list_alarms) as show,
    ):

        def report(result: Result) -> None:
            for output in (metrics.observe, live.observe, show):
                output(result)

        for delivery in Simulation(loaded):
            pacer.wait_until(delivery.time)
            if stop.is_set():
                break
            alarms.push(delivery)
            conditions = [(0, condition) for condition in delivery.conditions]
            report(pipeline.push(delivery.states, time.monotonic(), conditions=conditions))
        alarms.stop()
        report(pipeline.finish())
