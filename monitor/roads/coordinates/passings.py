"""Where vehicles have lately been side by side. With no map, nothing else shows a second lane."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.sorting import order_by, run_starts
from monitor.columns.states import ticks
from monitor.columns.table import Columns

REMEMBERED = ticks(600)
_SQUARE = 150.0  # units of the plane; a passing counts in its own square and the eight round it
_ROW = 1 << 24


@dataclass(frozen=True)
class Passings(Columns):
    clock: Ints
    square: Ints
    tick: Ints

    @classmethod
    def empty(cls) -> Self:
        return cls(*[np.empty(0, np.int64)] * 3)

    @classmethod
    def at(cls, clock: Ints, tick: Ints, x: Floats, y: Floats) -> Self:
        square = np.floor(y / _SQUARE) * _ROW + np.floor(x / _SQUARE)
        return cls(clock, square.astype(np.int64), tick)

    def with_more(self, new: Self) -> Self:
        if not len(new):
            return self
        new = new[order_by(new.clock, new.square, new.tick)]
        new = new[run_starts(new.clock, new.square, new.tick)]
        around = [north * _ROW + east for north in (-1, 0, 1) for east in (-1, 0, 1)]
        spread = [type(self)(new.clock, new.square + step, new.tick) for step in around]
        return self.concat([self, *spread])

    def precede(self, places: Self) -> Bools:
        """Says whether there was one at each of these places, then or not long before."""
        both = self.concat([self, places])
        order = order_by(both.clock, both.square, both.tick)
        both, is_passing = both[order], order < len(self)
        last = np.maximum.accumulate(np.where(is_passing, np.arange(len(order)), 0))
        found = is_passing[last] & (both.clock[last] == both.clock)
        found &= (both.square[last] == both.square) & (both.tick - both.tick[last] <= REMEMBERED)
        answers = np.zeros(len(order), bool)
        answers[order] = found
        return answers[len(self) :]

    def newest(self) -> Self:
        """Keeps the newest passing in each square."""
        ordered = self[order_by(self.clock, self.square, -self.tick)]
        return ordered[run_starts(ordered.clock, ordered.square)]
