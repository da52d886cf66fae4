"""The vehicles on the open roads, and the two ways in which their drivers judge a gap."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.table import Columns
from monitor.safety.measures import drac
from sim_source.layout import LaneLayout
from sim_source.model import candidate_speed

NOBODY = -1
# A careful driver leaves everyone this share of their brakes at most; 1 is merely manageable.
COURTEOUS_DEMAND = 0.4
# A careless one takes any gap that would do if nobody ahead slowed down.
CARELESS_GAP, CARELESS_DRAC = 2.0, 1.5


@dataclass(frozen=True)
class Vehicles(Columns):
    """They are kept in order of lane and position, so that a vehicle's leader is the next row."""

    id: Ints
    lane: Ints  # row in the Layout
    position: Floats
    speed: Floats
    is_truck: Bools
    length: Floats
    max_accel: Floats
    max_decel: Floats
    desired_speed: Floats
    pushy: Bools
    inattentive: Bools
    braking_until: Floats
    lapse_until: Floats
    keeps_lane_until: Floats
    tow_at: Floats  # infinite unless it has crashed
    struck: Ints  # the id of the vehicle that it last ran into

    @classmethod
    def draw(cls, lane: Ints, first_id: int, layout: LaneLayout, rng: np.random.Generator) -> Self:
        """Returns new vehicles, at rest at the start of their lanes."""
        count = len(lane)
        truck, brakes, haste, pushy, inattentive = rng.random((5, count))
        is_truck = truck < layout.truck_share[lane]
        kind = lane, is_truck.astype(int)
        slowness = np.where(is_truck, 0, haste * layout.speed_spread[lane])
        return cls(
            id=first_id + np.arange(count),
            lane=lane,
            position=layout.start[lane],
            speed=np.zeros(count),
            is_truck=is_truck,
            length=layout.vehicle_length[kind],
            max_accel=layout.max_accel[kind],
            max_decel=layout.mean_decel[kind] + (2 * brakes - 1) * layout.decel_spread[kind],
            desired_speed=layout.top_speed[kind] * (1 - slowness),
            pushy=pushy < layout.pushy_share[lane],
            inattentive=inattentive < layout.inattentive_share[lane],
            braking_until=np.full(count, -np.inf),
            lapse_until=np.full(count, -np.inf),
            keeps_lane_until=np.full(count, -np.inf),
            tow_at=np.full(count, np.inf),
            struck=np.full(count, NOBODY),
        )

    def in_order(self) -> Self:
        return self[np.lexsort((self.position, self.lane))]

    def followers(self) -> Ints:
        """Returns the rows that have a leader."""
        return np.flatnonzero(self.lane[:-1] == self.lane[1:])

    def in_lane(self, rows: Ints, lane: Ints) -> Ints:
        """Returns `rows`, with NOBODY for each that is out of range or in another lane."""
        found = np.append(self.lane, NOBODY)[rows] == lane
        return np.where(found, rows, NOBODY)

    def gap(self, follower: Ints, leader: Ints) -> Floats:
        return self.position[leader] - self.length[leader] - self.position[follower]

    def safe_speed(
        self, follower: Ints, leader: Ints, tau: float, margin: Floats | float = 0
    ) -> Floats:
        return candidate_speed(
            self.gap(follower, leader) - margin,
            *(self.speed[follower], self.speed[leader]),
            *(self.max_decel[follower], self.max_decel[leader]),
            tau,
        )

    def accepts(self, follower: Ints, leader: Ints, careless: Bools, tau: float) -> Bools:
        """Says whether the driver who would create each pair is content with it. NOBODY
        always is.
        """
        gap, speed = self.gap(follower, leader), self.speed[follower]
        shed = speed - self.safe_speed(follower, leader, tau)
        courteous = (gap > 0) & (shed <= COURTEOUS_DEMAND * tau * self.max_decel[follower])
        passable = (gap >= CARELESS_GAP) & (drac(gap, speed, self.speed[leader]) <= CARELESS_DRAC)
        alone = (follower == NOBODY) | (leader == NOBODY)
        accepted: Bools = alone | courteous | (careless & passable)
        return accepted
