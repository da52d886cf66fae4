"""Finds the roads of a file whose columns contradict each other, and the flag that would mend it.

This reads whole tracks before anything is tested, so that it can name a wrong unit even in a file
of a few rows. `pipeline.trust` holds a road to the same limits while it is being tested.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.earth import turn
from monitor.columns.motion import MOST_BACKWARDS, Moves, is_plausible, shifts, track_order
from monitor.columns.sorting import order_by, ranges, run_starts
from monitor.columns.states import States
from monitor.columns.units import FOOT, MILE
from monitor.traces.options import Positions

SAMPLE_STATES = 30_000
LEAST_VEHICLES = 20
LEAST_INTERVALS = 5
MOVING = 1.0  # m/s
_MOST_SAMPLES = 8
_LEAST_OF_A_ROAD = 100  # states in a sample
_BASELINE = 2.0  # s; over less, the noise of coordinates passes for movement

# Distance driven over what the speeds add up to: the likely cause, and its unit.
_MISMATCHES = {
    1 / 3.6: ("speeds are in km/h", "speed=km/h"),
    FOOT: ("speeds are in ft/s", "speed=ft/s"),
    MILE / 3600: ("speeds are in mph", "speed=mph"),
    1 / FOOT: ("positions are in feet", "position=ft"),
    MILE / 3600 / FOOT: ("positions are in feet and speeds in mph", "position=ft,speed=mph"),
    1e-3: ("positions are in km, or times in a finer unit", "time=ms or us"),
    1e3: ("positions are in mm, or times in a coarser unit", "time=s"),
    86400: ("times are a spreadsheet's day numbers", "time=days"),
    **{1 / hz: ("times are frame numbers", f"time={hz}hz") for hz in (10, 25, 30)},
}


@dataclass(frozen=True)
class Finding:
    """The advice is given only to a format that takes its flags."""

    text: str
    advice: str = ""


def sample_of(states: States) -> States:
    """Returns whole tracks, so that the cost of judging hardly grows with the size of a trace."""
    if len(states) > SAMPLE_STATES:
        names = len(states.id.names)
        count = max(names * SAMPLE_STATES // len(states), LEAST_VEHICLES)
        first, codes = max(names - count, 0) // 2, states.id.codes
        chosen = np.flatnonzero((codes >= first) & (codes < first + count))
        states = states[chosen[: 2 * SAMPLE_STATES]]
    return states if states.context is None else states[~states.context]


def median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def by_road(
    states: States, sample: States, positions: Positions, *, has_speeds: bool
) -> dict[str, list[Finding]]:
    """Returns the roads that contradict themselves. Those that `sample` misses are
    sampled in turn. Speeds that the file does not state are no evidence.
    """
    found = {}
    waiting = np.ones(len(states.road.names), bool)

    @cache
    def rows() -> Ints:
        return np.bincount(states.road.codes, minlength=len(waiting))

    for _ in range(_MOST_SAMPLES):
        order = order_by(sample.road.codes)
        for part in np.split(order, run_starts(sample.road.codes[order]))[1:]:
            road = int(sample.road.codes[part[0]])
            if findings := list(_findings(sample[part], positions, has_speeds)):
                found[states.road.names[road].as_py()] = findings
            waiting[road] = len(part) < _LEAST_OF_A_ROAD and 2 * len(part) < rows()[road]
        if len(states) <= SAMPLE_STATES or len(waiting) == 1 or not waiting.any():
            break
        # An even share of the first rows of each, which hold neighbouring instants or one track.
        these = np.flatnonzero(waiting[states.road.codes])
        these = these[order_by(states.road.codes[these])]
        starts = run_starts(states.road.codes[these])[: SAMPLE_STATES // _LEAST_OF_A_ROAD]
        share = 2 * SAMPLE_STATES // max(len(starts), 1)
        ends = np.minimum(starts + share, starts + rows()[states.road.codes[these[starts]]])
        waiting[states.road.codes[these[starts]]] = False
        sample = states[these[ranges(starts, ends - starts)]]
        sample = sample if sample.context is None else sample[~sample.context]
    return found


def _findings(states: States, positions: Positions, has_speeds: bool) -> Iterator[Finding]:
    located = states.by_coordinates
    if not has_speeds:
        states = replace(states, speed=np.full(len(states), np.nan))
    if located is None or not located.all():
        placed = states if located is None else states[~located]
        yield from _of_speeds(placed, positions, "position")
        if not has_speeds:
            moves = Moves.of(far_apart(placed))
            driven = moves.metres[np.abs(moves.metres) > MOVING * _BASELINE]
            if len(driven) >= LEAST_INTERVALS:
                yield from _of_direction(float((driven < 0).mean()), positions)
    if located is not None:
        states = far_apart(states[located])
        if _may_be_degrees(states):
            yield Finding(
                "x and y span so little that they seem to be degrees, not metres.",
                "Name them with --column lon=NAME,lat=NAME.",
            )
            return
        yield from _of_speeds(states, "rising", "x")
        yield from _of_headings(states)


def far_apart(states: States) -> States:
    """Thins each track to states about two seconds apart, in the order of the tracks."""
    order, vehicle = track_order(states)
    time = states.time[order]
    first = np.repeat(starts := run_starts(vehicle), np.diff(starts, append=len(order)))
    kept = np.zeros(len(order), bool)
    kept[run_starts(vehicle, (time - time[first]) // _BASELINE)] = True
    # The end of a short track too, unless it is close to the point before.
    ends = np.append(starts[1:], len(order)) - 1
    kept[ends[(time[ends] - time[starts]) % _BASELINE > _BASELINE / 4]] = True
    return states[order[kept]]


def _may_be_degrees(states: States) -> bool:
    if states.x is None or states.y is None or states.lat is not None:
        return False
    in_range = np.abs(states.x).max() <= 180 and np.abs(states.y).max() <= 180
    return bool(
        in_range and 0 < np.ptp(states.x) + np.ptp(states.y) < 0.2 and np.ptp(states.id.codes)
    )


def _of_speeds(states: States, positions: Positions, field: str) -> Iterator[Finding]:
    moves = Moves.of(states)
    seconds, moved = moves.seconds, moves.metres
    apart = seconds > 0
    if ((seconds == 0) & (moved != 0)).sum() > max(apart.sum(), LEAST_INTERVALS):
        yield Finding(
            "Vehicles move while their time stands still: the times have been rounded, or "
            "several vehicles share an id."
        )
        return
    ratio = moves.faster_than(MOVING).ratios
    if len(ratio) < LEAST_INTERVALS:
        apart &= ~np.isnan(moves.stated_metres)
        driven = moved[apart] / seconds[apart]
        if (np.abs(driven) > 3 * MOVING).sum() > max(LEAST_INTERVALS, len(driven) / 2):
            yield Finding(
                "Speeds are near 0 while positions move.", "--column speed= derives them instead."
            )
        return
    typical = median(np.abs(ratio))
    yield from _of_direction(float((ratio < -typical / 2).mean()), positions)
    if not is_plausible(typical):
        factor = min(_MISMATCHES, key=lambda factor: abs(typical / factor - 1))
        cause, unit = _MISMATCHES[factor]
        fits = abs(typical / factor - 1) < 0.08
        yield Finding(
            f"Speeds contradict positions: vehicles move {typical:.3g} times as far as their "
            "speeds say.",
            f"Perhaps {cause} (--unit {unit.replace('position', field)})."
            if fits
            else "Check --unit.",
        )


def _of_direction(backwards: float, positions: Positions) -> Iterator[Finding]:
    if backwards > MOST_BACKWARDS:
        verb, fitting = ("rise", "rising") if positions == "falling" else ("fall", "falling")
        remedy = f"To mend that, use --positions {fitting if backwards > 0.95 else 'both'}."
        yield Finding(
            f"Positions {verb} in {backwards:.0%} of moves, which swaps leaders and followers.",
            "Check that no two vehicles share an id." if positions == "both" else remedy,
        )


def _of_headings(states: States) -> Iterator[Finding]:
    """`states` are in the order of their tracks."""
    if states.heading is None:
        return
    east, north = shifts(states, np.arange(len(states) - 1), np.arange(1, len(states)))
    usable = (np.diff(states.id.codes) == 0) & (np.hypot(east, north) > 5)
    usable &= ~np.isnan(states.heading[:-1] + states.heading[1:] + east)
    if usable.sum() < LEAST_INTERVALS:
        return

    def error(heading: Floats) -> float:
        first, second = heading[:-1], heading[1:]
        off = turn(first + turn(first, second) / 2, np.degrees(np.arctan2(east, north)))
        return median(np.abs(off[usable]))

    # On a road that runs near north, radians taken for degrees are only a little off.
    typical = error(states.heading)
    if typical > 20 or typical > 3 + 2 * error(np.degrees(states.heading)):
        yield Finding(
            f"Headings contradict coordinates: vehicles typically move {typical:.0f}° off their "
            "heading, which should be in degrees clockwise from north.",
            "Use --unit heading=rad, --column yaw=NAME for an angle from the x axis, or "
            "--column heading= to do without.",
        )
