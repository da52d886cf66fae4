"""Each vehicle's newest state, carried forward to its road's present."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from monitor.alarms.progress import Progress
from monitor.arrays import Bools, Floats, Ints
from monitor.columns.counts import Counts
from monitor.columns.frames import Frames
from monitor.columns.motion import shifted, shifts
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.columns.states import TICKS_PER_SECOND, States, ticks, to_ticks
from monitor.columns.table import Columns
from monitor.columns.tracks import INTERVAL_DECAY, is_overdue, track_keys
from monitor.settings import Settings

_LEAST_MOVE = 1.0  # metres; less does not show a direction


@dataclass(frozen=True)
class Notes(Columns):
    """This is kept beside each state. NaN means that a figure is not known yet."""

    clock: Ints
    stamp: Floats  # its message's
    arrived: Floats  # wall time
    road_time: Floats  # by the vote of the road's vehicles, when it arrived
    heard: Floats  # the road's present when the vehicle was last heard
    interval: Floats  # the vehicle's usual one
    course: Floats  # degrees, from its last two places
    used: Bools  # it has been in a step

    @classmethod
    def of(cls, clock: Ints, stamp: Floats, now: float, road_time: Floats) -> "Notes":
        unknown, arrived = np.full(len(stamp), np.nan), np.full(len(stamp), now)
        unused = np.zeros(len(stamp), bool)
        return cls(clock, stamp, arrived, road_time, unknown, unknown, unknown, unused)


class LatestStates:
    def __init__(self, settings: Settings, progress: Progress) -> None:
        self._settings, self._progress = settings, progress
        nothing = np.empty(0)
        self._states = States.empty()
        self._notes = Notes.of(np.empty(0, np.int64), nothing, 0, nothing)

    def steps(
        self, states: States, notes: Notes, counts: Counts
    ) -> Iterator[tuple[Frames, Floats]]:
        """Takes states in order of arrival. Yields steps of their roads, with each row's stamp."""
        rounds = _rounds(states, notes.clock)
        order = order_by(rounds)
        for rows in np.split(order, run_starts(rounds[order])[1:]):
            yield self._step(*self._merged(states[rows], notes[rows], counts), counts)

    def expire(self, before: float, counts: Counts) -> None:
        """Forgets the vehicles that were last heard before this wall time."""
        self._keep(self._states, self._notes, self._notes.arrived >= before, counts)

    def _keep(self, states: States, notes: Notes, kept: Bools, counts: Counts) -> None:
        if not kept.all():
            _count_unused(states, notes, np.flatnonzero(~kept), counts)
            states, notes = states[kept], notes[kept]
        self._states, self._notes = states, notes

    def _merged(self, new: States, new_notes: Notes, counts: Counts) -> tuple[States, Notes, Bools]:
        """Returns one row for each vehicle, by clock, and which of them have just been heard."""
        states = States.concat([self._states, new])
        notes = Notes.concat([self._notes, new_notes])
        key = track_keys(states, notes.clock - notes.clock.min())
        order = order_by(key)
        starts = run_starts(key[order])
        old, last = order[starts], order[starts + run_lengths(starts, len(order)) - 1]
        # An earlier time is a late state if it is near, and a corrected clock if it is not.
        behind = states.time[old] - states.time[last]
        was_ahead = ~notes.used[old] & (states.time[old] > notes.road_time[old])
        is_late = (behind > 0) & (behind <= self._settings.lateness) & ~was_ahead
        rows = np.where(is_late, old, last)
        _count_unused(states, notes, old[rows != old], counts)
        course = notes.course[old]
        if states.lat is not None or states.x is not None:
            east, north = shifts(states, old, rows)
            moved = np.hypot(east, north) >= _LEAST_MOVE
            course = np.where(moved, np.degrees(np.arctan2(east, north)), course)
        merged = replace(
            notes[last],
            stamp=notes.stamp[rows],
            heard=notes.heard[old],
            interval=notes.interval[old],
            course=course,
            used=notes.used[rows],
        )
        order = order_by(merged.clock)
        return states[rows[order]], merged[order], (last >= len(self._states))[order]

    def _step(
        self, states: States, notes: Notes, just_heard: Bools, counts: Counts
    ) -> tuple[Frames, Floats]:
        carry, first = self._settings.alarm.carry, run_starts(notes.clock)
        size = run_lengths(first, len(states))
        # The present is the latest time that is near the road's, so a wrong clock has no say.
        road_time = np.fmax.reduceat(np.where(just_heard, notes.road_time, np.nan), first)
        road_time = np.repeat(road_time, size)
        on_time = states.time <= road_time + carry / 2
        moves_on = just_heard & on_time & (states.time >= road_time - carry)
        touched = np.logical_or.reduceat(moves_on, first)
        present = np.maximum.reduceat(np.where(on_time, states.time, -np.inf), first)
        tracks, tick = np.zeros((2, len(first)), np.int64)
        tracks[touched], tick[touched] = self._advance(
            notes.clock[first[touched]].tolist(), to_ticks(present[touched]).tolist()
        )

        now = np.repeat(np.where(touched, tick / TICKS_PER_SECOND, np.nan), size)
        # On a slow feed the vote trails the newest reports, and their vehicles must not vanish.
        on_time |= (states.time <= notes.road_time + carry) & ~np.isnan(notes.heard)
        counted = (just_heard | ~notes.used) & on_time & ~np.isnan(now)
        interval = np.fmax(np.abs(now - notes.heard), INTERVAL_DECAY * notes.interval)
        heard, interval = np.where(counted, [now, interval], [notes.heard, notes.interval])
        age = now - states.time
        shown = (age <= carry) & on_time & ~is_overdue(now - heard, interval)
        notes = replace(notes, heard=heard, interval=interval, used=notes.used | shown)
        self._keep(states, notes, ~(age > carry), counts)

        vehicles = _carried(states[shown], age[shown], notes.course[shown])
        size = np.add.reduceat(shown.astype(np.int64), first)
        some = size > 0
        steps = Frames(replace(vehicles, time=now[shown]), size[some], tracks[some], tick[some])
        return steps, notes.stamp[shown]

    def _advance(self, clocks: list[int], presents: list[int]) -> tuple[list[int], list[int]]:
        """Returns the number of each clock's tracks, and the tick of its next step."""
        roads, carry = [], ticks(self._settings.alarm.carry)
        for clock, present in zip(clocks, presents, strict=True):
            judged = self._progress[clock]
            if present < judged.tick - carry:
                judged = self._progress.restart(clock)
            judged.tick = max(present, judged.tick + 1)  # more states may have come for one instant
            roads.append(judged)
        return [judged.tracks for judged in roads], [judged.tick for judged in roads]


def _count_unused(states: States, notes: Notes, gone: Ints, counts: Counts) -> None:
    """Counts those of these rows that were in no step. A lone vehicle had no pair to miss."""
    gone = gone[~notes.used[gone]]
    if len(gone):
        lead = states.time[gone] - notes.road_time[gone]
        for reason, these in (("clock_ahead", lead > 0), ("late", lead <= 0)):
            counts.count(counts.dropped, states.road.take(gone[these]), 1, reason)


def _rounds(states: States, clock: Ints) -> Ints:
    """Cuts each road's states wherever a vehicle comes again, so that a burst skips no instant."""
    key = track_keys(states, clock - clock.min())
    order = order_by(key, to_ticks(states.time))
    starts = run_starts(key[order])
    nth = np.empty(len(key), np.int64)
    nth[order] = np.arange(len(key)) - np.repeat(starts, run_lengths(starts, len(key)))
    by_road = order_by(states.road.codes)
    floor = states.road.codes[by_road].astype(np.int64) * len(key)
    nth[by_road] = np.maximum.accumulate(nth[by_road] + floor) - floor
    return nth


def _carried(states: States, age: Floats, course: Floats) -> States:
    """Moves each state on at its reported speed. The alarm's rule adds its acceleration later."""
    travel = np.nan_to_num(states.speed) * age
    unreported, back_east, back_north = np.zeros(len(states)), -travel, np.zeros(len(states))
    if (by_coordinates := states.by_coordinates) is not None:
        if states.heading is not None:
            course = np.where(np.isnan(states.heading), course, states.heading)
        angle = np.radians(course)
        east, north = np.nan_to_num(travel * np.sin(angle)), np.nan_to_num(travel * np.cos(angle))
        unreported = np.where(by_coordinates & np.isnan(course), -travel, 0)
        states = shifted(states, east, north)
        back_east, back_north = np.where(by_coordinates, [-east, -north], [back_east, back_north])
    return replace(
        states,
        report_age=age,
        report_speed=states.speed,
        unreported_travel=unreported,
        report_east=back_east,
        report_north=back_north,
        position=states.position + travel,
    )
