"""Moves pairs from what was known at the time to what the next moments showed."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.columns.earth import norm
from monitor.columns.motion import shifted, shifts
from monitor.roads.leaders import Following
from monitor.tracking.corrections import Corrections, Estimated, zero_for_nan


def in_hindsight(following: Following, estimated: Estimated) -> Following:
    """Returns the same pairs, which alarms also have, with smoothed gaps and speeds."""
    smoothed, filtered, vehicles = estimated.smoothed, estimated.filtered, following.vehicles
    if not smoothed:
        return following
    east, north = smoothed.east, smoothed.north
    if filtered:
        east, north = east - zero_for_nan(filtered.east), north - zero_for_nan(filtered.north)
    speed = np.where(np.isnan(east), vehicles.speed, smoothed.speed)
    east, north = zero_for_nan(east), zero_for_nan(north)
    follower, leader = following.follower, following.leader
    gained, forward = east.take(leader) - east.take(follower), east
    if (by_coordinates := estimated.steps.vehicles.by_coordinates) is not None:
        eastward, northward = shifts(vehicles, follower, leader)
        along = gained * eastward + (north.take(leader) - north.take(follower)) * northward
        along /= np.maximum(norm(eastward, northward), 1e-9)
        gained = np.where(by_coordinates.take(follower), along, gained)
        forward = np.where(by_coordinates, 0, east)
        vehicles = shifted(vehicles, east * by_coordinates, north)
    vehicles = replace(vehicles, position=vehicles.position + forward, speed=speed)
    return replace(following, vehicles=vehicles, gap=following.gap + gained)


def allowance(
    smoothed: Corrections,
    following: Following,
    speed: Floats,
    leader_speed: Floats,
    max_decel: Floats,
    leader_max_decel: Floats,
    response_time: Floats,
) -> Floats:
    """Returns the metres of gap that the margins of the two speeds are worth in stopping."""
    own = smoothed.speed_margin.take(following.follower) * (response_time + speed / max_decel)
    leaders = smoothed.speed_margin.take(following.leader) * leader_speed / leader_max_decel
    return norm(zero_for_nan(own), zero_for_nan(leaders))
