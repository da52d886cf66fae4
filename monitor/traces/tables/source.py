"""The bytes of an input file, whatever it is compressed with."""

import bz2
import gzip
import io
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from monitor.errors import InputError
from monitor.traces.tables import workbook

HEAD_BYTES = 1 << 18
STANDARD_INPUT = "-"
MAX_ZIP_MEMBERS = 10_000
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd", ".zip")
_NOTES = ("readme", "license", "licence")
_DOCUMENTS = (".pdf", ".md", ".png", ".jpg", ".jpeg", ".doc", ".docx", ".html", ".htm")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": lambda raw: gzip.GzipFile(fileobj=raw),
    **{b"BZh%d1AY&SY" % level: bz2.BZ2File for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    b"\x28\xb5\x2f\xfd": lambda raw: pa.CompressedInputStream(raw, "zstd"),
}


@dataclass(frozen=True)
class Source:
    """This is a file, a member of a zip archive or a sheet. It can be opened any number
    of times.
    """

    path: Path
    name: str  # for messages
    stem: str  # names the road, where the format has no name for it
    member: str | None = None
    size: int = 0  # as stored
    report: Callable[[float], None] = field(default=lambda share: None, compare=False)
    sheet: str | None = None
    hidden: bool = False  # of a sheet
    # A temporary file that stands in for a pipe or a sheet, and lasts as long as this does.
    copy: IO[bytes] | None = field(default=None, compare=False)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Opens it decompressed, from the start. It reports progress, and damage as an
        InputError.
        """
        with ExitStack() as stack:
            raw = stream = self._stored(stack)
            if decompress := self._decompressor:
                stream = stack.enter_context(decompress(raw))
            yield io.BufferedReader(_Watched(self, stream, raw))

    @contextmanager
    def seekable_path(self) -> Iterator[Path]:
        """Returns the decompressed content as a plain file."""
        if self.member is None and not self._decompressor:
            yield self._file
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "content")
            with self.open() as stream, copy.open("wb") as target:
                shutil.copyfileobj(stream, target)
            yield copy

    @cached_property
    def head(self) -> bytes:
        """This is the first HEAD_BYTES of the content."""
        with replace(self, report=lambda share: None).open() as stream:
            return stream.read(HEAD_BYTES)

    @property
    def file_name(self) -> str:
        """This is the name without folders or the suffix of a compression."""
        return _plain_name(self.member or self.path.name)

    @property
    def own_name(self) -> str:
        """This names the vehicle, where each has a file or a sheet."""
        return self.sheet or _stem(self.member or self.path.name)

    @property
    def book(self) -> str | None:
        """This is the name of the workbook, if this is a sheet."""
        return None if self.sheet is None else self.name.removesuffix(f"/{self.sheet}")

    @property
    def folder(self) -> str:
        whole = self.path.resolve()
        return str((whole / self.member if self.member else whole).parent)

    @property
    def is_plain_or_gzip(self) -> bool:
        """Says whether this is a file of its own, with no other compression than gzip."""
        is_own_file = self.member is None and self.copy is None
        return is_own_file and self._decompressor in (None, _DECOMPRESSORS[b"\x1f\x8b"])

    def first_lines(self) -> "Source":
        return _copied(self, io.BytesIO(self.head[: self.head.rfind(b"\n", 0, 1 << 15) + 1]))

    @property
    def _file(self) -> Path:
        return Path(self.copy.name) if self.copy else self.path

    def sibling(self, file_name: str) -> "Source | None":
        """Returns the file of that name in the same folder, compressed or not, in any
        letter case.
        """
        if self.member is not None:
            folder = PurePosixPath(self.member).parent
            for other in _members(replace(self, name=self.path.name, member=None)):
                here = PurePosixPath(other.member or "").parent == folder
                if here and other.file_name.lower() == file_name.lower():
                    return other
        for path in () if self.copy else sorted(self.path.parent.iterdir()):
            if _plain_name(path.name).lower() == file_name.lower() and path.is_file():
                return single_source(path)
        return None

    @cached_property
    def _decompressor(self) -> Callable[[Any], Any] | None:
        with ExitStack() as stack:
            raw = self._stored(stack)
            start = io.BufferedReader(_Watched(self, raw, None)).read(10)
        return next((d for magic, d in _DECOMPRESSORS.items() if start.startswith(magic)), None)

    def _stored(self, stack: ExitStack) -> IO[bytes]:
        try:
            if self.member is None:
                return stack.enter_context(self._file.open("rb"))
            archive = stack.enter_context(zipfile.ZipFile(self._file))
            return stack.enter_context(archive.open(self.member))
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from None
        except (RuntimeError, zipfile.BadZipFile) as error:  # a password, or an unknown method
            raise InputError(f"cannot unpack {self.name}: {error}") from None


class _Watched(io.RawIOBase):
    def __init__(self, source: Source, stream: IO[bytes], raw: IO[bytes] | None) -> None:
        self._source, self._stream, self._raw = source, stream, raw

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count: int = self._stream.readinto(buffer)  # type: ignore[attr-defined]
        except _DAMAGE as error:
            raise InputError(f"{self._source.name} is damaged or cut short: {error}") from None
        if self._raw is not None:
            self._source.report(self._raw.tell() / max(self._source.size, 1))
        return count


def sources(path: Path) -> list[Source]:
    """Returns the file itself, the data files in it if it is a zip archive, or a
    workbook's sheets.
    """
    name = str(path)
    try:
        if name == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("- stands for standard input, but nothing is piped to it")
            source = _copied(Source(Path("stdin"), "standard input", "stdin"), sys.stdin.buffer)
        elif path.is_char_device():
            raise InputError(f"{name} is a device, not a file or a pipe")
        else:
            source = Source(path, name, _stem(path.name), size=path.stat().st_size)
            if path.is_fifo():
                with path.open("rb") as pipe:
                    source = _copied(source, pipe)
        with source._file.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if start in (b"PK\x03\x04", b"PK\x05\x06"):
        return [part for member in _members(source) for part in _unless_a_workbook(member)]
    return _sheets(source) if start == workbook.OLD_OFFICE else _unless_a_workbook(source)


def _copied(source: Source, stream: IO[bytes]) -> Source:
    """A trace is read more than once, which a pipe cannot be."""
    copy = tempfile.NamedTemporaryFile(prefix="brakewatch-")  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    copy.flush()
    return replace(source, member=None, size=copy.tell(), copy=copy)


def _unless_a_workbook(source: Source) -> list[Source]:
    is_named_so = source.sheet is None and source.file_name.lower().endswith(workbook.SUFFIXES)
    is_one = is_named_so and source.head.startswith((b"PK\x03\x04", workbook.OLD_OFFICE))
    return _sheets(source) if is_one else [source]


def _sheets(book: Source) -> list[Source]:
    found = []
    with book.seekable_path() as path:
        for name, hidden, cells in workbook.sheets(path, book.name):
            sheet = replace(book, name=f"{book.name}/{name}", sheet=name, hidden=hidden)
            found.append(_copied(sheet, io.BytesIO(cells)))
    if not found:
        raise InputError(f"{book.name} is empty")
    return found


def single_source(path: Path) -> Source:
    found = sources(Path(path))
    if len(found) > 1:
        raise InputError(f"{path} holds {len(found)} files where one is wanted; unpack it")
    return found[0]


@contextmanager
def open_file(path: Path) -> Iterator[IO[bytes]]:
    """Returns a companion file, such as a network, decompressed."""
    with single_source(path).open() as stream:
        yield stream


def _members(whole: Source) -> list[Source]:
    name = whole.name
    try:
        with zipfile.ZipFile(whole._file) as archive:
            entries = archive.infolist()
    except (*_DAMAGE, NotImplementedError, ValueError) as error:
        raise InputError(f"{name} is damaged or cut short: {error}") from None
    if workbook.is_office_archive([entry.filename for entry in entries]):
        return _sheets(whole)
    if len(entries) > MAX_ZIP_MEMBERS:
        raise InputError(f"{name} holds more than {MAX_ZIP_MEMBERS:,} files")
    found = [
        replace(
            whole,
            name=f"{name}/{e.filename}",
            stem=_stem(e.filename),
            member=e.filename,
            size=e.file_size,
        )
        for e in sorted(entries, key=lambda entry: entry.filename)
        if not e.is_dir() and _is_data(PurePosixPath(e.filename.lower()))
    ]
    if not found:
        raise InputError(f"{name} holds no data file")
    return found


def _is_data(member: PurePosixPath) -> bool:
    hidden = member.name.startswith((".", "~$")) or "__macosx" in member.parts
    return not (hidden or member.name.startswith(_NOTES) or member.suffix in _DOCUMENTS)


def _plain_name(name: str) -> str:
    path = PurePosixPath(name)
    return path.stem if path.suffix.lower() in _COMPRESSED_SUFFIXES else path.name


def _stem(name: str) -> str:
    stem = PurePosixPath(_plain_name(name)).stem
    return stem.encode(errors="replace")[:150].decode(errors="ignore") or "road"
