"""Text in any encoding and with any line ends, as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.source import Source

BLOCK_BYTES = 1 << 22
MAX_LINE_BYTES = 1 << 26
MAX_QUOTED_LINES = 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What `surrogateescape` makes of a byte that is not UTF-8: that byte in Windows-1252.
_LEGACY = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def head_text(source: Source, options: ReadOptions) -> str:
    """Returns the start of the file; its last line may be cut short."""
    encoding = _encoding(source, options)
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    try:
        text = codecs.getincrementaldecoder(encoding)(errors).decode(source.head)
    except UnicodeError:
        raise _not_in(source, encoding, 1) from None
    text = text if text.isascii() else _translated(text)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


@lru_cache(maxsize=1)
def _translated(head: str) -> str:
    """Decodes the head of a file. That is slow for a binary one, which every format looks at in
    turn.
    """
    return head.translate(_LEGACY)


def blocks(
    source: Source, options: ReadOptions, warn: Callable[[str], None]
) -> Iterator[tuple[int, bytes]]:
    """Yields the number of each block's first line, and its lines, each ending in a line feed."""
    line, warned = 1, False
    for block in _whole_lines(source, _encoding(source, options)):
        if not block.isascii():
            block = block.replace(codecs.BOM_UTF8, b"")
            try:
                block.decode()
            except UnicodeDecodeError as error:
                where = line + block.count(b"\n", 0, error.start)
                if options.text_encoding:
                    raise _not_in(source, options.text_encoding, where) from None
                if not warned:
                    warn(
                        f"Line {where} is not UTF-8 and was read as Windows-1252. If names look "
                        "wrong, give the code page with --text-encoding."
                    )
                warned = True
                block = block.decode(errors="surrogateescape").translate(_LEGACY).encode()
        yield line, block
        line += count_lines(block)


def pieces(source: Source, options: ReadOptions) -> Iterator[str]:
    """Returns the text, cut anywhere: for a file that need not have lines."""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    return map(decoder.decode, _as_utf8(source, _encoding(source, options)))


def count_lines(block: bytes) -> int:
    """Counts lines, several times faster than `block.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _encoding(source: Source, options: ReadOptions) -> str:
    for mark, name in _MARKS.items():
        if source.head.startswith(mark):
            return name
    if source.head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if options.text_encoding:
        return codecs.lookup(options.text_encoding).name
    start = source.head[:400]
    for name, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > 0.4 * len(start) and not start[low::2].count(0):
            return name
    return "utf-8"


def _whole_lines(source: Source, encoding: str) -> Iterator[bytes]:
    rest, after_return = b"", False
    for chunk in _as_utf8(source, encoding):
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        rest += chunk
        if end := _end_of_records(rest):
            yield rest[:end]
            rest = rest[end:]
        elif len(rest) > MAX_LINE_BYTES:
            raise InputError(f"{source.name} has a line of more than {MAX_LINE_BYTES >> 20} MB")
    if rest:
        yield rest if rest.endswith(b"\n") else rest + b"\n"


def _end_of_records(text: bytes) -> int:
    """Returns the place after the last line end that is outside quotes, if there is one close to
    the end.
    """
    last = end = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(MAX_QUOTED_LINES):
        if not quotes % 2:
            return end
        start = text.rfind(b"\n", 0, end - 1) + 1
        quotes -= text.count(b'"', start, end)
        end = start
    return last


def _as_utf8(source: Source, encoding: str) -> Iterator[bytes]:
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 1
    with source.open() as stream:
        while chunk := stream.read(BLOCK_BYTES):
            if encoding != "utf-8":
                try:
                    chunk = decoder.decode(chunk).encode()
                except UnicodeError as error:
                    sound = chunk[: getattr(error, "start", 0)]
                    raise _not_in(source, encoding, lines + sound.count(b"\n")) from None
                lines += chunk.count(b"\n")
            yield chunk


def _not_in(source: Source, encoding: str, line: int) -> InputError:
    return InputError(
        f"{source.name}, line {line} is not {encoding} text; give its encoding with --text-encoding"
    )
