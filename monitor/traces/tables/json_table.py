"""JSON Lines, or one JSON array, as a table. A frame counts as one row for each vehicle."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from monitor.columns.arrow import from_texts
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.cells import CellReader
from monitor.traces.tables.decoding import MAX_LINE_BYTES, blocks
from monitor.traces.tables.rows import MALFORMED, NOT_A_NUMBER, Rows
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table, key, respelled
from monitor.traces.trace import Ledger

Record = dict[str, Any]


class JsonTable(Table):
    open_ended = True

    def __init__(self, source: Source, options: ReadOptions, head: str) -> None:
        self.name, self._source, self._options = source.name, source, options
        self._is_array = head.lstrip().startswith("[")
        if self._is_array:
            values = [_first_value(head.lstrip()[1:].lstrip())]
        else:
            values = [_parsed(line.encode()) for line in head.split("\n")[:1000]]
            if not any(map(_records, values)):  # the head may end within a long first line
                _, block = next(blocks(source, options, lambda warning: None))
                values = [_parsed(block.partition(b"\n")[0])]
        names = {key(n): n for value in values for record in _records(value) or () for n in record}
        if not names:
            hint = "" if head.isascii() else " (if it is not UTF-8, give --text-encoding)"
            if not hint and head.lstrip().startswith("{\n"):
                hint = " (for messages of a layout of their own, give --mapping)"
            raise InputError(f"{self.name} is not JSON Lines: no line holds a whole object{hint}")
        self.header = list(names.values())

    def _read(
        self, ledger: Ledger, numbers: Sequence[str], texts: Sequence[str], times: Sequence[str]
    ) -> Iterator[Rows]:
        reader = CellReader(self.name, self._options, "point", self.dated)
        batches = self._array(ledger) if self._is_array else self._lines(ledger)
        for batch in batches:
            records, places = self._flattened(batch, ledger)
            if not records:
                continue
            rows = Rows(len(records), lambda row, at=places: self._place(at[row]))  # type: ignore[misc]
            names = sorted(set[str]().union(*records))
            columns = respelled([key(name) for name in names], [*numbers, *texts])
            spellings = list(zip(names, columns, strict=True))
            for column in numbers:
                if column not in columns:
                    rows.numbers[column] = np.full(rows.count, np.nan)
                    continue
                values = _values(records, [name for name, known in spellings if known == column])
                with self._reading(rows, column):
                    read_numbers(rows, column, values, reader, column in times)
            for column in texts:
                values = _values(records, [name for name, known in spellings if known == column])
                with self._reading(rows, column):
                    rows.texts[column] = read_labels(rows, column, values)
            yield rows

    def _place(self, number: int) -> str:
        return f"{'record' if self._is_array else 'line'} {number}"

    def _flattened(
        self, batch: list[tuple[int, Any]], ledger: Ledger
    ) -> tuple[list[Record], list[int]]:
        records, places = [], []
        for number, value in batch:
            found = _records(value)
            if found is None:
                place = f"{self.name}, {self._place(number)}, not a JSON object"
                ledger.leave_out(MALFORMED, place, rejected=True)
            else:
                records += found
                places += [number] * len(found)
        return records, places

    def _lines(self, ledger: Ledger) -> Iterator[list[tuple[int, Any]]]:
        for first, block in blocks(self._source, self._options, ledger.warnings.append):
            batch = []
            for number, line in enumerate(block.split(b"\n"), first):
                if line.startswith((b"#", b"//", b"```")):
                    ledger.leave_out("comment", f"{self.name}, line {number}", rejected=False)
                elif line.strip():
                    batch.append((number, _parsed(line)))
            yield batch

    def _array(self, ledger: Ledger) -> Iterator[list[tuple[int, Any]]]:
        text = bytearray()
        for _, block in blocks(self._source, self._options, ledger.warnings.append):
            text += block
            if len(text) > MAX_LINE_BYTES:
                raise InputError(
                    f"{self.name} is a JSON array of more than {MAX_LINE_BYTES >> 20} MB; "
                    "save it as JSON Lines"
                )
        try:
            yield list(enumerate(json.loads(text), 1))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.name} is not JSON: {error}") from None


def _parsed(line: bytes) -> Any:
    try:
        return msgspec.json.decode(line)
    except (ValueError, RecursionError):  # the slower parser takes NaN too
        return _first_value(line.decode().strip(), whole=True)


def _first_value(text: str, *, whole: bool = False) -> Any:
    try:
        value, end = json.JSONDecoder().raw_decode(text)
    except (ValueError, RecursionError):
        return None
    return None if whole and text[end:] not in ("", ",") else value


def _records(value: Any) -> list[Record] | None:
    if not isinstance(value, dict):
        return None
    if not isinstance(vehicles := value.get("vehicles"), list):
        return [value]
    shared = {name: item for name, item in value.items() if name != "vehicles"}
    return [{**vehicle, **shared} if isinstance(vehicle, dict) else {} for vehicle in vehicles]


def _values(records: list[Record], names: list[str]) -> list[Any]:
    values = [None] * len(records)
    for name in names:
        values = [record.get(name, value) for record, value in zip(records, values, strict=True)]
    return values


def read_numbers(
    rows: Rows, column: str, values: list[Any], reader: CellReader, time: bool
) -> None:
    if set(map(type, values)) <= {float, type(None)}:
        numbers = np.array(values, np.float64)
        if np.isnan(numbers).sum() == values.count(None):
            rows.numbers[column] = numbers
            return
    cells = from_texts(["" if value is None else str(value) for value in values])
    reader.read_numbers(rows, column, cells, time=time)


def read_labels(rows: Rows, column: str, values: list[Any]) -> Labels:
    types = set(map(type, values))
    if types & {list, dict}:
        nested = np.array([isinstance(value, list | dict) for value in values])
        rows.reject(nested, NOT_A_NUMBER, f"field {column}")
    if types & {list, dict, bool}:  # as keys, the first two fail and True passes for 1
        values = [str(v) if isinstance(v, list | dict | bool) else v for v in values]
    if float in types:
        values = [_name_of(value) if isinstance(value, float) else value for value in values]
    return Labels.of(values)


def _name_of(number: float) -> float | None:
    return int(number) if number.is_integer() else number if np.isfinite(number) else None
