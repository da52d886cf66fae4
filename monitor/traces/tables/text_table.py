"""Delimited text. Arrow parses the regular blocks; the others are gone through line by line."""

import csv
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pa_csv

from monitor.columns.arrow import from_texts
from monitor.traces.options import ReadOptions
from monitor.traces.tables.cells import CellReader, decimal_mark
from monitor.traces.tables.decoding import MAX_QUOTED_LINES, blocks, count_lines
from monitor.traces.tables.dialect import SPACES, find_layout
from monitor.traces.tables.rows import MALFORMED, Rows
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table, key
from monitor.traces.trace import Ledger

_COMMENT = ("#", "//", "```")

Block = tuple[list[pa.Array], Rows]


class TextTable(Table):
    def __init__(self, source: Source, options: ReadOptions, lines: list[str]) -> None:
        self.name, self._source, self._options = source.name, source, options
        self._layout = layout = find_layout(source.name, lines or [""], options)
        self.headerless = layout.header is None
        self.header = layout.header or [str(n + 1) for n in range(layout.width)]
        if self.headerless and not any("".join(row[layout.width - 1 :]) for row in layout.sample):
            self.header.pop()  # each line ends in a delimiter
        self.preamble, self.units_row, self.sample = (
            layout.preamble,
            layout.units_row,
            layout.sample,
        )
        self._parts: dict[str, tuple[str, int]] = {}

    def split(self, column: str, parts: Sequence[str]) -> None:
        added = {key(name): (column, n) for n, name in enumerate(parts) if not self.find(name)}
        self._parts |= added
        self.columns = [*self.columns, *added]

    def unit_of(self, column: str) -> str | None:
        return super().unit_of(self.whole(column))

    def whole(self, column: str) -> str:
        return self._parts[column][0] if column in self._parts else column

    def _read(
        self, ledger: Ledger, numbers: Sequence[str], texts: Sequence[str], times: Sequence[str]
    ) -> Iterator[Rows]:
        layout = self._layout
        wanted = list(dict.fromkeys(map(self.whole, [*numbers, *texts])))
        indices = [self.columns.index(column) for column in wanted]
        at = [
            self.columns.index(column)
            for column in numbers
            if column not in (*self._dispensable, *self._parts)
        ]
        mark = (
            decimal_mark(from_texts([row[n] for row in layout.sample for n in at if n < len(row)]))
            or decimal_mark(from_texts([cell for row in layout.sample for cell in row]))
            or ("point" if layout.delimiter == "," and not self._commas_in(at) else None)
        )
        reader = CellReader(self.name, self._options, mark, self.dated)
        for line, block in self._data(ledger):
            if layout.delimiter == SPACES:
                block = _single_spaced(block)
            arrays, rows = self._regular(block, line, indices) or self._irregular(
                block, line, indices, ledger
            )
            if not rows.count:
                continue
            cells = dict(zip(wanted, arrays, strict=True))
            for column, (whole, n) in self._parts.items():
                if column in (*numbers, *texts):
                    cells[column] = _part(cells[whole], n)
            for column in numbers:
                with self._reading(rows, column):
                    reader.read_numbers(rows, column, cells[column], time=column in times)
            for column in texts:
                rows.texts[column] = reader.labels(column, cells[column])
            yield rows

    def _commas_in(self, indices: list[int]) -> bool:
        return any("," in row[n] for row in self._layout.sample for n in indices if n < len(row))

    def _data(self, ledger: Ledger) -> Iterator[tuple[int, bytes]]:
        for line, block in blocks(self._source, self._options, ledger.warnings.append):
            if (above := self._layout.first_line - line) > 0:
                block, line = b"".join(block.split(b"\n", above)[above:]), line + above
            if block:
                yield line, block

    def _regular(self, block: bytes, line: int, indices: list[int]) -> Block | None:
        """Reads a block in one go. It returns None unless every line is one row of data."""
        delimiter, names = self._layout.delimiter, [str(n) for n in indices]
        if b'"' in block and delimiter != SPACES and f'{delimiter} "'.encode() in block:
            return None
        try:
            table = pa_csv.read_csv(
                pa.py_buffer(block),
                pa_csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=[str(n) for n in range(self._layout.width)],
                ),
                pa_csv.ParseOptions(delimiter=delimiter),
                pa_csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(["0", *names], pa.string()),
                    include_columns=list(dict.fromkeys(["0", *names])),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count_lines(block):
            return None
        if self._has_other_lines(table):
            return None
        arrays = [table[name].combine_chunks() for name in names]
        return arrays, Rows(len(table), _line_of(range(line, line + len(table))))

    def _has_other_lines(self, table: pa.Table) -> bool:
        """Says whether a line of the right width may be blank, a comment or the header again."""
        if all(column.null_count for column in table.columns):
            blank = table[0].is_null()
            for column in table.columns[1:]:
                blank = pc.and_(blank, column.is_null())
            if pc.any(blank).as_py():
                return True
        if self.headerless:
            return False
        name = self.header[int(table.column_names[-1])]
        return bool(name and pc.any(pc.starts_with(table.columns[-1], name)).as_py())

    def _irregular(self, block: bytes, line: int, indices: list[int], ledger: Ledger) -> Block:
        width, kept, numbers = self._layout.width, [], []
        least = max((n + 1 for n, name in enumerate(self.header) if name), default=width)
        for offset, cells in self._records(block.decode().split("\n")[:-1]):
            if not "".join(cells).strip(" \t\0\x1a"):
                continue
            place = f"{self.name}, line {line + offset}"
            if len(cells) < least or any(cell.strip() for cell in cells[width:]):
                if cells[0].lstrip().startswith(_COMMENT):
                    ledger.leave_out("comment", place, rejected=False)
                else:
                    detail = f"{len(cells)} cells where {least} are expected"
                    ledger.leave_out(MALFORMED, f"{place}, {detail}", rejected=True)
            elif not self.headerless and all(cells[n].strip() == self.header[n] for n in indices):
                ledger.leave_out("repeated_header", place, rejected=False)
            else:
                kept.append(cells)
                numbers.append(line + offset)
        arrays = [from_texts([cells[n] for cells in kept]) for n in indices]
        return arrays, Rows(len(kept), _line_of(numbers))

    def _records(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """A quote that is never closed spoils its own line and no other."""
        delimiter = self._layout.delimiter
        numbered = iter(enumerate(lines))
        for offset, text in numbered:
            cells = text.split(delimiter)
            if '"' in text:
                following = (f"{line}\n" for line in lines[offset : offset + MAX_QUOTED_LINES])
                reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True)
                try:
                    cells = next(reader)
                except csv.Error:
                    cells = [text]
                used = lines[offset : offset + reader.line_num]
                if len(used) > 1 and self._spans_lines(cells, used):
                    list(islice(numbered, len(used) - 1))
                elif len(used) > 1 or cells[-1].endswith("\n"):
                    cells = [text]
            yield offset, cells

    def _spans_lines(self, cells: list[str], lines: list[str]) -> bool:
        width, delimiter = self._layout.width, self._layout.delimiter
        swallowed = any(cell.count(delimiter) >= width - 1 for cell in cells)
        closed = not sum(line.count('"') for line in lines) % 2
        return len(cells) == width and closed and not swallowed


def _part(cells: pa.Array, n: int) -> pa.Array:
    spaced = pc.replace_substring_regex(pc.utf8_trim_whitespace(cells), r"(\d)-", r"\1 ")
    return pc.list_element(
        pc.list_slice(pc.utf8_split_whitespace(spaced), n, n + 1, return_fixed_size_list=True), 0
    )


def _line_of(numbers: Sequence[int]) -> Callable[[int], str]:
    return lambda row: f"line {numbers[row]}"


def _single_spaced(block: bytes) -> bytes:
    text = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    # First the spaces that follow a space or start a line, then those that end one.
    blank = text == ord(" ")
    text = text[~(blank & np.append(True, (blank | (text == ord("\n")))[:-1]))]
    return bytes(text.data).replace(b" \n", b"\n")
