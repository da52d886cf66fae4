"""Numbers and names from cells of text, however they are spelled."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.arrays import Bools, Floats
from monitor.columns.arrow import from_numpy, from_texts, to_numpy
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.traces.options import Decimal, ReadOptions
from monitor.traces.tables.dates import DateReader
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.spreadsheet import unprotect

_PLAIN = r"(?i)^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)$"
_NOT_GIVEN = r"(?i)^(|-|na|n/a|null|none|\\N)$"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234: a thousand, or one and a bit
_GROUPED = r"^[-+]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?$"
_FRACTION = r"^[-+]?\d*%s\d+([eE][-+]?\d+)?$"
_WHOLE = re.compile(r"-?\d+[.,]0+|-?\d([.,]\d+[eE][-+]?|[eE][-+])\d{1,2}", re.ASCII)


@dataclass
class CellReader:
    """Reads the columns of one table, and remembers what it has learnt of their spelling."""

    name: str
    options: ReadOptions
    usual_mark: Decimal | None  # the decimal mark of the table as a whole
    dated: set[str]  # collects the columns that turn out to hold dates
    _marks: dict[str, Decimal | None] = field(default_factory=dict)
    _dotted_names: dict[str, bool] = field(default_factory=dict)

    def read_numbers(self, rows: Rows, column: str, cells: pa.Array, *, time: bool) -> None:
        def refuse(row: int, problem: str) -> InputError:
            value = cells[row].as_py()[:40]
            return InputError(f"{self.name}, {rows.place(row)}: {column} {value!r} {problem}")

        unreadable: Bools | None
        if time and (column in self.dated or DateReader(self.options).applies(cells)):
            self.dated.add(column)
            values, unreadable = DateReader(self.options).seconds(cells, refuse)
        else:
            values, unreadable = self._numbers(column, cells, refuse)
        rows.numbers[column] = values
        if unreadable is not None and unreadable.any():
            rows.unreadable[column] = unreadable

    def labels(self, column: str, cells: pa.Array) -> Labels:
        """Returns the cells trimmed, and with "3.0" as "3", unless the column has names such as
        "3.1" too.
        """
        raw = Labels.of(cells)
        if _matches(raw.names, r"^(-?\d+|[A-Za-z][\w.#-]*|)$").all():
            return raw
        names = pc.utf8_trim(pc.utf8_trim_whitespace(raw.names), "\0")
        names = pc.if_else(pc.starts_with(raw.names, "'"), raw.names, names)  # protected as it is
        if column not in self._dotted_names:
            self._dotted_names[column] = bool(_matches(names, r"^\d+\.\d*[1-9]\d*$").any())
        texts = [
            unicodedata.normalize("NFC", name).replace("\xa0", " ") for name in names.to_pylist()
        ]
        if not self._dotted_names[column]:
            texts = [_whole(text) if _WHOLE.fullmatch(text) else text for text in texts]
        return Labels.of(unprotect(from_texts(texts))).take(raw.codes)

    def _mark_of(self, cells: pa.Array) -> Decimal | None:
        """Returns a column's decimal mark, or None if nothing shows it or it contradicts the rest
        of the table.
        """
        if self.usual_mark is None:
            return decimal_mark(cells)
        return self.usual_mark if decimal_mark(cells[:2000]) in (None, self.usual_mark) else None

    def _numbers(
        self, column: str, cells: pa.Array, refuse: Callable[[int, str], InputError]
    ) -> tuple[Floats, Bools | None]:
        if self._marks.get(column) is None:
            self._marks[column] = self.options.decimal or self._mark_of(cells)
        mark = self._marks[column]
        if mark == "point" or (mark == "comma" and not _has(cells, ".")):
            plain = cells if mark == "point" else pc.replace_substring(cells, ",", ".")
            try:
                plain[:100].cast(pa.float64())  # failing is slow, so fail early
                return floats(plain), None
            except pa.ArrowInvalid:
                pass
        cells = _without_ornament(cells)
        if mark is None and (either := _matches(cells, _EITHER)).any():
            raise refuse(
                int(either.argmax()),
                "may have a decimal mark or a thousands separator; "
                "say which with --decimal point or --decimal comma",
            )
        cells = _with_decimal_point(cells, mark)
        readable = _matches(cells, _PLAIN)
        values = np.full(len(cells), np.nan)
        values[readable] = floats(cells.filter(from_numpy(readable)))
        unreadable = ~(readable | _matches(cells, _NOT_GIVEN) | to_numpy(cells.is_null()))
        values[unreadable] = np.inf
        return values, unreadable


def floats(column: pa.Array) -> Floats:
    """Null becomes NaN; NaN, a failed measurement, becomes infinity."""
    column = column.cast(pa.float64(), safe=False)
    values = to_numpy(column)
    if len(values) and np.isnan(values.min()):
        return np.where(np.isnan(values) & to_numpy(column.is_valid()), np.inf, values)
    return values


def decimal_mark(cells: pa.Array) -> Decimal | None:
    """Returns the mark that most cells prove, if any do."""
    cells = _without_ornament(cells)
    clear = ~_matches(cells, _EITHER)
    point, comma = (
        (_matches(cells, f"{_FRACTION % mark}|{_GROUPED % (group, mark)}") & clear).sum()
        for mark, group in ((r"\.", ","), (",", r"\."))
    )
    return None if point == comma else "point" if point > comma else "comma"


def _without_ornament(cells: pa.Array) -> pa.Array:
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "\u2212", "-")
    cells = pc.utf8_trim_whitespace(cells)
    accounting = r"^\(([\d.,]+)\)$|^([\d.,]+)-$"
    cells = _replaced(cells, _matches(cells, accounting), accounting, r"-\1\2")
    spaced = _matches(cells, _GROUPED % ("[ '\u2019]", "[.,]"))
    return _replaced(cells, spaced, "[ '\u2019]", "")


def _with_decimal_point(cells: pa.Array, mark: Decimal | None) -> pa.Array:
    either = _matches(cells, _EITHER)
    by_commas = _matches(cells, _GROUPED % (",", r"\.")) & (~either | (mark == "point"))
    by_points = _matches(cells, _GROUPED % (r"\.", ",")) & (~either | (mark == "comma"))
    cells = _replaced(_replaced(cells, by_commas, ",", ""), by_points, r"\.", "")
    return pc.replace_substring(cells, ",", ".")


def _replaced(cells: pa.Array, these: Bools, pattern: str, text: str) -> pa.Array:
    if not these.any():
        return cells
    return pc.if_else(from_numpy(these), pc.replace_substring_regex(cells, pattern, text), cells)


def _matches(cells: pa.Array, pattern: str) -> Bools:
    return to_numpy(pc.match_substring_regex(cells, pattern))


def _has(cells: pa.Array, text: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, text)).as_py())


def _whole(text: str) -> str:
    if re.fullmatch(_EITHER, text):  # "1,000" is not vehicle 1
        return text
    value = float(text.replace(",", "."))
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else text
