"""Follows each vehicle from step to step, within a batch and from the batch before."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.frames import Frames, clock_ranks, unbroken_time
from monitor.columns.labels import Labels
from monitor.columns.motion import Moves, travelled
from monitor.columns.sorting import ranges, run_lengths, run_starts, stable_order
from monitor.columns.states import COORDINATES, TICKS_PER_SECOND, ticks, to_ticks
from monitor.columns.table import Columns
from monitor.columns.tracks import track_keys
from monitor.roads.leaders import Following
from monitor.settings import MAX_RESPONSE_TIME

# Seconds of the past that the checks of a track look at.
MEMORY = 1.0
_JITTER = ticks(0.02)  # of a sensor's beat
_FROM_STATES = ("position", "ring_length", *COORDINATES, "report_age", "report_speed", "length")


@dataclass(frozen=True)
class Carried(Columns):
    """These are the latest steps of every clock: all that the next batch needs to know
    of the past.
    """

    clock: Ints
    tick: Ints
    id: Labels
    lane: Labels
    speed: Floats
    leader_offset: Ints  # the leader's row less the vehicle's own; 0 for none
    context: Bools
    # As in the states that were given.
    position: Floats
    ring_length: Floats | None = None
    lat: Floats | None = None
    lon: Floats | None = None
    x: Floats | None = None
    y: Floats | None = None
    report_age: Floats | None = None
    report_speed: Floats | None = None
    length: Floats | None = None
    estimated_speed: Floats | None = None  # where the vehicle was tested at another than its own

    @classmethod
    def empty(cls) -> "Carried":
        whole, text = np.empty(0, np.int64), Labels.of([])
        return cls(whole, whole, text, text, np.empty(0), whole, np.empty(0, bool), np.empty(0))


class History:
    """These are the carried rows and then the new ones, linked into tracks.

    A track is one vehicle in consecutive steps of one clock. Steps are numbered in order of
    clock and time; `order` lists rows by track and time, and `place` is its inverse.
    """

    def __init__(
        self,
        carried: Carried,
        new: Frames,
        following: Following,
        max_silence: int,
        estimated_speed: Floats | None = None,
    ) -> None:
        vehicles, follower = new.vehicles, following.follower
        self.new_from = len(carried)
        leader_offset = np.zeros(len(vehicles), np.int64)
        leader_offset[follower] = following.leader - follower
        # A moment's doubt makes no new pair of an old one.
        uncertain, likeliest = following.uncertain, following.likeliest
        leader_offset[uncertain] = np.where(likeliest < 0, 0, likeliest - uncertain)
        context = np.zeros(len(vehicles), bool) if vehicles.context is None else vehicles.context
        # Rows get their clocks and ticks only once they are carried.
        unset = np.empty(0, np.int64)
        own = {name: getattr(vehicles, name) for name in _FROM_STATES}
        lane = following.vehicles.lane
        speed = vehicles.speed
        if estimated_speed is not None:
            own["estimated_speed"] = estimated_speed
            speed = np.where(
                vehicles.lacks_speed & ~np.isnan(estimated_speed), estimated_speed, speed
            )
        added = Carried(unset, unset, vehicles.id, lane, speed, leader_offset, context, **own)
        self.rows = Carried.joined([carried, added], [len(carried), len(vehicles)])
        self.id, self.lane, self.speed = self.rows.id, self.rows.lane, self.rows.speed
        self.leader_offset, self.context = self.rows.leader_offset, self.rows.context

        starts = run_starts(carried.clock, carried.tick)
        size = np.concatenate([run_lengths(starts, len(carried)), new.size])
        clock = np.concatenate([carried.clock[starts], new.clock])
        by_clock = stable_order(clock)
        number = np.empty(len(clock), np.int64)
        number[by_clock] = np.arange(len(clock))
        self.step = np.repeat(number, size)
        self.clock = clock[by_clock]
        self.tick = np.concatenate([carried.tick[starts], new.tick])[by_clock]
        self.axis = unbroken_time(self.clock, self.tick, max_silence + ticks(MAX_RESPONSE_TIME))
        elapsed = np.diff(self.axis, prepend=0)
        elapsed[elapsed > max_silence] = 0
        self.elapsed = elapsed[number[len(starts) :]]

        clocks = clock_ranks(self.clock)
        last_steps = np.flatnonzero(np.diff(clocks, append=-1))
        self.last_step = last_steps[clocks]
        self._size, self._first_row = size[by_clock], (np.cumsum(size) - size)[by_clock]

        key = track_keys(self.rows, np.repeat(clocks[number], size))
        self._own_keys = (int(clocks[-1]) + 1) * len(self.id.names)
        self.is_copy: Bools = key >= self._own_keys
        self.order = stable_order(key)
        self.place = np.empty(len(key), np.int64)
        self.place[self.order] = np.arange(len(key))
        # Numbered with a gap at every break, consecutive steps are one apart and no others are.
        self._step_keys = 2 * len(clock) + 2
        key *= self._step_keys
        key += np.repeat((np.arange(len(clock)) + np.cumsum(elapsed == 0))[number], size)
        self._key = key.take(self.order)
        # By place: whether the row continues the track of the one before. One extra, at the end.
        self.linked = np.zeros(len(key) + 1, bool)
        self.linked[1:-1] = np.diff(self._key) == 1

    @cached_property
    def track(self) -> Ints:
        """This numbers the tracks, by place. The extra entry at the end is a track of its own."""
        return np.cumsum(~self.linked, dtype=np.int32)

    def leader_of(self, rows: Ints) -> Ints:
        """Returns the id code of each row's leader, or -1 for none."""
        offset = self.leader_offset.take(rows)
        return np.where(offset != 0, self.id.codes.take(rows + offset), -1)

    @cached_property
    def changed_lane(self) -> Bools:
        """This says, by row, whether the lane's name differs from that of the step before."""
        lane = self.lane.codes.take(self.order)
        changed = np.zeros(len(lane), bool)
        changed[self.order[1:][self.linked[1:-1] & (lane[1:] != lane[:-1])]] = True
        return changed

    def originals(self, copies: Ints) -> Ints:
        """Returns the vehicle's own row in each copy's step, or the copy's row if there is none."""
        key = self._key.take(self.place.take(copies)) % (self._own_keys * self._step_keys)
        place = np.searchsorted(self._key, key)
        return np.where(self._key.take(place) == key, self.order.take(place), copies)

    def pair_numbers(self) -> Ints:
        """Numbers, by place, the stretches of each track over which the leader stays the same."""
        leader = self.leader_of(self.order)
        anew = ~self.linked[:-1]
        anew[1:] |= leader[1:] != leader[:-1]
        return np.cumsum(anew, dtype=np.int32)

    def moves(self, before: Ints, after: Ints) -> Moves:
        """Returns the moves between rows of one track. Metres are NaN where they cannot be told.

        A copy's position is made up, and positions may start anew in another lane.
        """
        metres = travelled(self.rows, before, after)
        same_lane = self.lane.codes.take(before) == self.lane.codes.take(after)
        known = (same_lane | np.isnan(self.rows.position.take(after))) & ~self.is_copy.take(after)
        speeds = self.speed.take(before), self.speed.take(after)
        return Moves(self.seconds_between(before, after), np.where(known, metres, np.nan), *speeds)

    def first_in_track(self) -> Ints:
        return self.order[~self.linked[:-1]]

    @cached_property
    def report_speed(self) -> Floats:
        """This is, by row, the speed in the vehicle's latest report."""
        reported = self.rows.report_speed
        return (
            self.speed if reported is None else np.where(np.isnan(reported), self.speed, reported)
        )

    @cached_property
    def best_speed(self) -> Floats:
        """This is, by row, the estimated speed if there is one, and else the state's own."""
        estimated = self.rows.estimated_speed
        if estimated is None:
            return self.speed
        return np.where(np.isnan(estimated), self.speed, estimated)

    def earlier(self, seconds: float, rows: Ints | None = None) -> tuple[Ints, Floats]:
        """Looks back along the tracks of `rows`, which are the new ones by default. It returns the
        row that was reported at least `seconds` before, or else the track's first, and the time
        between the two reports.
        """
        age = self.rows.report_age
        if age is None:  # all rows of a step look back to the same step
            steps = np.arange(len(self.axis))
            some = slice(self.new_from, None) if rows is None else rows
            step, place = self.step[some], self.place[some]
            back = (steps - self._step_before(steps, ticks(seconds))).take(step)
            now = self.axis.take(step)
        else:
            rows = np.arange(self.new_from, len(self.step)) if rows is None else rows
            step, place = self.step.take(rows), self.place.take(rows)
            own_age = to_ticks(np.nan_to_num(age.take(rows)))
            back = step - self._step_before(step, ticks(seconds) + own_age)
            now = self.axis.take(step) - own_age
        found = self.order.take(np.maximum(place - back, self._track_start.take(place)))
        then = self.axis.take(self.step.take(found))
        if age is not None:
            then = then - to_ticks(np.nan_to_num(age.take(found)))
        return found, (now - then) / TICKS_PER_SECOND

    def is_younger(self, seconds: float, rows: Ints) -> Bools:
        """Marks the rows whose tracks began less than so many seconds ago, at most `MEMORY`."""
        return to_ticks(self.earlier(seconds, rows)[1]) < ticks(seconds) - _JITTER

    def seconds_between(self, start: Ints, end: Ints) -> Floats:
        """Returns the seconds between rows of one track."""
        interval: Ints = self.tick[self.step.take(end)] - self.tick[self.step.take(start)]
        return interval / TICKS_PER_SECOND

    def _step_before(self, step: Ints, interval: Ints | int) -> Ints:
        """Returns the latest step that is at least so many ticks earlier. It may be of another
        clock.
        """
        return np.searchsorted(self.axis, self.axis[step] - interval + _JITTER, "right") - 1

    @cached_property
    def _track_start(self) -> Ints:
        """This is, by place, where each track starts."""
        return np.flatnonzero(~self.linked).take(self.track - 1)

    def carry(self, seconds: float) -> None:
        """Sets `carried` to each clock's latest steps, and `carried_row` to where each row went."""
        reach = np.full(len(self.tick), ticks(seconds))
        if (age := self.rows.report_age) is not None:
            by_row = np.argsort(self._first_row)
            oldest = np.fmax.reduceat(age, self._first_row[by_row])
            reach[by_row] += to_ticks(np.nan_to_num(oldest))
        first = self._step_before(self.last_step, reach[self.last_step])
        steps = np.flatnonzero(np.arange(len(first)) >= np.minimum(first, self.last_step - 1))
        size = self._size[steps]
        rows = ranges(self._first_row[steps], size)
        columns = {n: c.take(rows) for n, c in self.rows.columns() if n not in ("clock", "tick")}
        # An optional column that no carried row has would slow every later batch.
        for name in (*_FROM_STATES[1:], "estimated_speed"):
            if name in columns and np.isnan(columns[name]).all():
                del columns[name]
        self.carried = Carried(
            np.repeat(self.clock[steps], size), np.repeat(self.tick[steps], size), **columns
        )
        self.carried_row = np.empty(len(self.speed), np.int64)
        self.carried_row[rows] = np.arange(len(rows))
