"""Commands, flags and settings."""

import json
import re

import pytest

from tests.released.lists import STORED, assert_kept, leaves, printed
from tests.support import brakewatch

pytestmark = pytest.mark.oldest

COMMANDS = [
    *("watch", "record", "schema", "replay", "demo", "simulate", "scenarios", "study"),
    *("compare", "ingest"),
]
# --check prints the settings and connects to nothing.
CHECK = ["watch", "--check", "--bootstrap", "127.0.0.1:9092"]


def in_help(*command):
    """Each flag, and each choice of a flag or argument, that has a row of its own in --help."""
    text = re.sub(r"\x1b\[[\d;]*m", "", printed(*command, "--help", COLUMNS="400"))
    name = " ".join(["brakewatch", *command])
    for flags in re.findall(r"^│[ *]+((?:--?[a-z][\w-]*[ ,]+)+)", text, re.M):
        yield from (f"{name} {flag}" for flag in re.findall(r"[\w-]+", flags))
    for flag, choices in re.findall(r"^│[ *]+(\S+) +[<\[{](\S+\|\S+)[>\]}] ", text, re.M):
        flag = flag if flag.startswith("-") else "ARGUMENT"
        yield from (f"{name} {flag} {choice}" for choice in choices.split("|"))


def test_every_command_flag_and_choice_is_still_offered():
    assert_kept("flags", [*in_help(), *(fact for name in COMMANDS for fact in in_help(name))])


def test_every_format_can_still_be_named():
    refusal = brakewatch("replay", STORED / "trace.parquet", "--format", "unheard-of")
    assert refusal.returncode == 2
    released = {"native", "ngsim", "openacc", "highd", "sumo", "trj", "table"}
    assert released <= set(re.findall(r"[\w-]+", refusal.stderr))


def test_every_setting_keeps_its_default(tmp_path):
    (config := tmp_path / "settings.toml").write_text("[roads.any]\n")
    assert_kept("settings", leaves(json.loads(printed(*CHECK, "--config", config))))


def test_flags_still_beat_the_environment_which_beats_the_file(tmp_path):
    (config := tmp_path / "settings.toml").write_text("lateness = 3\nstep = 3\nmax_hole = 3\n")
    variables = {"CONFIG": str(config), "LATENESS": "4", "STEP": "4", "ROADS__A1__MAX_DECEL": "4"}
    variables = {f"BRAKEWATCH_{name}": value for name, value in variables.items()}
    facts = set(leaves(json.loads(printed(*CHECK, "--lateness", "5", **variables))))
    assert {"lateness = 5.0", "step = 4.0", "max_hole = 3.0", "roads.A1.max_decel = 4.0"} <= facts


LOGIN = {"kafka.sasl_username": "user", "kafka.sasl_password": "secret"}


@pytest.mark.parametrize(
    ("chosen", "needed"),
    [
        ({"log_level": "debug", "kafka.security_protocol": "SSL", "log_format": "text"}, {}),
        (
            {"log_level": "warning", "kafka.security_protocol": "SASL_SSL", "rule": "published"},
            LOGIN | {"kafka.sasl_mechanism": "SCRAM-SHA-256"},
        ),
        (
            {
                "log_level": "error",
                "kafka.security_protocol": "SASL_PLAINTEXT",
                "trigger": "warning",
            },
            LOGIN | {"kafka.sasl_mechanism": "SCRAM-SHA-512"},
        ),
    ],
)
def test_every_choice_of_a_setting_is_still_accepted(chosen, needed, tmp_path):
    (config := tmp_path / "settings.toml").write_text("\n".join(leaves(chosen | needed)))
    in_force = json.loads(printed(*CHECK, "--config", config))
    assert set(leaves(chosen)) <= set(leaves(in_force))
