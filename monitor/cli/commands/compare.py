"""The flags of `compare`. Those that it shares with `replay` are taken from there."""

import inspect
import json
from contextlib import ExitStack
from functools import partial, update_wrapper
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand

from monitor.cli import options
from monitor.cli.commands.replay import replay
from monitor.cli.progress import progress
from monitor.cli.read_options import read_options, with_reading_flags
from monitor.settings import Settings

_LISTS = ("--before", "--after", "--control-before", "--control-after")
_SHARED = ("as_json", "report", "config", "time", "road", "lane", "position", "map_origin")


class _ListsOfFiles(TyperCommand):
    """Lets several files follow one flag, as a shell's glob gives them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        flag = None
        for word in args:
            if word.startswith("-"):
                if spread and spread[-1] in _LISTS:
                    ctx.fail(f"{spread[-1]} needs at least one file")
                flag = name if (name := word.partition("=")[0]) in _LISTS else None
            elif flag and spread[-1] != flag:
                spread.append(flag)
            spread.append(word)
        return super().parse_args(ctx, spread)


def _files(text: str) -> Any:
    return Option(metavar="FILE...", help=text, rich_help_panel="Recordings, each a run")


def register(app: typer.Typer) -> None:
    own = list(inspect.signature(compare).parameters.values())[:-1]
    shared = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(replay).parameters.items()
        if name in _SHARED or name in Settings.model_fields
    ]
    command = update_wrapper(partial(compare), compare)
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    app.command(cls=_ListsOfFiles)(with_reading_flags(command))


def compare(
    before: Annotated[list[Path], _files("Without the change.")],
    after: Annotated[list[Path], _files("With it.")],
    control_before: Annotated[list[Path] | None, _files("An unchanged site, earlier.")] = None,
    control_after: Annotated[list[Path] | None, _files("The same site, later.")] = None,
    ttc: Annotated[
        float, Option(help="Longest TTC that is a conflict, s.", rich_help_panel="The test")
    ] = 1.5,
    **flags: Any,
) -> None:
    """Did a change make it safer? Compare rates before and after, with intervals.

    Example:
      brakewatch compare --before may-*.csv --after june-*.csv --report study.html
    """
    from monitor.cli.replay_job import Filters, check_paths, replacing
    from monitor.roads.maps.origin import with_stated_origin
    from monitor.study import comparison, runs, text

    as_json, report, config, time, road, lane, position, origin = map(flags.pop, _SHARED)
    reading = flags.pop("reading")
    settings = options.settings_from(config, **flags, origin=origin, reference=reading["reference"])
    how = read_options(kinds=settings.kinds, filter=settings.filter, **reading)
    filters = Filters(road or [], time, lane or [], position)
    selection = str(filters.selection(lambda: 0)) or None
    if time and "+" in time:
        selection = f"{selection} (--time {time} counts from each file's start)"

    lists = before, after, control_before, control_after
    given = {side: files for side, files in zip(comparison.SIDES, lists, strict=True) if files}
    comparison.check(given, ttc)
    files = [file for side in given.values() for file in side]
    check_paths(files, how, settings, [("--report", report, (".html", ".htm"))])

    with ExitStack() as stack:
        # Opened first, so that a bad path is known before a long read.
        page = stack.enter_context(replacing(report)) if report else None
        reader = runs.Reader(how, with_stated_origin(settings, files), ttc, filters.selection)
        found: dict[str, list[runs.Run]] = {side: [] for side in given}
        with progress("Testing") as show:
            for side, paths in given.items():
                for run in reader.of_files(paths):
                    found[side].append(run)
                    show(sum(min(len(found[s]), len(given[s])) for s in given) / len(files))
        study = comparison.compare(found, ttc, selection)
        if page:
            from monitor.study.page import render

            page.write(render(study).encode())
    print(json.dumps(study.summary, indent=2) if as_json else text.as_text(study))
