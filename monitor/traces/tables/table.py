"""The one table reader: delimited text, Parquet, Arrow and JSON Lines behind one interface.

table, collector = open_table(source, options), Collector(source.name)
for rows in table.read(collector.ledger, numbers=["x", "v"], texts=["id"]):
    rows.skip(np.isnan(rows.numbers["x"]), "no_vehicle")
    collector.add(States(..., position=rows.numbers["x"], id=rows.texts["id"]), rows)
return collector.trace("name of the format")
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice, zip_longest

import numpy as np

from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.rows import Rows
from monitor.traces.trace import Ledger

_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_TABLE_NAME = re.compile(r"^\$\w+:")


def key(name: str) -> str:
    """Columns are named without regard to case, spaces or a unit in brackets."""
    match = _BRACKETED.fullmatch(name)
    return re.sub(r"[\W_]+", "_", (match[1] if match else name).casefold()).strip("_")


def respelled(columns: Sequence[str], names: Iterable[str]) -> list[str]:
    """Returns `columns`, with those that are one of `names` but for word breaks spelled as that
    name.
    """
    spelling = {name.replace("_", ""): name for name in names}
    return [spelling.get(column.replace("_", ""), column) for column in columns]


class Table(ABC):
    name: str
    header: list[str]  # as written; "1", "2"... when the file has none
    headerless: bool = False
    preamble: Sequence[Sequence[str]] = ()  # the rows above the header
    sample: Sequence[Sequence[str]] = ()  # the first rows of a text
    units_row: Sequence[str] = ()
    expected_rows: int = 0  # where the file says
    open_ended: bool = False  # later rows may have columns that `header` does not list
    _options: ReadOptions
    _dispensable: Sequence[str] = ()

    @cached_property
    def dated(self) -> set[str]:
        """These are the columns in which `read` has so far found dates or clock times."""
        return set()

    @cached_property
    def columns(self) -> list[str]:
        """This is the `key` of each column: the names that `read` takes."""
        return [key(name) for name in self.header]

    def find(self, name: str) -> str | None:
        """Returns the column of that name, whatever its word breaks, and with or without
        `$VEHICLE:`.
        """
        if key(name) in self.columns:
            return key(name)
        wanted = key(name).replace("_", "")
        for column, written in zip_longest(self.columns, self.header, fillvalue=""):
            if wanted in (
                column.replace("_", ""),
                key(_TABLE_NAME.sub("", written)).replace("_", ""),
            ):
                return column or None
        return None

    def split(self, column: str, parts: Sequence[str]) -> None:  # noqa: B027
        """Where it can, offers the numbers in cells such as "1.5 2.5" or "7-2" as columns."""

    def whole(self, column: str) -> str:
        """Returns the column of which `column` is a part, or itself."""
        return column

    def unit_of(self, column: str) -> str | None:
        """Returns what the header says: "km/h" for "Speed (km/h)"."""
        index = self.columns.index(column)
        if match := _BRACKETED.fullmatch(self.header[index]):
            return match[2].strip()
        name = re.escape(_TABLE_NAME.sub("", self.header[index]))
        for row in self.preamble:  # Vissim: "* POS: Pos, Position [ft]"
            if legend := re.fullmatch(rf"(?i)\*\s*{name}:.*\[([^\[\]]*)\]", " ".join(row).strip()):
                return legend[1].strip()
        cell = self.units_row[index] if index < len(self.units_row) else ""
        return cell.strip("()[] ") or None

    def read(
        self,
        ledger: Ledger,
        *,
        numbers: Sequence[str] = (),
        texts: Sequence[str] = (),
        times: Sequence[str] = (),
        dispensable: Sequence[str] = (),
    ) -> Iterator[Rows]:
        """Returns batches of the named columns. Lines that are no rows at all go straight to
        `ledger`.

        `times` arrive among the numbers; dates and clock times in them become seconds.
        So do `dispensable` columns, whose junk is infinity and never an error or a reason;
        but one that is among `texts` stays text.
        """
        self._dispensable = [name for name in dispensable if name not in (*numbers, *times)]
        for column in (*numbers, *texts, *times):
            if column not in self.columns and not self.open_ended:
                raise InputError(f"{self.name} has no column named {column}")
            if self.columns.count(column) > 1:
                raise InputError(
                    f"{self.name} has two columns named {column}; remove or rename one"
                )
        spare = [name for name in dispensable if name not in texts]
        wanted = list(dict.fromkeys([*numbers, *times, *spare]))
        batches = self._read(ledger, wanted, texts, times)
        return islice(batches, 1) if self._options.first_batch_only else batches

    @contextmanager
    def _reading(self, rows: Rows, column: str) -> Iterator[None]:
        """Goes round the reading of each column."""
        if column not in self._dispensable:
            yield
            return
        excluded, failed = len(rows.exclusions), False
        try:
            yield
        except InputError:
            failed = True
        if failed or len(rows.exclusions) > excluded:
            rows.numbers[column] = np.full(rows.count, np.inf)
            rows.texts[column] = Labels.constant("", rows.count)
        del rows.exclusions[excluded:]
        rows.unreadable.pop(column, None)

    @abstractmethod
    def _read(
        self, ledger: Ledger, numbers: Sequence[str], texts: Sequence[str], times: Sequence[str]
    ) -> Iterator[Rows]: ...
