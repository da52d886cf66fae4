"""How a model driver moves: Eqs. (1) and (4) of the paper, on the monitor's own safe speed."""

import numpy as np

from monitor.arrays import Floats
from monitor.safety.safe_speed import RULES, Rule

KMH = 1 / 3.6


def candidate_speed(
    s: Floats, v: Floats, u: Floats, D: Floats, B: Floats, tau: float, rule: Rule = "completed"
) -> Floats:
    """Returns Eq. (3), with the symbols of `monitor.safety.safe_speed`."""
    if rule == "completed":
        s = np.maximum(s, 0)  # a car parked on its leader's bumper is a rounding error past it
    return RULES[rule](s, v, u, D, B, np.full(len(s), tau))[0]


def acceleration_towards(
    wanted: Floats, v: Floats, A: Floats | float, D: Floats, tau: float, rule: Rule = "completed"
) -> Floats:
    """Returns Eq. (4) as a constant acceleration. A negative `wanted` speed halts
    within the step.
    """
    if rule == "published":
        wanted = np.maximum(wanted, 0)  # takes the whole step to halt, and so goes too far
    return np.maximum(np.minimum((wanted - v) / tau, A), -D)


def travel(v: Floats, a: Floats, elapsed: Floats | float) -> tuple[Floats, Floats]:
    """Returns distance covered and speed reached: Eq. (1), or the stopping distance of one that
    halts.
    """
    speed = v + a * elapsed
    distance = (v + speed) * (elapsed / 2)
    halted = speed < 0
    if halted.any():
        np.divide(v * v, -2 * a, out=distance, where=halted)
        speed[halted] = 0
    return distance, speed


def scatter(lengths: Floats, road_length: float, rng: np.random.Generator) -> Floats:
    """Returns rising front-bumper positions, uniform over all arrangements without an overlap."""
    free = road_length - lengths.sum()
    return np.sort(rng.uniform(0, free, len(lengths))) + np.cumsum(lengths)
