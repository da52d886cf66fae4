"""Child processes that log to a file and never outlive their parent."""

import os
import random
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

LOOPBACK = "127.0.0.1"
BRAKEWATCH = str(Path(sys.executable).with_name("brakewatch"))


class LaunchError(Exception):
    """A part could not be started; the message is one line."""


class ToolMissingError(LaunchError):
    """A system tool is not installed."""


def say(message: str) -> None:
    # One write, so that lines from several threads stay whole.
    sys.stderr.write(f"run: {message}\n")


def require_tool(name: str, package: str) -> str:
    if path := shutil.which(name):
        return path
    raise ToolMissingError(f"{name} is not installed (Debian package: {package})")


def cache_folder() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "brakewatch"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def free_ports(count: int) -> list[int]:
    """Ports that are free now, all different."""
    with ExitStack() as held:
        probes = [held.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


def steady_ports(count: int) -> list[int]:
    """Free ports below those that the system hands out, so they stay free over a restart."""
    ports: set[int] = set()
    while len(ports) < count:
        port = random.SystemRandom().randrange(12_000, 32_000)
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            ports.add(port)
    return list(ports)


def require_free(port: int, name: str) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise LaunchError(f"{name} cannot listen on {LOOPBACK}:{port}: {cause}") from None


class Process:
    """A server in its own process group, so that Ctrl-C reaches only the parent, which then
    stops its children in order."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        log: Path,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self.log = log
        with log.open("wb") as output:
            self._child = subprocess.Popen(
                [*_die_with_parent(), *command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env={**os.environ, **(environment or {})},
                process_group=0,
            )

    @property
    def pid(self) -> int:
        return self._child.pid

    @property
    def running(self) -> bool:
        return self._child.poll() is None

    @property
    def finished(self) -> bool:
        return self._child.poll() == 0

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def require_running(self) -> None:
        if not self.running:
            lines = [line for line in self.output().splitlines() if line[:1].strip()]
            last = lines[-1] if lines else "no output"
            raise LaunchError(f"{self.name} ended with status {self._child.returncode}: {last}")

    def wait_until(self, ready: Callable[[], bool], timeout: float = 240) -> None:
        deadline = time.monotonic() + timeout
        while not ready():
            self.require_running()
            if time.monotonic() > deadline:
                raise LaunchError(f"{self.name} was not ready after {timeout:g} s")
            time.sleep(0.1)

    def stop(self, patience: float = 30) -> None:
        self._child.terminate()
        try:
            self._child.wait(patience)
        except subprocess.TimeoutExpired:
            self.kill()

    def signal(self, number: int) -> None:
        self._child.send_signal(number)

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()


def _die_with_parent() -> list[str]:
    # Linux sends this signal when the starting thread ends, so it suits only the main thread.
    on_main_thread = threading.current_thread() is threading.main_thread()
    if sys.platform == "linux" and on_main_thread and shutil.which("setpriv"):
        return ["setpriv", "--pdeathsig", "KILL"]
    return []
