"""One pair's worst case, for showing to people: both brake fully from now."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats
from monitor.safety.warning import braking_gap


@dataclass(frozen=True)
class BrakingPaths:
    gap: float
    speed: float
    leader_speed: float
    max_decel: float
    leader_max_decel: float

    @property
    def duration(self) -> float:
        """This is the time until both stand still."""
        return max(self.speed / self.max_decel, self.leader_speed / self.leader_max_decel)

    def follower_front(self, time: Floats) -> Floats:
        return _travelled(time, self.speed, self.max_decel)

    def leader_rear(self, time: Floats) -> Floats:
        return self.gap + _travelled(time, self.leader_speed, self.leader_max_decel)

    @property
    def needed_gap(self) -> float:
        """This is the least gap at which the two paths would not cross."""
        values = (self.speed, self.leader_speed, self.max_decel, self.leader_max_decel)
        return float(braking_gap(*(np.array([value]) for value in values))[0])

    def contact(self) -> tuple[float, float] | None:
        """Returns when the paths cross, and how much faster the follower is then."""
        if self.needed_gap <= self.gap:
            return None
        times = np.linspace(0, self.speed / self.max_decel, 4001)
        gaps = np.maximum(self.leader_rear(times) - self.follower_front(times), 0)
        time = float(times[np.argmin(gaps)])
        leader_speed = max(self.leader_speed - self.leader_max_decel * time, 0)
        return time, max(self.speed - self.max_decel * time - leader_speed, 0)


def _travelled(time: Floats, speed: float, decel: float) -> Floats:
    braking = np.minimum(time, speed / decel)
    return braking * (speed - decel * braking / 2)
