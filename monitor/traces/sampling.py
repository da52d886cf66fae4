"""The part of a trace on which it is judged."""

import numpy as np

from monitor.arrays import Floats
from monitor.columns.motion import track_order
from monitor.columns.sorting import run_starts
from monitor.columns.states import States

SAMPLE_STATES = 30_000
LEAST_VEHICLES = 20
LEAST_INTERVALS = 5
BASELINE = 2.0  # s; over less, the noise of coordinates passes for movement


def sample_of(states: States) -> States:
    """Returns whole tracks, so that the cost of judging hardly grows with the size of a trace."""
    if len(states) > SAMPLE_STATES:
        names = len(states.id.names)
        count = max(names * SAMPLE_STATES // len(states), LEAST_VEHICLES)
        first, codes = max(names - count, 0) // 2, states.id.codes
        chosen = np.flatnonzero((codes >= first) & (codes < first + count))
        states = states[chosen[: 2 * SAMPLE_STATES]]
    return states if states.context is None else states[~states.context]


def far_apart(states: States, seconds: float = BASELINE) -> States:
    """Thins each track to states about so many seconds apart, in the order of the tracks."""
    if not len(states):
        return states
    order, vehicle = track_order(states)
    time = states.time[order]
    first = np.repeat(starts := run_starts(vehicle), np.diff(starts, append=len(order)))
    kept = np.zeros(len(order), bool)
    kept[run_starts(vehicle, (time - time[first]) // seconds)] = True
    # The end of a short track too, unless it is close to the point before.
    ends = np.append(starts[1:], len(order)) - 1
    kept[ends[(time[ends] - time[starts]) % seconds > seconds / 4]] = True
    return states[order[kept]]


def median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
