"""How hard the two vehicles of each pair can brake, on the road as it is now."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.columns.assumptions import pick
from monitor.columns.labels import Labels
from monitor.conditions.coverage import Coverage
from monitor.roads.leaders import Following


class Brakes(NamedTuple):
    own: Floats  # the follower's
    leaders: Floats
    scale: Floats | None = None  # NaN where no condition covers the pair
    source: Labels | None = None

    @classmethod
    def of(cls, following: Following, conditions: Coverage | None) -> "Brakes":
        usual, follower, leader = following.vehicles.max_decel, following.follower, following.leader
        assert usual is not None
        own, leaders = pick(usual, follower), pick(usual, leader)
        if not conditions or not conditions.spells:
            return cls(own, leaders)
        scale, source = conditions.of_pairs(follower, leader)
        factor = np.nan_to_num(scale, nan=1)
        return cls(own * factor, leaders * factor, scale, source)
