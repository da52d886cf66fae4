"""Helpers for running the product as a user would."""

import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from deploy.local.processes import BRAKEWATCH, free_ports

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def brakewatch(*args, **options):
    command = [BRAKEWATCH, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


@contextmanager
def running(*args):
    with subprocess.Popen([BRAKEWATCH, *args], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def free_port():
    return free_ports(1)[0]


def wait_for(condition, what, timeout=150):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.1)
    return value


def tool_missing(reason):
    """Skip for want of a system tool, except in CI, which must run everything."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
