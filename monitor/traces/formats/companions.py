"""NN_tracksMeta and NN_recordingMeta, which lie beside the NN_tracks of drone recordings."""

import re

import numpy as np

from monitor.columns import units
from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.rows import Rows, joined
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import key, respelled
from monitor.traces.trace import Ledger

_TRACKS = re.compile(r"(?i)(.*)tracks(\.\w+)")
_COMPANION = re.compile(r"(?i)(.*)(?:tracks|recording)meta(\.\w+)")


def tracks_name(source: Source) -> str | None:
    """Returns the name of the file that `source` describes, if it is one of the two companions."""
    match = _COMPANION.fullmatch(source.file_name)
    return f"{match[1]}tracks{match[2]}" if match else None


def frame_rate(source: Source, options: ReadOptions, usual: str, notes: list[str]) -> float:
    """`usual` is a unit such as "25hz"."""
    if "time" in options.units:
        rate, origin = 1 / units.factor("time", options.units["time"]), "--unit"
    elif recording := read(source, options, "recordingMeta", ["framerate"], []):
        rate, origin = float(recording.numbers["framerate"][0]), "the recordingMeta file"
        if not 0 < rate < np.inf:
            raise InputError(
                f"the recordingMeta file of {source.name} has no usable frameRate; "
                f"give it, as in --unit time={usual}"
            )
    else:
        rate = round(1 / units.factor("time", usual), 9)
        origin = "the format's usual rate: there is no recordingMeta file"
    notes.append(f"{rate:g} frames a second, from {origin}.")
    return rate


def classes(source: Source, options: ReadOptions, id_column: str) -> dict[str, str] | None:
    """Returns the classes by vehicle."""
    meta = read(source, options, "tracksMeta", [], [key(id_column), "class"])
    if meta is None:
        return None
    return dict(zip(meta.texts[key(id_column)].tolist(), meta.texts["class"].tolist(), strict=True))


def read(
    source: Source, options: ReadOptions, suffix: str, numbers: list[str], texts: list[str]
) -> Rows | None:
    match = _TRACKS.fullmatch(source.file_name)
    companion = source.sibling(f"{match[1]}{suffix}{match[2]}") if match else None
    if companion is None:
        return None
    table = open_table(companion, ReadOptions(text_encoding=options.text_encoding))
    table.columns = respelled(table.columns, [*numbers, *texts])
    return joined(list(table.read(Ledger(), numbers=numbers, texts=texts)))
