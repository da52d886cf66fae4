"""Vehicles that do not keep to their lane: those that overtake against it, and sublanes."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import lengths
from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, run_starts
from monitor.columns.states import States
from monitor.roads.visits import TrackOrder
from monitor.traces.trace import Trace

OPPOSITE = "_opposite"
_HALTING_SPEED = 0.1
_SLACK = 3.0  # m/s between a speed and the movement of one step
_ASIDE = 0.5  # metres


def turn_overtakers(trace: Trace, tracks: TrackOrder) -> None:
    """In the opposite lane `pos` falls. Overtakers get a lane there that runs their own way."""
    states, order = trace.states, tracks.order
    lane, moved = states.lane.codes[order], np.diff(states.position[order])
    within = tracks.linked & (lane[1:] == lane[:-1])
    if not (within & (moved < 0)).any():
        return
    speed = np.nan_to_num(states.speed[order], nan=np.inf)
    reach = (np.maximum(speed[1:], speed[:-1]) + _SLACK) * np.diff(states.time[order])
    stay = np.cumsum(np.append(0, ~within))
    driven = np.where(within & (np.abs(moved) <= reach), moved, 0)  # and not round a ring
    against = np.empty(len(states), bool)
    against[order] = np.bincount(stay, np.append(driven, 0))[stay] < -_ASIDE
    if not against.any():
        return
    names, furthest = states.lane.names.to_pylist(), np.zeros(len(states.lane.names))
    np.maximum.at(furthest, states.lane.codes, states.position)
    lanes = Labels.of(
        [
            *names,
            *(f"{name.rpartition('_')[0]}{OPPOSITE}{name.rpartition('_')[2]}" for name in names),
        ]
    )
    trace.states = replace(
        states,
        lane=lanes.take(states.lane.codes + len(names) * against).compact(),
        position=np.where(against, furthest[states.lane.codes] - states.position, states.position),
    )
    trace.ledger.assumptions.append(
        f"States that overtake in the opposite lane: {int(against.sum()):,}. They follow each "
        f"other, in lanes such as EDGE{OPPOSITE}0, and are not tested against oncoming traffic."
    )


def level_with_each_other(states: States, tracks: TrackOrder) -> tuple[Ints, Ints]:
    """Returns rows of vehicles that overlap along their lane while both move, so that none is
    parked.
    """
    group = tracks.step.astype(np.int64) * len(states.lane.names) + states.lane.codes
    order = order_by(group, (states.position * 10).astype(np.int64))
    follower, leader = order[:-1], order[1:]
    gap = states.position[leader] - lengths(states)[leader] - states.position[follower]
    moving = states.speed > _HALTING_SPEED
    level: Bools = (gap < 0) & moving[follower] & moving[leader]
    level[run_starts(group[order])[1:] - 1] = False
    return follower[level], leader[level]


def are_side_by_side(placed: States, first: Ints, second: Ints) -> bool:
    """Says whether vehicles are side by side. Otherwise they have collided."""
    if placed.x is None or placed.y is None or placed.heading is None:
        return False
    angle = np.radians(placed.heading[second])
    east, north = placed.x[second] - placed.x[first], placed.y[second] - placed.y[first]
    aside: Floats = np.abs(east * np.cos(angle) - north * np.sin(angle))
    parallel = np.cos(angle - np.radians(placed.heading[first])) > 0.98
    return bool((parallel & (aside > 2 * _ASIDE)).any())
