"""A log of the messages that `ingest` reads: one to a line, or whole JSON documents."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from monitor.columns.labels import Labels
from monitor.columns.states import NUMBERS, REQUIRED, TEXTS, States
from monitor.errors import InputError
from monitor.messages.foreign.convert import Converted, Converter
from monitor.messages.foreign.mapping import ADDED_MEASUREMENT_TIME, load_mapping
from monitor.messages.foreign.values import LENIENT_JSON, SKIPS, parsed_json
from monitor.messages.refusal import Refused
from monitor.messages.wire import Message
from monitor.settings import Settings
from monitor.traces.collector import Collector
from monitor.traces.options import ReadOptions
from monitor.traces.tables import decoding
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.source import Source
from monitor.traces.trace import Ledger, Trace

MAX_DOCUMENT_BYTES = 256 * 2**20  # a document is held whole, unlike lines
_BATCH = 20_000
# Keys that hold an object or a list in a known message, and in no table.
_TELLTALE = re.compile(
    r'"(coreData|SensorDataSharingMessage|sdsm_time_stamp|basic_container|camParameters'
    r'|cpmContainers)"\s*:\s*[{\[]'
)
_BETWEEN_MESSAGES = re.compile(r"[\s,\[\]]*")


def recognises(source: Source, columns: Sequence[str]) -> bool:
    with suppress(InputError):
        text = decoding.head_text(source, ReadOptions())
        is_processed_bsm = '"geometry"' in text and '"secMark"' in text
        return "{" in text[:4096] and (is_processed_bsm or bool(_TELLTALE.search(text)))
    return False


def read(source: Source, options: ReadOptions) -> Trace:
    """The file is one site, unless a mapping names them."""
    mapping = load_mapping(options.mapping) if options.mapping else None
    converter = Converter(Settings(kinds=dict(options.kinds)), mapping)
    collector = Collector(source.name, may_spill=options.may_spill)
    states: list[Message] = []
    lines: list[int] = []
    formats: set[str] = set()
    for line, message in _messages(source, options, collector.ledger):
        name, found, refusals, _ = (
            Converted("unknown", [], [message])
            if isinstance(message, Refused)
            else converter.convert_parsed(message)
        )
        formats.add(name)
        for refusal in refusals:
            place = ", ".join(filter(None, (source.name, f"line {line}", refusal.detail)))
            collector.ledger.leave_out(refusal.reason, place, rejected=refusal.reason not in SKIPS)
        for state in found:
            state.road = state.road or source.stem
        states += found
        lines += [line] * len(found)
        if len(states) >= _BATCH:
            _collect(collector, states, lines)
            states, lines = [], []
    _collect(collector, states, lines)
    if anonymous := collector.ledger.skipped["anonymous_id"]:
        collector.ledger.warnings.append(
            f"Messages with no id of their own: {anonymous:,}. Their vehicles are in no pair, so a "
            "conflict with one is not seen."
        )
    collector.ledger.assumptions += [
        f"Only equipped vehicles send {sent}, so the nearest sender ahead may not be the leader."
        for sent, names in (("BSMs", {"bsm", "processed_bsm"}), ("CAMs", {"cam"}))
        if names & formats
    ]
    if "sdsm" in formats and mapping != ADDED_MEASUREMENT_TIME:
        collector.ledger.assumptions.append(
            "An SDSM's measurementTime is how much earlier than the message an object was seen "
            f"(--mapping {ADDED_MEASUREMENT_TIME} says later)."
        )
    return collector.trace("messages")


def _collect(collector: Collector, states: list[Message], lines: list[int]) -> None:
    columns: dict[str, Any] = {}
    for name in (*TEXTS, *NUMBERS):
        values = [getattr(state, name, None) for state in states]
        if name in REQUIRED or values.count(None) < len(values):
            columns[name] = Labels.of(values) if name in TEXTS else np.array(values, np.float64)
    if any(context := [bool(state.context) for state in states]):
        columns["context"] = np.array(context)
    collector.add(States(**columns), Rows(len(states), lambda row: f"line {lines[row]}"))


def _messages(source: Source, options: ReadOptions, ledger: Ledger) -> Iterator[tuple[int, Any]]:
    """Yields each message with its line, either parsed or as the reason why it could not be."""
    blocks = decoding.blocks(source, options, ledger.warnings.append)
    first = next(blocks, (1, b""))
    if not _one_to_a_line(first[1]):
        yield from _documents(source, chain([first], blocks))
        return
    for start, block in chain([first], blocks):
        for line, text in enumerate(block.split(b"\n"), start):
            if text.strip():
                yield line, _parsed(text)


def _parsed(text: bytes) -> Any:
    try:
        return parsed_json(text)
    except Refused as refusal:
        return refusal


def _one_to_a_line(start: bytes) -> bool:
    """A log's first line may be cut short, but an array's last line is whole too."""
    lines = [line for line in start.split(b"\n", 100)[:100] if line.strip()][:3]
    whole = [isinstance(_parsed(line), dict | list) and line[:1] in b"{[" for line in lines]
    return any(whole[:1]) or (any(whole) and not lines[0].lstrip().startswith(b"["))


def _documents(source: Source, blocks: Iterator[tuple[int, bytes]]) -> Iterator[tuple[int, Any]]:
    """Yields objects one after another, or in an array."""
    data = bytearray()
    for _, block in blocks:
        data += block
        if len(data) > MAX_DOCUMENT_BYTES:
            limit = f"{MAX_DOCUMENT_BYTES >> 20} MiB"
            raise InputError(f"{source.name} is more than {limit}; write one message to a line")
    text, start, end, line = data.decode(), 0, 0, 1
    while (between := _BETWEEN_MESSAGES.match(text, end)) and between.end() < len(text):
        line, start = line + text.count("\n", start, between.end()), between.end()
        try:
            message, end = LENIENT_JSON.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source.name} is not JSON from line {line} on: {error}") from None
        yield line, message
