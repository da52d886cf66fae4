"""The alarm: how hard must the follower brake, if the leader keeps braking as it now does?

docs/warning-quality.md measures it against crashes, and gives the defaults' origin.
"""

import numpy as np

from monitor.arrays import Floats

DEFAULT_BRAKE_SHARE = 0.65  # of the follower's hardest braking
DEFAULT_MARGIN = 1.0  # metres
DEFAULT_WINDOW = 0.4  # seconds over which a change of speed is measured
_CACHED_PAIRS = 8192  # temporaries of this length stay in the processor's cache


@np.errstate(all="ignore")
def needed_decel(
    gap: Floats,
    speed: Floats,
    leader_speed: Floats,
    acceleration: Floats,
    leader_acceleration: Floats,
    response_time: Floats,
    margin: float = DEFAULT_MARGIN,
) -> Floats:
    """Returns the least braking, begun after the response time, that keeps the follower `margin`
    metres behind a leader that goes on braking until it stands.

    Arguments are one-dimensional columns of equal length, in SI units. Infinite if the margin is
    gone when the response time ends, zero if the follower stands, and NaN for a NaN input.
    """
    needed = np.empty(len(gap))
    for start in range(0, len(gap), _CACHED_PAIRS):
        part = slice(start, start + _CACHED_PAIRS)
        v, tau = speed[part], response_time[part]
        # Speeding up is not counted on to last.
        b = np.maximum(-leader_acceleration[part], 0)
        # A follower that brakes already may ease off. And it is never taken to outbrake the leader:
        # that would silence the alarm in the last moments of a crash.
        own = np.minimum(np.maximum(acceleration[part] * -0.5, 0), b)
        v_then, travel = _slowed(v, own, tau)
        u_then, leader_travel = _slowed(leader_speed[part], b, tau)
        # The margin shrinks at a crawl, or a queue would sound for ever.
        room = gap[part] + leader_travel - travel - np.minimum(v * tau * 0.5, margin)
        least = _least_decel(room, v_then, u_then, b)
        i = np.flatnonzero(room <= 0)
        least[i] = np.where(v[i] > 0, np.inf, 0)
        needed[part] = least
    return needed


def _slowed(speed: Floats, decel: Floats, seconds: Floats) -> tuple[Floats, Floats]:
    """Returns the speed and the distance after braking for so long. Braking ends at rest."""
    then = speed - decel * seconds
    travel = (speed + then) * seconds * 0.5
    i = np.flatnonzero(then < 0)
    then[i], travel[i] = 0, speed[i] ** 2 / (2 * decel[i])
    return then, travel


def _least_decel(room: Floats, v: Floats, u: Floats, b: Floats) -> Floats:
    """Returns the braking, begun at once, that loses no more than `room` to a leader that slows at
    `b`.
    """
    closing, reach = v - u, 2 * room * b
    closest_at_rest = b * v * v / (reach + u * u)
    closest_when_speeds_meet = b + closing * closing / (2 * room)
    return np.where(reach <= closing * u, closest_when_speeds_meet, closest_at_rest)
