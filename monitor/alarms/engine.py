"""States in, alarms out, with no wait for late states."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from monitor.alarms.active import Book, Notice
from monitor.alarms.latest_states import Newest, Notes
from monitor.alarms.present import Present
from monitor.alarms.roads import Roads
from monitor.arrays import Bools, Floats, Ints
from monitor.columns.frames import Frames
from monitor.columns.sorting import order_by, ranges
from monitor.columns.states import States
from monitor.pipeline.pairing import Paired, Pairing
from monitor.settings import Settings

# Every step costs as much as a whole frame does, so single states share one for this many seconds.
BEAT = 0.05
_GRACE = 0.5  # seconds of silence, beyond `carry`, after which a feed has stopped


class AlarmEngine:
    """`now` is the wall time, on the scale of the messages' stamps."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._roads = settings, Roads(settings)
        self._newest, self._book = Newest(settings, self._roads), Book()
        self._pairing = Pairing.anew(settings)
        self._gathered: list[tuple[States, Notes]] = []
        self._next_beat = 0.0
        self.shown: Collection[str] = ()  # the roads whose present is to be kept
        self.presents: dict[str, Present] = {}

    @property
    def roads(self) -> Collection[str]:
        return self._roads.by_name.keys()

    def push(
        self,
        states: States,
        now: float,
        message: Ints | None = None,
        whole: Bools | None = None,
        stamps: Floats | None = None,
    ) -> list[Notice]:
        """As `Pipeline.push`; `stamps` is when each message was sent. Frames are judged at once,
        and other states by the next `turn` that is due."""
        if not len(states):
            return []
        if message is None or whole is None:
            message, whole = np.zeros(len(states), np.int64), np.ones(1, bool)
        stamp = np.full(len(states), now) if stamps is None else stamps[message]
        states = replace(states, epoch=None)
        singles = ~whole[message]
        notices: list[Notice] = []
        if not singles.all():
            rows = np.flatnonzero(~singles)
            frames = states[rows] if singles.any() else states
            notices, pieces = self._frames(frames, message[rows], stamp[rows], now)
            singles[rows[pieces]] = True
        if singles.any():
            rows = np.flatnonzero(singles)
            self._gather(states[rows], stamp[rows], now)
        return notices

    def wait(self, now: float) -> float | None:
        """Seconds until gathered states are due; None if there are none."""
        return min(max(self._next_beat - now, 0), BEAT) if self._gathered else None

    def turn(self, now: float) -> list[Notice]:
        """Judges the states that are due, and clears the alarms of roads that have gone silent."""
        notices, expired = [], now - self._settings.alarm.carry - _GRACE
        if self._gathered and not 0 < self._next_beat - now <= BEAT:
            self._next_beat = now + BEAT
            gathered, self._gathered = self._gathered, []
            states = States.concat([states for states, _ in gathered])
            notes = Notes.concat([notes for _, notes in gathered])
            steps, stamps = zip(*self._newest.steps(states, notes, expired), strict=True)
            notices = self._judge(Frames.concat(steps), np.concatenate(stamps), now)
        if not self._gathered:
            self._roads.drop_silent(expired)
        return notices + self._forget_ended()

    def stop(self) -> list[Notice]:
        return self._book.end(None, "monitor_stopped")

    def _frames(
        self, states: States, message: Ints, stamp: Floats, now: float
    ) -> tuple[list[Notice], Ints]:
        """Also the rows that turn out to be mere pieces of frames."""
        frames, rows = Frames.by_message(states, message)
        serial, piecemeal = np.zeros(len(frames), np.int64), np.zeros(len(frames), bool)
        firsts = zip(
            frames.size.tolist(), frames.vehicles.id.take(frames.first_row).tolist(), strict=True
        )
        for run, (name, tick, frame) in enumerate(
            zip(frames.road.tolist(), frames.tick.tolist(), firsts, strict=True)
        ):
            road = self._roads.heard(name, now)
            if road and frame[0] <= self._settings.limits.vehicles_per_step:
                if not road.piecemeal and self._roads.takes_frame(road, tick, frame):
                    serial[run] = road.serial
                piecemeal[run] = road.piecemeal and not serial[run]
        notices = self._judge(replace(frames, clock=serial), stamp[rows], now)
        return notices, rows[np.repeat(piecemeal, frames.size)]

    def _gather(self, states: States, stamp: Floats, now: float) -> None:
        names = states.road.compact()
        roads = [self._roads.heard(name, now) for name in names.names.to_pylist()]
        for road in filter(None, roads):
            road.piecemeal = True
        rows = np.flatnonzero(np.array([road is not None for road in roads])[names.codes])
        if len(rows):
            self._gathered.append((states[rows], Notes.of(stamp[rows], now)))

    def _judge(self, frames: Frames, stamp: Floats, now: float) -> list[Notice]:
        """Of the runs that are on a clock."""
        wanted = np.flatnonzero(frames.clock > 0)
        wanted = wanted[order_by(frames.clock[wanted], frames.tick[wanted])]
        if not len(wanted):
            return []
        steps, stamp = (
            frames.select(wanted),
            stamp[ranges(frames.first_row[wanted], frames.size[wanted])],
        )
        if (repeats := steps.repeated_rows()) is not None:
            steps, stamp = steps.without_rows(repeats), stamp[~repeats]
        paired = self._pairing.run(steps)
        self._keep_presents(steps, paired, stamp, now)
        return self._book.enter(steps, paired, stamp)

    def _keep_presents(self, steps: Frames, paired: Paired, stamp: Floats, now: float) -> None:
        kept = {road: self.presents[road] for road in self.shown if road in self.presents}
        for road in self.shown:
            if len(own := np.flatnonzero(steps.road.codes == steps.road.code_of(road))):
                kept[road] = Present.of(steps, paired, int(own[-1]), stamp, now)
        self.presents = kept

    def _forget_ended(self) -> list[Notice]:
        ended, self._roads.ended = set(self._roads.ended), []
        if not ended:
            return []
        self._pairing.forget(ended)
        self.presents = {r: present for r, present in self.presents.items() if r in self.roads}
        return self._book.end(ended, "feed_stopped")
