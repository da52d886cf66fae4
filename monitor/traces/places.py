"""Coordinates in a file: the point that they mark, and the way that they move."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from monitor.columns.assumptions import lengths
from monitor.columns.motion import shifted, shifts, track_order
from monitor.columns.sorting import run_lengths, run_starts
from monitor.settings import Kind
from monitor.traces.trace import Trace

SHARE_AHEAD = {"front": 0.0, "centre": 0.5, "center": 0.5, "rear": 1.0}  # of a vehicle's length
_FIRST_STRETCH, _LEAST_STRETCH = 5.0, 2.0  # metres; the second if a track ends before the first


def centre(trace: Trace, reference: str | None, kinds: Mapping[str, Kind]) -> None:
    """Moves coordinates to the centre by the headings, for a format that knows which point they
    mark.
    """
    states = trace.states
    if reference is None or states.by_coordinates is None:
        return
    if states.heading is not None and (share := SHARE_AHEAD[reference] - 0.5):
        ahead, angle = share * lengths(states, kinds), np.radians(states.heading)
        east, north = (np.nan_to_num(ahead * part(angle)) for part in (np.sin, np.cos))
        states = shifted(states, east, north)
        trace.ledger.assumptions.append(
            f"The file's coordinates give each vehicle's {reference}, and were moved to its centre."
        )
        trace.states, reference = states, "centre"
    trace.references = dict.fromkeys(states.road.names.to_pylist(), reference)


def add_first_headings(trace: Trace) -> None:
    """Leaders are found from the past, which a new track lacks. A file shows where it goes."""
    states = trace.states
    if states.heading is not None or states.by_coordinates is None:
        return
    order, vehicle = track_order(states)
    starts, place = run_starts(vehicle), np.arange(len(order))
    sizes = run_lengths(starts, len(order))
    east, north = shifts(states, np.repeat(order[starts], sizes), order)
    away = np.hypot(east, north)
    enough = (
        _FIRST_STRETCH
        if states.accuracy is None
        else np.fmax(_FIRST_STRETCH, 20 * states.accuracy[order])
    )
    last = np.repeat(starts + sizes - 1, sizes)
    end = np.repeat(np.minimum.reduceat(np.where(away >= enough, place, last), starts), sizes)
    known = (place <= end) & (away[end] >= enough * _LEAST_STRETCH / _FIRST_STRETCH)
    heading = np.full(len(order), np.nan)
    heading[order[known]] = np.degrees(np.arctan2(east, north))[end[known]] % 360
    trace.states = replace(states, heading=heading)
    trace.ledger.assumptions.append(
        f"For its first {_FIRST_STRETCH:g} m, a vehicle heads the way that it then moves."
    )
