"""A batch of rows on its way from a file to states, and the fate of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.columns.labels import Labels

NOT_A_NUMBER = "wrong_type"
MALFORMED = "malformed_row"


@dataclass(frozen=True)
class Exclusion:
    rows: Bools
    reason: str
    rejected: bool  # otherwise skipped
    detail: str = ""


@dataclass
class Rows:
    """In `numbers`, NaN is an empty cell, and infinity one that holds "NaN" or no number.

    A row counts under the first reason that excludes it. Cells that hold no number come after
    the reader's own reasons.
    """

    count: int
    place: Callable[[int], str]  # of a row, such as "line 7"
    numbers: dict[str, Floats] = field(default_factory=dict)
    texts: dict[str, Labels] = field(default_factory=dict)
    unreadable: dict[str, Bools] = field(default_factory=dict)  # column: cells without a number
    exclusions: list[Exclusion] = field(default_factory=list)

    def measured(self, column: str) -> Floats:
        """Returns a column with "NaN" as a blank, which it is in tables from MATLAB."""
        values = self.numbers[column]
        return np.where(np.isinf(values) & ~self.unreadable.get(column, np.False_), np.nan, values)

    def skip(self, rows: Bools, reason: str) -> None:
        """Leaves out sound rows that are not wanted."""
        if rows.any():
            self.exclusions.append(Exclusion(rows, reason, False))

    def reject(self, rows: Bools, reason: str, detail: str = "") -> None:
        """Leaves out malformed rows."""
        if rows.any():
            self.exclusions.append(Exclusion(rows, reason, True, detail))


def joined(batches: Sequence[Rows]) -> Rows | None:
    """Returns all the rows of a small table as one batch, or None if there are none."""
    if len(batches) < 2:
        return batches[0] if batches else None
    ends = np.cumsum([batch.count for batch in batches])

    def place(row: int) -> str:
        at = int(np.searchsorted(ends, row, "right"))
        return batches[at].place(row - int(ends[at]) + batches[at].count)

    rows = Rows(int(ends[-1]), place)
    for column in batches[0].numbers:
        rows.numbers[column] = np.concatenate([batch.numbers[column] for batch in batches])
    for column in batches[0].texts:
        rows.texts[column] = Labels.concat([batch.texts[column] for batch in batches])
    for column in dict.fromkeys(column for batch in batches for column in batch.unreadable):
        parts = [batch.unreadable.get(column, np.zeros(batch.count, bool)) for batch in batches]
        rows.unreadable[column] = np.concatenate(parts)
    return rows
