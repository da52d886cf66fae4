"""Runs a benchmark in turns with that of another commit, so that both meet the same load."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


def compared(name: str, commit: str, quick: bool, rounds: int) -> dict[str, Any]:
    """Returns the median of each figure here and at the commit, and their ratio."""
    with tempfile.TemporaryDirectory() as folder:
        (other := Path(folder, "checkout")).mkdir()
        Path(folder, "shared").symlink_to(ROOT.parent / "shared")
        archive = subprocess.run(["git", "archive", commit], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", other], input=archive.stdout, check=True)
        turns = [[_figures(root, name, quick) for root in (ROOT, other)] for _ in range(rounds)]
    here, there = (
        {key: statistics.median(turn[side][key] for turn in turns) for key in turns[0][side]}
        for side in (0, 1)
    )
    return {
        key: {"here": value}
        | ({commit: there[key], "ratio": value / there[key]} if there.get(key) else {})
        for key, value in here.items()
    }


def _figures(root: Path, name: str, quick: bool) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks", name, "--json", *["--quick"] * quick]
    # The path comes before the installed package, in `brakewatch` processes too.
    variables = os.environ | {"PYTHONPATH": str(root)}
    done = subprocess.run(command, cwd=root, env=variables, stdout=subprocess.PIPE, check=True)
    return dict(_numbers(json.loads(done.stdout)[name], ""))


def _numbers(value: Any, path: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _numbers(inner, f"{path} {name}".strip())
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path, value
