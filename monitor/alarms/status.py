"""The alarms and the present, as the live views and the metrics see them. Any thread may ask."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Literal

from monitor.alarms.present import Present
from monitor.columns.states import States
from monitor.incidents.log import IncidentLog
from monitor.pipeline.published import Alarm, Incident

# `unpublished`: alarms are found and shown, but their topic cannot be written.
Condition = Literal["off", "starting", "on", "unpublished", "down"]

_KEPT_ALARMS, _MOST_SHOWN, _SHOWN_FOR = 1000, 16, 10.0


@dataclass
class StatusUpdate:
    """This is what has happened since the one before."""

    condition: Condition = "on"
    alarms: list[Alarm] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)  # of the raised ones
    skipped: int = 0  # messages
    left_out: Counter[tuple[str, str]] = field(default_factory=Counter)  # states by road and reason
    unpublished: int = 0
    roads: Collection[str] = ()  # that are heard from now
    presents: dict[str, Present] = field(default_factory=dict)
    incidents: list[Incident] = field(default_factory=list)
    clips: list[tuple[str, States]] = field(default_factory=list)  # pieces, by incident
    untrusted_roads: Collection[str] = ()  # on which no incident can open
    incidents_published: bool = True
    unpublished_incidents: int = 0


class StatusStore:
    def __init__(self, condition: Condition, clock: Callable[[], float] = time.monotonic) -> None:
        self._lock, self._clock = threading.Lock(), clock
        self.condition = condition
        self.listeners: list[Callable[[StatusUpdate], object]] = []
        self.incidents, self.incidents_published = IncidentLog(clock), True
        self.untrusted_roads: Collection[str] = ()
        self._standing: dict[str, Alarm] = {}
        self._cleared: deque[Alarm] = deque(maxlen=_KEPT_ALARMS)
        self._presents: dict[str, Present] = {}
        self._asked: dict[str, float] = {}

    def post(self, update: StatusUpdate) -> None:
        self.incidents.add(update.incidents, update.clips)
        self.untrusted_roads = update.untrusted_roads
        self.incidents_published = update.incidents_published and update.condition != "down"
        with self._lock:
            self.condition, self._presents = update.condition, update.presents
            for alarm in update.alarms:
                if alarm.status == "raised":
                    self._standing[alarm.id] = alarm
                elif self._standing.pop(alarm.id, None):
                    self._cleared.append(alarm)
        for listener in self.listeners:
            listener(update)

    def standing(self, road: str | None = None) -> list[Alarm]:
        """Returns the alarms that stand, the latest first."""
        with self._lock:
            return _latest_first(self._standing.values(), road)

    def cleared(self, road: str | None = None) -> list[Alarm]:
        """Returns the alarms that were cleared, the latest first."""
        with self._lock:
            return _latest_first(self._cleared, road)

    def standing_by_road(self) -> Counter[str]:
        return Counter(alarm.road for alarm in self.standing())

    def present(self, road: str) -> Present | None:
        """Returns the road's latest step. A silent road has none, nor has one that is first asked
        about.
        """
        with self._lock:
            self._asked.pop(road, None)
            self._asked[road] = self._clock()
            if len(self._asked) > _MOST_SHOWN:
                del self._asked[next(iter(self._asked))]
            return self._presents.get(road)

    def shown(self) -> list[str]:
        """Returns the roads that someone is looking at."""
        with self._lock:
            return [road for road, at in self._asked.items() if self._clock() - at < _SHOWN_FOR]


def _latest_first(alarms: Iterable[Alarm], road: str | None) -> list[Alarm]:
    return [alarm for alarm in alarms if road in (None, alarm.road)][::-1]
