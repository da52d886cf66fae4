"""Alarms as the live views tell them: those that stand, and those that a slow viewer missed."""

import statistics
import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Collection
from dataclasses import dataclass

from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.pipeline.published import Alarm

RECENT = 60.0  # seconds for which a cleared alarm is still shown
_KEPT, _BEHIND_FOR = 1000, 3.0
_TROUBLES = {
    "off": "Alarms are turned off.",
    "starting": "Alarms are starting, and not working yet.",
    "down": "Alarms are not working: their process is down.",
    "unpublished": "Alarms are shown here but not published: their topic cannot be written.",
}


@dataclass(frozen=True)
class ShownAlarm:
    alarm: Alarm
    delay: float | None  # seconds from the state that raised it until it was sent
    cleared_ago: float | None = None


@dataclass(frozen=True)
class AlarmOverview:
    trouble: str | None  # why an empty list would prove nothing, or alarms do not get out
    alarms: list[ShownAlarm]  # standing ones first, and the latest first
    standing: Counter[str]  # by road
    cleared: Counter[str]
    watched: Collection[str]
    delay: float | None  # the median, of the latest alarms
    behind: bool  # states arrive too late to raise one


class AlarmLog:
    """Adds to the status store when each alarm was heard of, and its delay."""

    def __init__(self, store: StatusStore, clock: Callable[[], float] = time.monotonic) -> None:
        self._store, self._clock, self._lock = store, clock, threading.Lock()
        self._heard: OrderedDict[str, tuple[float, float | None]] = OrderedDict()
        self._watched: Collection[str] = ()
        self._behind_until = -float("inf")
        store.listeners.append(self._note)

    def _note(self, update: StatusUpdate) -> None:
        now, delays = self._clock(), iter(update.delays)
        with self._lock:
            self._watched = update.roads
            if update.skipped:
                self._behind_until = now + _BEHIND_FOR
            for alarm in update.alarms:
                _, delay = self._heard.pop(alarm.id, (now, None))
                raised = alarm.status == "raised"
                self._heard[alarm.id] = now, next(delays, None) if raised else delay
            while len(self._heard) > _KEPT:
                self._heard.popitem(last=False)

    def watched(self) -> set[str]:
        """Returns the roads whose alarms would be raised now."""
        return set() if self._store.condition in ("off", "down") else set(self._watched)

    def overview(self, road: str | None, most: int) -> AlarmOverview:
        """Sums up the alarms of all roads. Those of `road` come first among the standing and the
        cleared.
        """
        now, condition = self._clock(), self._store.condition
        with self._lock:
            heard, watched = dict(self._heard), self.watched()
        standing = self._store.standing()
        cleared = [
            alarm
            for alarm in self._store.cleared()
            if alarm.id in heard and now - heard[alarm.id][0] < RECENT
        ]
        ranked = sorted(standing + cleared, key=lambda a: (a.status != "raised", a.road != road))
        told = []
        for alarm in ranked[:most]:
            at, delay = heard.get(alarm.id, (now, None))
            told.append(ShownAlarm(alarm, delay, None if alarm.status == "raised" else now - at))

        trouble = _TROUBLES.get(condition)
        if not trouble and now < self._behind_until:
            trouble = "Alarms are being missed: states arrive too late to raise one."
        elif not trouble and not watched:
            trouble = "No alarm can be raised: no fresh states are arriving."
        delays = [d for at, d in heard.values() if d is not None and now - at < RECENT]
        return AlarmOverview(
            trouble,
            told,
            Counter(alarm.road for alarm in standing),
            Counter(alarm.road for alarm in cleared),
            watched,
            statistics.median(delays) if delays else None,
            now < self._behind_until,
        )
