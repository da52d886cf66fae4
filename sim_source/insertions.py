"""How vehicles get into a lane: at the road's start, from the next lane, or from a ramp."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from sim_source.layout import LaneLayout
from sim_source.model import scatter
from sim_source.vehicles import CARELESS_GAP, NOBODY, Vehicles

_LANE_STRIDE = 2e7  # longer than any road, so that one number orders by lane and position
_LOOK_AHEAD = 3.0  # s: a leader further off than this does not set a driver's speed
_MERGE_FROM = 0.5  # the share of a ramp that lies before its merging lane


def fill(layout: LaneLayout, rng: np.random.Generator) -> Vehicles:
    """Fills each lane at its density, at rest."""
    cars = Vehicles.draw(np.repeat(np.arange(len(layout)), layout.vehicles), 0, layout, rng)
    fits = np.zeros(len(cars), bool)
    firsts = np.cumsum(layout.vehicles) - layout.vehicles
    for first, count, metres in zip(firsts, layout.vehicles, layout.end, strict=True):
        # An unlucky draw of trucks can be longer than a crowded lane.
        fitting = np.searchsorted(np.cumsum(cars.length[first : first + count]), metres)
        rows = slice(first, first + fitting)
        cars.position[rows], fits[rows] = scatter(cars.length[rows], metres, rng), True
    return cars[fits]


def enter(
    cars: Vehicles, new: Vehicles, layout: LaneLayout, rng: np.random.Generator, calm: bool
) -> tuple[Vehicles, Bools]:
    """Add those of `new`, one for each lane at most, that find room. Also says which did."""
    lane, tau, start = new.lane, layout.tau, layout.start[new.lane]
    leader = cars.in_lane(np.searchsorted(cars.lane, lane), lane)
    rows = len(cars) + np.arange(len(new))
    both = Vehicles.concat([cars, new])
    room = np.where(leader == NOBODY, np.inf, both.gap(rows, leader))
    careless = (rng.random(len(new)) < layout.careless_share[lane]) & (not calm)

    # A newcomer crossed the start at some moment of the last step, at a speed that suits the lane.
    can_stop = np.sqrt(new.max_decel * (layout.dead_end[lane] - start) / 2)
    speed = np.minimum.reduce([new.desired_speed, layout.limit[lane], can_stop])
    near = (room < _LOOK_AHEAD * speed) & ~careless
    speed = np.where(near, np.minimum(speed, both.speed[leader]), speed)
    headway = np.where(careless, CARELESS_GAP, speed * tau + layout.standstill_gap[lane])
    reach = np.minimum(speed * tau, (layout.dead_end[lane] - start) / 2)
    advance = np.minimum(reach, room - headway)
    both.position[rows], both.speed[rows] = start + advance, speed

    entered = (advance >= 0) & both.accepts(rows, leader, careless, tau)
    return both[np.concatenate([np.ones(len(cars), bool), entered])].in_order(), entered


def change_lanes(
    cars: Vehicles, layout: LaneLayout, time: float, rng: np.random.Generator, calm: bool
) -> Vehicles:
    """Move the drivers who want another lane and accept the gap beside them."""
    mover, target, careless = _intentions(cars, layout, rng)
    if not len(mover):
        return cars
    careless &= not calm
    tau = layout.tau
    slot = np.searchsorted(
        cars.lane * _LANE_STRIDE + cars.position, target * _LANE_STRIDE + cars.position[mover]
    )
    leader, follower = cars.in_lane(slot, target), cars.in_lane(slot - 1, target)
    old_leader = cars.in_lane(mover + 1, cars.lane[mover])
    no_worse = _pace(cars, mover, leader) >= _pace(cars, mover, old_leader)
    goes = np.flatnonzero(
        (no_worse | careless | layout.is_ramp[cars.lane[mover]])
        & (time >= cars.keeps_lane_until[mover])
        & cars.accepts(mover, leader, careless, tau)
        & cars.accepts(follower, mover, careless, tau)
    )
    # One mover for each gap is enough to keep simultaneous moves manageable: if A can stop behind
    # B and B behind C, then A can stop behind C, whether or not B is still there.
    _, first = np.unique(slot[goes] * len(layout) + target[goes], return_index=True)
    cars.lane[mover[goes[first]]] = target[goes[first]]
    return cars.in_order()


def _intentions(
    cars: Vehicles, layout: LaneLayout, rng: np.random.Generator
) -> tuple[Ints, Ints, Bools]:
    """Returns who looks for a gap in this step, in which lane, and whether carelessly."""
    on_ramp = layout.is_ramp[cars.lane]
    restless = rng.random(len(cars)) < layout.change_chance[cars.lane]
    mover = np.flatnonzero((on_ramp | restless) & np.isinf(cars.tow_at))
    lane, on_ramp = cars.lane[mover], on_ramp[mover]
    side, care = rng.random((2, len(mover)))

    faster = on_ramp | (side < 0.5)
    start = layout.start[lane]
    progress = (cars.position[mover] - start) / (layout.dead_end[lane] - start)
    # Trucks keep to the two slowest lanes.
    barred = cars.is_truck[mover] & layout.has_slower[lane]
    exists = np.where(faster, layout.has_faster[lane] & ~barred, layout.has_slower[lane])
    looks = np.where(on_ramp, progress >= _MERGE_FROM, exists)
    careless = np.where(on_ramp, cars.pushy[mover], care < layout.careless_share[lane])
    return mover[looks], (lane + np.where(faster, 1, -1))[looks], careless[looks]


def _pace(cars: Vehicles, driver: Ints, leader: Ints) -> Floats:
    """Returns the speed that each driver could expect to keep behind `leader`."""
    desired = cars.desired_speed[driver]
    held = (leader != NOBODY) & (cars.gap(driver, leader) < _LOOK_AHEAD * desired)
    return np.where(held, np.minimum(desired, cars.speed[leader]), desired)
