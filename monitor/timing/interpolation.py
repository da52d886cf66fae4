"""A vehicle between two of its states."""

from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import turn
from monitor.columns.labels import Labels
from monitor.columns.motion import shifts, travelled
from monitor.columns.states import COORDINATES, States

_LEAST_PATH = 0.1  # metres


def between(states: States, before: Ints, after: Ints, share: Floats, seconds: Floats) -> States:
    """Interpolates exactly for constant acceleration. Lane and the like come from the
    nearer state.
    """
    nearer = states[np.where(share <= 0.5, before, after)]
    reported, speed_gained = states.speed[before], states.speed[after] - states.speed[before]
    gained = np.nan_to_num(speed_gained)  # a leader-only copy may have no speed
    start, end = states.position[before], states.position[after]
    moved, expected = end - start, np.nan_to_num(reported + gained / 2) * seconds
    if nearer.ring_length is not None:
        laps = np.rint((expected - moved) / nearer.ring_length)
        moved += np.nan_to_num(laps * nearer.ring_length)
    if states.continues is not None:  # positions restart where one lane runs into the next
        across = states.continues[after] & (states.lane.codes[before] != states.lane.codes[after])
        moved = np.where(across, expected, moved)
        start = np.where(across & (share > 0.5), end - moved, start)
    lag = gained * seconds * (1 - share) / 2
    position, travel = start + share * (moved - lag), share * (moved - lag)
    coordinates: dict[str, Any] = {}
    back_east, back_north = -travel, np.zeros(len(travel))
    if any(getattr(states, name) is not None for name in COORDINATES):
        distance = travelled(states, before, after)
        # A standing vehicle's jitter is no path to accelerate along.
        along = np.clip(share * (1 - lag / np.maximum(distance, _LEAST_PATH)), 0, 1)
        back = -along * np.array(shifts(states, before, after))
        back_east, back_north = np.where(np.isnan(travel), back, [back_east, back_north])
        travel = np.where(np.isnan(travel), along * distance, travel)
        for name in (*COORDINATES, "heading"):
            if (column := getattr(states, name)) is not None:
                first, last = column[before], column[after]
                change = turn(first, last) if name in ("lon", "heading") else last - first
                value = first + along * change
                value = turn(0 * value, value) if name == "lon" else value
                coordinates[name] = np.where(np.isnan(value), getattr(nearer, name), value)
    return replace(
        nearer,
        position=position,
        speed=reported + share * speed_gained,
        acceleration=None if states.acceleration is None else states.acceleration[before],
        report_age=share * seconds,
        report_speed=reported,
        unreported_travel=travel - reported * share * seconds,
        report_east=back_east,
        report_north=back_north,
        **coordinates,
    )


def between_lanes(
    built: States, states: States, before: Ints, after: Ints, unsure: Bools
) -> States:
    """Puts a vehicle that changed lane at an unknown moment in a lane named "old>new".

    In either real lane it might be alongside another, and would seem to have crashed into it.
    """
    old, new = states.lane.take(before), states.lane.take(after)
    unsure = unsure & (old.codes != new.codes)
    if states.continues is not None:
        unsure &= ~states.continues[after]
    if not unsure.any():
        return built
    names = map("{}>{}".format, old[unsure].tolist(), new[unsure].tolist())
    lanes = Labels.concat([built.lane, Labels.of(list(names))])
    source = np.where(unsure, len(built) + np.cumsum(unsure) - 1, np.arange(len(built)))
    continues = unsure if built.continues is None else unsure | built.continues
    return replace(built, lane=lanes.take(source), continues=continues)
