"""The latest incidents and their clips, as the live views and the metrics see them."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from monitor.columns.states import States
from monitor.incidents.clips import ClipStore
from monitor.pipeline.published import Incident

MOST_CLOSED, MOST_CLIPS = 200, 20


@dataclass(frozen=True)
class LoggedIncident:
    incident: Incident  # its latest message
    age: float  # seconds since that was heard
    has_clip: bool


class IncidentLog:
    """Any thread may ask."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._lock, self._clock = threading.Lock(), clock
        self._open: dict[str, tuple[Incident, float]] = {}
        self._closed: dict[str, tuple[Incident, float]] = {}
        self._clips = ClipStore(MOST_CLIPS)

    def add(self, messages: Iterable[Incident], clips: Iterable[tuple[str, States]]) -> None:
        with self._lock:
            for incident in messages:
                if incident.status == "open":
                    self._open[incident.id] = incident, self._clock()
                elif self._open.pop(incident.id, None):
                    self._closed[incident.id] = incident, self._clock()
            while len(self._closed) > MOST_CLOSED:
                del self._closed[next(iter(self._closed))]
            self._clips.add(clips)

    def open(self) -> list[Incident]:
        with self._lock:
            return [incident for incident, _ in self._open.values()]

    def latest(self) -> list[LoggedIncident]:
        """Returns the open incidents and then the closed ones, each with the latest first."""
        with self._lock:
            return [
                LoggedIncident(incident, self._clock() - heard, incident.id in self._clips)
                for incident, heard in reversed([*self._closed.values(), *self._open.values()])
            ]

    def clip(self, incident: str) -> tuple[Incident, States] | None:
        with self._lock:
            found = self._open.get(incident) or self._closed.get(incident)
            states = self._clips.get(incident)
        return (found[0], states) if found and states else None
