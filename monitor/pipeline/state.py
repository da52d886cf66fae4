"""All that the live record remembers of some of its roads."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools
from monitor.columns.frames import Frames
from monitor.pipeline.pairing import PairingState
from monitor.pipeline.stages import Unfinished
from monitor.timing.clock import Clock
from monitor.tracking.smoother import SmootherState


@dataclass(frozen=True)
class RecordState:
    clocks: dict[int, Clock]  # by serial number
    buffered: Frames
    pairing: PairingState
    unfinished: Unfinished
    smoother: SmootherState

    def only(self, clocks: Collection[int]) -> Self:
        buffered = self.buffered.select(np.flatnonzero(np.isin(self.buffered.clock, list(clocks))))
        return type(self)(
            {serial: self.clocks[serial] for serial in clocks},
            # A copy, or a view would keep every other road's states in memory.
            replace(buffered, vehicles=buffered.vehicles[np.arange(buffered.size.sum())].compact()),
            self.pairing.only(clocks),
            self.unfinished.of_rows(self.carried_rows(clocks)),
            self.smoother.only(clocks),
        )

    def without(self, clocks: Collection[int]) -> Self:
        return type(self)(
            {serial: clock for serial, clock in self.clocks.items() if serial not in clocks},
            self.buffered.select(np.flatnonzero(~np.isin(self.buffered.clock, list(clocks)))),
            self.pairing.without(clocks),
            self.unfinished.of_rows(~self.carried_rows(clocks)),
            self.smoother.without(clocks),
        )

    def joined(self, other: Self) -> Self:
        return type(self)(
            self.clocks | other.clocks,
            Frames.concat([self.buffered, other.buffered]),
            self.pairing.joined(other.pairing),
            self.unfinished.joined(other.unfinished, len(self.pairing.carried)),
            self.smoother.joined(other.smoother),
        )

    def carried_rows(self, clocks: Collection[int]) -> Bools:
        return np.isin(self.pairing.carried.clock, list(clocks))
