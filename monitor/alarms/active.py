"""The alarms that stand: raised at a pair's first step in alarm, and cleared after a calm."""

import hashlib
import json
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.alarms.sentence import sentence
from monitor.arrays import Floats, Ints
from monitor.columns.frames import Frames
from monitor.columns.states import COORDINATES, TICKS_PER_SECOND
from monitor.pipeline.episodes.joining import ALARM_CLEAR_TICKS
from monitor.pipeline.pairing import Paired
from monitor.pipeline.published import Alarm

_Pair = tuple[str, str]  # follower, leader
_FIGURES = (
    *("gap", "speed", "leader_speed", "leader_acceleration", "needed_decel"),
    *("max_decel", "response_time"),
)


@dataclass(frozen=True)
class Notice:
    alarm: Alarm
    stamp: float | None = None  # of the message that raised it


@dataclass(slots=True)
class _Standing:
    alarm: Alarm
    last_tick: int  # in alarm

    def cleared(self, reason: str, after: int = ALARM_CLEAR_TICKS) -> Notice:
        time = (self.last_tick + after) / TICKS_PER_SECOND
        changes = {"status": "cleared", "time": time, "reason": reason}
        return Notice(self.alarm.model_copy(update=changes))


class Book:
    def __init__(self) -> None:
        self._by_clock: dict[int, dict[_Pair, _Standing]] = {}

    def enter(self, steps: Frames, paired: Paired, stamps: Floats) -> list[Notice]:
        """The work grows only with the pairs in alarm, on the roads of these steps."""
        rows = np.flatnonzero(paired.pairs.alarm)
        if not (len(rows) or self._by_clock):
            return []
        pairs, notices = paired.pairs, []
        step = pairs.step[rows]
        tick = steps.tick[step]
        # An alarm that was last sounded by then had lapsed at the step before.
        lapsed = tick - paired.history.elapsed[step] - ALARM_CLEAR_TICKS
        columns = (steps.clock[step].tolist(), rows.tolist(), tick.tolist(), lapsed.tolist())
        for pair, clock, row, now, too_old in zip(_pairs(paired, rows), *columns, strict=True):
            book = self._by_clock.get(clock) or self._by_clock.setdefault(clock, {})
            standing = book.get(pair)
            if standing and standing.last_tick > too_old:
                standing.last_tick = now
                continue
            if standing:
                notices.append(standing.cleared("danger_over"))
            alarm = _raised(paired, row, pair, now)
            book[pair] = _Standing(alarm, now)
            stamp = max(stamps[pairs.follower[row]], stamps[pairs.leader[row]])
            notices.append(Notice(alarm, float(stamp)))
        last_steps = steps.latest
        for clock, last in zip(steps.clock[last_steps].tolist(), last_steps.tolist(), strict=True):
            if clock in self._by_clock:
                notices += self._clear_calm(clock, int(steps.tick[last]), paired, last)
        return notices

    def end(self, clocks: Collection[int] | None, reason: str) -> list[Notice]:
        """Clears the alarms of these clocks, or of all."""
        books = [
            self._by_clock.pop(c, {}) for c in list(self._by_clock if clocks is None else clocks)
        ]
        return [standing.cleared(reason, after=0) for book in books for standing in book.values()]

    def _clear_calm(self, clock: int, tick: int, paired: Paired, step: int) -> list[Notice]:
        book, too_old = self._by_clock[clock], tick - ALARM_CLEAR_TICKS
        calm = [pair for pair, standing in book.items() if standing.last_tick <= too_old]
        if not calm:
            return []
        together = set(
            _pairs(paired, np.arange(*np.searchsorted(paired.pairs.step, [step, step + 1])))
        )
        reasons = {pair: "danger_over" if pair in together else "pair_ended" for pair in calm}
        if len(calm) == len(book):
            del self._by_clock[clock]
        return [book.pop(pair).cleared(reason) for pair, reason in reasons.items()]


def _pairs(paired: Paired, rows: Ints) -> Iterable[_Pair]:
    ids, pairs = paired.vehicles.id, paired.pairs
    followers, leaders = ids.take(pairs.follower[rows]), ids.take(pairs.leader[rows])
    return zip(followers.tolist(), leaders.tolist(), strict=True)


def _raised(paired: Paired, row: int, pair: _Pair, tick: int) -> Alarm:
    vehicles, follower = paired.vehicles, int(paired.pairs.follower[row])
    figures = {name: float(getattr(paired.pairs, name)[row]) for name in _FIGURES}
    for name in ("position", *COORDINATES):
        if (column := getattr(vehicles, name)) is not None:
            figures[name] = float(column[follower])
    values: dict[str, Any] = {n: v if math.isfinite(v) else None for n, v in figures.items()}
    road, lane = (c.names[int(c.codes[follower])].as_py() for c in (vehicles.road, vehicles.lane))
    identity = json.dumps([road, *pair, tick, round(figures["position"], 2)])
    return Alarm(
        id=hashlib.blake2b(identity.encode(), digest_size=12).hexdigest(),
        status="raised",
        road=road,
        lane=lane,
        follower=pair[0],
        leader=pair[1],
        time=tick / TICKS_PER_SECOND,
        start=tick / TICKS_PER_SECOND,
        explanation=sentence(*pair, figures),
        **values,
    )
