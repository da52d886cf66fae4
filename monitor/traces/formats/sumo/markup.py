"""The XML parser for all of SUMO's files. It expands no entity and fetches nothing."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

from monitor.errors import InputError
from monitor.traces.tables.source import open_file

Attributes = dict[str, str]
MAX_TAG_BYTES = 16 << 20
_READ_BYTES = 1 << 20


class Parser:
    def __init__(
        self,
        name: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
    ) -> None:
        self.name = name
        self.bytes_fed = 0
        self.lines_bypassed = 0
        self.expat = expat.ParserCreate()
        self.expat.StartElementHandler = start
        self.expat.EndElementHandler = end
        self.expat.StartDoctypeDeclHandler = self._refuse_doctype

    @property
    def line(self) -> int:
        return self.expat.CurrentLineNumber + self.lines_bypassed

    def feed(self, data: bytes) -> None:
        with self._explained():
            self.expat.Parse(data, False)
        self.bytes_fed += len(data)
        if self.bytes_fed - self.expat.CurrentByteIndex > MAX_TAG_BYTES:
            raise self.error(f"a tag or comment is longer than {MAX_TAG_BYTES >> 20} MB")

    def finish(self) -> bool:
        """Says whether the document was complete."""
        errors = expat.errors
        unfinished = (
            errors.XML_ERROR_NO_ELEMENTS,
            errors.XML_ERROR_UNCLOSED_TOKEN,
            errors.XML_ERROR_PARTIAL_CHAR,
        )
        with self._explained():
            try:
                self.expat.Parse(b"", True)
            except expat.ExpatError as error:
                if expat.ErrorString(error.code) not in unfinished:
                    raise
                return False
        return True

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.line}: {problem}")

    def measure(self, attributes: Attributes, name: str) -> float:
        """Reads an attribute that must be a number, and not negative."""
        text = attributes.get(name, "")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise self.error(f"{name} must be a number, 0 or more, and is {text[:40]!r}")
        return value

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except expat.ExpatError as error:
            problem = f"bad XML at column {error.offset + 1}: {expat.ErrorString(error.code)}"
            if "invalid token" in problem or "encoding" in problem:
                problem += "; if it was saved again, save it as UTF-8"
            raise self.error(problem) from None
        except InputError:
            raise
        except (LookupError, ValueError) as error:  # expat's answer to a declared encoding
            raise self.error(f"{error}; save it as UTF-8") from None

    def _refuse_doctype(self, *_: object) -> None:
        raise self.error("SUMO writes no DOCTYPE, and entities are never expanded; remove it")


def parse_file(path: Path, parser: Parser) -> None:
    with open_file(path) as stream:
        while data := stream.read(_READ_BYTES):
            parser.feed(data)
    if not parser.finish():
        raise parser.error("the XML is empty or cut short")
