"""What each driver on an open road does over the coming step."""

import numpy as np

from monitor.arrays import Bools, Floats
from sim_source.layout import LaneLayout
from sim_source.model import acceleration_towards, candidate_speed
from sim_source.vehicles import Vehicles

_GENTLE = 1.0  # m/s^2: how drivers slow for a speed limit
_EXIT_ZONE = 100.0  # m
_STOP_SHORT = 1.0  # m before a stop line or a ramp's end
_STARTLING = 0.3  # the share of their brakes that an inattentive driver is late to apply
_ALERT_FOR = 20.0  # s after a lapse
_CRAWL = 5.0  # m/s, below which nobody panics or drifts off


def plan(
    cars: Vehicles, layout: LaneLayout, time: float, rng: np.random.Generator, calm: bool
) -> tuple[Floats, Bools]:
    """Returns each vehicle's acceleration, and whether that is more than is safe behind
    its leader.
    """
    lane, v, tau = cars.lane, cars.speed, layout.tau
    behind = cars.followers()
    safe = np.full(len(cars), np.inf)
    safe[behind] = cars.safe_speed(behind, behind + 1, tau, layout.standstill_gap[lane[behind]])

    leaving = cars.position > layout.end[lane] - _EXIT_ZONE
    limit = np.minimum(layout.limit[lane], np.where(leaving, layout.exit_speed[lane], np.inf))
    cruise = np.maximum(np.minimum(cars.desired_speed, limit), v - _GENTLE * tau)
    wanted = np.minimum.reduce([safe, cruise, _for_standing_obstacles(cars, layout, time)])
    acceleration = acceleration_towards(wanted, v, cars.max_accel, cars.max_decel, tau)

    if not calm:
        moving = v > _CRAWL
        panics = moving & (rng.random(len(cars)) < layout.panic_chance[lane])
        cars.braking_until[panics] = time + layout.brake_for[lane[panics]]
        startled = (acceleration < -_STARTLING * cars.max_decel) & ~layout.is_ramp[lane]
        drifts = cars.inattentive & moving & startled & (time > cars.lapse_until + _ALERT_FOR)
        cars.lapse_until[drifts] = time + layout.lapse[lane[drifts]]
    acceleration[time < cars.lapse_until] = 0
    full_brakes = (time < cars.braking_until) | np.isfinite(cars.tow_at)
    acceleration[full_brakes] = -cars.max_decel[full_brakes]
    if not calm:  # drivers plan for a dry road, and get what the surface gives
        hardest = cars.max_decel * layout.decel_scale(lane, cars.position)
        acceleration = np.maximum(acceleration, -hardest)
    return acceleration, v + acceleration * tau > safe + 1e-9


def _for_standing_obstacles(cars: Vehicles, layout: LaneLayout, time: float) -> Floats:
    """Returns the safe speed before a ramp's end or a stop line. Who cannot stop for a light drives
    on.
    """
    stopping, _ = layout.lights(time)
    to_line = np.where(stopping, layout.stop_line, np.inf)[cars.lane] - cars.position
    to_line[cars.speed**2 > 2 * cars.max_decel * to_line] = np.inf
    room = np.minimum(to_line, layout.dead_end[cars.lane] - cars.position)

    safe = np.full(len(cars), np.inf)
    i = np.flatnonzero(np.isfinite(room))
    D = cars.max_decel[i]
    safe[i] = candidate_speed(
        room[i] - _STOP_SHORT, cars.speed[i], np.zeros(len(i)), D, D, layout.tau
    )
    return safe
