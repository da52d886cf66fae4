"""The messages that raise and clear alarms."""

import hashlib
import json
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.alarms.sentence import sentence
from monitor.arrays import Floats
from monitor.columns.sorting import ranges
from monitor.columns.states import COORDINATES, TICKS_PER_SECOND
from monitor.conditions.sentence import condition_sentence
from monitor.pipeline.joining import ALARM_CALM
from monitor.pipeline.pair_events import FIGURES, PairEventJoiner, PairEvents
from monitor.pipeline.pairing import Paired
from monitor.pipeline.published import Alarm

_Key = tuple[int, str, str]  # clock, follower, leader


@dataclass(frozen=True)
class Notice:
    alarm: Alarm
    stamp: float | None = None  # of the message that raised it


class ActiveAlarms:
    def __init__(self) -> None:
        self._joiner = PairEventJoiner(ALARM_CALM)
        self._raised: dict[_Key, Alarm] = {}

    def advance(self, paired: Paired, stamps: Floats) -> list[Notice]:
        """Returns the messages that these steps call for. `stamps` has one for each vehicle."""
        pairs = paired.pairs
        progress = self._joiner.advance(paired.steps, paired.vehicles, pairs, pairs.alarm)
        if not progress or not (changed := progress.over | (progress.first_pair >= 0)).any():
            return []
        events, rows = progress.events[changed], progress.first_pair[changed]
        over, begun = progress.over[changed], rows[rows >= 0]
        # Later steps of this batch must not show in the message that raises an alarm.
        raised = raised_alarms(replace(events[rows >= 0], impact_speed=pairs.impact_speed[begun]))
        stamp = iter(np.maximum(stamps[pairs.follower[begun]], stamps[pairs.leader[begun]]))
        together = _still_together(paired, events[over]) if over.any() else set()
        notices = []
        for (key, end, impact), row, is_over, recurs in zip(
            _endings(events), rows, over, progress.recurs[changed], strict=True
        ):
            if row >= 0:
                self._raised[key] = next(raised)
                notices.append(Notice(self._raised[key], float(next(stamp))))
            if is_over:
                reason = "danger_over" if recurs or key in together else "pair_ended"
                notices.append(self._cleared(key, end + ALARM_CALM, impact, reason))
        return notices

    def end(self, clocks: Collection[int] | None, reason: str) -> list[Notice]:
        """Clears the alarms of these clocks, or of all."""
        if not (events := self._joiner.end(clocks)):
            return []
        return [self._cleared(*ending, reason) for ending in _endings(events)]

    def _cleared(self, key: _Key, tick: int, impact: float, reason: str) -> Notice:
        changes = {"status": "cleared", "time": tick / TICKS_PER_SECOND, "reason": reason}
        changes["impact_speed"] = impact if math.isfinite(impact) else None
        return Notice(self._raised.pop(key).model_copy(update=changes))


def raised_alarms(events: PairEvents) -> Iterator[Alarm]:
    """Yields the message that raises each of these alarms."""
    columns = {name: column.tolist() for name, column in events.columns()}
    numbers = [
        name for name in (*FIGURES, "position", *COORDINATES, "decel_scale") if name in columns
    ]
    for row in range(len(events)):
        figures = {name: columns[name][row] for name in numbers}
        values: dict[str, Any] = {n: v if math.isfinite(v) else None for n, v in figures.items()}
        road, follower, leader = (columns[name][row] for name in ("road", "follower", "leader"))
        tick = columns["start"][row]
        identity = json.dumps([road, follower, leader, tick, round(figures["position"], 2)])
        source = columns["condition_source"][row] or None if events.condition_source else None
        yield Alarm(
            id=hashlib.blake2b(identity.encode(), digest_size=12).hexdigest(),
            status="raised",
            road=road,
            lane=columns["lane"][row],
            follower=follower,
            leader=leader,
            time=tick / TICKS_PER_SECOND,
            start=tick / TICKS_PER_SECOND,
            condition_source=source,
            explanation=sentence(follower, leader, figures)
            + condition_sentence(values.get("decel_scale"), source),
            **values,
        )


def _endings(events: PairEvents) -> Iterator[tuple[_Key, int, float]]:
    keys = zip(events.clock.tolist(), events.follower.tolist(), events.leader.tolist(), strict=True)
    return zip(keys, events.end.tolist(), events.impact_speed.tolist(), strict=True)


def _still_together(paired: Paired, events: PairEvents) -> set[_Key]:
    """Returns those pairs in each clock's last step whose follower is in one of these events."""
    steps, pairs, ids = paired.steps, paired.pairs, paired.vehicles.id
    last = np.unique(np.searchsorted(steps.clock, events.clock, "right") - 1)
    first, stop = np.searchsorted(pairs.step, [last, last + 1])
    rows = ranges(first, stop - first)
    rows = rows[np.isin(ids.codes[pairs.follower[rows]], ids.codes_of(events.follower))]
    followers, leaders = (ids.take(own[rows]).tolist() for own in (pairs.follower, pairs.leader))
    return set(zip(steps.clock[pairs.step[rows]].tolist(), followers, leaders, strict=True))
