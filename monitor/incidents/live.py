"""The incidents of a live feed, with their clips."""

from collections.abc import Collection

from monitor.columns.states import States
from monitor.incidents.clips import ClipRecorder
from monitor.incidents.tracker import IncidentTracker
from monitor.pipeline.pairing import Paired
from monitor.pipeline.published import Incident
from monitor.settings import Settings


class LiveIncidents:
    """The alarm engine hands it every step. `now` is the wall time."""

    def __init__(self, settings: Settings) -> None:
        self._tracker, self._clips = IncidentTracker(settings), ClipRecorder()
        self._max_silence = settings.max_silence
        self._heard: dict[int, float] = {}  # of the clocks that have an open incident
        self._messages: list[Incident] = []

    @property
    def untrusted_roads(self) -> set[str]:
        return set(self._tracker.untrusted.values())

    def advance(self, paired: Paired, now: float) -> None:
        messages = self._tracker.advance(paired)
        self._clips.add(paired.steps, paired.vehicles, paired.by_coordinates)
        self._note(messages)
        heard = set(paired.steps.clock.tolist()) if self._tracker.clocks else set()
        self._heard = {c: now if c in heard else self._heard[c] for c in self._tracker.clocks}

    def turn(self, now: float, ended: Collection[int]) -> None:
        """An incident outlasts a short silence, so that a hiccup does not make two of one."""
        if ended:
            self._note(self._tracker.forget(ended))
        if silent := [c for c, at in self._heard.items() if now - at > self._max_silence]:
            self._note(self._tracker.end(silent))
            self._heard = {clock: self._heard[clock] for clock in self._tracker.clocks}

    def stop(self) -> None:
        self._note(self._tracker.end(list(self._tracker.clocks), "monitor_stopped"))

    def take(self) -> tuple[list[Incident], list[tuple[str, States]]]:
        """Returns the messages since the last call, and the new pieces of clips by incident."""
        messages, self._messages = self._messages, []
        return messages, self._clips.take()

    def _note(self, messages: list[Incident]) -> None:
        self._messages += messages
        self._clips.follow(messages)
