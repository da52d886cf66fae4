"""States grouped into frames: consecutive rows that share a clock and an instant."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, ranges, run_lengths, run_starts
from monitor.columns.states import States, to_ticks
from monitor.columns.table import Columns
from monitor.columns.tracks import track_keys


@dataclass(frozen=True)
class FrameIndex(Columns):
    """This says how stored states divide into frames."""

    size: Ints
    tick: Ints
    clock: Ints | None = None  # of accepted frames
    ticket: Ints | None = None  # of held ones


@dataclass(frozen=True)
class Frames:
    """A frame may hold a single state. Once they are `ordered`, each frame is one step.

    A clock is one road's time, from when its source starts until that source restarts.
    """

    vehicles: States
    size: Ints
    clock: Ints
    tick: Ints

    @classmethod
    def empty(cls) -> "Frames":
        nothing = np.empty(0, np.int64)
        return cls(States.empty(), nothing, nothing, nothing)

    @classmethod
    def indexed(cls, vehicles: States, index: FrameIndex) -> "Frames":
        if index.clock is None:
            raise ValueError("its frames lack their clocks")
        return cls(vehicles, index.size, index.clock, index.tick)

    @classmethod
    def concat(cls, parts: Sequence["Frames"]) -> "Frames":
        return cls(
            States.concat([part.vehicles for part in parts]),
            np.concatenate([part.size for part in parts]),
            np.concatenate([part.clock for part in parts]),
            np.concatenate([part.tick for part in parts]),
        )

    @classmethod
    def by_message(cls, states: States, message: Ints) -> tuple["Frames", Ints]:
        """Returns a frame for each road and instant of each message, and the rows in them.

        Until they are put on clocks, `clock` is the message's number.
        """
        first = run_starts(message, states.road.codes, states.time)
        size, tick = run_lengths(first, len(states)), to_ticks(states.time[first])
        number, road = message[first], states.road.codes[first]
        order = order_by(number, road, tick)
        starts = run_starts(number[order], road[order], tick[order])
        rows, heads = ranges(first[order], size[order]), order[starts]
        vehicles = states if (np.diff(order) == 1).all() else states[rows]
        return cls(vehicles, np.add.reduceat(size[order], starts), number[heads], tick[heads]), rows

    @classmethod
    def gathered(cls, states: States, first: Ints, size: Ints, clock: Ints, tick: Ints) -> "Frames":
        """Takes frames from anywhere in `states`, sorts them and joins those of one instant."""
        if not len(first):
            return cls.empty()
        order = order_by(clock, tick)
        first, size, clock, tick = (
            first[order],
            size[order].astype(np.int64),
            clock[order],
            tick[order],
        )
        adjoining = (first[1:] == first[:-1] + size[:-1]).all()
        rows = slice(first[0], first[-1] + size[-1]) if adjoining else ranges(first, size)
        starts = run_starts(clock, tick)
        return cls(states[rows], np.add.reduceat(size, starts), clock[starts], tick[starts])

    def __len__(self) -> int:
        return len(self.size)

    @cached_property
    def first_row(self) -> Ints:
        return np.cumsum(self.size) - self.size

    @cached_property
    def frame_of_row(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.size)

    @cached_property
    def road(self) -> Labels:
        return self.vehicles.road.take(self.first_row)

    @property
    def latest(self) -> Ints:
        """This is each clock's last frame, once they are `ordered`."""
        return np.flatnonzero(np.diff(self.clock, append=-1))

    @cached_property
    def own_states(self) -> Ints:
        """This counts each frame's rows, less its leader-only copies."""
        if self.vehicles.context is None:
            return self.size
        copies = np.bincount(self.frame_of_row[self.vehicles.context], minlength=len(self))
        return self.size - copies

    def for_admission(
        self, whole: Bools
    ) -> tuple[list[str], list[int], list[str], list[int], list[bool]]:
        """Returns each frame's road, tick, first vehicle and size, and whether it is whole."""
        vehicles = self.vehicles.id.take(self.first_row).tolist()
        return self.road.tolist(), self.tick.tolist(), vehicles, self.size.tolist(), whole.tolist()

    def rows_of(self, frames: Ints) -> Ints | slice:
        if not len(frames):
            return slice(0)
        size, first = self.size[frames], self.first_row[frames]
        adjoining = (np.diff(frames) == 1).all()
        return slice(first[0], first[-1] + size[-1]) if adjoining else ranges(first, size)

    def select(self, frames: Ints) -> "Frames":
        if not len(frames):
            return self.empty()
        vehicles = self.vehicles[self.rows_of(frames)]
        return Frames(vehicles, self.size[frames], self.clock[frames], self.tick[frames])

    def ordered(self, wanted: Bools | None = None) -> "Frames":
        """Sorts the wanted frames by clock and time, and joins those of one instant."""
        frames = slice(None) if wanted is None else wanted
        columns = (self.first_row, self.size, self.clock, self.tick)
        return self.gathered(self.vehicles, *(column[frames] for column in columns))

    def may_repeat(self) -> bool:
        """Says whether any frame has an id twice, which is far quicker than finding it."""
        ids = self.vehicles.id
        slots = len(self) * len(ids.names)
        key = self.frame_of_row * len(ids.names) + ids.codes
        if slots > 64 * len(ids):
            key.sort()
            return bool((key[1:] == key[:-1]).any())
        seen = np.zeros(slots, bool)
        seen[key] = True
        return bool(np.count_nonzero(seen) < len(ids))

    def repeated_rows(self) -> Bools | None:
        """Marks the rows whose track is in their frame already. None means there are none."""
        if not self.may_repeat():
            return None
        key = track_keys(self.vehicles, self.frame_of_row)
        repeated = np.ones(len(key), bool)
        repeated[np.unique(key, return_index=True)[1]] = False
        return repeated

    def without_rows(self, unwanted: Bools) -> "Frames":
        size = self.size - np.bincount(self.frame_of_row[unwanted], minlength=len(self))
        left = size > 0
        return Frames(self.vehicles[~unwanted], size[left], self.clock[left], self.tick[left])


def unbroken_time(clock: Ints, tick: Ints, longest: int) -> Ints:
    """Returns one rising axis for ordered steps of many clocks, on which a search stays in its
    clock.

    Intervals up to `longest` are kept; a longer one, or a change of clock, is `longest + 1`.
    """
    interval = np.zeros(len(tick), np.int64)
    interval[1:] = np.where(
        clock[1:] == clock[:-1], np.minimum(np.diff(tick), longest + 1), longest + 1
    )
    return np.cumsum(interval)


def clock_ranks(clock: Ints) -> Ints:
    """Returns 0, 1, 2, ... for the clocks of ordered steps."""
    return np.cumsum(np.diff(clock, prepend=clock[:1]) != 0)
