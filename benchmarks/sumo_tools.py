"""Runs SUMO's own programs, from the `eclipse-sumo` package."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import sumo

HOME = Path(sumo.SUMO_HOME)


def run_tool(name: str, *arguments: object, folder: Path) -> str:
    """`name` is a program such as `sumo`, a script of SUMO's tools folder, or a script's path."""
    is_script = name.endswith(".py")
    program = [sys.executable, HOME / "tools" / name] if is_script else [HOME / "bin" / name]
    done = subprocess.run(
        [str(word) for word in (*program, *arguments)],
        cwd=folder,
        env={**os.environ, "SUMO_HOME": str(HOME)},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RuntimeError(f"{name} failed: {done.stderr[-1000:]}")
    return done.stdout


def straight_road(folder: Path, lengths: Sequence[float], lanes: int, speed: float) -> None:
    """Writes road.net.xml: edges e0, e1, ... end to end."""
    ends = [sum(lengths[:count]) for count in range(len(lengths) + 1)]
    nodes = "".join(f'<node id="n{i}" x="{x}" y="0"/>' for i, x in enumerate(ends))
    edges = "".join(
        f'<edge id="e{i}" from="n{i}" to="n{i + 1}" numLanes="{lanes}" speed="{speed}"/>'
        for i in range(len(lengths))
    )
    build_network(folder, nodes, edges)


def build_network(folder: Path, nodes: str, edges: str, *options: str) -> None:
    (folder / "road.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "road.edg.xml").write_text(f"<edges>{edges}</edges>")
    files = ("-n", "road.nod.xml", "-e", "road.edg.xml", "-o", "road.net.xml")
    run_tool("netconvert", *files, *options, folder=folder)
