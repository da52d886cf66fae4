"""One road's latest step, for showing."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.frames import Frames
from monitor.columns.states import TICKS_PER_SECOND, States
from monitor.pipeline.pairing import Paired
from monitor.pipeline.tested import Pairs


@dataclass(frozen=True)
class Present:
    """This is a single step. Its fields are as in `Tested`."""

    time: float
    delay: float  # seconds from the newest message's stamp until it had been judged
    vehicles: States
    pairs: Pairs
    uncertain: Ints
    untested: Ints
    by_coordinates: Bools | None

    @classmethod
    def of(cls, steps: Frames, paired: Paired, step: int, stamps: Floats, now: float) -> "Present":
        """Copies one step, so that it is small to keep and to send."""
        first, size = int(steps.first_row[step]), int(steps.size[step])
        rows = np.arange(first, first + size)
        pairs = paired.pairs[paired.pairs.step == step]

        def within(found: Ints) -> Ints:
            return found[(found >= first) & (found < first + size)] - first

        return cls(
            time=int(steps.tick[step]) / TICKS_PER_SECOND,
            delay=max(now - float(stamps[rows].max()), 0),
            vehicles=paired.vehicles[rows].compact(),
            pairs=replace(
                pairs,
                follower=pairs.follower - first,
                leader=pairs.leader - first,
                step=0 * pairs.step,
            ),
            uncertain=within(paired.uncertain),
            untested=within(paired.untested),
            by_coordinates=None if paired.by_coordinates is None else paired.by_coordinates[rows],
        )
