"""What each release offered, as lists of one fact to a line in a folder named for its version.

The tests here meet Brakewatch only as users do, so they run unchanged in a release's checkout.
Never edit a list. To pin a new release, run them there with PIN_RELEASE set to its version.
A released result that was wrong is named in corrections.toml, with the reason and the right result.
"""

import json
import os
import tomllib
from pathlib import Path

from tests.support import ROOT, brakewatch

HERE = Path(__file__).parent
STORED = ROOT / "tests/stored/v1"
PINNING = os.environ.get("PIN_RELEASE")


def released(name):
    facts = {line for file in HERE.glob(f"*/{name}.txt") for line in lines_of(file)}
    assert facts or PINNING, f"no release has a list named {name}"
    for correction in tomllib.loads((HERE / "corrections.toml").read_text()).get(name, []):
        assert set(correction["wrong"]) <= facts, correction["reason"]
        facts = facts.difference(correction["wrong"]).union(correction["right"])
    return facts


def assert_kept(name, offered):
    """More may be offered than was released, but never less."""
    offered = set(offered)
    gone = sorted(released(name) - offered)
    assert not gone, "released, and now gone or changed:\n" + "\n".join(gone)
    if PINNING:
        (HERE / PINNING).mkdir(exist_ok=True)
        with (HERE / PINNING / f"{name}.txt").open("x") as file:
            file.writelines(f"{fact}\n" for fact in sorted(offered))


def lines_of(file):
    return file.read_text().splitlines()


def leaves(value, path=""):
    """A nested table as facts: `kafka.group = "brakewatch"`."""
    if not isinstance(value, dict):
        yield f"{path} = {json.dumps(value)}"
        return
    for key, inner in value.items():
        yield from leaves(inner, f"{path}.{key}" if path else key)


def printed(*arguments, **variables):
    """The output of a command that must succeed, untouched by the developer's own settings."""
    clean = {k: v for k, v in os.environ.items() if not k.startswith("BRAKEWATCH_")}
    done = brakewatch(*arguments, env=clean | variables)
    assert done.returncode == 0, done.stderr
    return done.stdout
