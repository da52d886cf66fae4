"""Kafka, the monitor, Prometheus, Alertmanager and the simulator as local processes."""

import http.client
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from deploy.local.broker import Broker
from deploy.local.processes import BRAKEWATCH, LOOPBACK, Process, free_ports, require_free
from deploy.local.tools import (
    alertmanager_program,
    prometheus_program,
    unpacked_alertmanager,
    unpacked_prometheus,
)
from monitor.errors import InputError
from sim_source import scenarios

PROMETHEUS_CONFIG = Path(__file__).parent.parent / "prometheus"
ALERTMANAGER_CONFIG = Path(__file__).parent.parent / "alertmanager/alertmanager.yml"


@contextmanager
def running_stack(
    scenario: str,
    speed: float,
    kafka_port: int,
    monitor_port: int,
    prometheus_port: int,
    alertmanager_port: int = 0,
    webhook: str | None = None,
) -> Iterator[dict[Process, str]]:
    """Yields each part with its address, and stops them in reverse order. Port 0 is a free one."""
    scenarios.load(scenario)  # a bad one fails here, before any server starts
    if webhook and not re.fullmatch(r"https?://[^\s/]+\S*", webhook):
        raise InputError("--webhook takes an address that begins with http:// or https://")
    wanted = (kafka_port, monitor_port, prometheus_port, alertmanager_port)
    ports = [port or spare for port, spare in zip(wanted, free_ports(4), strict=True)]
    if len(set(ports)) < len(ports):
        raise InputError(
            "Kafka, the monitor, Prometheus and Alertmanager each need a port of their own"
        )
    for name, port in zip(
        ("Kafka", "the monitor", "Prometheus", "Alertmanager"), ports, strict=True
    ):
        require_free(port, name)
    kafka_port, monitor_port, prometheus_port, alertmanager_port = ports

    with ExitStack() as parts:
        scratch = tempfile.TemporaryDirectory(prefix="brakewatch-stack-")
        folder = Path(parts.enter_context(scratch))

        def start(name: str, command: list[str]) -> Process:
            process = Process(name, command, folder / f"{name.lower()}.log")
            parts.callback(process.stop)
            return process

        alertmanager = start(
            "Alertmanager", alertmanager_command(folder, alertmanager_port, webhook)
        )
        command = prometheus_command(folder, prometheus_port, monitor_port, alertmanager_port)
        prometheus = start("Prometheus", command)
        broker = parts.enter_context(Broker(kafka_port))
        kafka = ["--bootstrap", broker.bootstrap]
        listen = ["--listen", f"{LOOPBACK}:{monitor_port}"]
        monitor = start("Monitor", [BRAKEWATCH, "watch", *kafka, *listen, "--from-beginning"])
        monitor.wait_until(lambda: _answers(monitor_port, "/readyz"))
        prometheus.wait_until(lambda: _answers(prometheus_port, "/-/ready"))
        alertmanager.wait_until(lambda: _answers(alertmanager_port, "/-/ready"))
        simulate = [BRAKEWATCH, "simulate", scenario, *kafka, "--speed", str(speed)]
        yield {
            broker.process: broker.bootstrap,
            start("Simulator", simulate): scenario,
            monitor: f"http://{LOOPBACK}:{monitor_port}",
            prometheus: f"http://{LOOPBACK}:{prometheus_port}",
            alertmanager: f"http://{LOOPBACK}:{alertmanager_port}",
        }


def alertmanager_command(folder: Path, port: int, webhook: str | None) -> list[str]:
    """Returns the command line, for the shipped configuration with this webhook added."""
    config, receiver = ALERTMANAGER_CONFIG.read_text(), "  - name: people\n"
    if webhook:
        if re.search(r"^ *webhook_configs:", config, re.MULTILINE):
            raise InputError(f"--webhook cannot go with the one in {ALERTMANAGER_CONFIG}")
        hooks = json.dumps([{"url": webhook, "send_resolved": False}])
        config = config.replace(receiver, f"{receiver}    webhook_configs: {hooks}\n")
    (folder / "alertmanager.yml").write_text(config)
    program = Path(alertmanager_program())
    is_unpacked = program.is_relative_to(unpacked_alertmanager())
    return [
        *(("env", f"--chdir={program.parent}") if is_unpacked else ()),
        str(program),
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder / 'alertmanager'}",
        f"--web.listen-address={LOOPBACK}:{port}",
        f"--web.external-url=http://{LOOPBACK}:{port}",
        "--cluster.listen-address=",  # or it would look for peers on every interface
    ]


def prometheus_command(
    folder: Path, port: int, monitor_port: int, alertmanager_port: int
) -> list[str]:
    """The command line, for the shipped configuration with a target of its own."""
    config = shutil.copytree(PROMETHEUS_CONFIG, folder / "prometheus")
    every_second = {"__scrape_interval__": "1s", "__scrape_timeout__": "1s"}
    targets = [{"targets": [f"{LOOPBACK}:{monitor_port}"], "labels": every_second}]
    (config / "targets.yml").write_text(json.dumps(targets))
    alertmanagers = [{"targets": [f"{LOOPBACK}:{alertmanager_port}"]}]
    (config / "alertmanagers.yml").write_text(json.dumps(alertmanagers))
    command = [
        prometheus_program("prometheus"),
        f"--config.file={config / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'tsdb'}",
        f"--web.listen-address={LOOPBACK}:{port}",
    ]
    if command[0].startswith(f"{unpacked_prometheus()}{os.sep}"):
        command.append(f"--web.local-assets={unpacked_prometheus() / 'usr/share/prometheus/web'}")
    return command


def _answers(port: int, path: str) -> bool:
    with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=2)) as connection:
        try:
            connection.request("GET", path)
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False
