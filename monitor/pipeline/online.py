"""The pipeline for states that arrive as time passes: late, twice, and out of order."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.frames import Frames
from monitor.columns.states import States, ticks
from monitor.conditions.condition import Condition
from monitor.conditions.schedule import TooManyConditionsError
from monitor.errors import InputError
from monitor.pipeline.dormant import Dormant
from monitor.pipeline.pairing import Pairing
from monitor.pipeline.results import Result
from monitor.pipeline.stages import Stages
from monitor.pipeline.state import RecordState
from monitor.pipeline.trust import Trust
from monitor.settings import Settings
from monitor.timing.admission import FORGET_AFTER, Admission, Clocks
from monitor.timing.clock import Clock
from monitor.timing.reorder_buffer import ReorderBuffer
from monitor.timing.silence import LastHeard
from monitor.timing.staggering import margins
from monitor.timing.steps import Span, build_steps
from monitor.timing.vote import FOREVER
from monitor.tracking.corrections import Estimated
from monitor.tracking.noise import Noise
from monitor.tracking.smoother import Smoother

# Roads fed state by state are tested this much at a time, since each pass rereads its margins.
_STRIDE = ticks(0.5)
# At the limit on roads, one that has been silent for this many seconds gives way to a new one.
REPLACEABLE_AFTER = 600.0


class Pipeline:
    """`now` is steady Unix time. It only tells when a road has fallen idle, or can be forgotten."""

    def __init__(
        self, settings: Settings, on_accepted: Callable[[States], None] | None = None
    ) -> None:
        """`on_accepted` gets each state that came in time, with its epoch, when it is tested."""
        self.settings, self._on_accepted = settings, on_accepted
        self.clocks, self.buffer = Clocks(settings), ReorderBuffer()
        self.pairing, self.stages = Pairing(settings), Stages(settings)
        self.smoother = Smoother(settings)
        self.dormant = Dormant[RecordState]()
        self.heard = LastHeard()  # every road
        self._awake = LastHeard()  # those that are not dormant
        self._busy = LastHeard()  # those that have not been flushed since they were heard
        self._timers_run = False

    @property
    def buffered_states(self) -> int:
        return self.buffer.states + len(self.smoother.state.held.steps.vehicles)

    @property
    def busy_roads(self) -> Collection[str]:
        return self._busy.keys()

    @property
    def state(self) -> RecordState:
        """This is the state of the roads that are not dormant."""
        clocks = {(clock := self.clocks.by_road[road]).serial: clock for road in self._awake}
        parts = self.pairing.state, self.stages.unfinished, self.smoother.state
        return RecordState(clocks, self.buffer.accepted, *parts)

    def resume(self, awake: RecordState, next_serial: int, next_ticket: int) -> None:
        """Carries on from a checkpoint, whose dormant roads are in `dormant` already."""
        clocks = [clock for state in (awake, *self.dormant) for clock in state.clocks.values()]
        self.clocks.resume(clocks, next_serial, next_ticket)
        self._restore(awake)
        self._awake.hear((clock.road for clock in awake.clocks.values()), 0)
        self._busy.hear((clock.road for clock in clocks if not clock.idle), 0)
        ages = ((clock.heard, clock.road) for clock in clocks if clock.heard is not None)
        self.heard.update((road, heard) for heard, road in sorted(ages))

    def open_episodes(self) -> list[tuple[str, str]]:
        """Returns the road and id of each episode whose latest message says that it is open."""
        return [
            one for state in (self.state, *self.dormant) for one in state.unfinished.announced()
        ]

    def verdicts(self) -> list[tuple[str, Trust]]:
        """Returns each road's latest verdict on its motion."""
        return [
            (state.clocks[serial].road, trust)
            for state in (self.state, *self.dormant)
            for serial, trust in state.pairing.trust.items()
            if trust.ratio is not None
        ]

    def noise(self) -> list[tuple[str, Noise]]:
        """Returns each road's latest verdict on its noise."""
        return [
            (state.clocks[serial].road, measured.noise)
            for state in (self.state, *self.dormant)
            for serial, measured in state.pairing.tracker.meter.measured.items()
            if measured.noise.position is not None
        ]

    def push(
        self,
        states: States,
        now: float,
        message: Ints | None = None,
        whole: Bools | None = None,
        conditions: Sequence[tuple[int, Condition]] = (),
    ) -> Result:
        """Takes screened states in order of arrival, and conditions with their message numbers.

        `message` is each row's message number, and `whole[number]` says whether that message
        holds whole frames. Without them, the states are one message of whole frames.
        """
        result, waiting = Result(), deque(conditions)
        if not len(states):
            self._add_conditions(waiting, FOREVER, result)
            return result
        self._start_timers(now)
        if message is None or whole is None:
            message, whole = np.zeros(len(states), np.int64), np.ones(1, bool)
        frames, _ = Frames.by_message(replace(states, epoch=None), message)
        message = frames.clock
        too_large = frames.size > self.settings.limits.vehicles_per_step
        if too_large.any():
            result.drop(frames, too_large, "too_many_vehicles")
            result.refused = dict.fromkeys(message[too_large].tolist(), "too_many_vehicles")
            frames, message = frames.select(np.flatnonzero(~too_large)), message[~too_large]

        arrivals = frames.for_admission(whole[message])
        self._wake(roads := dict.fromkeys(arrivals[0]))

        def admit(number: int, *arrival: Any) -> tuple[Admission, int]:
            self._add_conditions(waiting, number, result)
            return self.clocks.admit(*arrival)

        rulings = (
            map(admit, message.tolist(), *arrivals)
            if waiting
            else map(self.clocks.admit, *arrivals)
        )
        refused = message[self.buffer.add(frames, rulings, result) == Admission.TOO_MANY_ROADS]
        result.refused |= dict.fromkeys(refused.tolist(), "too_many_roads")
        self._add_conditions(waiting, FOREVER, result)
        touched = [clock for road in roads if (clock := self.clocks.by_road.get(road))]
        for clock in touched:
            clock.heard, clock.idle = now, False
        for timer in (self.heard, self._awake, self._busy):
            timer.hear((clock.road for clock in touched), now)
        self._release(touched, result)
        # `idle` is not called during a backlog, in which roads fall silent too.
        if self._awake.silent_since(now - 2 * self.settings.idle_timeout):
            self._set_aside(now)
        return result

    def restart_idle_timers(self) -> None:
        """Takes the silence so far for no sign that the roads have fallen quiet."""
        self._timers_run = False

    def quiet_roads(self, now: float) -> list[str]:
        """Returns the roads that `idle` would flush."""
        self._start_timers(now)
        return self._busy.silent_since(now - self.settings.idle_timeout)

    def abandoned_roads(self, now: float) -> list[str]:
        """Returns the roads that have been silent for so long that they can be finished."""
        self._start_timers(now)
        return self.heard.silent_since(now - FORGET_AFTER)

    def replaceable_roads(self, now: float, but: Collection[str]) -> list[tuple[str, float]]:
        """Returns the roads that may make room for new ones, and when each was last heard."""
        silent = self.heard.silent_since(now - REPLACEABLE_AFTER)
        return [(r, self.heard[r]) for r in silent if r not in self._busy and r not in but]

    def idle(self, now: float) -> Result:
        """Flushes roads not heard from for `idle_timeout`. Call it only with no backlog."""
        result = Result()
        if roads := self.quiet_roads(now):
            self._wake(roads)
            clocks = [self.clocks.fall_idle(road) for road in roads]
            self._release(clocks, result)
            rows = np.isin(self.pairing.carried.clock, [clock.serial for clock in clocks])
            self.stages.close(rows, result, final=False)
            self._busy.forget(roads)
        self._set_aside(now)
        return result

    def finish(self, roads: Iterable[str] | None = None) -> Result:
        """Flushes roads (by default all), closes their episodes for good and forgets them."""
        names, result = list(self.clocks.by_road if roads is None else roads), Result()
        self._wake(names)
        self._release([], result, ended=[self.clocks.fall_idle(road) for road in names])
        for road in names:
            del self.clocks.by_road[road]
        for timer in (self.heard, self._awake, self._busy):
            timer.forget(names)
        self.pairing.schedule.forget(names)
        return result

    def _add_conditions(
        self, waiting: deque[tuple[int, Condition]], before: int, result: Result
    ) -> None:
        """Takes those sent before this message. Lateness is judged there, wherever batches end."""
        while waiting and waiting[0][0] < before:
            number, condition = waiting.popleft()
            clock = self.clocks.by_road.get(condition.road)
            progress = (clock.watermark, clock.tested_until) if clock else ()
            try:
                if added := self.pairing.schedule.add(condition, *progress):
                    result.conditions.append(added)
            except TooManyConditionsError as error:
                result.bad_conditions.append((number, "too_many_conditions", str(error)))
            except InputError as error:
                result.bad_conditions.append((number, "bad_condition", str(error)))

    def _start_timers(self, now: float) -> None:
        if self._timers_run:
            return
        self._timers_run = True
        for timer in (self._awake, self._busy):
            timer.hear(list(timer), now)
        for road in self._awake.keys() - self.heard.keys():  # older checkpoints kept no ages
            self.clocks.by_road[road].heard = self.heard[road] = now

    def _wake(self, roads: Iterable[str]) -> None:
        known = self.clocks.by_road
        if asleep := [road for road in roads if road not in self._awake and road in known]:
            self._restore(self.dormant.take((known[road].serial for road in asleep), self.state))
            for road in asleep:  # the first in line, until they are heard
                self._awake[road] = self.heard[road]
                self._awake.move_to_end(road, last=False)

    def _set_aside(self, now: float) -> None:
        if roads := self._awake.silent_since(now - self.settings.idle_timeout):
            state, serials = self.state, {self.clocks.by_road[road].serial for road in roads}
            self.dormant.put(serials, state)
            self._restore(state.without(serials))
            self._awake.forget(roads)

    def _restore(self, state: RecordState) -> None:
        self.buffer.accepted, self.pairing.state = state.buffered, state.pairing
        self.stages.unfinished, self.smoother.state = state.unfinished, state.smoother

    def _release(self, touched: list[Clock], result: Result, ended: Iterable[Clock] = ()) -> None:
        """Tests the steps that have become complete, and keeps what later ones need."""
        clocks, after = self.clocks, margins(self.settings)[1]
        result.events.update((road, "clock_changes") for road in clocks.changed)
        ended = [*clocks.ended, *ended]
        if clocks.settled:
            self.buffer.settle(clocks, result)
        clocks.settled, clocks.changed, clocks.ended = {}, [], []

        due = [(clock, FOREVER) for clock in ended]
        for clock in touched:
            until = clock.watermark
            if clock.fragmented and not clock.idle:
                until = (until - after) // _STRIDE * _STRIDE
            if until > clock.tested_until:
                due.append((clock, until))
        steps = self._steps(due, result) if due else None
        if self.buffer.states > (limit := self.settings.limits.buffered_states):
            tested_until = {c.serial: c.tested_until for c in clocks.by_road.values()}
            self.buffer.shed(limit, tested_until, result)
        estimated = Estimated.empty()
        if steps:
            estimated, verdicts = self.pairing.tracker.track(steps)
            result.noise += verdicts
        complete = {c.serial: FOREVER if c.idle else c.tested_until for c in (*touched, *ended)}
        if estimated := self.smoother.release(estimated, complete):
            self.stages.record(self.pairing.run(estimated), result)
        if serials := {clock.serial for clock in ended}:
            self.stages.close(self.state.carried_rows(serials), result)
            self._restore(self.state.without(serials))

    def _steps(self, due: list[tuple[Clock, int]], result: Result) -> Frames:
        """Builds each clock's steps up to the tick beside it, and clears them from the buffer."""
        before, after = margins(self.settings)
        rows = sorted(
            (c.serial, c.tested_until, to, c.has_fragments(before), c.epoch) for c, to in due
        )
        serial, done, upto, in_pieces, epoch = np.array(rows, np.int64).T
        waiting = self.buffer.accepted
        at = np.searchsorted(serial, waiting.clock).clip(max=len(serial) - 1)
        is_due = serial[at] == waiting.clock
        window = waiting.ordered(is_due & (waiting.tick <= (upto + after * in_pieces)[at]))
        needed = ~is_due | (waiting.tick > (upto - before * in_pieces)[at])
        self.buffer.accepted = waiting.select(np.flatnonzero(needed))
        for clock, until in due:
            clock.tested_until = until

        at = np.searchsorted(serial, window.clock)
        span = Span(done[at], upto[at], in_pieces[at] == 0)
        self._report_accepted(window, span, epoch[at])
        return build_steps(window, span, self.settings, result)

    def _report_accepted(self, window: Frames, span: Span, epoch: Ints) -> None:
        if self._on_accepted:
            fresh = np.flatnonzero((window.tick > span.after) & (window.tick <= span.until))
            epochs = np.repeat(epoch[fresh], window.size[fresh]).astype(np.float64)
            if len(fresh):
                states = window.select(fresh).vehicles
                self._on_accepted(replace(states, epoch=epochs) if epochs.any() else states)
