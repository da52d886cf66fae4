"""From files, or a DataFrame, to one trace."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.columns.validation import STANDSTILL_JITTER
from monitor.errors import InputError, listing
from monitor.traces import classes, plausibility
from monitor.traces.advice import Adviser
from monitor.traces.conditions_file import conditions_for
from monitor.traces.formats import laid_out, registry
from monitor.traces.formats.companions import tracks_name
from monitor.traces.formats.mapped.mapping import MissingColumnError
from monitor.traces.formats.mapped.reader import read_table
from monitor.traces.merging import Merged, kept_apart
from monitor.traces.options import ReadOptions
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.source import Source, sources
from monitor.traces.tables.table import key
from monitor.traces.trace import Trace

if TYPE_CHECKING:
    import pandas

Progress = Callable[[float], None]

_FRAME = "the DataFrame"


def read_traces(
    paths: Sequence[Path], options: ReadOptions, progress: Progress | None = None
) -> Trace:
    """`progress` is told the share that is done, from 0 to 1."""
    found, remarks = _sources(paths, options)
    conditions = conditions_for(paths, options)
    trace = _read(found, options, progress)
    trace.conditions = conditions
    trace.ledger.warnings += remarks
    return trace


def read_each(paths: Sequence[Path], options: ReadOptions) -> Iterator[tuple[str, Trace]]:
    """Yields the recordings one at a time, each with the name that its road takes by default.

    Each file, member of an archive or sheet is a recording, unless they are to be joined.
    """
    found, remarks = _sources(paths, options)
    recordings: dict[str, list[Source]] = {}
    for source in found:
        recordings.setdefault(source.stem, []).append(source)
    for stem, parts in recordings.items():
        conditions = conditions_for(
            [p for p in paths if Path(p).name.startswith(f"{stem}.")], options
        )
        trace = _read(parts, options, None)
        trace.conditions = conditions
        trace.ledger.warnings += remarks
        remarks = []
        yield stem, trace


def from_frame(frame: "pandas.DataFrame", options: ReadOptions) -> Trace:
    """Reads states in the native columns, a known layout, or what `options` maps. It is not
    changed.
    """
    if options.format in registry.FORMATS and options.format not in ("native", "table"):
        raise InputError(f"a DataFrame is read as native or table, not as {options.format}")
    trace = _checked(partial(_read_frame, frame), _FRAME, options)
    merged = Merged(several=False)
    merged.add(trace, _FRAME)
    return replace(merged.finish(), conditions=conditions_for([], options))


def _read_frame(frame: "pandas.DataFrame", options: ReadOptions) -> Trace:
    from monitor.traces.formats import ngsim
    from monitor.traces.tables.dataframe import frame_table

    table = frame_table(frame, options)
    name = options.format or registry.layout_of(None, table, options)
    if name and registry.is_layout(name, options):
        return laid_out.read_laid_out(table, options, name, "road")
    if not (options.columns or name) and ngsim.has_header(table.columns):
        return ngsim.read_table(table, options, "road")
    return read_table(table, options, "road", "table" if options.columns else "native")


def is_recording(path: Path, options: ReadOptions) -> bool:
    """Says whether a file is in a known format, or has the columns that `options` maps."""
    with suppress(InputError):
        source = sources(path)[0]
        plain = replace(options, columns={}, mapping=None, layout=None)
        if registry.detect(source, plain) != "table":
            return True
        table = open_table(source, options)
        if options.layout and any(
            layout.fits(table) for layout in laid_out.known(options).values()
        ):
            return True
        mapped = {
            key(column) for column in options.columns.values() if column and "{" not in column
        }
        found = set(table.columns)
        is_an_output = {"follower", "leader_max_decel"} <= found
        return bool(mapped) and mapped <= found and not is_an_output
    return False


def _read(found: list[Source], options: ReadOptions, progress: Progress | None) -> Trace:
    total, done = sum(source.size for source in found) or 1, 0
    merged = Merged(several=len(found) > 1, may_spill=options.may_spill)
    for source in found:
        format_name = options.format or registry.detect(source, options)
        if progress:
            source = replace(source, report=_part(progress, done / total, source.size / total))
        trace = _checked(partial(registry.read, format_name, source), source.name, options)
        merged.add(kept_apart(trace, source.stem) if options.join is False else trace, source.name)
        done += source.size
    if progress:
        progress(1.0)
    return merged.finish()


def _sources(paths: Sequence[Path], options: ReadOptions) -> tuple[list[Source], list[str]]:
    """Returns the sources with the names of their roads, and warnings of the sheets that are left
    out.
    """
    if not paths:
        raise InputError("no trace was given")
    paths = list({Path(path).resolve(): Path(path) for path in paths}.values())
    found = [source for path in paths for source in sources(path)]
    # `replay data/*.csv` names the companions too, which are read with their tracks.
    names = {source.file_name.lower() for source in found}
    found = [source for source in found if (tracks_name(source) or "").lower() not in names]
    found, remarks = _wanted_sheets(found, options)
    return _with_road_names(found, options), remarks


def _wanted_sheets(found: list[Source], options: ReadOptions) -> tuple[list[Source], list[str]]:
    """Workbooks have sheets of notes too. One that has no sheet of states is refused."""
    sheets = [source for source in found if source.sheet is not None]
    if options.sheets:
        names = [str(source.sheet) for source in sheets]
        if missing := [name for name in options.sheets if name not in names]:
            raise InputError(
                f"no sheet is named {missing[0]}; there are: {listing(names) or 'none'}"
            )
        return [source for source in found if source.sheet in (None, *options.sheets)], []
    books = Counter(source.book for source in sheets)
    problems = {s.name: p for s in sheets if books[s.book] > 1 and (p := _problem(s, options))}
    for book in books:
        own = [source for source in sheets if source.book == book]
        if all(source.name in problems for source in own):
            raise InputError(problems[max(own, key=lambda source: source.size).name])
    remarks = [f"A sheet was not read: {problem.rstrip('.')}." for problem in problems.values()]
    return [source for source in found if source.name not in problems], remarks


def _problem(sheet: Source, options: ReadOptions) -> str | None:
    """Returns why a sheet is no trace at all, judged from its first rows."""
    if sheet.hidden:
        return f"{sheet.name} is hidden; --sheet reads it"
    try:
        format_name = options.format or registry.detect(sheet, options)
    except InputError as error:
        return str(error)
    try:
        registry.read(format_name, sheet.first_lines(), options)
    except InputError as error:
        return str(error) if isinstance(error, MissingColumnError) else None
    return None


def _with_road_names(found: list[Source], options: ReadOptions) -> list[Source]:
    """Files of one name in different folders are different roads, unless they are to be joined."""
    if options.join:
        return [replace(source, stem=found[0].stem) for source in found]
    # Where each vehicle has a file or a sheet, a folder or a workbook is one recording.
    by_vehicle = options.join is None and options.columns.get("id") == ""
    sheets = Counter(source.book for source in found if source.sheet is not None)
    seen: Counter[str] = Counter()
    stems: dict[str, str] = {}
    named = []
    for source in found:
        recording, stem = source.name, source.stem
        if by_vehicle:
            recording = source.book or source.folder
            stem = stem if source.book else Path(recording).name[:100] or stem
        elif sheets[source.book] > 1:
            stem = f"{stem}/{source.sheet}"
        if not by_vehicle or recording not in stems:
            seen[stem] += 1
            stems[recording] = stem if seen[stem] == 1 else f"{stem} ({seen[stem]})"
        named.append(replace(source, stem=stems[recording]))
    return named


def _part(progress: Progress, start: float, size: float) -> Progress:
    furthest = 0.0

    def report(share: float) -> None:  # a reader may go through its file more than once
        nonlocal furthest
        furthest = min(max(furthest, share), 1.0)
        progress(min(start + size * furthest, 1.0))

    return report


def _checked(read: Callable[[ReadOptions], Trace], name: str, options: ReadOptions) -> Trace:
    trace = read(options)
    ledger, format_name = trace.ledger, next(iter(trace.formats.values()))
    flags = registry.flags_of(format_name, options)
    adviser = Adviser(read, plausibility.faults_of, options, flags)
    if ledger.rejected and not ledger.states:
        opening = f"{name} has no usable row: {ledger.rejected.total():,}"
        raise InputError(adviser.sentence(plausibility.rejections(ledger, opening)))
    if ledger.rolling_back:
        ledger.assumptions.append(
            f"Speeds between -{STANDSTILL_JITTER:g} and 0 m/s are taken as standing: "
            f"{ledger.rolling_back:,} of them."
        )
    if options.classes and "--column" not in flags:
        classes.rename(trace, options)
    if format_name == "messages":
        trace.references = dict.fromkeys(trace.states.road.names.to_pylist(), "centre")
    plausibility.judge(trace, adviser)
    ledger.warnings += classes.taken_for_cars(trace.states, options)
    ledger.warnings += registry.ignored_flags(format_name, options)
    return trace
