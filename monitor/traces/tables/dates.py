"""Dates and clock times as seconds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from monitor.arrays import Bools, Floats
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.traces.options import ReadOptions

_DATE_LIKE = re.compile(r"\d:\d\d|^\d{4}-\d\d-\d\d|^\d{8}T\d|^\d\d?[/.-]\d\d?[/.-]\d{4}")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d):([0-5]\d([.,]\d+)?)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d)[-/.](\d\d)(.*?)( UTC)?")


@dataclass(frozen=True)
class DateReader:
    """A time with no zone is read as UTC, so that the machine's own zone cannot matter."""

    options: ReadOptions

    def applies(self, cells: pa.Array) -> bool:
        sample = [cell.strip() for cell in cells.drop_null()[:50].to_pylist()]
        dates = sum(bool(_DATE_LIKE.search(cell)) for cell in sample)
        return bool(self.options.time_format) or 2 * dates > len(sample)

    def seconds(
        self, cells: pa.Array, refuse: Callable[[int, str], InputError]
    ) -> tuple[Floats, Bools]:
        """Returns each cell's time, and which cells hold something else."""
        texts = Labels.of(cells)
        distinct = np.array([self._seconds(text.strip()) for text in texts.names.to_pylist()])
        values = distinct.take(texts.codes)
        unreadable = np.isinf(values)
        if unreadable.sum() > max(np.isfinite(values).sum(), len(values) > 1):
            pattern = self.options.time_format
            raise refuse(
                int(unreadable.argmax()),
                f"does not fit --time-format {pattern!r}"
                if pattern
                else "is not an ISO time; describe it, as in --time-format '%d/%m/%Y %H:%M:%S.%f'",
            )
        return values, unreadable

    def _seconds(self, text: str) -> float:
        if not text:
            return np.nan
        try:
            if self.options.time_format:
                moment = _by_pattern(text, self.options.time_format)
            elif clock := _CLOCK.fullmatch(text):
                return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
            else:
                parts = _YEAR_FIRST.fullmatch(text)
                moment = datetime.fromisoformat(parts.expand(r"\1-\2-\3\4") if parts else text)
        except (ValueError, re.error):
            return np.inf
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _by_pattern(text: str, pattern: str) -> datetime:
    try:
        moment = datetime.strptime(text, pattern)
    except ValueError:  # many programs leave the fraction off a whole second
        moment = datetime.strptime(text, re.sub("[.,]%f", "", pattern))
    return moment if re.search("%[Yycx]", pattern) else moment.replace(year=1970)
