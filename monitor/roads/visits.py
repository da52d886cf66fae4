"""Each vehicle's states in order of time, and the edges that it drove along."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.columns.states import States


@dataclass(frozen=True)
class TrackOrder:
    step: Ints  # by row: the rank of its time
    order: Ints  # rows by vehicle and time
    linked: Bools  # by place in `order`, from the second: the same vehicle, one step later
    stride: float  # the furthest that a vehicle can have moved in a step

    @classmethod
    def of(cls, states: States) -> Self:
        first = run_starts(states.time)
        times, rank = np.unique(states.time[first], return_inverse=True)
        step = np.repeat(rank.astype(np.int32), run_lengths(first, len(states)))
        order = order_by(states.id.codes, step)
        linked = (np.diff(states.id.codes.take(order)) == 0) & (np.diff(step.take(order)) == 1)
        interval = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        return cls(step, order, linked, interval * float(states.speed.max()))

    def changes(self, column: Ints) -> tuple[Ints, Ints]:
        """Returns the rows just before and just after a vehicle's value in `column` changes."""
        places = np.flatnonzero(self.linked & (np.diff(column.take(self.order)) != 0))
        return self.order[places], self.order[places + 1]


@dataclass(frozen=True)
class Visits:
    """A visit is one vehicle's stay on one edge. A vehicle's visits have consecutive numbers."""

    of_row: Ints
    first_lane: Ints
    last_lane: Ints
    vehicle: Ints  # with an entry of -1 at the end, which also serves as the one before the first
    unfinished: Bools  # the trace ends during the visit

    @classmethod
    def of(cls, tracks: TrackOrder, vehicle: Ints, lane: Ints, edge: Ints) -> Self:
        order = tracks.order
        starts = run_starts(vehicle.take(order), edge.take(lane).take(order))
        sizes = run_lengths(starts, len(order))
        of_row = np.empty(len(order), np.int32)
        of_row[order] = np.repeat(np.arange(len(starts), dtype=np.int32), sizes)
        first, last = order[starts], order[starts + sizes - 1]
        unfinished = tracks.step[last] == tracks.step.max()
        return cls(of_row, lane[first], lane[last], np.append(vehicle[first], -1), unfinished)
