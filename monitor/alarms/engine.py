"""States in, alarms out, with no wait for late states."""

from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from monitor.alarms.active import ActiveAlarms, Notice
from monitor.alarms.early_frames import Arrived, EarlyFrames
from monitor.alarms.latest_states import LatestStates, Notes
from monitor.alarms.present import Present
from monitor.alarms.progress import Progress
from monitor.arrays import Bools, Floats, Ints
from monitor.columns.counts import Counts
from monitor.columns.frames import Frames
from monitor.columns.sorting import order_by
from monitor.columns.states import TICKS_PER_SECOND, States
from monitor.conditions.condition import Condition
from monitor.errors import InputError
from monitor.incidents.live import LiveIncidents
from monitor.pipeline.dormant import Dormant
from monitor.pipeline.pairing import Paired, Pairing, PairingState
from monitor.settings import Settings
from monitor.timing.admission import FORGET_AFTER, Admission, Clocks, reason_to_drop
from monitor.timing.silence import LastHeard
from monitor.timing.vote import NEVER, Vote

# Every step costs as much as a whole frame does, so single states share one for this many seconds.
STEP_INTERVAL = 0.05
_GRACE = 0.5  # seconds of silence, beyond `carry`, after which a feed has stopped


class AlarmEngine:
    """`now` is the wall time, on the scale of the messages' stamps."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._clocks = settings, Clocks(settings, waits=False)
        self._progress, self._counts = Progress(), Counts()
        self._early = EarlyFrames(self._clocks, self._progress, settings.alarm.carry / 2)
        self._latest = LatestStates(settings, self._progress)
        self._pairing, self._dormant = Pairing(settings), Dormant[PairingState]()
        self._active, self.incidents = ActiveAlarms(), LiveIncidents(settings)
        self._watched, self._silent = LastHeard(), LastHeard()
        self._gathered: list[tuple[States, Notes]] = []
        self._next_step = 0.0
        self.shown: Collection[str] = ()  # the roads whose present is to be kept
        self.presents: dict[str, Present] = {}

    @property
    def roads(self) -> Collection[str]:
        return self._watched.keys()

    def take_left_out(self) -> Counter[tuple[str, str]]:
        """Returns the states that could raise no alarm since the last call, by road and reason."""
        left_out, self._counts.dropped = self._counts.dropped, Counter()
        return left_out

    def push(
        self,
        states: States,
        now: float,
        message: Ints | None = None,
        whole: Bools | None = None,
        stamps: Floats | None = None,
    ) -> list[Notice]:
        """Takes states as `Pipeline.push` does. `stamps` says when each message was sent.

        Frames are judged at once, and other states by the next `turn` that is due.
        """
        if not len(states):
            return []
        if message is None or whole is None:
            message, whole = np.zeros(len(states), np.int64), np.ones(1, bool)
        frames, rows = Frames.by_message(replace(states, epoch=None), message)
        stamp = np.full(len(states), now) if stamps is None else stamps[message[rows]]
        serial, road_time, fragmented = self._admit(frames, whole[frames.clock], now)
        arrived = Arrived(replace(frames, clock=serial), stamp, np.full(len(frames), now))
        if len(pieces := np.flatnonzero(fragmented)):
            some = arrived.select(pieces)
            size = some.frames.size
            clock, time = serial[pieces].repeat(size), road_time[pieces].repeat(size)
            self._gathered.append((some.frames.vehicles, Notes.of(clock, some.stamp, now, time)))
        if not len(complete := np.flatnonzero((serial > 0) & ~fragmented)):
            return []
        return self._judge_frames(arrived.select(complete), now)

    def add_conditions(self, conditions: Iterable[Condition]) -> None:
        """Takes them from the topic or from the record, which reports those that are unusable."""
        for condition in conditions:
            with suppress(InputError):
                self._pairing.schedule.add(condition.model_copy(update={"applied_from": None}))

    def wait(self, now: float) -> float | None:
        """Returns the seconds until waiting states may be due, or None if there are none."""
        if self._gathered:
            return min(max(self._next_step - now, 0), STEP_INTERVAL)
        return STEP_INTERVAL if self._early.waiting else None

    def turn(self, now: float) -> list[Notice]:
        """Judges the states that are due, and clears the alarms of roads that have gone silent."""
        notices, expired = self._judge_frames(None, now), now - self._settings.alarm.carry - _GRACE
        self._latest.expire(expired, self._counts)
        if self._gathered and not 0 < self._next_step - now <= STEP_INTERVAL:
            self._next_step = now + STEP_INTERVAL
            gathered, self._gathered = self._gathered, []
            states = States.concat([states for states, _ in gathered])
            notes = Notes.concat([notes for _, notes in gathered])
            steps, stamps = zip(*self._latest.steps(states, notes, self._counts), strict=True)
            notices += self._judge(Frames.concat(steps), np.concatenate(stamps), now)
        if not self._gathered:
            self._forget(self._silent.silent_since(now - FORGET_AFTER))
            self._progress.end(clock.serial for clock in self._clocks.ended)
            self._clocks.ended = []
            silent = self._watched.silent_since(expired)
            if silent and (waiting := self._early.waiting):
                silent = list(set(silent).difference(waiting.frames.road.tolist()))
            notices += self._set_aside(silent, now)
        if ended := self._progress.ended:
            self._progress.ended = []
            self._pairing.state = self._dormant.take(ended, self._pairing.state).without(ended)
            notices += self._active.end(ended, "feed_stopped")
        self.incidents.turn(now, ended)
        return notices

    def stop(self) -> list[Notice]:
        self.incidents.stop()
        return self._active.end(None, "monitor_stopped")

    def _admit(self, frames: Frames, whole: Bools, now: float) -> tuple[Ints, Floats, Bools]:
        """Returns each frame's clock or 0, its road's time, and whether it is only a piece."""
        clocks, arrivals = self._clocks, frames.for_admission(whole)
        self._wake(roads := set(arrivals[0]))
        largest, left_out = self._settings.limits.vehicles_per_step, self._counts.dropped
        found = []
        for road, tick, vehicle, size, is_whole in zip(*arrivals, strict=True):
            if size > largest:  # the record rejects it, and counts that
                found.append((0, NEVER, False))
                continue
            admission, number = clocks.admit(road, tick, vehicle, size, is_whole)
            if admission == Admission.HELD:
                admission, number = clocks.latest_ruling(number)
            if admission == Admission.ACCEPTED:
                clock = clocks.by_road[road]
                found.append((number, clock.vote.best_guess, clock.fragmented))
                continue
            found.append((0, NEVER, False))
            if admission == Admission.HELD:  # an alarm cannot wait for the ruling
                admission = reason_to_drop(clocks.by_road[road], tick)
            if admission in (Admission.LATE, Admission.CLOCK_AHEAD):
                left_out[road, admission.name.lower()] += size
        clocks.settled, clocks.changed = {}, []
        self._watched.hear(roads & clocks.by_road.keys(), now)
        serial, time, fragmented = np.array(found, np.int64).T
        return serial, np.where(time == NEVER, np.nan, time / TICKS_PER_SECOND), fragmented > 0

    def _wake(self, roads: set[str]) -> None:
        if returned := roads & self._silent.keys():
            self._silent.forget(returned)
            self._pairing.state = self._dormant.take(self._tracks(returned), self._pairing.state)
        self._forget(self._silent.longest_silent(self._clocks.lack_of_room(roads)))

    def _set_aside(self, roads: list[str], now: float) -> list[Notice]:
        if not roads:
            return []
        self._watched.forget(roads)
        self._silent.hear(roads, now)
        for road in roads:
            clock = self._clocks.by_road[road]
            clock.idle, clock.reset, clock.vote = True, None, Vote()
        self.presents = {road: at for road, at in self.presents.items() if road in self._watched}
        tracks, state = self._tracks(roads), self._pairing.state
        self._dormant.put(tracks, state)
        self._pairing.state = state.without(tracks)
        return self._active.end(tracks, "feed_stopped")

    def _forget(self, roads: list[str]) -> None:
        self._silent.forget(roads)
        self._pairing.schedule.forget(roads)
        self._progress.end([self._clocks.by_road.pop(road).serial for road in roads])

    def _tracks(self, roads: Collection[str]) -> list[int]:
        return [self._progress[self._clocks.by_road[road].serial].tracks for road in roads]

    def _judge_frames(self, new: Arrived | None, now: float) -> list[Notice]:
        due = self._early.due(new, now, self._counts)
        return self._judge(due.frames, due.stamp, now) if due else []

    def _judge(self, frames: Frames, stamp: Floats, now: float) -> list[Notice]:
        if not len(frames):
            return []
        order = order_by(frames.clock, frames.tick)
        steps, stamp = frames.select(order), stamp[frames.rows_of(order)]
        if (repeats := steps.repeated_rows()) is not None:
            steps, stamp = steps.without_rows(repeats), stamp[~repeats]
        paired = self._pairing.run(self._pairing.tracker.track(steps)[0])
        self._keep_presents(steps, paired, stamp, now)
        self.incidents.advance(paired, now)
        return self._active.advance(paired, stamp)

    def _keep_presents(self, steps: Frames, paired: Paired, stamp: Floats, now: float) -> None:
        kept = {road: self.presents[road] for road in self.shown if road in self.presents}
        for road in self.shown:
            if len(own := np.flatnonzero(steps.road.codes == steps.road.code_of(road))):
                kept[road] = Present.of(steps, paired, int(own[-1]), stamp, now)
        self.presents = kept
