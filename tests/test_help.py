"""`--help` reads cleanly at 80 columns, and its examples are commands that parse."""

import re
import shlex

import pytest
from typer.main import get_command

from monitor.cli.app import build_app

TOP = get_command(build_app())
NAMES = ["", *TOP.commands]


@pytest.fixture
def help_of(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def printed(name):
        TOP([*name.split(), "--help"], "brakewatch", standalone_mode=False)
        return re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)

    return printed


@pytest.mark.parametrize("name", NAMES)
def test_help_fits_and_cuts_no_word(name, help_of):
    text = help_of(name)
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"<(bool|str|float|int)>|\[default", text)
    for parameter in TOP.commands.get(name, TOP).params:
        assert parameter.help, parameter.name
        assert set(parameter.help.split()) <= set(text.split())
        assert "|".join(parameter.type_descriptor.choices or ()) in text


def test_switches_take_no_value_and_defaults_are_plain(help_of):
    text = help_of("replay")
    assert re.search(r"--json +Print the summary as JSON\. +│", text)
    assert re.search(r"--rule \{completed\|published\} .*\n.* Default: completed\.", text)
    assert re.search(r"Default:[\s│]+--full\.", help_of("study"))


@pytest.mark.parametrize("name", NAMES)
def test_each_command_has_examples_that_parse(name, help_of):
    examples = re.findall(rf"^  brakewatch ({name}[^>\n]*)", help_of(name), re.M)
    assert examples
    for example in examples:
        command, *arguments = shlex.split(example)
        if "--help" not in arguments:
            TOP.commands[command].make_context(command, arguments)
