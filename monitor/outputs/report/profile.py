"""Counts in equal bins of a quantity whose range is not known beforehand."""

import numpy as np

from monitor.arrays import Floats, Ints

BINS = 80
PAIRS, FAILING, OVERLAPS, ALARMS, NOT_TESTED = KINDS = range(5)


class Profile:
    """It counts by bin for each road. Bins double in width until the range fits, so batches make no
    difference.
    """

    def __init__(self) -> None:
        self.low, self.high = np.empty(0), np.empty(0)
        self.width = np.empty(0)  # a power of two; less than a second or a metre would leave holes
        self._counts = np.zeros((0, len(KINDS), BINS), np.int64)  # bin n is at n % BINS

    def cover(self, road: Ints, low: Floats, high: Floats) -> None:
        """Widens the ranges, as must be done before anything in them is added. NaN is ignored."""
        if (more := int(road.max()) + 1 - len(self.low)) > 0:
            more += len(self.low) // 4
            self.low = np.append(self.low, np.full(more, np.nan))
            self.high = np.append(self.high, np.full(more, np.nan))
            self.width = np.append(self.width, np.ones(more))
            self._counts = np.pad(self._counts, ((0, more), (0, 0), (0, 0)))
        old_low = self.low.copy()
        np.fmin.at(self.low, road, low)
        np.fmax.at(self.high, road, high)
        while len(full := np.flatnonzero(self.high // self.width - self.low // self.width >= BINS)):
            first = np.nan_to_num(old_low[full] // self.width[full]).astype(np.int64)
            number = (first[:, None] + np.arange(BINS))[:, None]
            where = full[:, None, None], np.array(KINDS)[:, None]
            counts = self._counts[(*where, number % BINS)]
            self._counts[full] = 0
            np.add.at(self._counts, (*where, number // 2 % BINS), counts)
            self.width[full] *= 2

    def add(self, kind: int, road: Ints, values: Floats, counts: Ints | int = 1) -> None:
        column = np.floor(values / self.width.take(road)).astype(np.int64) % BINS
        np.add.at(self._counts.reshape(-1), (road * len(KINDS) + kind) * BINS + column, counts)

    def totals(self) -> Ints:
        """Returns the totals by road and kind."""
        totals: Ints = self._counts.sum(axis=2)
        return totals

    def bins(self, road: int) -> tuple[Floats, Ints]:
        """Returns where each starts, and the counts by kind and bin."""
        if road >= len(self.low) or np.isnan(self.low[road]):
            return np.empty(0), np.zeros((len(KINDS), 0), np.int64)
        width = float(self.width[road])
        number = np.arange(int(self.low[road] // width), int(self.high[road] // width) + 1)
        return number.astype(np.float64) * width, self._counts[road][:, number % BINS]
