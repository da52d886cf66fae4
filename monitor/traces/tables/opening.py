"""Tells from a file's first bytes which kind of table it is."""

import re
from dataclasses import replace

from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.decoding import head_text
from monitor.traces.tables.json_table import JsonTable
from monitor.traces.tables.source import HEAD_BYTES, Source
from monitor.traces.tables.table import Table
from monitor.traces.tables.text_table import TextTable
from monitor.traces.tables.typed_table import open_typed

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


def open_table(source: Source, options: ReadOptions) -> Table:
    """Raises InputError when the content is no table."""
    if source.head.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")):
        return open_typed(source, options)
    return _open_text(source, options)


def _open_text(source: Source, options: ReadOptions) -> Table:
    text = head_text(source, options)
    start = text.lstrip()[:4000]
    if not start:
        raise InputError(f"{source.name} is empty")
    if len(_CONTROL.findall(start)) > len(start) / 20:
        raise InputError(f"{source.name} is neither text nor a binary trace of a known format")
    if start.startswith("version https://git-lfs"):
        raise InputError(f"{source.name} is a Git LFS pointer; `git lfs pull` fetches the data")
    if re.match(r"<[?!\w]", start):
        raise InputError(
            f"{source.name} is XML or HTML, and not SUMO floating-car data or CommonRoad"
        )
    if re.match(r'((#|//|```).*\n\s*)*(\[\s*)?\{\s*"', start):
        return JsonTable(source, options, text)
    if source.sheet is not None and options.delimiter is None and "," in start:
        options = replace(options, delimiter=",")
    lines = text.split("\n")
    return TextTable(source, options, lines[:-1] if len(source.head) == HEAD_BYTES else lines)
