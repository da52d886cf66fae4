"""Writes pairs or episodes as CSV, Parquet or JSON Lines, and episodes as GeoJSON."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO

import msgspec
import pyarrow as pa
import pyarrow.csv as pa_csv
import pyarrow.parquet as pq

from monitor.outputs.explain import explain
from monitor.outputs.words import counted
from monitor.pipeline.published import Episode
from monitor.traces.tables.spreadsheet import protect

log = logging.getLogger(__name__)

_EPISODES_AT_ONCE = 16_384
_NO_COORDINATES = "GeoJSON needs lat and lon, and the trace gives only lanes and positions."
_ONLY_METRES = (
    "GeoJSON needs lat and lon, and the trace gives x and y. To map them, write a .csv and "
    "open it in the GIS as points, with the site's own coordinate system."
)


@contextmanager
def table_writer(
    file: BinaryIO, suffix: str, schema: pa.Schema
) -> Iterator[Callable[[pa.Table], object]]:
    texts = [field.name for field in schema if field.type == pa.string()]
    if suffix == ".parquet":
        with pq.ParquetWriter(file, schema, use_dictionary=texts) as writer:
            yield writer.write_table
    elif suffix == ".jsonl":
        yield lambda table: file.write(msgspec.json.Encoder().encode_lines(table.to_pylist()))
    else:
        file.write(",".join(schema.names).encode() + b"\n")
        options = pa_csv.WriteOptions(include_header=False)
        yield lambda table: pa_csv.write_csv(_protected(table, texts), file, options)


def write_episodes(file: BinaryIO, suffix: str, episodes: Iterable[Episode]) -> None:
    if suffix == ".geojson":
        _write_features(file, episodes)
    elif suffix in (".csv", ".parquet"):
        from monitor.messages.schemas import json_schema

        fields = json_schema("episode")["properties"].items()
        schema = pa.schema([(name, _arrow_type(field)) for name, field in fields])
        rows = (episode.as_dict() for episode in episodes)
        with table_writer(file, suffix, schema) as write:
            while some := list(islice(rows, _EPISODES_AT_ONCE)):
                write(pa.Table.from_pylist(some, schema))
    else:
        waiting = iter(episodes)
        while lines := msgspec.json.Encoder().encode_lines(islice(waiting, _EPISODES_AT_ONCE)):
            file.write(lines)


def _arrow_type(field: dict[str, Any]) -> pa.DataType:
    """Returns a field's type from its JSON Schema, where a field that may be null has its own type
    first.
    """
    types = {"string": pa.string(), "integer": pa.int64(), "boolean": pa.bool_()}
    return types.get(field.get("anyOf", [field])[0].get("type"), pa.float64())


def _write_features(file: BinaryIO, episodes: Iterable[Episode]) -> None:
    """RFC 7946 allows only longitude and latitude, so any other episode has no geometry."""
    file.write(b'{"type":"FeatureCollection","features":[')
    unplaced: Counter[str] = Counter()
    for number, episode in enumerate(episodes):
        point = None
        if episode.lat is not None and episode.lon is not None:
            point = {"type": "Point", "coordinates": [round(episode.lon, 7), round(episode.lat, 7)]}
        else:
            unplaced[_NO_COORDINATES if episode.x is None else _ONLY_METRES] += 1
        properties = episode.as_dict() | {"explanation": explain(episode)}
        feature = {"type": "Feature", "geometry": point, "properties": properties}
        file.write((b",\n" if number else b"\n") + msgspec.json.encode(feature))
    file.write(b"\n]}\n")
    for why, count in unplaced.items():
        log.warning("WARNING: %s written with no geometry: %s", counted(count, "episode"), why)


def _protected(table: pa.Table, texts: list[str]) -> pa.Table:
    for name in texts:
        column = table[name].combine_chunks().dictionary_encode()
        safe = protect(column.dictionary).take(column.indices)
        table = table.set_column(table.schema.get_field_index(name), name, safe)
    return table
