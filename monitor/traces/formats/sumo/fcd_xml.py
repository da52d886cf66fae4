"""Rows from floating-car XML. A real parser reads whatever the faster `scan` declines."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from monitor.arrays import Bools, Floats
from monitor.columns.arrow import from_texts, to_numpy
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.traces.formats.sumo.fcd_scan import Elements, scan
from monitor.traces.formats.sumo.markup import Attributes, Parser
from monitor.traces.tables.rows import MALFORMED, Rows
from monitor.traces.tables.source import Source
from monitor.traces.trace import Ledger

NOT_A_VEHICLE = "person_or_container"
TEXTS = ("id", "lane", "type")
CHUNK_BYTES = 2 << 20
_READ_BYTES = 1 << 16  # what a compressed file loses when it is cut short
_STEP_END = b"</timestep>"
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d):(\d\d(?:\.\d*)?)", re.ASCII)
_OTHER_FILES = {
    "routes": "a route file, which goes after --sumo-routes",
    "additional": "a file of additions, which goes after --sumo-routes",
    "net": "a network, which goes after --sumo-net",
}


def xml_rows(
    source: Source, ledger: Ledger, numbers: Sequence[str], texts: Sequence[str] = ()
) -> Iterator[Rows]:
    """Yields batches with `time`, the named numbers and texts, and TEXTS."""
    names = (*TEXTS, *texts, *numbers)
    document = _Document(source.name, names)
    parser, last = document.parser, b""
    for chunk in _chunks(source):
        may_scan = document.between_steps and (document.is_utf8 or chunk.isascii())
        if may_scan and (scanned := scan(chunk, names)):
            yield _rows(scanned, _line_finder(chunk, parser.line))
            parser.lines_bypassed += np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10).item()
        else:
            parser.feed(chunk)
            yield _rows(document.take(), int)
        last = chunk
    complete = parser.finish()
    yield _rows(document.take(), int)
    if complete:
        return
    if not document.has_root:
        raise InputError(f"{source.name} ends before its first element")
    ledger.warnings.append(
        f"{source.name} stops at line {parser.line} without closing, as when SUMO is still "
        "running or was killed. Its last time step may lack vehicles."
    )
    if re.search(rb"<v[^<>]*\Z", last[-_READ_BYTES:]):
        ledger.leave_out(MALFORMED, f"{source.name}, line {parser.line}, cut short", rejected=True)


class _Document:
    """It gathers the elements that the parser meets."""

    def __init__(self, name: str, names: Sequence[str]) -> None:
        self.parser = Parser(name, self._start, self._end)
        self.parser.expat.XmlDeclHandler = self._declared
        self.has_root = False
        self.is_utf8 = True
        self._names = names
        self._depth = 0
        self._time = ""
        self._step_ended_at = -1
        self._found: list[tuple[bool, str, int, Attributes]] = []

    @property
    def between_steps(self) -> bool:
        """This says whether the very last bytes fed closed a time step, so the next ones can go
        round the parser.
        """
        return self._step_ended_at == self.parser.bytes_fed

    def take(self) -> Elements:
        found, self._found = self._found, []
        times = Labels.of([time for _, time, _, _ in found])
        return Elements(
            is_vehicle=np.array([is_vehicle for is_vehicle, _, _, _ in found], bool),
            step=times.codes,
            times=times.names,
            attributes={n: from_texts([row[3].get(n, "") for row in found]) for n in self._names},
            where=np.array([line for _, _, line, _ in found], np.int64),
        )

    def _declared(self, version: str, encoding: str | None, standalone: int) -> None:
        self.is_utf8 = (encoding or "utf-8").lower() == "utf-8"

    def _start(self, tag: str, attributes: Attributes) -> None:
        self._depth += 1
        if self._depth == 1:
            self.has_root = True
            if tag != "fcd-export":
                what = _OTHER_FILES.get(tag, f"XML that starts with <{tag[:40]}>")
                raise InputError(
                    f"{self.parser.name} is {what}; the trace is what SUMO writes for --fcd-output"
                )
        elif tag == "timestep":
            self._time = attributes.get("time", "")
        elif tag in ("vehicle", "person", "container"):
            self._found.append((tag == "vehicle", self._time, self.parser.line, attributes))

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if tag == "timestep":
            self._time = ""
            if self._depth == 1:
                self._step_ended_at = self.parser.expat.CurrentByteIndex + len(_STEP_END)


def _chunks(source: Source) -> Iterator[bytes]:
    """Yields chunks, cut after a time step wherever there is one. The first is short, as it holds
    the header.
    """
    pieces: list[bytes] = []
    size, wanted = 0, 0
    for piece in _pieces(source):
        size += len(piece)
        cut = -1 if size < wanted else (piece.rfind if wanted else piece.find)(_STEP_END)
        if cut >= 0 or size > 8 * CHUNK_BYTES:
            cut = cut + len(_STEP_END) if cut >= 0 else len(piece)
            yield b"".join([*pieces, piece[:cut]])
            pieces, size, wanted = [piece[cut:]], len(piece) - cut, CHUNK_BYTES
        else:
            pieces.append(piece)
    steps, end, rest = b"".join(pieces).rpartition(_STEP_END)
    yield from filter(None, (steps + end, rest))


def _pieces(source: Source) -> Iterator[bytes]:
    with source.open() as stream:
        try:
            while piece := stream.read(_READ_BYTES):
                yield piece
        except InputError as error:
            # A killed SUMO leaves its gzip stream unfinished, along with the XML inside.
            if not isinstance(error.__context__, EOFError):
                raise


def _line_finder(chunk: bytes, first_line: int) -> Callable[[int], int]:
    return lambda offset: first_line + chunk.count(b"\n", 0, offset)


def _rows(elements: Elements, line_at: Callable[[int], int]) -> Rows:
    rows = Rows(len(elements.step), lambda row: f"line {line_at(int(elements.where[row]))}")
    rows.skip(~elements.is_vehicle, NOT_A_VEHICLE)
    for name, texts in {"time": elements.times, **elements.attributes}.items():
        if name in (*TEXTS, "leaderID"):
            rows.texts[name] = Labels.of(texts)
            continue
        values, unreadable = _numbers(texts, _seconds if name == "time" else float)
        if name == "time":
            values, unreadable = values.take(elements.step), unreadable.take(elements.step)
        rows.numbers[name] = values
        if unreadable.any():
            rows.unreadable[name] = unreadable
    return rows


def _numbers(texts: pa.StringArray, parse: Callable[[str], float]) -> tuple[Floats, Bools]:
    """Returns the numbers, with NaN where there is no text, and which texts are no numbers."""
    try:
        values = to_numpy(texts.cast(pa.float64()))
        if np.isnan(values).sum() == texts.null_count:
            return values, np.zeros(len(values), bool)
    except pa.ArrowInvalid:
        pass
    distinct = Labels.of(texts)
    values = np.full(len(distinct.names), np.nan)
    unreadable = np.zeros(len(values), bool)
    for code, text in enumerate(distinct.names.to_pylist()):
        if text.strip():
            try:
                values[code] = np.nan_to_num(parse(text), nan=np.inf, posinf=np.inf, neginf=np.inf)
            except ValueError:
                values[code], unreadable[code] = np.inf, True
    return values.take(distinct.codes), unreadable.take(distinct.codes)


def _seconds(text: str) -> float:
    """With --human-readable-time, SUMO writes [days:]hours:minutes:seconds."""
    if not (clock := _CLOCK.fullmatch(text.strip())):
        return float(text)
    days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
