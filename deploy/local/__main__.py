"""The verbs of `./run` that start servers."""

import signal
import sys
import time
from types import FrameType
from typing import Annotated, NoReturn

import typer

from deploy.local.cluster import Cluster
from deploy.local.processes import LaunchError, Process, require_free, say
from deploy.local.stack import running_stack
from deploy.local.tools import get_alertmanager, get_kafka, get_prometheus
from monitor.cli import help_text
from monitor.errors import InputError

app = typer.Typer(cls=help_text.Group, add_completion=False, pretty_exceptions_enable=False)

Port = Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 takes a free one.")]
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@app.callback()
def run() -> None:
    """Local servers, in the foreground until Ctrl-C."""


@app.command()
def kafka(
    port: Port = 9092,
    brokers: Annotated[int, typer.Option(min=1, max=9, help="On that port and the next.")] = 1,
) -> None:
    """Run Apache Kafka. Its data is removed at exit.

    Example:
      ./run kafka --brokers 3
    """
    get_kafka()
    with Cluster(brokers, port) as cluster:
        for broker in cluster.brokers if brokers > 1 else ():
            about = f"pid {broker.process.pid:<8} {broker.bootstrap:<17} {broker.process.log}"
            print(f"broker {broker.seat.node}  {about}", file=sys.stderr)
        print(f"Kafka is ready on {cluster.bootstrap}. Ctrl-C stops it.", file=sys.stderr)
        # To see what happens when one is killed is what several are for.
        alive = [broker.process for broker in cluster.brokers]
        while len(alive) > 1:
            for ended in [process for process in alive if not process.running][: len(alive) - 1]:
                say(f"the broker with pid {ended.pid} has ended")
                alive.remove(ended)
            time.sleep(0.2)
        _supervise(alive)


@app.command()
def stack(
    scenario: Annotated[str, typer.Argument(help="What the simulator runs.")] = "network",
    speed: Annotated[float, typer.Option(min=0.01, help="Times the wall clock.")] = 1,
    kafka_port: Port = 9092,
    monitor_port: Port = 9108,
    prometheus_port: Port = 9090,
    alertmanager_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="On 127.0.0.1.", show_default="9093 if it is free"),
    ] = None,
    webhook: Annotated[
        str | None, typer.Option(metavar="URL", help="Alerts are posted to it.")
    ] = None,
) -> None:
    """Run Kafka, the simulator, the monitor, Prometheus and Alertmanager, and keep no data.

    Example:
      ./run stack everyday --webhook http://127.0.0.1:8000/alerts
    """
    get_kafka()
    get_prometheus()
    get_alertmanager()
    if alertmanager_port is None:
        alertmanager_port = _usual_or_free(9093, (kafka_port, monitor_port, prometheus_port))
    ports = kafka_port, monitor_port, prometheus_port, alertmanager_port
    with running_stack(scenario, speed, *ports, webhook) as parts:
        for part, address in parts.items():
            print(f"{part.name:<12} pid {part.pid:<8} {address:<23} {part.log}", file=sys.stderr)
        print("The stack is ready. Ctrl-C stops it.", file=sys.stderr)
        _supervise(list(parts))


def _usual_or_free(usual: int, others: tuple[int, ...]) -> int:
    """A command line that chose the other ports must not fail on one that it never named."""
    if usual in others or not all(others):
        return 0
    try:
        require_free(usual, "Alertmanager")
    except LaunchError:
        return 0
    return usual


def _supervise(processes: list[Process]) -> NoReturn:
    """Wait for a signal, or for a process to fail. A scenario may end; that is no failure."""
    while True:
        for process in processes:
            if not process.finished:
                process.require_running()
        time.sleep(0.2)


def _stop(_signal: int, _frame: FrameType | None) -> NoReturn:
    # A second Ctrl-C must not cut the clean-up short.
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(0)


def main() -> None:
    for number in _STOP_SIGNALS:
        signal.signal(number, _stop)
    help_text.use_in_commands(app)
    try:
        sys.exit(app(prog_name="./run", standalone_mode=False))
    except (LaunchError, InputError) as error:
        say(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except typer.TyperException as error:
        say(error.format_message())
        sys.exit(error.exit_code)


if __name__ == "__main__":
    main()
