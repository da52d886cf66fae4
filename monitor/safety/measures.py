"""Other surrogate safety measures, as SUMO's SSM device and RSS define them.

A pair that never closes has infinite TTC and needs no deceleration. An overlap counts as a
gap of zero. A NaN speed gives NaN, never the value of a safe pair.
"""

import numpy as np

from monitor.arrays import Bools, Floats

# The follower's acceleration during its response time: the value that ad-rss suggests.
RSS_ACCELERATION = 3.5


@np.errstate(all="ignore")
def time_to_collision(gap: Floats, speed: Floats, leader_speed: Floats) -> Floats:
    closing = speed - leader_speed
    return np.where(closing <= 0, np.inf, np.maximum(gap, 0) / closing)


@np.errstate(all="ignore")
def time_to_collision_with_accelerations(
    gap: Floats,
    speed: Floats,
    leader_speed: Floats,
    acceleration: Floats,
    leader_acceleration: Floats,
) -> Floats:
    """Returns TTC if each vehicle keeps its acceleration. One that brakes comes to rest and stays
    there.
    """
    gap = np.maximum(gap, 0)
    time = _time_to_cover(gap, speed - leader_speed, acceleration - leader_acceleration)
    leader_stops = leader_speed / -leader_acceleration
    i = np.flatnonzero((leader_acceleration < 0) & (leader_stops < time))
    to_its_rest = gap[i] + leader_speed[i] * leader_stops[i] / 2
    time[i] = _time_to_cover(to_its_rest, speed[i], acceleration[i])
    time[(acceleration < 0) & (speed / -acceleration < time)] = np.inf
    return time


def _time_to_cover(distance: Floats, speed: Floats, acceleration: Floats) -> Floats:
    squared = speed * speed + 2 * acceleration * distance
    arrival = np.sqrt(squared)
    # Two forms of one root, each used where it does not cancel.
    time = np.where(speed > 0, 2 * distance / (speed + arrival), (arrival - speed) / acceleration)
    never = (squared < 0) | ((speed <= 0) & (acceleration <= 0) & ~np.isnan(distance))
    return np.where(never, np.inf, time)


@np.errstate(all="ignore")
def drac(gap: Floats, speed: Floats, leader_speed: Floats) -> Floats:
    """Returns deceleration rate to avoid a crash with a leader that keeps its speed."""
    closing = speed - leader_speed
    return np.where(closing <= 0, 0.0, closing**2 / (2 * np.maximum(gap, 0)))


@np.errstate(all="ignore")
def mdrac(
    gap: Floats, speed: Floats, leader_speed: Floats, response_time: Floats | float = 1.0
) -> Floats:
    """Returns DRAC for a follower that brakes after its response time; infinite if that is too
    late.
    """
    closing = speed - leader_speed
    time_left = np.maximum(time_to_collision(gap, speed, leader_speed) - response_time, 0)
    return np.where(closing <= 0, 0.0, closing / (2 * time_left))


@np.errstate(all="ignore")
def time_gap(gap: Floats, speed: Floats) -> Floats:
    return np.where(speed <= 0, np.inf, np.maximum(gap, 0) / speed)


def rss_margin(
    gap: Floats,
    speed: Floats,
    leader_speed: Floats,
    max_decel: Floats | float,
    leader_max_decel: Floats | float,
    response_time: Floats | float = 1.0,
    acceleration: float = RSS_ACCELERATION,
) -> Floats:
    """Returns the gap less RSS's safe longitudinal distance: negative is unsafe."""
    speed_after = speed + acceleration * response_time
    follower_travel = (speed + speed_after) / 2 * response_time + speed_after**2 / (2 * max_decel)
    leader_travel = leader_speed**2 / (2 * leader_max_decel)
    return gap - np.maximum(follower_travel - leader_travel, 0)


def stop_positions_clear(
    gap: Floats, speed: Floats, leader_speed: Floats, max_decel: Floats, leader_max_decel: Floats
) -> Bools:
    """Says whether a test that only compares where the two vehicles come to rest would pass."""
    return speed**2 / (2 * max_decel) <= gap + leader_speed**2 / (2 * leader_max_decel)
