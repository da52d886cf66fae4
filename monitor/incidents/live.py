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
        self._waiting: tuple[Paired, float] | None = None
        self._messages: list[Incident] = []

    @property
    def untrusted_roads(self) -> set[str]:
        return set(self._tracker.untrusted.values())

    def advance(self, paired: Paired, now: float) -> None:
        """Leaves the work for the next call, so that these steps' alarms are sent first."""
        self._catch_up()
        self._waiting = paired, now

    def turn(self, now: float, ended: Collection[int]) -> None:
        """An incident outlasts a short silence, so that a hiccup does not make two of one."""
        if ended or self._silent(now):
            self._catch_up()
            self._note(self._tracker.forget(ended) + self._tracker.end(self._silent(now)))
            self._heard = {clock: self._heard[clock] for clock in self._tracker.clocks}

    def stop(self) -> None:
        self._catch_up()
        self._note(self._tracker.end(list(self._tracker.clocks), "monitor_stopped"))

    def take(self) -> tuple[list[Incident], list[tuple[str, States]]]:
        """Returns the messages since the last call, and the new pieces of clips by incident."""
        self._catch_up()
        messages, self._messages = self._messages, []
        return messages, self._clips.take()

    def _catch_up(self) -> None:
        if not self._waiting:
            return
        (paired, now), self._waiting = self._waiting, None
        messages = self._tracker.advance(paired)
        self._clips.add(paired.steps, paired.vehicles, paired.by_coordinates)
        self._note(messages)
        heard = set(paired.steps.clock.tolist()) if self._tracker.clocks else set()
        self._heard = {c: now if c in heard else self._heard[c] for c in self._tracker.clocks}

    def _silent(self, now: float) -> list[int]:
        return [clock for clock, at in self._heard.items() if now - at > self._max_silence]

    def _note(self, messages: list[Incident]) -> None:
        self._messages += messages
        self._clips.follow(messages)
