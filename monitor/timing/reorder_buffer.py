"""The frames that have arrived and are still needed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from monitor.arrays import Ints
from monitor.columns.counts import Counts
from monitor.columns.frames import Frames
from monitor.timing.admission import Admission, Clocks, Ruling
from monitor.timing.vote import NEVER


class ReorderBuffer:
    """Accepted frames wait here for their clock's watermark, and held ones for a ruling."""

    def __init__(self) -> None:
        self._accepted: list[Frames] = []
        self.held = Frames.empty()  # on no clock yet
        self.tickets: Ints = np.empty(0, np.int64)  # of each held frame

    @property
    def states(self) -> int:
        return sum(len(part.vehicles) for part in (*self._accepted, self.held))

    @property
    def accepted(self) -> Frames:
        self._accepted = [Frames.concat(self._accepted or [Frames.empty()])]
        return self._accepted[0]

    @accepted.setter
    def accepted(self, frames: Frames) -> None:
        self._accepted = [frames]

    def add(self, frames: Frames, rulings: Iterable[Ruling], counts: Counts) -> Ints:
        """Keeps or drops each frame as ruled, and returns the admission of each."""
        flat = np.fromiter(chain.from_iterable(rulings), np.int64, 2 * len(frames))
        admission, number = flat[::2], flat[1::2]
        accepted = replace(frames, clock=number)
        if (admission != Admission.ACCEPTED).any():
            accepted = accepted.select(np.flatnonzero(admission == Admission.ACCEPTED))
            held = np.flatnonzero(admission == Admission.HELD)
            self.held = Frames.concat([self.held, frames.select(held)])
            self.tickets = np.append(self.tickets, number[held])
            for reason in set(Admission) - {Admission.ACCEPTED, Admission.HELD}:
                counts.drop(frames, admission == reason, reason.name.lower())
        self._accepted.append(accepted)
        return admission

    def settle(self, clocks: Clocks, counts: Counts) -> None:
        """Accepts or drops the held frames that have been ruled on since."""
        held, tickets = self.held, self.tickets.tolist()
        self.held, self.tickets = Frames.empty(), self.tickets[:0]
        self.add(held, map(clocks.latest_ruling, tickets), counts)

    def shed(self, limit: int, tested_until: Mapping[int, int], counts: Counts) -> None:
        """Past the limit, the roads that hold the most lose what they hold; the rest go on."""
        excess = self.states - limit
        if excess <= 0:
            return
        accepted = self.accepted
        every = Frames.concat([accepted, self.held])
        by_road = np.bincount(every.road.codes, every.size)
        largest = np.argsort(-by_road, kind="stable")
        losers = largest[: np.searchsorted(np.cumsum(by_road[largest]), excess) + 1]
        lost = np.isin(every.road.codes, losers)
        untested = np.ones(len(every), bool)
        until = [tested_until.get(serial, NEVER) for serial in accepted.clock.tolist()]
        untested[: len(accepted)] = accepted.tick > until
        counts.drop(every, lost & untested, "buffer_full")
        self.accepted = accepted.select(np.flatnonzero(~lost[: len(accepted)]))
        kept = np.flatnonzero(~lost[len(accepted) :])
        self.held, self.tickets = self.held.select(kept), self.tickets[kept]
