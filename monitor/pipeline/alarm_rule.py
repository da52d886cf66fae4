"""The alarm for each pair, from what its two vehicles had reported by then and nothing later."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.columns.assumptions import pick
from monitor.columns.earth import norm
from monitor.columns.states import States
from monitor.pipeline.history import History
from monitor.roads.leaders import Following
from monitor.safety.alarm import needed_decel
from monitor.safety.impact import impact_speed
from monitor.settings import AlarmSettings
from monitor.tracking.corrections import Corrections, zero_for_nan


def accelerations(
    vehicles: States, history: History, window: float, filtered: Corrections | None
) -> Floats:
    """Returns each state's own acceleration, or else the filter's, or else its change of speed over
    the window. It is 0 until known.
    """
    given = vehicles.acceleration
    if given is not None and not np.isnan(given).any():
        return given
    earlier, seconds = history.earlier(window)
    gained = history.report_speed[history.new_from :] - history.report_speed.take(earlier)
    known = 2 * seconds >= window
    derived = np.divide(gained, seconds, out=np.zeros(len(gained)), where=known)
    if vehicles.context is not None:  # a copy that is new in its lane brakes as its vehicle does
        new = np.flatnonzero(history.is_copy[history.new_from :] & ~known)
        derived[new] = derived[history.originals(new + history.new_from) - history.new_from]
    if filtered:
        derived = np.where(np.isnan(filtered.acceleration), derived, filtered.acceleration)
    derived[np.isnan(derived)] = 0
    return derived if given is None else np.where(np.isnan(given), derived, given)


def sound(
    followers: States,
    leaders: States,
    acceleration: Floats,
    following: Following,
    max_decel: Floats,
    settings: AlarmSettings,
    filtered: Corrections | None,
) -> tuple[Bools, Floats, Floats]:
    """Says whether each pair is in alarm, what deceleration it needs, and its impact speed.

    `followers` and `leaders` are the same vehicles, with the speeds to assume in either role.
    """
    assert followers.response_time is not None
    follower, leader, gap = following.follower, following.leader, following.gap
    speed, offset = leader_speed, leader_offset = _as_reported(followers, acceleration)
    if leaders is not followers:
        leader_speed, leader_offset = _as_reported(leaders, acceleration)
    if offset is not None and leader_offset is not None:
        gap = gap + leader_offset.take(leader) - offset.take(follower)
    speed, leader_speed = speed.take(follower), leader_speed.take(leader)
    own, leaders_own = acceleration.take(follower), acceleration.take(leader)
    unknown = None
    if filtered:  # an alarm must hold in spite of the errors
        by_position, by_speed = map(zero_for_nan, (filtered.position_margin, filtered.speed_margin))
        unknown = np.isinf(by_speed)
        by_speed, unknown = np.where(unknown, 0, by_speed), unknown[follower] | unknown[leader]
        gap = gap + norm(by_position.take(follower), by_position.take(leader))
        speed = np.maximum(speed - by_speed.take(follower), 0)
        leader_speed = leader_speed + by_speed.take(leader)
        leaders_own = leaders_own + zero_for_nan(filtered.acceleration_margin.take(leader))
    motion = gap, speed, leader_speed
    tau = pick(followers.response_time, follower)
    needed = needed_decel(*motion, own, leaders_own, tau, settings.margin)
    impact = impact_speed(*motion, leaders_own, max_decel, tau)
    alarm = ~(needed <= settings.brake_share * max_decel)
    if unknown is not None:
        alarm[unknown], needed[unknown], impact[unknown] = False, np.nan, 0
    return alarm, needed, impact


def _as_reported(vehicles: States, acceleration: Floats) -> tuple[Floats, Floats | None]:
    """Returns speeds carried forward from the latest reports, and how far that puts each from its
    state.
    """
    if vehicles.report_age is None:
        return vehicles.speed, None
    assert vehicles.report_speed is not None
    assert vehicles.unreported_travel is not None
    built, age = ~np.isnan(vehicles.report_age), np.nan_to_num(vehicles.report_age)
    reported = np.where(built, vehicles.report_speed, vehicles.speed)
    speed = np.maximum(reported + acceleration * age, 0)
    return speed, (speed - reported) / 2 * age - np.nan_to_num(vehicles.unreported_travel)
