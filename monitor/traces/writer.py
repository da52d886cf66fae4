"""Writes states as a native trace that reads back exactly."""

import bz2
import gzip
import lzma
import os
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Self

import msgspec
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pa_csv
import pyarrow.parquet as pq

from monitor.columns.labels import Labels
from monitor.columns.states import FLAGS, REQUIRED, TEXTS, States
from monitor.errors import InputError
from monitor.traces.tables.source import open_file
from monitor.traces.tables.spreadsheet import protect

GROUP_ROWS = 1 << 18
_KINDS = {
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    ".csv": "csv",
}
_COMPRESSORS: dict[str, Callable[[Path], Any]] = {
    ".gz": lambda path: gzip.open(path, "wb", compresslevel=4),  # noqa: SIM115
    ".bz2": lambda path: bz2.open(path, "wb"),  # noqa: SIM115
    ".xz": lambda path: lzma.open(path, "wb", preset=1),  # noqa: SIM115
    ".zst": lambda path: pa.CompressedOutputStream(path.open("wb"), "zstd"),
}
_ORDER = [field.name for field in fields(States)]


class TraceWriter:
    """It writes CSV, Parquet or JSON Lines by suffix; text may add .gz, .bz2, .xz or .zst.

    An optional column may first appear in any batch: what is written already is then copied
    with that column empty.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.states = 0
        name = Path(self.path.name.lower())
        self._compress = _COMPRESSORS.get(name.suffix)
        kind = _KINDS.get(Path(name.stem).suffix if self._compress else name.suffix)
        if kind is None or (kind == "parquet" and self._compress):
            raise InputError(f"cannot tell how to write {path}: end it in .csv, .parquet or .jsonl")
        self._kind = kind
        self._columns: list[str] = []
        self._waiting: list[States] = []
        self._waiting_rows = 0
        self._parquet: Any = None
        self._file = self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, states: States) -> None:
        for start in range(0, len(states), GROUP_ROWS):
            self._waiting.append(states[start : start + GROUP_ROWS])
            self._waiting_rows += len(self._waiting[-1])
            if self._waiting_rows >= GROUP_ROWS:
                self._write_waiting()
        self.states += len(states)

    def flush(self) -> None:
        """Hands what waits to the system. A Parquet file is still unreadable until closed."""
        self._write_waiting()
        self._file.flush()

    def close(self) -> None:
        if self._file.closed:
            return
        try:
            self._write_waiting()
            if not self._columns:
                self._start(list(REQUIRED))
        finally:
            self._close_file()

    def _open(self) -> Any:
        try:
            return self._compress(self.path) if self._compress else self.path.open("wb")
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None

    def _close_file(self) -> None:
        try:
            if self._parquet is not None:
                self._parquet.close()
        finally:
            self._file.close()

    def _write_waiting(self) -> None:
        if not self._waiting:
            return
        states = States.concat(self._waiting)
        self._waiting, self._waiting_rows = [], 0
        present = {name for name, _ in states.columns()}
        columns = [name for name in _ORDER if name in present or name in self._columns]
        if not self._columns or self._kind == "jsonl":
            self._start(columns)
        elif columns != self._columns:
            self._widen(columns)
        if self._kind == "csv":
            texts = {n: c.compact() for n, c in states.columns() if isinstance(c, Labels)}
            safe: dict[str, Any] = {n: Labels(c.codes, protect(c.names)) for n, c in texts.items()}
            states = replace(states, **safe)
        self._append(states.to_arrow())

    def _start(self, columns: list[str]) -> None:
        self._columns = columns
        if self._kind == "csv":
            self._file.write(",".join(columns).encode() + b"\n")
        elif self._kind == "parquet":
            self._parquet = pq.ParquetWriter(
                self._file, _schema(columns), use_dictionary=[*TEXTS, "time", *_ORDER[6:]]
            )

    def _append(self, table: pa.Table) -> None:
        if self._kind == "jsonl":
            rows = [{k: v for k, v in row.items() if v is not None} for row in table.to_pylist()]
            self._file.write(msgspec.json.Encoder().encode_lines(rows))
            return
        for field in _schema(self._columns):
            if field.name not in table.column_names:
                table = table.append_column(field, pa.nulls(len(table), field.type))
        table = table.select(self._columns)
        if self._kind == "parquet":
            self._parquet.write_table(table)
        else:
            self._file.write(_csv_lines(table))

    def _widen(self, columns: list[str]) -> None:
        self._close_file()
        narrow, schema = self.path.with_name(f".narrow-{self.path.name}"), _schema(self._columns)
        self.path.rename(narrow)
        self._file = self._open()
        self._start(columns)
        for batch in _batches(narrow, self._kind, schema):
            self._append(pa.Table.from_batches([batch]))
        narrow.unlink()


def _schema(columns: list[str]) -> pa.Schema:
    types = {**dict.fromkeys(TEXTS, pa.string()), **dict.fromkeys(FLAGS, pa.bool_())}
    return pa.schema([(name, types.get(name, pa.float64())) for name in columns])


def _csv_lines(table: pa.Table) -> Any:
    """Text is quoted only in a batch that needs it."""
    texts = [table[name].unique() for name in TEXTS if name in table.column_names]
    special = any(pc.any(pc.match_substring_regex(t, r'[,"\r\n]')).as_py() for t in texts)
    options = pa_csv.WriteOptions(
        include_header=False, quoting_style="needed" if special else "none"
    )
    sink = pa.BufferOutputStream()
    pa_csv.write_csv(table, sink, options)
    return sink.getvalue()


def _batches(path: Path, kind: str, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    if kind == "parquet":
        with pq.ParquetFile(path) as file:
            yield from file.iter_batches(GROUP_ROWS)
        return
    with open_file(path) as stream:
        yield from pa_csv.open_csv(
            stream,
            parse_options=pa_csv.ParseOptions(newlines_in_values=True),
            convert_options=pa_csv.ConvertOptions(column_types=schema),
        )
