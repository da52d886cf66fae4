"""Wires a replay to its files, Kafka and the terminal."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, Literal

from monitor.cli import memory
from monitor.cli.progress import progress
from monitor.conditions.schedule import EVERY_ROAD
from monitor.errors import InputError
from monitor.outputs.pair_table import SCHEMA, PairTable
from monitor.outputs.summary_text import as_text
from monitor.outputs.table_file import table_writer, write_episodes
from monitor.outputs.tally import Tally
from monitor.pipeline.results import Result
from monitor.pipeline.selection import EVERYWHERE, Range, Selection
from monitor.replay import check_step, narrow, replay, settings_for
from monitor.roads.maps.origin import with_stated_origin
from monitor.settings import Settings
from monitor.traces.options import ReadOptions
from monitor.traces.reading import is_recording, read_traces
from monitor.traces.trace import Trace


@dataclass(frozen=True)
class Filters:
    roads: list[str]
    time: str | None
    lanes: list[str]
    position: str | None

    def selection(self, start: Callable[[], float]) -> Selection:
        """`start` gives the trace's first instant."""
        time, position = _range("--time", self.time, start), _range("--position", self.position)
        return Selection(tuple(self.roads), time, tuple(self.lanes), position)


@dataclass(frozen=True)
class Outputs:
    as_json: bool
    report: Path | None
    episodes: Path | None
    pairs: Path | None
    to_kafka: bool
    topic: str | None
    speed: float
    encoding: Literal["state", "frame", "arrow"]
    incidents: Path | None = None
    details: bool = False


def run(
    files: list[Path], options: ReadOptions, settings: Settings, filters: Filters, to: Outputs
) -> None:
    memory.tune()
    _check(filters, to)
    targets = (
        ("--report", to.report, (".html", ".htm")),
        ("--episodes", to.episodes, (".jsonl", ".ndjson", ".json", ".csv", ".parquet", ".geojson")),
        ("--pairs", to.pairs, (".csv", ".parquet", ".jsonl")),
        ("--incidents", to.incidents, (".jsonl", ".ndjson")),
    )
    check_paths(files, options, settings, targets)
    settings = with_stated_origin(settings, files)
    with ExitStack() as stack:
        # Opened first, so that a bad path is known before a long read.
        report_file, episodes_file, pairs_file, incidents_file = (
            stack.enter_context(replacing(path)) if path else None
            for path in (to.report, to.episodes, to.pairs, to.incidents)
        )
        with progress("Reading") as show:
            trace = read_traces(files, replace(options, may_spill=True), show)
        selection = filters.selection(lambda: float(trace.states.time.min(initial=1e18)))
        narrow(trace, selection)
        if to.to_kafka:
            _publish(trace, settings, to)

        outputs: list[Callable[[Result], object]] = []
        if pairs_file and to.pairs:
            write = stack.enter_context(table_writer(pairs_file, to.pairs.suffix.lower(), SCHEMA))
            pair_table = PairTable(write)
            stack.callback(pair_table.finish)
            outputs.append(pair_table.add)
        if report_file:
            from monitor.outputs.report.digest import Digest
            from monitor.outputs.report.page import render

            digest = Digest(trace, settings_for(trace, settings))
            outputs.append(digest.add)
        with progress("Testing") as show:
            advance = _counting(show, trace.ledger.states)
            outputs.append(lambda result: advance(result.used))
            tally = Tally()
            summary, episodes = replay(trace, settings, selection, outputs, tally)
        incidents = sorted(tally.incidents, key=lambda one: (one.start, one.road, one.id))
        if incidents_file:
            incidents_file.writelines(f"{one.model_dump_json()}\n".encode() for one in incidents)
        if episodes_file and to.episodes:
            write_episodes(episodes_file, to.episodes.suffix.lower(), episodes)
        if report_file:
            report_file.write(render(summary, episodes, digest, incidents).encode())
    if to.as_json:
        print(json.dumps(asdict(summary), indent=2))
    else:
        print(as_text(summary, episodes, incidents, detailed=to.details))


def _check(filters: Filters, to: Outputs) -> None:
    filters.selection(lambda: 0)
    if to.to_kafka and (filters.lanes or filters.position):
        raise InputError("--lane and --position choose pairs, so they cannot go with --bootstrap")
    if not to.to_kafka and (to.topic or to.speed):
        raise InputError("--topic and --speed are for Kafka: give --bootstrap HOST:PORT")


def check_paths(
    files: list[Path],
    options: ReadOptions,
    settings: Settings,
    outputs: Iterable[tuple[str, Path | None, tuple[str, ...]]],
) -> None:
    """No output, which is its flag, its path and its endings, may overwrite an input."""
    maps = [road.map for road in (settings, *settings.roads.values()) if road.map]
    taken = {path.resolve() for path in (*files, *options.files, *maps)}
    for flag, path, endings in outputs:
        if path is None:
            continue
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, and would be overwritten")
        taken.add(path.resolve())
        # Without its name, the flag in `--pairs day*.csv` takes the first recording for it.
        if path.is_file() and is_recording(path, options):
            raise InputError(f"{flag} would overwrite the recording {path}; name another file")
        if path.suffix.lower() not in ("", *endings) or path.name == "-":
            wanted = f"{', '.join(endings[:-1])} or {endings[-1]}"
            raise InputError(f"{flag} {path}: end it in {wanted}")


def _publish(trace: Trace, settings: Settings, to: Outputs) -> None:
    from monitor.stream.playback import play

    check_step(trace, settings)
    roads = trace.states.road.compact().names.to_pylist()
    conditions = [  # a message is keyed by its road, so it needs one
        condition.model_copy(update={"road": road})
        for condition in trace.conditions
        for road in (roads if condition.road == EVERY_ROAD else [condition.road])
    ]
    with progress("Sending") as show:
        advance = _counting(show, trace.ledger.states)
        sent = play(trace.recorded(), settings, to.encoding, to.speed, advance, conditions)
    topic = settings.kafka.topic
    print(f"Sent {sent.states:,} states in {sent.messages:,} messages to {topic}", file=sys.stderr)


def _counting(show: Callable[[float], None], total: int) -> Callable[[int], None]:
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        show(done / max(total, 1))

    return advance


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A run that fails leaves an earlier file as it was, and no half of a new one."""
    in_place = path.exists() and not path.is_file()  # a pipe or a device
    final = path if in_place else path.resolve()
    draft = final if in_place else final.with_name(f".{final.name}.part")
    try:
        file = draft.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        if not in_place:
            draft.replace(final)
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)


def _range(flag: str, text: str | None, start: Callable[[], float] = lambda: 0) -> Range:
    if text is None:
        return EVERYWHERE

    def end(part: str, open_end: float) -> float:
        if "/" in text and part:
            when = datetime.fromisoformat(part)
            return when.replace(tzinfo=when.tzinfo or UTC).timestamp()
        return float(part) + (start() if part.startswith("+") else 0) if part else open_end

    try:
        parts = [part.strip() for part in text.split("/" if "/" in text else ":")]
        low, high = (end(*pair) for pair in zip(parts, EVERYWHERE, strict=True))
    except ValueError:
        low = high = math.nan
    if math.isnan(low) or math.isnan(high):
        dates = " (or two ISO times as FROM/TO)" if flag == "--time" else ""
        raise InputError(f"{flag} takes FROM:TO, such as 100:250 or 100:{dates}, not {text!r}")
    if low > high and text.count("+") != 1:
        raise InputError(f"{flag} {text}: FROM is after TO")
    return low, high
