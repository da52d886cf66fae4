"""`./run test`: get the system tools, then run every check, or with arguments only pytest."""

import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path

from deploy.local import oldest
from deploy.local.processes import say
from deploy.local.tools import FOR_TESTS, get_all

OLDEST = "oldest versions"
EVERY_CHECK = {
    "ruff check": ["ruff", "check", "."],
    "ruff format": ["ruff", "format", "--check", "."],
    "mypy": ["mypy"],
    "import-linter": ["lint-imports"],
    "compiled code": ["python", "-m", "monitor.warm_up"],  # or each worker would compile it
    # A file's tests stay on one worker, so that the servers they share start once. In their
    # own order, the files that wait for servers come early, and others use the cores meanwhile.
    "pytest": ["pytest", "--numprocesses=4", "--dist=loadfile", "--no-loadscope-reorder"],
    OLDEST: ["python", "-m", "deploy.local.oldest"],
}


QUICK_CHECKS = {
    **{name: check for name, check in EVERY_CHECK.items() if name not in ("mypy", OLDEST)},
    "pytest": ["pytest", "--numprocesses=auto", "--dist=worksteal", "--quick"],
}


def run_checks(checks: Mapping[str, list[str]]) -> list[str]:
    """Runs them all, so that one run shows every problem. Returns the names of those that fail."""
    running = {}
    for name, (program, *arguments) in checks.items():
        say(name)
        running[name] = subprocess.Popen([Path(sys.executable).with_name(program), *arguments])
        if name != "mypy":  # it uses one core for a minute, so the next ones run beside it
            running[name].wait()
    return [name for name, process in running.items() if process.wait()]


def main(arguments: list[str]) -> int:
    checks = {"pytest": ["pytest", *arguments]} if arguments else EVERY_CHECK
    quick = arguments == ["--quick"]
    checks = QUICK_CHECKS if quick else checks
    with oldest.installing() if OLDEST in checks else nullcontext():
        missing = {} if quick else get_all(FOR_TESTS)
        failed = run_checks(checks)
    for name, reason in missing.items():
        say(f"the tests that need {name} could not run: {reason}")
    if os.environ.get("CI") == "true":
        failed += [f"getting {name}" for name in missing]
    if failed:
        say(f"FAILED: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
