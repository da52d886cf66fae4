"""Builds the command line, and reports its failures."""

import os
import sys
from importlib import import_module
from importlib.metadata import entry_points
from pkgutil import iter_modules
from typing import Annotated, NoReturn

import typer

from monitor import __version__
from monitor.cli import commands, help_text
from monitor.errors import BrakewatchError
from monitor.outputs.words import printable


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"brakewatch {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(cls=help_text.Group, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def brakewatch(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Print the version.")
        ] = False,
    ) -> None:
        """If the car ahead braked as hard as it can, could each follower still avoid it?

        Examples:
          brakewatch demo
          brakewatch replay traffic.csv --report report.html
          brakewatch replay --help
        """

    # Every command module is imported on every run, so each keeps heavy imports in its commands.
    for module in iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    for plugin in entry_points(group="brakewatch.commands"):
        plugin.load()(app)
    help_text.use_in_commands(app)
    return app


def run() -> None:
    try:
        sys.exit(build_app()(sys.argv[1:] or ["--help"], "brakewatch", standalone_mode=False))
    except BrakewatchError as error:
        _fail(str(error), error.exit_code)
    except typer.TyperException as error:
        _fail(error.format_message(), error.exit_code)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)


def _fail(message: str, code: int) -> NoReturn:
    print(f"brakewatch: {printable(' '.join(message.split()))}", file=sys.stderr)
    sys.exit(code)
