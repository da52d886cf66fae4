"""Tables whose columns have types: Parquet, Arrow files and streams, and data frames."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.ahead import ahead
from monitor.columns.arrow import to_numpy
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.cells import CellReader, floats
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table
from monitor.traces.trace import Ledger

BATCH_ROWS = 1 << 18
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

# From the wanted columns, and those of them that are names, to batches.
Batches = Callable[[list[str], list[str]], Iterator[pa.RecordBatch]]


class TypedTable(Table):
    def __init__(
        self, name: str, options: ReadOptions, header: list[str], rows: int, batches: Batches
    ) -> None:
        self.name, self.header, self.expected_rows = name, header, rows
        self._options, self._batches = options, batches

    def _read(
        self, ledger: Ledger, numbers: Sequence[str], texts: Sequence[str], times: Sequence[str]
    ) -> Iterator[Rows]:
        written = {column: self.header[self.columns.index(column)] for column in (*numbers, *texts)}
        reader = CellReader(self.name, self._options, "point", self.dated)
        first = 1
        for batch in self._batches(list(written.values()), [written[column] for column in texts]):
            if not len(batch):
                continue
            rows = Rows(len(batch), lambda row, first=first: f"row {first + row}")  # type: ignore[misc]
            for column in numbers:
                with self._reading(rows, column):
                    self._numbers(rows, column, batch[written[column]], reader, column in times)
            for column in texts:
                with self._reading(rows, column):
                    rows.texts[column] = self._labels(column, batch[written[column]])
            yield rows
            first += len(batch)

    def _numbers(
        self, rows: Rows, column: str, cells: pa.Array, reader: CellReader, time: bool
    ) -> None:
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        kind = cells.type
        if _is_text(kind):
            reader.read_numbers(rows, column, cells.cast(pa.string()), time=time)
        elif time and hasattr(kind, "unit") and not pa.types.is_date(kind):
            self.dated.add(column)
            ticks = cells.view(pa.int64() if kind.bit_width == 64 else pa.int32())
            rows.numbers[column] = floats(ticks) / _PER_SECOND[kind.unit]
        elif _is_number(kind):
            rows.numbers[column] = floats(cells)
        else:
            raise InputError(f"{self.name}: column {column} holds {kind}, not numbers")

    def _labels(self, column: str, cells: pa.Array) -> Labels:
        if pa.types.is_dictionary(cells.type):
            if cells.dictionary.type == pa.string():
                return _dictionary_labels(cells)
            cells = cells.dictionary_decode()
        kind = cells.type
        if not (_is_text(kind) or _is_number(kind)):
            raise InputError(f"{self.name}: column {column} holds {kind}, not text or integers")
        if pa.types.is_floating(kind):  # integers that passed through a column with gaps
            cells = cells.cast(pa.float64())
            cells = pc.if_else(pc.is_finite(cells), cells, pa.nulls(len(cells), cells.type))
        try:
            return Labels.of(cells if pa.types.is_integer(kind) else cells.cast(pa.string()))
        except pa.ArrowInvalid:
            raise InputError(f"{self.name}: column {column} is not UTF-8 text") from None


def open_typed(source: Source, options: ReadOptions) -> Table:
    opener = _parquet if source.head.startswith(b"PAR1") else _arrow
    return TypedTable(source.name, options, *opener(source))


def _parquet(source: Source) -> tuple[list[str], int, Batches]:
    import pyarrow.parquet as pq

    def batches(columns: list[str], texts: list[str]) -> Iterator[pa.RecordBatch]:
        done = 0
        with (
            _explained(source),
            source.seekable_path() as path,
            pa.OSFile(os.fsencode(path)) as stored,
            pq.ParquetFile(
                stored, read_dictionary=[n for n in texts if n in flat], pre_buffer=False
            ) as file,
            closing(ahead(file.iter_batches(BATCH_ROWS, columns=columns))) as decoded,
        ):
            for batch in decoded:
                yield batch
                done += len(batch)
                source.report(done / max(count, 1))

    with _explained(source), source.seekable_path() as path, path.open("rb") as stored:
        file = pq.ParquetFile(stored)
        header, count = file.schema_arrow.names, file.metadata.num_rows
        flat = {field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)}
    return header, count, batches


def _arrow(source: Source) -> tuple[list[str], int, Batches]:
    is_file = source.head.startswith(b"ARROW1")

    def batches(columns: list[str], texts: list[str]) -> Iterator[pa.RecordBatch]:
        with _explained(source), source.seekable_path() as path, path.open("rb") as stored:
            if is_file:
                file = pa.ipc.open_file(stored)
                found = map(file.get_batch, range(file.num_record_batches))
            else:
                found = pa.ipc.open_stream(stored)
            for batch in found:
                batch.validate(full=True)
                yield batch

    with _explained(source), source.seekable_path() as path, path.open("rb") as stored:
        header = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(stored).schema.names
    return header, 0, batches


@contextmanager
def _explained(source: Source) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{source.name} is damaged or cut short: {cause}") from None


def _dictionary_labels(cells: pa.DictionaryArray) -> Labels:
    """Makes labels without a copy, where the dictionary is fit to be the names as it is."""
    names = cells.dictionary
    if cells.null_count or names.null_count or len(names.unique()) < len(names):
        return Labels.of(cells.dictionary_decode())
    return Labels(to_numpy(cells.indices).astype(np.int32, copy=False), names)


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary())


def _is_number(kind: pa.DataType) -> bool:
    checks = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
    return pa.types.is_boolean(kind) or any(check(kind) for check in checks)
