"""The pipeline for states that arrive as time passes: late, twice, and out of order."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.frames import Frames
from monitor.columns.states import States, ticks
from monitor.pipeline.results import Result
from monitor.pipeline.stages import Stages
from monitor.settings import Settings
from monitor.timing.admission import Clocks, Fate
from monitor.timing.clock import FOREVER, Clock
from monitor.timing.reorder_buffer import ReorderBuffer
from monitor.timing.staggering import margins
from monitor.timing.steps import Span, build_steps

# Roads fed state by state are tested this much at a time, since each pass rereads its margins.
_STRIDE = ticks(0.5)


class Pipeline:
    """`now` is any steady wall time, and is used only to tell when a road has fallen idle."""

    def __init__(
        self, settings: Settings, on_accepted: Callable[[States], None] | None = None
    ) -> None:
        """`on_accepted` gets each state that came in time, with its epoch, when it is tested."""
        self.settings = settings
        self.clocks = Clocks(settings)
        self.stages = Stages.anew(settings)
        self.waiting = ReorderBuffer()
        self.heard: dict[str, float] = {}
        self._on_accepted = on_accepted

    @property
    def buffered_states(self) -> int:
        return self.waiting.states

    def push(
        self, states: States, now: float, message: Ints | None = None, whole: Bools | None = None
    ) -> Result:
        """Takes screened states in order of arrival.

        `message` is each row's message number, and `whole[number]` says whether that message
        holds whole frames. Without them, the states are one message of whole frames.
        """
        result = Result()
        if not len(states):
            return result
        if message is None or whole is None:
            message, whole = np.zeros(len(states), np.int64), np.ones(1, bool)
        frames, _ = Frames.by_message(replace(states, epoch=None), message)
        message = frames.clock

        too_large = frames.size > self.settings.limits.vehicles_per_step
        if too_large.any():
            result.drop(frames, too_large, "too_many_vehicles")
            result.refused = dict.fromkeys(message[too_large].tolist(), "too_many_vehicles")
            frames, message = frames.select(np.flatnonzero(~too_large)), message[~too_large]

        roads = frames.road.tolist()
        vehicles = frames.vehicles.id.take(frames.first_row).tolist()
        columns = (frames.tick.tolist(), vehicles, frames.size.tolist(), whole[message].tolist())
        fates = self.waiting.add(frames, map(self.clocks.admit, roads, *columns), result)
        refused = message[fates == Fate.TOO_MANY_ROADS]
        result.refused |= dict.fromkeys(refused.tolist(), "too_many_roads")

        touched = [clock for road in set(roads) if (clock := self.clocks.by_road.get(road))]
        for clock in touched:
            self.heard[clock.road], clock.idle = now, False
        self._release(touched, result)
        return result

    def quiet_roads(self, now: float) -> list[str]:
        """Those that `idle` would flush."""
        quiet_since = now - self.settings.idle_timeout
        return [
            road
            for road, clock in self.clocks.by_road.items()
            if self.heard.setdefault(road, now) <= quiet_since and not clock.idle
        ]

    def idle(self, now: float) -> Result:
        """Flushes roads not heard from for `idle_timeout`. Call it only with no backlog."""
        clocks = [self.clocks.fall_idle(road) for road in self.quiet_roads(now)]
        result = Result()
        self._release(clocks, result)
        self.stages.suspend({clock.serial for clock in clocks}, result)
        return result

    def finish(self, roads: Iterable[str] | None = None) -> Result:
        """Flushes roads (by default all), closes their episodes for good and forgets them."""
        names = list(self.clocks.by_road if roads is None else roads)
        clocks = [self.clocks.fall_idle(road) for road in names]
        result = Result()
        self._release([], result, ended=clocks)
        for road in names:
            del self.clocks.by_road[road]
            self.heard.pop(road, None)
        return result

    def _release(self, touched: list[Clock], result: Result, ended: Iterable[Clock] = ()) -> None:
        """Tests the steps that have become complete, and keeps what later ones need."""
        before, after = margins(self.settings)
        for clock in self.clocks.replaced:
            result.events[clock.road, "clock_changes"] += 1
        ended = [*self.clocks.replaced, *ended]
        self.clocks.replaced = []
        due = [(clock, FOREVER) for clock in ended]
        for clock in touched:
            needs_margin = clock.piecemeal and not clock.idle
            until = (
                (clock.watermark - after) // _STRIDE * _STRIDE if needs_margin else clock.watermark
            )
            if until > clock.tested_until:
                due.append((clock, until))
        if self.clocks.settled:
            self.waiting.settle(self.clocks.settled, result)
            self.clocks.settled = {}
        steps = Frames.empty()
        if due:
            waiting = self.waiting.accepted
            rows = sorted(
                (c.serial, c.tested_until, until, c.piecemeal, c.epoch) for c, until in due
            )
            serial, done, upto, piecemeal, epoch = np.array(rows, np.int64).T
            at = np.searchsorted(serial, waiting.clock).clip(max=len(serial) - 1)
            is_due = serial[at] == waiting.clock
            window = waiting.ordered(is_due & (waiting.tick <= (upto + after * piecemeal)[at]))
            needed = ~is_due | (waiting.tick > (upto - before * piecemeal)[at])
            self.waiting.accepted = waiting.select(np.flatnonzero(needed))
            at = np.searchsorted(serial, window.clock)
            span = Span(done[at], upto[at], piecemeal[at] == 0)
            self._report_accepted(window, span, epoch[at])
            steps = build_steps(window, span, self.settings, result)
            for clock, until in due:
                clock.tested_until = until
        if self.waiting.states > (limit := self.settings.limits.buffered_states):
            tested_until = {c.serial: c.tested_until for c in self.clocks.by_road.values()}
            self.waiting.shed(limit, tested_until, result)
        self.stages.run(steps, result)
        self.stages.retire([clock.serial for clock in ended], result)

    def _report_accepted(self, window: Frames, span: Span, epoch: Ints) -> None:
        if self._on_accepted:
            fresh = np.flatnonzero((window.tick > span.after) & (window.tick <= span.until))
            epochs = np.repeat(epoch[fresh], window.size[fresh]).astype(np.float64)
            if len(fresh):
                states = window.select(fresh).vehicles
                self._on_accepted(replace(states, epoch=epochs) if epochs.any() else states)
