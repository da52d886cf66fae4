"""Rows from floating-car data as CSV or Parquet, by SUMO itself or by its xml2csv tool."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from monitor.arrays import Bools
from monitor.columns.arrow import to_numpy
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.traces.formats.sumo.detection import table_prefix
from monitor.traces.formats.sumo.fcd_xml import NOT_A_VEHICLE, TEXTS
from monitor.traces.options import ReadOptions
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.source import Source
from monitor.traces.trace import Ledger


def table_rows(
    source: Source, options: ReadOptions, ledger: Ledger, numbers: Sequence[str]
) -> Iterator[Rows]:
    """Yields batches with `time`, the named numbers and TEXTS; empty where there is no
    such column.
    """
    table = open_table(source, options)
    prefix = table_prefix(table.columns) or ("vehicle_" if "vehicle_id" in table.columns else "")
    time = "timestep_time" if prefix else "time"

    def present(*columns: str) -> list[str]:
        return [column for column in columns if column in table.columns]

    if not present(f"{prefix}id"):
        raise InputError(f"{source.name} has no column named vehicle_id, so it is not SUMO's")
    others = [name for name in present("person_id", "container_id") if name != f"{prefix}id"]
    texts = present(*(prefix + name for name in (*TEXTS, "edge")))
    for rows in table.read(
        ledger,
        numbers=present(*(prefix + name for name in numbers)),
        texts=[*texts, *others],
        times=[time],
    ):
        blank, missing = Labels.constant("", rows.count), np.full(rows.count, np.nan)
        given = {name: _is_given(column) for name, column in rows.texts.items()}
        nothing = np.zeros(rows.count, bool)
        has_id, has_lane, has_edge = (
            given.get(prefix + n, nothing) for n in ("id", "lane", "edge")
        )
        rows.texts = {name: rows.texts.get(prefix + name, blank) for name in TEXTS}
        rows.numbers = {
            "time": rows.numbers[time],
            **{name: rows.numbers.get(prefix + name, missing) for name in numbers},
        }
        is_other = np.logical_or.reduce([nothing, *(given[name] for name in others)])
        rows.skip(~has_lane & (has_edge | is_other), NOT_A_VEHICLE)
        rows.skip(~has_id & ~has_lane & np.isnan(rows.numbers["pos"]), "empty_time_step")
        yield rows


def _is_given(texts: Labels) -> Bools:
    given: Bools = (to_numpy(pc.binary_length(texts.names)) > 0).take(texts.codes)
    return given
