"""Runs the terminal sessions that the manual shows, and compares or renews their output.

A `console` block holds commands after "$ ", each followed by what it prints. A line of "..." stands
for paragraphs that are left out. A block whose language is followed by a file's name is that file.
With REFRESH_MANUAL=1, the page is rewritten with what was printed.
"""

import difflib
import os
import re
import subprocess
from pathlib import Path

from deploy.local.processes import BRAKEWATCH

GAP = "..."
_BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```", re.S | re.M)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.M)


def shell(command, folder, **variables):
    """Returns what a terminal would show, less the progress that a slow machine adds."""
    kept = {name: value for name, value in os.environ.items() if "BRAKEWATCH_" not in name}
    path = f"{Path(BRAKEWATCH).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", command],
        cwd=folder,
        env=kept | {"PATH": path} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
        timeout=600,
    )
    return re.sub(r"^\w+: \d+%\n", "", done.stdout, flags=re.M)


def abridged(printed, shown):
    """Leaves out of `printed` the paragraphs that `shown` leaves out."""
    paragraphs, wanted = printed.rstrip("\n").split("\n\n"), shown.rstrip("\n").split("\n\n")
    if GAP not in wanted:
        return printed
    head = wanted.index(GAP)
    tail = len(wanted) - head - 1
    return "\n\n".join([*paragraphs[:head], GAP, *paragraphs[len(paragraphs) - tail :]]) + "\n"


def check(page, folder, run=shell, live=False):
    """Runs the page's sessions in order: those marked `live`, or else the others."""
    commands = []

    def session(found):
        commands.append(command := found[1])
        return f"$ {command}\n{abridged(run(command, folder), found[2])}"

    def block(found):
        language, name, body = found.groups()
        if language != "console":
            if name:
                (folder / name).write_text(body)
        elif (name == "live") == live:
            return found[0].replace(body, _COMMAND.sub(session, body))
        return found[0]

    shown = page.read_text()
    printed = _BLOCK.sub(block, shown)
    if os.environ.get("REFRESH_MANUAL"):
        page.write_text(printed)
    else:
        changes = difflib.unified_diff(shown.splitlines(), printed.splitlines(), lineterm="")
        assert printed == shown, "\n".join(["REFRESH_MANUAL=1 renews the page.", *changes])
    assert commands
