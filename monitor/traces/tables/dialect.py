"""Finds the delimiter, the header and the first row of data in the first lines of a text."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from monitor.errors import InputError
from monitor.traces.options import ReadOptions

SAMPLE_LINES = 200
SPACES = " "  # as a delimiter: any run of spaces and tabs

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d([.,'\u2019\xa0\u202f]?\d| \d{3})*\.?([eE][-+]?\d+)?")
_COLUMN_WORD = re.compile(r"(?i)time|speed|vel|lane|pos|frame|local|ivs|(\b|_)id\b")
_NO_VALUE = re.compile(r"(?i)#.*|n/?a|nan|null|none")
_EXCEL_HINT = re.compile(r'(?i)"?sep=(.)"?\W*')
_VISSIM_HEADER = re.compile(r'(?i)[",;\s]*\$VEHICLE:')

Cells = list[str]


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    width: int
    header: Cells | None
    units_row: Cells
    preamble: list[Cells]
    first_line: int  # of the data
    sample: list[Cells]  # of the data


def find_layout(name: str, lines: list[str], options: ReadOptions) -> Dialect:
    header_line = options.header_line
    if header_line is None:  # its comments repeat the header in several forms
        header_line = next((n + 1 for n, at in enumerate(lines) if _VISSIM_HEADER.match(at)), None)
    if header_line and header_line > len(lines):
        raise InputError(f"{name} has no line {header_line} near its start (--header-line)")
    skipped = max((header_line or 0) - 1, 0)
    lines = lines[: skipped + SAMPLE_LINES]
    hint = _EXCEL_HINT.fullmatch(lines[0])
    delimiter = options.delimiter or (hint[1] if hint else _delimiter(lines[skipped:]))
    if not delimiter.isascii() or delimiter in '"\0':
        raise InputError(f"{name}, line 1 names a delimiter that cannot be used; use --delimiter")
    rows = [split(line, delimiter) for line in lines]
    width = _usual_width(rows[skipped:])
    if width < 2:
        raise InputError(
            f"{name} is not a table: no comma, semicolon, tab or space divides its lines "
            "(--delimiter names another character)"
        )
    numeric = _numeric_columns(rows[skipped:], width)
    at = _header_row(rows, width, numeric) if header_line is None else header_line - 1
    if at < 0:
        holds_data = (n for n, row in enumerate(rows) if 2 * _numbers(row) > len(_trimmed(row)))
        start = next(holds_data, 0) if header_line is None else 0
        return Dialect(delimiter, width, None, [], rows[:start], start + 1, rows[start:])

    header = _trimmed([rows[at][0].lstrip("#% "), *rows[at][1:]] if rows[at] else [])
    if delimiter == SPACES and header[:1] == [""]:
        header = header[1:]
    body = [row for row in rows[at + 1 :] if _numbers(row)]
    if not body or len(header) > width or any(len(row) == len(header) for row in body):
        width = max(len(header), len(rows[at]) if delimiter != SPACES else 0)
    elif width > len(rows[at]) and all(any(row[len(rows[at]) :]) for row in body):
        raise InputError(
            f"{name}, line {at + 1} names {len(header)} columns, but the rows below have {width}. "
            "If numbers have decimal commas, they need quotes or another delimiter; see also "
            "--delimiter and --header-line"
        )
    below = rows[at + 1] if at + 1 < len(rows) else []
    units_row = below if below != rows[at] and _is_units_row(below, numeric) else []
    start = at + 1 + bool(units_row)
    header += [""] * (width - len(header))
    return Dialect(delimiter, width, header, units_row, rows[:at], start + 1, rows[start:])


def split(line: str, delimiter: str) -> Cells:
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """Returns the one that sets most numbers free: the wrong one leaves "5;1" or "0.5," behind."""
    present = [d for d in _DELIMITERS if any(d in line for line in lines)] or [","]
    if len(present) == 1:
        return present[0]

    def merit(delimiter: str) -> tuple[float, int]:
        rows = [split(line, delimiter) for line in lines[:60]]
        width = _usual_width(rows)
        regular = [row for row in rows if len(row) == width > 1]
        if delimiter == SPACES:  # they occur within cells too, so must win clearly
            return 0.6 * sum(map(_numbers, regular)), 0
        return sum(map(_numbers, regular)), len(regular)

    best, first = max(present, key=merit), next((line for line in lines if line.strip()), "")
    if best not in first:  # it may only divide lists inside cells
        for delimiter in present:
            header, *rows = (split(line, delimiter) for line in lines[:60] if line.strip())
            is_header = len(header) > 2 and all(header) and not _numbers(header)
            if is_header and all(len(row) == len(header) and _numbers(row) for row in rows):
                return delimiter
    return best


def _usual_width(rows: list[Cells]) -> int:
    cells: Counter[int] = Counter()
    for row in rows:
        cells[len(row)] += sum(map(bool, row))
    return max(cells, key=lambda width: (width > 1, cells[width]), default=0)


def _numeric_columns(rows: list[Cells], width: int) -> list[int]:
    body = [row for row in rows if len(row) == width and _numbers(row)][-40:]
    most = max(map(_numbers, body), default=0)
    body = [row for row in body if 2 * _numbers(row) > most]  # not "Vehicles,9,,," above the data
    counts = Counter(n for row in body for n, cell in enumerate(row) if _NUMBER.fullmatch(cell))
    return [n for n, count in counts.items() if 2 * count >= len(body)]


def _header_row(rows: list[Cells], width: int, numeric: list[int]) -> int:
    """Returns, of the lines of words above the data, the one most like column names, or -1 if none
    is.
    """
    best, best_merit = -1, (0, 0)
    for at, row in enumerate(rows):
        numbers = _numbers([row[n] for n in numeric if n < len(row)])
        if numeric and len(row) >= width and numbers > 0.9 * len(numeric):
            break
        names = {cell for cell in row if cell and not _NUMBER.fullmatch(cell)}
        merit = (sum(bool(_COLUMN_WORD.search(cell)) for cell in names), len(names))
        plausible = 4 * numbers <= len(numeric) and (2 * len(names) > width or merit[0] > 2)
        if plausible and merit >= best_merit and (best < 0 or row != rows[best]):
            best, best_merit = at, merit
    return best


def _is_units_row(row: Cells, numeric: list[int]) -> bool:
    cells = [row[n] for n in numeric if n < len(row) and row[n]]
    words = [cell for cell in cells if not _NO_VALUE.fullmatch(cell)]
    return len(row) > 1 and bool(words) and not _numbers(row)


def _numbers(row: Cells) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in row)


def _trimmed(row: Cells) -> Cells:
    return row[: max((n + 1 for n, cell in enumerate(row) if cell), default=0)]
