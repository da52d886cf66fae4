"""Compares a file's headings with the way that its vehicles move."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.arrays import Floats
from monitor.columns.earth import turn
from monitor.columns.motion import shifts
from monitor.columns.states import States
from monitor.columns.table import Columns
from monitor.traces.sampling import LEAST_INTERVALS, far_apart, median, sample_of
from monitor.traces.trace import Trace

# Seconds between the ends of a move, and its least length in metres. The second pair is for a file
# too short for the first, which stands clear of more noise.
_BASELINES = ((2.0, 5.0), (0.5, 2.0))
_WRONG, _PLAINLY_RIGHT = 20.0, 10.0  # degrees
_FULL_TURN = 2 * np.pi + 0.01  # radians, as they may be rounded


@dataclass(frozen=True)
class _Convention:
    name: str
    is_radians: bool
    to_compass: Callable[[Floats], Floats]


# Of two that fit equally well, the first is taken.
_CONVENTIONS = (
    _Convention("radians from the x axis", True, lambda angle: 90 - np.degrees(angle)),
    _Convention("radians clockwise from north", True, np.degrees),
    _Convention("degrees from the x axis", False, lambda angle: 90 - angle),
)


@dataclass(frozen=True)
class Courses(Columns):
    """These are the directions of moves, with the headings that are stated at their two ends."""

    moved: Floats
    before: Floats
    after: Floats

    @classmethod
    def of(cls, states: States, seconds: float = 2.0, metres: float = 5.0) -> Self:
        states = far_apart(states, seconds)
        assert states.heading is not None
        east, north = shifts(states, np.arange(len(states) - 1), np.arange(1, len(states)))
        before, after = states.heading[:-1], states.heading[1:]
        same = (np.diff(states.id.codes) == 0) & (np.diff(states.road.codes) == 0)
        usable = same & (np.hypot(east, north) > metres) & ~np.isnan(before + after)
        return cls(np.degrees(np.arctan2(east, north)), before, after)[usable]

    def errors(self, to_compass: Callable[[Floats], Floats] = np.asarray) -> Floats:
        before, after = to_compass(self.before), to_compass(self.after)
        return np.abs(turn(before + turn(before, after) / 2, self.moved))

    def contradict_headings(self) -> bool:
        if len(self) < LEAST_INTERVALS:
            return False
        # On a road that runs near north, radians taken for degrees are only a little off.
        typical = median(self.errors())
        return typical > _WRONG or typical > 3 + 2 * median(self.errors(np.degrees))


def read_as_they_fit(trace: Trace, *, unit_is_stated: bool) -> None:
    """Converts headings that are plainly not degrees clockwise from north, and says so."""
    sample = sample_of(trace.states)
    if sample.heading is None or (located := sample.by_coordinates) is None:
        return
    candidates = (Courses.of(sample[located], *baseline) for baseline in _BASELINES)
    courses = next((found for found in candidates if len(found) >= LEAST_INTERVALS), None)
    if courses is None or not courses.contradict_headings():
        return
    may_be_radians = not unit_is_stated and np.nanmax(np.abs(sample.heading)) <= _FULL_TURN
    errors = {
        convention: float(np.quantile(courses.errors(convention.to_compass), 0.75))
        for convention in _CONVENTIONS
        if may_be_radians or not convention.is_radians
    }
    best = min(errors, key=errors.__getitem__)
    if errors[best] > _PLAINLY_RIGHT:
        return

    def converted(states: States) -> States:
        if states.heading is None:
            return states
        return replace(states, heading=best.to_compass(states.heading) % 360)

    trace.change(converted)
    name = best.name.removeprefix("degrees ") if unit_is_stated else best.name
    trace.ledger.warnings.append(
        f"The headings fit the vehicles' movement as {'angles ' * unit_is_stated}{name}, and not "
        "as degrees clockwise from north, so they were read that way."
    )
