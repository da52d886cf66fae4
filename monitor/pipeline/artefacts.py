"""Pairs that are no two vehicles in conflict, though the tracks say so. No filter cures these.

They are told from the past alone, so that alarms and the record agree.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import by_road, pick
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.columns.states import States, ticks
from monitor.columns.table import Columns
from monitor.pipeline.history import MEMORY, History
from monitor.roads.leaders import Following
from monitor.settings import Settings

DEEPEST_CRUSH = 1.0  # metres that bodies can sink into each other without a violent jolt
SLOW_CLOSING = 2.0  # m/s
TOW_BAR, _PLAY = 1.5, 0.6  # metres: the longest gap in a couple, and the most that it changes
_CLOSE = 2.0  # metres; no pair with a longer gap is an artefact
_SAME_LENGTH = 0.1  # metres
_MOVING = 2.0  # m/s
_TOLD_AFTER, _PARTED_AFTER = ticks(0.9), ticks(2)
_NEW = 0.5  # seconds of a track
_TWO_WHEELER_WIDTH, _TWO_WHEELER_LENGTH = 1.0, 2.5
_GROWTH, _GROWTH_SHARE = 1.0, 0.25  # a length jumps by more than these metres, and this share


class Artefact(IntEnum):
    NONE = 0
    SEEN_TWICE = 1
    COUPLED = 2
    ABREAST = 3
    LENGTH_JUMP = 4


@dataclass(frozen=True)
class ClosePairs(Columns):
    """These pairs are close now, or were a moment ago. It is part of the recovery format."""

    clock: Ints
    first: Labels  # the two ids, in the order of their texts: twins change places
    second: Labels
    since: Ints
    latest: Ints
    gap: Floats  # when they were first close
    origin: Ints  # whether they had been seen apart by then

    @classmethod
    @cache
    def empty(cls) -> Self:
        whole, text = np.empty(0, np.int64), Labels.of([])
        return cls(whole, text, text, whole, whole, np.empty(0), whole)


_SEEN_APART, _BORN_CLOSE, _BORN_INSIDE = range(3)


def find_artefacts(
    known: ClosePairs, steps: Frames, following: Following, history: History, settings: Settings
) -> tuple[Ints | None, ClosePairs]:
    """Returns each pair's `Artefact`, or None if there is none, and what to remember."""
    near = np.flatnonzero(following.gap < _CLOSE)
    if len(near):
        step = steps.frame_of_row.take(following.follower.take(near))
        near = near[by_road(settings, steps.road.take(step), lambda road: road.filter != "off") > 0]
    if not len(near):
        return None, _not_parted(known, steps)
    vehicles, gap = following.vehicles, following.gap.take(near)
    follower, leader = following.follower.take(near), following.leader.take(near)
    speed, leader_speed = vehicles.speed.take(follower), vehicles.speed.take(leader)
    alike = np.abs(speed - leader_speed) < SLOW_CLOSING

    new = [_is_new(history, rows) for rows in (follower, leader)]
    inside = gap < -DEEPEST_CRUSH
    # An id that is handed over starts inside the old track, and often at a wrong speed.
    origin = np.where(new[0] | new[1], _BORN_CLOSE + (inside & (new[0] != new[1])), _SEEN_APART)
    step, ids = steps.frame_of_row.take(follower), vehicles.id.take(np.append(follower, leader))
    swapped = np.greater(*ids.ranks().reshape(2, -1))
    first, second = (
        vehicles.id.take(r) for r in np.where(swapped, [leader, follower], [follower, leader])
    )
    tick = steps.tick.take(step)
    these = ClosePairs(steps.clock.take(step), first, second, tick, tick, gap, origin)
    began, known = _since_first_close(known, these)

    born, told = began.origin != _SEEN_APART, tick - began.since >= _TOLD_AFTER
    kept_gap = (gap < TOW_BAR) & (began.gap >= -DEEPEST_CRUSH) & (np.abs(gap - began.gap) < _PLAY)
    # Along a lane nothing shows whether two are side by side, so twins must be of one length too.
    assert vehicles.length is not None
    twins = np.abs(pick(vehicles.length, follower) - pick(vehicles.length, leader)) < _SAME_LENGTH
    twins = (twins | np.isnan(steps.vehicles.position.take(follower))) & (gap < 0)
    found = np.zeros(len(following.gap), np.int64)
    found[near] = np.select(
        [
            twins & (began.origin == _BORN_INSIDE),
            twins & born & told & alike & (began.gap < -DEEPEST_CRUSH),
            born & told & alike & kept_gap & (np.minimum(speed, leader_speed) > _MOVING),
            alike & _is_two_wheeler(vehicles, follower) & _is_two_wheeler(vehicles, leader),
            _length_gained(history, follower) + _length_gained(history, leader) > 0,
        ],
        [Artefact.SEEN_TWICE, *list(Artefact)[1:]],
    )
    return found, _not_parted(known, steps)


def _length_gained(history: History, rows: Ints) -> Floats:
    """Returns the metres by which these vehicles' lengths jumped in the last second, or 0."""
    if (length := history.rows.length) is None:
        return np.zeros(len(rows))
    rows = rows + history.new_from
    before = length.take(history.earlier(MEMORY, rows)[0])
    gained = length.take(rows) - before
    return np.where(gained > np.maximum(_GROWTH, _GROWTH_SHARE * before), gained, 0)


def _is_new(history: History, rows: Ints) -> Bools:
    """Marks the vehicles that have only just been seen. A copy is new wherever it is sent."""
    rows = rows + history.new_from
    return history.is_younger(_NEW, rows) & ~history.context.take(rows)


def _is_two_wheeler(vehicles: States, rows: Ints) -> Bools:
    assert vehicles.length is not None
    length = pick(vehicles.length, rows)
    small = (length > 0) & (length <= _TWO_WHEELER_LENGTH)
    if vehicles.width is not None:
        return small & ~(vehicles.width.take(rows) > _TWO_WHEELER_WIDTH)
    return small


def _since_first_close(known: ClosePairs, these: ClosePairs) -> tuple[ClosePairs, ClosePairs]:
    """Returns, for each of `these`, the entry at which the two came close; and each pair's last."""
    entries = ClosePairs.concat([known, these])
    order = order_by(entries.clock, entries.first.codes, entries.second.codes)
    key = entries.clock[order], entries.first.codes[order], entries.second.codes[order]
    parted = np.cumsum(np.diff(entries.latest[order], prepend=0) > _PARTED_AFTER)
    starts = run_starts(*key, parted)
    size, source = run_lengths(starts, len(order)), np.empty(len(order), np.int64)
    source[order] = order[starts].repeat(size)
    last = replace(entries[order[starts]], latest=entries.latest[order[starts + size - 1]])
    return entries[source[len(known) :]], last


def _not_parted(known: ClosePairs, steps: Frames) -> ClosePairs:
    if not len(known):
        return known
    last = np.searchsorted(steps.clock, known.clock, "right") - 1
    parted = (steps.clock[last] == known.clock) & (steps.tick[last] - known.latest > _PARTED_AFTER)
    return known[~parted]
