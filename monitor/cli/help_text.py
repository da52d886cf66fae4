"""Renders `--help` so that it reads cleanly in a terminal of 80 columns.

Typer's own table gives types a column of their own, which leaves no room for the text.
"""

import inspect
import textwrap
from collections import defaultdict
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

_WIDEST, _NARROWEST, _FRAME, _TEXT_COLUMN = 100, 50, 4, 26
_PLACEHOLDERS = {"int": "N", "float": "NUMBER"}

Row = tuple[str, str]


class _ReadableHelp(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _print_help(self, ctx)


class Group(TyperGroup):
    """This is the top command, whose help lists the others."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _print_help(self, ctx)


def use_in_commands(app: typer.Typer) -> None:
    """Gives every registered command this rendering, on top of any class of its own."""
    for command in app.registered_commands:
        own = command.cls or TyperCommand
        command.cls = type(own.__name__, (_ReadableHelp, own), {})


def _print_help(command: TyperCommand | TyperGroup, ctx: Any) -> None:
    from rich.console import Console
    from rich.panel import Panel
    from rich.text import Text

    console = Console(markup=False, highlight=False, emoji=False)
    console.width = min(max(console.width, _NARROWEST), _WIDEST)
    console.print(f"Usage: {_usage(command, ctx)}", style="bold")
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        is_example = paragraph.startswith("Example")
        text = paragraph if is_example else textwrap.fill(paragraph, console.width)
        console.print(f"\n{text}", soft_wrap=True)
    console.print()
    for title, rows in _sections(command, ctx).items():
        lines = [line for row in rows for line in _lines(row, console.width - _FRAME)]
        console.print(Panel(Text("\n".join(lines)), title=title, title_align="left"))


def _usage(command: TyperCommand | TyperGroup, ctx: Any) -> str:
    if isinstance(command, TyperGroup):
        return f"{ctx.command_path} COMMAND [OPTIONS]"
    words = [ctx.command_path]
    for parameter in command.params:
        if isinstance(parameter, TyperArgument):
            name = _argument_name(parameter)
            words.append(name if parameter.required else f"[{name}]")
        elif isinstance(parameter, TyperOption) and parameter.required:
            words.append(f"{parameter.opts[0]} {_value(parameter)}")
    return " ".join([*words, "[OPTIONS]"])


def _sections(command: TyperCommand | TyperGroup, ctx: Any) -> dict[str, list[Row]]:
    sections: dict[str, list[Row]] = defaultdict(list)
    if isinstance(command, TyperGroup):
        for name, each in command.commands.items():
            sections["Commands"].append((name, (each.help or "").split("\n\n")[0]))
    for parameter in command.get_params(ctx):
        if isinstance(parameter, TyperArgument):
            label = f"{_argument_name(parameter)} {_choices(parameter)}"
            text = f"{parameter.help or ''} {_default(parameter)}"
            sections["Arguments"].append((label.strip(), text))
        elif isinstance(parameter, TyperOption) and not parameter.hidden:
            flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
            label = flags if parameter.is_flag else f"{flags} {_value(parameter)}"
            text = f"{parameter.help or ''} {_default(parameter)}"
            sections[parameter.rich_help_panel or "Options"].append((label, text))
    return sections


def _argument_name(argument: TyperArgument) -> str:
    return argument.metavar or str(argument.name).upper()


def _choices(parameter: TyperArgument | TyperOption) -> str:
    choices = parameter.type_descriptor.choices
    return "{" + "|".join(map(str, choices)) + "}" if choices else ""


def _value(option: TyperOption) -> str:
    return _choices(option) or option.metavar or _PLACEHOLDERS.get(option.bare_type(), "TEXT")


def _default(option: TyperArgument | TyperOption) -> str:
    if isinstance(option, TyperArgument):
        return "" if option.default is None else f"Default: {option.default}."
    if option.required:
        return "Required."
    if isinstance(option.show_default, str):
        shown = option.show_default
        # A pair of switches names its default as one of the two.
        return f"Default: {'--' * (f'--{shown}' in option.opts)}{shown}."
    if option.secondary_opts and option.default is not None:
        return f"Default: {(option.opts if option.default else option.secondary_opts)[0]}."
    if option.is_flag or option.default is None or not option.show_default:
        return ""
    return f"Default: {option.default}."


def _lines(row: Row, width: int) -> list[str]:
    """Returns the label with its text beside it, or below it if the label is long."""
    label, text = row
    wrapped = textwrap.wrap(" ".join(text.split()), width - _TEXT_COLUMN, break_on_hyphens=False)
    lines = [" " * _TEXT_COLUMN + line for line in wrapped]
    if lines and len(label) + 2 <= _TEXT_COLUMN:
        return [label + lines[0][len(label) :], *lines[1:]]
    return [label, *lines]
