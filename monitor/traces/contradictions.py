"""Finds the roads of a file whose columns contradict each other, and the flag that would mend it.

This reads whole tracks before anything is tested, so that it can name a wrong unit even in a file
of a few rows. `pipeline.trust` holds a road to the same limits while it is being tested.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.motion import MOST_BACKWARDS, Moves, is_plausible
from monitor.columns.sorting import order_by, ranges, run_starts
from monitor.columns.states import States
from monitor.columns.units import FOOT, MILE
from monitor.traces.findings import Finding, Remedy
from monitor.traces.headings import Courses
from monitor.traces.options import Positions
from monitor.traces.sampling import BASELINE, LEAST_INTERVALS, SAMPLE_STATES, far_apart, median

MOVING = 1.0  # m/s
_MOST_SAMPLES = 8
_LEAST_OF_A_ROAD = 100  # states in a sample
_LEAST_MENDED = 0.6  # the share of moves that a unit must bring into agreement

# Distance driven over what the speeds add up to: the likely cause, and its unit.
_MISMATCHES = (
    (1 / 3.6, "speeds are in km/h", "speed=km/h"),
    (FOOT, "speeds are in ft/s", "speed=ft/s"),
    (MILE / 3600, "speeds are in mph", "speed=mph"),
    (1 / FOOT, "positions are in feet", "position=ft"),
    (MILE / 3600 / FOOT, "positions are in feet and speeds in mph", "position=ft,speed=mph"),
    (1e-3, "times are in milliseconds", "time=ms"),
    (1e-3, "positions are in km", "position=km"),
    (1e-6, "times are in microseconds", "time=us"),
    (1e3, "times are in seconds", "time=s"),
    (1e3, "positions are in mm", "position=mm"),
    (86400, "times are a spreadsheet's day numbers", "time=days"),
    *((1 / hz, "times are frame numbers", f"time={hz}hz") for hz in (10, 25, 30)),
)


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
            driven = moves.metres[np.abs(moves.metres) > MOVING * BASELINE]
            if len(driven) >= LEAST_INTERVALS:
                yield from _of_direction(float((driven < 0).mean()), positions)
    if located is not None:
        states = far_apart(states[located])
        if _may_be_degrees(states):
            yield Finding(
                "degrees",
                "x and y span so little that they seem to be degrees, not metres.",
                hint="If they are, name them with --column lon=NAME,lat=NAME.",
            )
            return
        yield from _of_speeds(states, "rising", "x")
        yield from _of_headings(states)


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
            "times",
            "Vehicles move while their time stands still: the times have been rounded, or "
            "several vehicles share an id.",
        )
        return
    ratio = moves.faster_than(MOVING).ratios
    if len(ratio) < LEAST_INTERVALS:
        apart &= ~np.isnan(moves.stated_metres)
        driven = moved[apart] / seconds[apart]
        if (np.abs(driven) > 3 * MOVING).sum() > max(LEAST_INTERVALS, len(driven) / 2):
            yield Finding(
                "speeds",
                "Speeds are near 0 while positions move.",
                (Remedy("--column speed=", "{} derives them instead."),),
            )
        return
    typical = median(np.abs(ratio))
    yield from _of_direction(float((ratio < -typical / 2).mean()), positions)
    if not is_plausible(typical):
        yield Finding(
            "speeds",
            f"Speeds contradict positions: vehicles move {typical:.3g} times as far as their "
            "speeds say.",
            _other_units(np.abs(ratio), field),
        )


def _other_units(ratios: Floats, field: str) -> tuple[Remedy, ...]:
    """Returns the units that would explain most of the ratios, the likeliest first."""
    typical = median(ratios)
    return tuple(
        Remedy(f"--unit {unit.replace('position', field)}", f"Perhaps {cause} ({{}}).")
        for factor, cause, unit in sorted(_MISMATCHES, key=lambda m: abs(typical / m[0] - 1))
        if abs(typical / factor - 1) < 0.08 and is_plausible(ratios / factor).mean() > _LEAST_MENDED
    )


def _of_direction(backwards: float, positions: Positions) -> Iterator[Finding]:
    if backwards > MOST_BACKWARDS:
        verb, opposite = ("rise", "rising") if positions == "falling" else ("fall", "falling")
        yield Finding(
            "direction",
            f"Positions {verb} in {backwards:.0%} of moves, which swaps leaders and followers.",
            tuple(Remedy(f"--positions {w}", "To mend that, use {}.") for w in (opposite, "both")),
            "Check that no two vehicles share an id.",
        )


def _of_headings(states: States) -> Iterator[Finding]:
    if states.heading is None or not (courses := Courses.of(states)).contradict_headings():
        return
    yield Finding(
        "headings",
        f"Headings contradict coordinates: vehicles typically move {median(courses.errors()):.0f}° "
        "off their heading, which should be in degrees clockwise from north.",
        (
            Remedy("--unit yaw=rad"),
            Remedy("--unit heading=rad"),
            Remedy("--column heading=", "{} does without them."),
        ),
    )
