"""pandas in, pandas out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from msgspec import structs

from monitor.errors import InputError
from monitor.outputs.pair_table import SCHEMA, PairTable
from monitor.pipeline.published import Episode
from monitor.pipeline.selection import Selection
from monitor.replay import replay
from monitor.settings import Settings, load_settings
from monitor.traces.options import ReadOptions
from monitor.traces.reading import from_frame
from monitor.traces.trace import Trace

_MAPPING = (
    "columns",
    "units",
    "classes",
    "layout",
    "reference",
    "positions",
    "time_format",
    "conditions",
)
_UNBOUNDED = ("peak_demand", "min_ttc", "max_drac", "max_mdrac", "min_time_gap")


@dataclass(frozen=True)
class Analysis:
    pairs: pd.DataFrame
    episodes: pd.DataFrame
    summary: dict[str, Any]


def split_options(options: Mapping[str, Any]) -> tuple[ReadOptions, Settings]:
    """Keywords say how to read a table, or are settings."""
    mapping = {name: value for name, value in options.items() if name in _MAPPING}
    for name in ("columns", "units", "classes"):
        given = mapping.get(name) or {}
        if not isinstance(given, Mapping):
            raise InputError(f"{name} is a dict from fields to their {name}, not {given!r}")
        mapping[name] = {field: "" if to is None else str(to) for field, to in given.items()}
    mapping["layout"] = Path(mapping["layout"]) if mapping.get("layout") else None
    others = {name: value for name, value in options.items() if name not in _MAPPING}
    with _in_python():
        reading = ReadOptions(**mapping)
    settings = load_settings(**others, reference=reading.reference)
    return replace(reading, kinds=settings.kinds, filter=settings.filter), settings


def read_frame(states: pd.DataFrame, options: ReadOptions) -> Trace:
    with _in_python():
        return from_frame(states, options)


@contextmanager
def _in_python() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if "--" in str(error):
            error.add_note('In Python, --column lane=L is columns={"lane": "L"}; --unit is units=.')
        raise


def analyze_frame(states: pd.DataFrame, options: dict[str, Any]) -> Analysis:
    reading, settings = split_options(options)
    trace, everything = read_frame(states, reading), Selection()
    tables = [SCHEMA.empty_table()]
    pair_table = PairTable(tables.append)
    summary, closed = replay(trace, settings, everything, [pair_table.add])
    pair_table.finish()

    pairs = pa.concat_tables(tables).to_pandas()
    pairs["unsafe_response"] = pairs["unsafe_response"].astype("boolean")
    pairs["safe_speed"] = pairs["safe_speed"].fillna(float("-inf"))
    pairs = pairs.sort_values(["time", "road", "lane", "position"], ignore_index=True)
    episodes = pd.DataFrame(map(structs.astuple, closed), columns=list(Episode.__struct_fields__))
    for name in _UNBOUNDED:
        episodes[name] = episodes[name].astype(float).fillna(float("inf"))
    return Analysis(pairs, episodes, asdict(summary))
