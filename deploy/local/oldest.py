"""Runs the tests marked `oldest` with each dependency at its lower bound in pyproject.toml.

Arguments go to pytest. `--install` alone only prepares the environment.
"""

import fcntl
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from deploy.local.processes import LaunchError, ToolMissingError, say

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = ROOT / ".venv/oldest"
PYTHON = ENVIRONMENT / "bin/python"
TEST_TOOLS = ["pytest", "pytest-timeout", "pytest-xdist", "hypothesis", "jsonschema", "openpyxl"]


def at_lower_bound(requirement: str) -> str:
    """`name[extras]>=1.2,<2; marker` as `name[extras]==1.2; marker`."""
    parts = re.fullmatch(r"([\w.-]+(?:\[.*?\])?) *>= *([\w.]+)[^;]*(;.*)?", requirement)
    if not parts:
        raise LaunchError(f"pyproject.toml must give a lower bound first: {requirement}")
    return f"{parts[1]}=={parts[2]}{parts[3] or ''}"


def other_pins(requirements: list[str], constraints: str) -> list[str]:
    """Indirect dependencies stay pinned, so that a new release of one cannot break the check."""

    def name(line: str) -> str:
        return re.split(r"[^\w.-]", line)[0].lower().replace("_", "-")

    # Each pydantic asks for one version of its core, and each numba for one of llvmlite.
    left_out = {"", "pydantic-core", "llvmlite", *map(name, requirements)}
    return [line for line in constraints.splitlines() if name(line) not in left_out]


def install() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = [*map(at_lower_bound, project["dependencies"])]
    pins = other_pins(requirements, (ROOT / "constraints.txt").read_text())
    # Old releases have no wheels for a new Python.
    name = f"python{project['requires-python'].removeprefix('>=')}"
    if not (python := shutil.which(name)):
        raise ToolMissingError(f"{name} is not installed")
    wanted, stamp = repr([ROOT, project, pins, TEST_TOOLS]), ENVIRONMENT / "installed"
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
            return
        say("installing the oldest declared versions into .venv/oldest")
        _call(python, "-m", "venv", "--clear", "--without-pip", ENVIRONMENT)
        (constraints := ENVIRONMENT / "constraints.txt").write_text("\n".join(pins))
        pip: list[str | Path] = [sys.executable, "-m", "pip", "--python", PYTHON, "install"]
        pip += ["--quiet", "--disable-pip-version-check", "--no-compile", "--only-binary=:all:"]
        _call(*pip, "-c", constraints, "-e", ROOT, *requirements, *TEST_TOOLS)
        stamp.write_text(wanted)


def _call(*command: str | Path) -> None:
    if subprocess.run(command, stdin=subprocess.DEVNULL, check=False).returncode:
        raise LaunchError("could not install the lower bounds of pyproject.toml together")


@contextmanager
def installing() -> Iterator[None]:
    """A head start only, beside other work: `main` asks again, and reports what goes wrong."""
    command, quiet = [sys.executable, "-m", __name__, "--install"], subprocess.DEVNULL
    with subprocess.Popen(command, stdout=quiet, stderr=quiet, process_group=0) as child:
        try:
            yield
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGTERM)


def marked_files() -> list[Path]:
    """Only these are collected, since the others import tools that this environment lacks."""
    files = sorted((ROOT / "tests").rglob("test_*.py"))
    return [file for file in files if "pytest.mark.oldest" in file.read_text()]


def main(arguments: list[str]) -> int:
    try:
        install()
    except ToolMissingError as error:
        say(f"the oldest versions could not be tested: {error}")
        return int(os.environ.get("CI") == "true")
    except LaunchError as error:
        say(str(error))
        return 1
    if arguments == ["--install"]:
        return 0
    pytest = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "oldest"]
    pytest += ["--numprocesses=2", "--dist=loadfile", *arguments]
    return subprocess.run([PYTHON, *pytest, *marked_files()], cwd=ROOT, check=False).returncode


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
