"""Vehicles that may lead a follower, as either search gives them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.columns.table import Columns
from monitor.roads.coordinates.observations import Observations

# Up to this accuracy a vehicle in doubt is near a lane's edge; from that one on, any may be.
SHARP, BLURRED = 0.6, 1.0
NEGLIGIBLE = 0.02  # a chance
LEAST_REACH, MOST_REACH = 100.0, 250.0
_GENTLE_DECEL, _SLOW_RESPONSE = 4.0, 1.5
_UNIT = 2.0**24  # sums are of whole numbers, which do not depend on what else is in the batch


def reach(speed: Floats) -> Floats:
    """Returns the longest gap at which a leader is looked for: enough to stop gently."""
    return np.clip(speed * (_SLOW_RESPONSE + speed / (2 * _GENTLE_DECEL)), LEAST_REACH, MOST_REACH)


def passed(observed: Observations, leader: Ints, gap: Floats) -> Bools:
    """Says where the follower's front is the further ahead, as when it has crossed a stop line."""
    return gap + observed.tail.take(leader) + observed.nose.take(leader) < 0


@dataclass(frozen=True)
class Candidates(Columns):
    follower: Ints  # rows of `Observations`
    leader: Ints
    gap: Floats
    lateral: Floats  # metres from the follower's way, on either side
    chance: Floats  # that it is the leader, if none of the nearer ones is
    sure: Floats  # that their lanes are as they seem, by these two positions alone

    @classmethod
    def empty(cls) -> Self:
        whole, real = np.empty(0, np.int64), np.empty(0)
        return cls(whole, whole, real, real, real, real)

    def sorted(self, observed: Observations) -> Self:
        rise = np.diff(self.follower)
        if ((rise > 0) | ((rise == 0) & (np.diff(self.gap) > 0))).all():
            return self
        return self[nearest_first(observed, self.follower, self.leader, self.gap, self.lateral)]

    def sum_before(self, values: Floats) -> Floats:
        """Sums over each follower's nearer candidates, once they are `sorted`."""
        whole = (values * _UNIT).astype(np.int64)
        before = np.cumsum(whole) - whole
        first = run_starts(self.follower)
        return (before - np.repeat(before[first], run_lengths(first, len(whole)))) / _UNIT


def nearest_first(
    observed: Observations, follower: Ints, leader: Ints, gap: Floats, lateral: Floats
) -> Ints:
    """Returns the order by follower and gap, with ties settled by what does not depend on the
    batch.
    """
    coarse = (gap * 1000).astype(np.int64)
    order = order_by(follower, coarse)
    ties = np.flatnonzero((np.diff(follower.take(order)) == 0) & (np.diff(coarse.take(order)) == 0))
    if len(ties):
        places = np.union1d(ties, ties + 1)
        tied = order[places]
        by = (
            lateral[tied],
            observed.context[leader[tied]],
            observed.vehicle[leader[tied]],
            gap[tied],
        )
        order[places] = tied[np.lexsort((*by, follower[tied]))]
    return order
