"""Each vehicle's newest state, carried forward to its road's present."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from monitor.alarms.roads import Roads
from monitor.arrays import Floats, Ints
from monitor.columns.frames import Frames
from monitor.columns.motion import shifted, shifts
from monitor.columns.sorting import order_by, run_lengths, run_starts
from monitor.columns.states import TICKS_PER_SECOND, States, off_track, ticks, to_ticks
from monitor.columns.table import Columns
from monitor.settings import Settings
from monitor.timing.clock import NEVER

# A vehicle has left once it misses this many of its usual reports, but never sooner than this.
_MISSED_REPORTS, _LEAST_PATIENCE = 2.5, 0.35
_LEAST_MOVE = 1.0  # metres; less does not show a direction


@dataclass(frozen=True)
class Notes(Columns):
    """What is kept beside each state. NaN is "not known yet"."""

    stamp: Floats  # its message's
    arrived: Floats  # wall time
    heard: Floats  # the road's present when the vehicle was last heard
    beat: Floats  # how long before that it was heard
    course: Floats  # degrees, from its last two places

    @classmethod
    def of(cls, stamp: Floats, now: float) -> "Notes":
        unknown = np.full(len(stamp), np.nan)
        return cls(stamp, np.full(len(stamp), now), unknown, unknown, unknown)


class Newest:
    def __init__(self, settings: Settings, roads: Roads) -> None:
        self._settings, self._roads = settings, roads
        self._states, self._notes = States.empty(), Notes.of(np.empty(0), 0)

    def steps(
        self, states: States, notes: Notes, expired: float
    ) -> Iterator[tuple[Frames, Floats]]:
        """For states in order of arrival: steps of the roads that they are on, with each row's
        stamp. Vehicles last heard before the wall time `expired` are forgotten."""
        if not (kept := self._notes.arrived >= expired).all():
            self._states, self._notes = self._states[kept], self._notes[kept]
        rounds = _rounds(states)
        order = order_by(rounds)
        for rows in np.split(order, run_starts(rounds[order])[1:]):
            yield self._step(*self._merged(states[rows], notes[rows]))

    def _merged(self, new: States, new_notes: Notes) -> tuple[States, Notes, Floats]:
        """One row for each vehicle, by road and time; and when each of those just heard was heard
        before, which is infinity for the rest."""
        states = States.concat([self._states, new])
        notes = Notes.concat([self._notes, new_notes])
        key = _vehicle(states)
        order = order_by(key)
        starts = run_starts(key[order])
        old, last = order[starts], order[starts + run_lengths(starts, len(order)) - 1]
        # An earlier time is a late state if it is near, and a corrected clock if it is not.
        behind = states.time[old] - states.time[last]
        rows = np.where((behind > 0) & (behind <= self._settings.lateness), old, last)
        course = notes.course[old]
        if states.lat is not None or states.x is not None:
            east, north = shifts(states, old, rows)
            moved = np.hypot(east, north) >= _LEAST_MOVE
            course = np.where(moved, np.degrees(np.arctan2(east, north)), course)
        merged = Notes(
            notes.stamp[rows], notes.arrived[last], notes.heard[old], notes.beat[old], course
        )
        before = np.where(last >= len(self._states), notes.heard[old], np.inf)
        order = order_by(states.road.codes[rows], to_ticks(states.time[rows]))
        return states[rows[order]], merged[order], before[order]

    def _step(self, states: States, notes: Notes, before: Floats) -> tuple[Frames, Floats]:
        carry, just_heard = self._settings.alarm.carry, ~np.isinf(before)
        first = run_starts(states.road.codes)
        size = run_lengths(first, len(states))
        # The present is the latest time that most vehicles are near, so a wrong clock has no say.
        usual = np.repeat(states.time[first + size // 2], size)
        on_time = states.time <= usual + carry / 2
        present = np.maximum.reduceat(np.where(on_time, states.time, -np.inf), first)
        touched = np.logical_or.reduceat(
            just_heard & on_time & (states.time >= usual - carry), first
        )
        serial, tick = np.zeros(len(first), np.int64), to_ticks(present)
        serial[touched], tick[touched] = self._advance(
            states.road.take(first[touched]).tolist(), tick[touched].tolist()
        )

        now = np.repeat(tick / TICKS_PER_SECOND, size)
        heard = np.where(just_heard, now, notes.heard)
        with np.errstate(invalid="ignore"):
            beat = np.where(just_heard, np.fmax(np.abs(now - before), 0.8 * notes.beat), notes.beat)
        notes = replace(notes, heard=heard, beat=beat)
        age = now - states.time
        kept = age <= carry
        self._states, self._notes = states[kept], notes[kept]

        has_left = now - heard > np.maximum(_MISSED_REPORTS * beat, _LEAST_PATIENCE)
        shown = kept & on_time & ~has_left & np.repeat(touched, size)
        vehicles = _carried(states[shown], np.maximum(age[shown], 0), notes.course[shown])
        size = np.add.reduceat(shown.astype(np.int64), first)
        some = size > 0
        steps = Frames(replace(vehicles, time=now[shown]), size[some], serial[some], tick[some])
        return steps, notes.stamp[shown]

    def _advance(self, names: list[str], presents: list[int]) -> tuple[list[int], list[int]]:
        """Each road's clock, and the tick of its next step."""
        roads = [self._roads.by_name[name] for name in names]
        for road, present in zip(roads, presents, strict=True):
            if road.tick != NEVER and not (
                -ticks(self._settings.alarm.carry)
                <= present - road.tick
                <= ticks(self._settings.max_silence)
            ):
                self._roads.restart(road)
            road.tick = max(present, road.tick + 1)  # more states may have come for one instant
        return [road.serial for road in roads], [road.tick for road in roads]


def _vehicle(states: States) -> Ints:
    """Each lane's leader-only copy is a vehicle of its own."""
    key = states.road.codes.astype(np.int64) * len(states.id.names) + states.id.codes
    if states.context is not None:
        copies = off_track(states.context, states.position, states.speed)
        key = key * (len(states.lane.names) + 1) + (states.lane.codes + 1) * copies
    return key


def _rounds(states: States) -> Ints:
    """Cuts each road's states wherever a vehicle comes again, so that a burst skips no instant."""
    key = _vehicle(states)
    order = order_by(key, to_ticks(states.time))
    starts = run_starts(key[order])
    nth = np.empty(len(key), np.int64)
    nth[order] = np.arange(len(key)) - np.repeat(starts, run_lengths(starts, len(key)))
    by_road = order_by(states.road.codes)
    floor = states.road.codes[by_road].astype(np.int64) * len(key)
    nth[by_road] = np.maximum.accumulate(nth[by_road] + floor) - floor
    return nth


def _carried(states: States, age: Floats, course: Floats) -> States:
    """At its reported speed; the alarm's rule adds what its acceleration has changed since."""
    travel = np.nan_to_num(states.speed) * age
    unreported = np.zeros(len(states))
    if (by_coordinates := states.by_coordinates) is not None:
        if states.heading is not None:
            course = np.where(np.isnan(states.heading), course, states.heading)
        angle = np.radians(course)
        east, north = np.nan_to_num(travel * np.sin(angle)), np.nan_to_num(travel * np.cos(angle))
        unreported = np.where(by_coordinates & np.isnan(course), -travel, 0)
        states = shifted(states, east, north)
    return replace(
        states,
        report_age=age,
        report_speed=states.speed,
        unreported_travel=unreported,
        position=states.position + travel,
    )
