"""Figures kept as matrices with a row for each road, so that many roads cost little."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.columns.sorting import run_starts
from monitor.pipeline.tested import Tested


class ByRoad:
    """Each array attribute has a row for each slot. Zeros stand for a road that is new."""

    def grow(self, slots: int) -> None:
        for name, matrix in self._matrices():
            more = np.zeros((slots - len(matrix), *matrix.shape[1:]), matrix.dtype)
            setattr(self, name, np.concatenate([matrix, more]))

    def clear(self, slot: int) -> None:
        for _, matrix in self._matrices():
            matrix[slot] = 0

    def rows(self, slots: Ints) -> Self:
        """Returns a copy, which another thread can read at leisure."""
        copied = copy.copy(self)
        for name, matrix in self._matrices():
            setattr(copied, name, matrix[slots])
        return copied

    def _matrices(self) -> list[tuple[str, NDArray[Any]]]:
        return [(name, held) for name, held in vars(self).items() if isinstance(held, np.ndarray)]


class Slots(dict[str, int]):
    """This is each road's row in all of `parts`. Asking for a new road gives it one."""

    def __init__(self, *parts: ByRoad) -> None:
        self._parts = parts
        self._free: list[int] = []

    def __missing__(self, road: str) -> int:
        if not self._free:
            size = 2 * len(self) + 8
            self._free = list(range(len(self), size))[::-1]
            for part in self._parts:
                part.grow(size)
        slot = self[road] = self._free.pop()
        return slot

    def forget(self, roads: Iterable[str]) -> None:
        for road in roads:
            if (slot := self.pop(road, None)) is not None:
                for part in self._parts:
                    part.clear(slot)
                self._free.append(slot)


@dataclass(frozen=True)
class Groups:
    """This is a batch's clocks, each of whose steps, vehicles and pairs are consecutive.

    A road has two when its source restarted. Edges have one entry more than there are groups.
    """

    tested: Tested
    roads: list[str]
    slots: Ints
    step_edges: Ints
    row_edges: Ints
    pair_edges: Ints

    @classmethod
    def of(cls, tested: Tested, slots: Slots) -> Self:
        steps = tested.steps
        first_step = run_starts(steps.clock)
        first_row = steps.first_row.take(first_step)
        roads = tested.vehicles.road.take(first_row).tolist()
        step_edges = np.concatenate([first_step, [len(steps.clock)]])
        return cls(
            tested,
            roads,
            np.array(list(map(slots.__getitem__, roads))),
            step_edges,
            np.concatenate([first_row, [len(tested.vehicles.time)]]),
            tested.pairs.step.searchsorted(step_edges),
        )

    def __len__(self) -> int:
        return len(self.roads)

    @cached_property
    def of_row(self) -> Ints:
        return np.arange(len(self)).repeat(lengths(self.row_edges))

    @cached_property
    def of_pair(self) -> Ints:
        return np.arange(len(self)).repeat(lengths(self.pair_edges))

    @cached_property
    def last_step(self) -> Ints:
        return self.step_edges[1:] - 1

    def count_rows(self, rows: Ints) -> Ints | int:
        if len(self) == 1 or not len(rows):
            return len(rows)
        return np.bincount(self.of_row.take(rows), minlength=len(self))

    def count_pairs(self, rising: Ints) -> Ints | int:
        if len(self) == 1 or not len(rising):
            return len(rising)
        return lengths(rising.searchsorted(self.pair_edges))

    def add(self, matrix: Floats, by_group: Floats | Ints | int) -> None:
        if len(set(self.roads)) == len(self):
            matrix[self.slots] += by_group
        else:  # many times slower
            np.add.at(matrix, self.slots, by_group)


def lengths(edges: Ints) -> Ints:
    return edges[1:] - edges[:-1]
