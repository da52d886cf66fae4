"""Checks that each road's vehicles move as their speeds say.

A feed whose positions fall, or are in feet, is valid state by state and gives calm, wrong verdicts.
So the first step in every two seconds is compared with the step a second before it. The evidence
adds up until it is clear of noise, and the verdict then stands until the next one.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.motion import MOST_BACKWARDS, PLAUSIBLE_RATIOS, is_plausible
from monitor.columns.sorting import ranges, run_lengths, run_starts
from monitor.columns.states import ticks
from monitor.pipeline.history import MEMORY, History
from monitor.pipeline.tested import Steps

_PERIOD = ticks(2)
_LEAST_DISTANCE = 25.0  # metres in all, for a verdict
_MOVING = 2.0  # m/s
# Metres, and multiples of the stated accuracy. Noise only ever lengthens a distance between
# coordinates, and can move a standing vehicle.
_CLEAR_OF_NOISE, _ACCURACIES = 5.0, 6.0
_LEAST_ERROR = 0.7  # metres in a move: a few moves say too little of their own scatter
# A ratio is settled once it is this precise, or this many standard errors from a limit.
_PRECISE, _STANDARD_ERRORS = 0.02, 2.0
_WITNESSES = 3  # fewer vehicles speak for a road only if they are half of it
_FURTHEST_FROM_MEDIAN, _GREATEST_RATIO = 2.0, 100.0


class Evidence(NamedTuple):
    """These are sums over the moves since the last verdict, in metres and square metres."""

    moves: float = 0
    backwards: float = 0
    distance: float = 0
    moved: float = 0
    stated: float = 0
    moved_squared: float = 0
    moved_by_stated: float = 0
    stated_squared: float = 0

    @property
    def ratio(self) -> float:
        return self.moved / self.stated

    def verdict(self) -> bool | None:
        """Says whether the road is sound, or gives None while that is not clear."""
        if self.distance < _LEAST_DISTANCE:
            return None
        if self.backwards >= _WITNESSES and self.backwards > MOST_BACKWARDS * self.moves:
            return False
        ratio, (low, high) = self.ratio, PLAUSIBLE_RATIOS
        scatter = self.moved_squared - 2 * ratio * self.moved_by_stated
        scatter += ratio**2 * self.stated_squared
        error = math.sqrt(max(scatter, self.moves * _LEAST_ERROR**2)) / self.stated
        margin = min(abs(ratio - low), abs(ratio - high))
        return low <= ratio <= high if error <= max(_PRECISE, margin / _STANDARD_ERRORS) else None


@dataclass(frozen=True)
class Trust:
    """This is what is known of one clock's motion. It is part of the recovery format."""

    ratio: float | None = None  # distance moved over what the speeds add up to, at the last verdict
    sound: bool = True
    evidence: Evidence = Evidence()  # noqa: RUF009


def check_motion(
    known: dict[int, Trust], history: History, steps: Steps, accuracy: Floats
) -> list[tuple[int, Trust]]:
    """Brings `known`, which is by clock, up to date. Returns each new verdict with its step."""
    due = np.flatnonzero(steps.tick // _PERIOD != (steps.tick - steps.elapsed) // _PERIOD)
    if not len(due):
        return []
    verdicts = []
    for step, sums in zip(*_evidence(history, steps, due, accuracy), strict=True):
        trust = known.get(clock := int(steps.clock[step])) or Trust()
        evidence = Evidence(*map(float.__add__, sums, map(float, trust.evidence)))
        if (sound := evidence.verdict()) is None:
            known[clock] = replace(trust, evidence=evidence)
        else:
            known[clock] = Trust(evidence.ratio, sound)
            verdicts.append((step, known[clock]))
    return verdicts


def _evidence(
    history: History, steps: Steps, due: Ints, accuracy: Floats
) -> tuple[list[int], list[list[float]]]:
    """Returns the steps that have some evidence, and its sums."""
    size = steps.size.take(due)
    rows, step = ranges(steps.first_row.take(due), size), due.repeat(size)
    noise = np.fmax(_CLEAR_OF_NOISE, _ACCURACIES * accuracy.take(rows))
    rows += history.new_from
    moves = history.moves(history.earlier(MEMORY, rows)[0], rows)
    moved, stated, least = moves.metres, moves.stated_metres, _MOVING * moves.seconds
    compared = (2 * moves.seconds >= MEMORY) & ~np.isnan(moved + stated) & ~history.context[rows]
    by_coordinates = np.isnan(history.rows.position.take(rows))
    telling = stated > np.maximum(least, noise * by_coordinates)
    telling = compared & (telling | (np.abs(moved) > 2 * np.maximum(least, noise)))
    if not telling.any():
        return [], []
    vehicles = np.bincount(step[compared])
    step, moved, stated = step[telling], moved[telling], stated[telling]
    distance = np.maximum(stated, np.abs(moved))
    stated = np.maximum(stated, distance / _GREATEST_RATIO)
    ratio, starts = moved / stated, run_starts(step)
    backwards = (ratio < -0.5) & (ratio > -2)  # a track that jumps back is not driving backwards

    # One track that jumps must not outweigh the rest.
    count = run_lengths(starts, len(step))
    median = ratio[np.lexsort((ratio, step))][starts + (count - 1) // 2].repeat(count)
    ratio = np.clip(ratio, median - _FURTHEST_FROM_MEDIAN, median + _FURTHEST_FROM_MEDIAN)
    moved = ratio * stated
    columns = [np.ones(len(step)), backwards, distance, moved, stated]
    columns += [moved * moved, moved * stated, stated * stated, ~is_plausible(ratio)]
    totals = np.add.reduceat(np.array(columns), starts, axis=1)
    _, backwards, _, moved, stated, *_, witnesses = totals
    step = step[starts]
    usable = is_plausible(moved / stated) | (backwards > 0)
    usable |= witnesses >= np.minimum(_WITNESSES, vehicles[step] / 2)
    return step[usable].tolist(), totals[:-1, usable].T.tolist()
