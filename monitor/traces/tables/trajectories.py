"""Tables with a whole trajectory in each line or JSON object. Each point counts as a row."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.arrays import Ints
from monitor.columns.arrow import from_numpy, from_texts, to_numpy
from monitor.columns.sorting import ranges
from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.cells import CellReader
from monitor.traces.tables.decoding import MAX_LINE_BYTES, blocks, head_text, pieces
from monitor.traces.tables.json_table import read_labels, read_numbers
from monitor.traces.tables.rows import MALFORMED, Rows
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table, key
from monitor.traces.trace import Ledger

BATCH_POINTS = 1 << 17
_GROUP = re.compile(r"(?i)^trajectory\s*\(")
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]\ufeff]*")


def open_trajectories(source: Source, options: ReadOptions, first: str) -> Table | None:
    """`first` names the first column that repeats, or a key that holds a list."""
    head = head_text(source, options)
    if re.match(r'\s*(\[\s*)?\{\s*"', head):
        if not re.search(rf'"{re.escape(first)}"\s*:\s*\[', head):
            return None
        return _Objects(source, options)
    for number, line in enumerate(head.split("\n", 20)[:20], 1):
        delimiter = options.delimiter or max(";,\t", key=line[:4000].count)
        header = [_GROUP.sub("", cell.strip(' "')) for cell in line[:4000].split(delimiter)]
        while header and header[-1] in ("", ")"):
            header.pop()
        if key(first) in (columns := [key(name) for name in header]):
            if header[-1].count(")") > header[-1].count("("):
                header[-1] = header[-1].removesuffix(")")
            return _Lines(source, options, header, columns.index(key(first)), delimiter, number)
    return None


class _Lines(Table):
    """Some cells describe the vehicle; the rest repeat for each of its points."""

    def __init__(
        self,
        source: Source,
        options: ReadOptions,
        header: list[str],
        fixed: int,
        delimiter: str,
        header_line: int,
    ) -> None:
        self.name, self.header, self._source, self._options = source.name, header, source, options
        self._fixed, self._delimiter, self._header_line = fixed, delimiter, header_line

    def _read(
        self, ledger: Ledger, numbers: Sequence[str], texts: Sequence[str], times: Sequence[str]
    ) -> Iterator[Rows]:
        mark = "point" if self._delimiter == "," else None
        reader = CellReader(self.name, self._options, mark, self.dated)  # type: ignore[arg-type]
        for first, block in blocks(self._source, self._options, ledger.warnings.append):
            lines = [
                (number, text.replace('"', "").rstrip(f"{self._delimiter} "))
                for number, text in enumerate(block.decode().split("\n"), first)
                if number > self._header_line and text.strip(f'{self._delimiter}" ')
            ]
            if lines:
                rows, cells = self._unrolled(lines, [*numbers, *texts], ledger)
                if not rows.count:
                    continue
                for column in numbers:
                    with self._reading(rows, column):
                        reader.read_numbers(rows, column, cells[column], time=column in times)
                for column in texts:
                    rows.texts[column] = reader.labels(column, cells[column])
                yield rows

    def _unrolled(
        self, lines: list[tuple[int, str]], wanted: list[str], ledger: Ledger
    ) -> tuple[Rows, dict[str, pa.Array]]:
        split = pc.split_pattern(from_texts([text for _, text in lines]), self._delimiter)
        ends, flat = to_numpy(split.offsets).astype(np.int64), split.flatten()
        group = len(self.header) - self._fixed
        points = np.maximum(-((self._fixed - np.diff(ends)) // group), 0)
        for empty in np.flatnonzero(points == 0).tolist():
            ledger.leave_out("no_vehicle", f"{self.name}, line {lines[empty][0]}", rejected=False)
        line, point = np.repeat(np.arange(len(lines)), points), ranges(0 * points, points)
        cells = {}
        for column in wanted:
            index = self.columns.index(column)
            at = ends[line] + index + (point * group if index >= self._fixed else 0)
            cut_short = at >= ends[line + 1]
            cells[column] = pc.utf8_trim_whitespace(flat.take(from_numpy(at, cut_short)))
        rows = Rows(len(line), lambda row: f"line {lines[line[row]][0]}, point {point[row] + 1}")
        return rows, cells


class _Objects(Table):
    """It reads one JSON array of any size, or JSON Lines. Lists hold the points."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.name, self._source, self._options = source.name, source, options
        self.header = list(next(self._objects(), {}))

    def _objects(self) -> Iterator[dict[str, Any]]:
        text, decoder, problem = "", json.JSONDecoder(), ""
        for piece in pieces(self._source, self._options):
            text, at = text + piece, 0
            while (between := _BETWEEN_OBJECTS.match(text, at)) and between.end() < len(text):
                try:
                    value, at = decoder.raw_decode(text, between.end())
                except (ValueError, RecursionError) as error:  # mostly, its end is still to come
                    problem = getattr(error, "msg", "nested too deeply")
                    break
                yield value if isinstance(value, dict) else {}
            text = text[at:]
            if len(text) > MAX_LINE_BYTES:
                break
        if not _BETWEEN_OBJECTS.fullmatch(text):
            raise InputError(f"{self.name} is damaged or cut short: {problem}")

    def _read(
        self, ledger: Ledger, numbers: Sequence[str], texts: Sequence[str], times: Sequence[str]
    ) -> Iterator[Rows]:
        reader = CellReader(self.name, self._options, "point", self.dated)
        written = {column: self.header[self.columns.index(column)] for column in (*numbers, *texts)}
        for batch, places, sizes in self._batches(list(written.values()), ledger):
            owner = np.repeat(np.arange(len(batch)), sizes)
            rows = Rows(len(owner), lambda row, at=places[owner]: f"record {at[row]}")  # type: ignore[misc]
            for column, name in written.items():
                values: list[Any] = []
                for record, size in zip(batch, sizes.tolist(), strict=True):
                    value = record.get(name)
                    if isinstance(value, dict) and len(value) == 1:  # MongoDB's {"$oid": ...}
                        [value] = value.values()
                    values += value if isinstance(value, list) else [value] * size
                if column in texts:
                    rows.texts[column] = read_labels(rows, column, values)
                if column in numbers:
                    with self._reading(rows, column):
                        read_numbers(rows, column, values, reader, column in times)
            yield rows

    def _batches(
        self, names: list[str], ledger: Ledger
    ) -> Iterator[tuple[list[dict[str, Any]], Ints, Ints]]:
        batch, places, sizes, points = [], [], [], 0
        for number, record in enumerate(self._objects(), 1):
            lengths = {len(record[name]) for name in names if isinstance(record.get(name), list)}
            if len(lengths) != 1 or lengths == {0}:
                place = f"{self.name}, record {number}, lists that are empty or differ in length"
                ledger.leave_out(MALFORMED, place, rejected=True, count=max({1, *lengths}))
                continue
            batch.append(record)
            places.append(number)
            sizes.append(lengths.pop())
            points += sizes[-1]
            if points >= BATCH_POINTS:
                yield batch, np.array(places), np.array(sizes)
                batch, places, sizes, points = [], [], [], 0
        if batch:
            yield batch, np.array(places), np.array(sizes)
