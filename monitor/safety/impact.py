"""How hard a pair would collide, if the leader keeps braking as it now does."""

import numpy as np

from monitor.arrays import Floats


@np.errstate(all="ignore")
def impact_speed(
    gap: Floats,
    speed: Floats,
    leader_speed: Floats,
    leader_acceleration: Floats,
    max_decel: Floats,
    response_time: Floats,
) -> Floats:
    """Returns the closing speed at contact, or 0 if the vehicles never touch.

    The follower keeps its speed for the response time, and then brakes its hardest. A leader that
    speeds up is taken to keep its speed. Vehicles that touch already have their closing speed now.
    Arguments are one-dimensional columns of equal length, in SI units. A NaN input gives NaN.
    """
    braking = np.maximum(-leader_acceleration, 0)
    # Most pairs stay apart even if the leader could brake on into reverse, which is quick to test.
    closing = np.maximum(speed - leader_speed + braking * response_time, 0)
    room = gap - closing * response_time
    apart = (room > 0) & (2 * room * (max_decel - braking) > closing * closing)
    impact = np.zeros(len(gap))
    if len(i := np.flatnonzero(~apart)):
        inputs = gap[i], speed[i], leader_speed[i], braking[i], max_decel[i], response_time[i]
        impact[i] = np.where(np.isnan(sum(inputs)), np.nan, _at_contact(*inputs))
    return impact


def _at_contact(s: Floats, v: Floats, u: Floats, b: Floats, D: Floats, tau: Floats) -> Floats:
    """Follows both vehicles through the three spans in which neither changes its braking."""
    leader_stops = np.where(b > 0, u / b, np.inf)
    follower_stops = tau + v / D
    changes = np.minimum(tau, leader_stops), np.maximum(tau, leader_stops), follower_stops
    closing, begin = v - u, np.zeros(len(s))
    impact, touched = np.where(s <= 0, np.maximum(closing, 0), 0), s <= 0
    for change in changes:
        end = np.minimum(change, follower_stops)
        seconds, gain = end - begin, b * (begin < leader_stops) - D * (begin >= tau)
        at_contact = np.sqrt(closing * closing + 2 * gain * s)
        until_contact = 2 * s / (closing + at_contact)
        hits = ~touched & (until_contact >= 0) & (until_contact <= seconds)
        impact[hits] = at_contact[hits]
        touched |= hits
        s = s - (closing + gain * seconds / 2) * seconds
        closing, begin = closing + gain * seconds, end
    return impact
