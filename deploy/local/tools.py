"""Where the system tools are, and getting those that are missing.

This needs only the standard library, so that `./run test` can run it while pip is still busy.
"""

import os
import shutil
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from deploy.local import debian
from deploy.local.jars import has_kafka, kafka_classpath
from deploy.local.node import grafana_migrations, grafana_packages
from deploy.local.processes import LaunchError, ToolMissingError, cache_folder


def unpacked_prometheus() -> Path:
    return cache_folder() / "prometheus"


def prometheus_program(name: str) -> str:
    """`prometheus` or `promtool`: the system's, or else the one in the cache."""
    if path := shutil.which(name) or shutil.which(name, path=unpacked_prometheus() / "usr/bin"):
        return path
    raise ToolMissingError(f"{name} is not installed (Debian package: prometheus)")


def unpacked_alertmanager() -> Path:
    return cache_folder() / "alertmanager"


def alertmanager_program(name: str = "alertmanager") -> str:
    """Returns `alertmanager` or `amtool`: the system's, or else the one in the cache."""
    system = shutil.which(name) or shutil.which(f"prometheus-{name}")
    if path := system or shutil.which(name, path=unpacked_alertmanager() / "usr/bin"):
        return path
    raise ToolMissingError(f"{name} is not installed (Debian package: prometheus-alertmanager)")


def get_kafka() -> None:
    programs = {"java": "default-jre-headless"} | ({} if has_kafka() else {"mvn": "maven"})
    _get_programs(programs)
    kafka_classpath()


def get_prometheus() -> None:
    # Installing the package would enable a server on every interface, so it is only unpacked.
    if not (shutil.which("prometheus") and shutil.which("promtool")):
        companions = ("promtool", "libjs-", "fonts-glyphicons")
        debian.unpack("prometheus", companions, unpacked_prometheus())


def get_alertmanager() -> None:
    with suppress(ToolMissingError):
        if alertmanager_program() and alertmanager_program("amtool"):
            return
    debian.unpack("prometheus-alertmanager", (), unpacked_alertmanager())
    # Debian's build reads its templates from a fixed folder, and no flag moves that. A copy gets a
    # relative path of the same length, and is run from its own folder.
    programs, templates = unpacked_alertmanager() / "usr/bin", b"/share/prometheus/alertmanager"
    built = (programs / "prometheus-alertmanager").read_bytes()
    draft = programs / f"alertmanager.{os.getpid()}"
    draft.write_bytes(built.replace(b"/usr" + templates, b"./.." + templates))
    draft.chmod(0o755)
    draft.replace(programs / "alertmanager")


def _get_programs(packages: dict[str, str]) -> None:
    if missing := [package for name, package in packages.items() if not shutil.which(name)]:
        debian.install(missing)


FOR_TESTS: dict[str, Callable[[], object]] = {
    "Kafka": get_kafka,
    "Prometheus": get_prometheus,
    "Alertmanager": get_alertmanager,
    "Grafana's packages": grafana_packages,
    "Grafana's migrations": grafana_migrations,
    "Chromium": lambda: _get_programs({"chromium": "chromium"}),
    "OpenSSL": lambda: _get_programs({"openssl": "openssl"}),
    "Git": lambda: _get_programs({"git": "git"}),
}


def get_all(tools: Mapping[str, Callable[[], object]]) -> dict[str, str]:
    """Gets them side by side. Returns the reason for each that could not be had."""
    with ThreadPoolExecutor(len(tools)) as pool:
        attempts = {name: pool.submit(get) for name, get in tools.items()}
    missing = {}
    for name, attempt in attempts.items():
        try:
            attempt.result()
        except LaunchError as error:
            missing[name] = str(error)
    return missing


if __name__ == "__main__":
    # A head start only: `checks` asks again, and reports what is still missing.
    get_all(FOR_TESTS)
