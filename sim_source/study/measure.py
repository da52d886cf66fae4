"""Measurements on one ring."""

import numpy as np
from scipy.optimize import brentq

from monitor.arrays import Floats
from sim_source.model import KMH
from sim_source.ring import Ring
from sim_source.theory import HomogeneousFlow, optimal_spacing

_KICK = 1e-3  # m/s: small enough for the linear theory to hold


class SolidRing(Ring):
    """This is the same drivers, but a car that the equations would move into its leader stops at
    it.
    """

    def at(self, elapsed: Floats | float) -> tuple[Floats, Floats]:
        position, speed = super().at(elapsed)
        count = len(position)
        # With the cars' own lengths taken out, no overlap means that positions never fall.
        bodies = np.arange(2 * count) * self.road.vehicle_length
        two_laps = np.concatenate([position, position + self.road.metres]) - bodies
        return (np.minimum.accumulate(two_laps[::-1])[::-1] + bodies)[:count], speed


def theory_of(ring: Ring) -> HomogeneousFlow:
    road = ring.road
    return HomogeneousFlow(
        road.mean_decel, road.decel_spread, road.vehicle_length, road.speed_limit * KMH
    )


def steady_state(ring: Ring, steps: int) -> dict[str, float]:
    """Run the ring, and average over all vehicles in the last tenth of the steps."""
    window = max(steps // 10, 1)
    deepest = hardest = 0.0
    sums = np.zeros(5)
    braking_count = 0
    for step in range(steps):
        ring.step()
        deepest = max(deepest, -float(ring.gap.min()))
        if step >= steps - window:
            v = ring.speed
            braking = (-ring.acceleration / ring.max_decel)[(ring.acceleration < 0) & (v > 0)]
            sums += v.mean(), v.var(), np.mean(v == 0), braking.sum(), np.square(braking).sum()
            braking_count += len(braking)
            hardest = max(hardest, float(braking.max(initial=0)))
    speed, variance, halted = sums[:3] / window
    mean_braking, square_braking = sums[3:] / max(braking_count, 1)
    theory = theory_of(ring).speed(len(ring.speed) / ring.road.metres, ring.tau)
    return {
        "speed": speed,
        "theory_speed": theory,
        "speed_deviation": np.sqrt(variance),
        "halted_share": halted,
        "deepest_overlap": deepest,
        "mean_braking": mean_braking,
        "rms_braking": np.sqrt(square_braking),
        "max_braking": hardest,
    }


def make_homogeneous(ring: Ring) -> float:
    """Put this very ring into its homogeneous solution, and return the common speed."""
    D, B, length = ring.max_decel, np.roll(ring.max_decel, -1), ring.road.vehicle_length
    free = ring.road.metres - len(D) * length
    speed = brentq(
        lambda v: optimal_spacing(v, D, B, ring.tau).sum() - free,
        *(0, 2 * free / len(D) / ring.tau),
        xtol=1e-14,
    )
    spacing = optimal_spacing(speed, D, B, ring.tau) + length
    ring.place(np.cumsum(spacing) - spacing, np.full(len(D), speed))
    return float(speed)


def ripple_left(ring: Ring, steps: int, rng: np.random.Generator) -> float:
    """Returns how much of a small disturbance of homogeneous flow lasts: 1 if it never dies down.

    The last tenth of the steps is set against the second, by which the fast modes are gone.
    """
    make_homogeneous(ring)
    ring.place(ring.position, ring.speed + rng.normal(0, _KICK, len(ring.speed)))
    size = np.empty(steps)
    for step in range(steps):
        ring.step()
        size[step] = ring.speed.std()
    tenth = steps // 10
    return float(size[-tenth:].mean() / size[tenth : 2 * tenth].mean())
