"""The paper's closed road: one lane, on which vehicle n follows vehicle n + 1."""

import numpy as np

from monitor.arrays import Floats
from sim_source.config import RingRoad
from sim_source.model import KMH, acceleration_towards, candidate_speed, scatter, travel


class Ring:
    """Starts at rest, at random places. `acceleration` is held over the coming step."""

    def __init__(self, road: RingRoad, tau: float, rng: np.random.Generator) -> None:
        self.road, self.tau = road, tau
        count, spread = road.per_lane, road.decel_spread
        self.max_decel = rng.uniform(road.mean_decel - spread, road.mean_decel + spread, count)
        self._leader_max_decel = _of_leader(self.max_decel)
        position = scatter(np.full(count, road.vehicle_length), road.metres, rng)
        self.place(position, np.zeros(count))

    def place(self, position: Floats, speed: Floats) -> None:
        """Put the vehicles at rising positions within one lap, and let the drivers plan."""
        road = self.road
        self.position, self.speed = position, speed
        self.gap = _of_leader(position) - position - road.vehicle_length
        self.gap[-1] += road.metres
        D, B = self.max_decel, self._leader_max_decel
        safe = candidate_speed(self.gap, speed, _of_leader(speed), D, B, self.tau, road.rule)
        wanted = np.minimum(safe, road.speed_limit * KMH)
        self.acceleration = acceleration_towards(
            wanted, speed, road.acceleration, D, self.tau, road.rule
        )

    def at(self, elapsed: Floats | float) -> tuple[Floats, Floats]:
        """Returns positions, not wrapped, and speeds part of the way through the coming step."""
        distance, speed = travel(self.speed, self.acceleration, elapsed)
        return self.position + distance, speed

    def step(self) -> None:
        position, speed = self.at(self.tau)
        if position[0] >= self.road.metres:
            position -= self.road.metres  # or the gaps would lose precision as the laps add up
        self.place(position, speed)


def _of_leader(values: Floats) -> Floats:
    return np.concatenate((values[1:], values[:1]))
