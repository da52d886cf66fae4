"""The longest of the alarms that a replay would have raised."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.alarms.active import raised_alarms
from monitor.columns.states import TICKS_PER_SECOND
from monitor.pipeline.pair_events import PairEvents
from monitor.pipeline.published import Alarm

_KEPT = 200


@dataclass(frozen=True)
class PastAlarm:
    raised: Alarm
    end: float  # its last step in alarm


class LongestAlarms:
    def __init__(self) -> None:
        self._kept: list[PairEvents] = []  # at most one table

    def add(self, over: Iterable[PairEvents]) -> None:
        for events in over:
            every = PairEvents.concat([*self._kept, events])
            order = np.lexsort((every.gap, -every.needed_decel, every.start - every.end))
            self._kept = [every[order[:_KEPT]]]

    def longest(self) -> list[PastAlarm]:
        return [
            PastAlarm(alarm, end / TICKS_PER_SECOND)
            for events in self._kept
            for alarm, end in zip(raised_alarms(events), events.end.tolist(), strict=True)
        ]
