"""Shares the page's answers between viewers, and has a crowd of them ask less often."""

import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from msgspec import Raw, json

if TYPE_CHECKING:
    from monitor.outputs.live.view import LiveView

_FASTEST_POLL, _SLOWEST_POLL = 0.25, 5.0
_POLLS_PER_SECOND = 10  # of all viewers together
_BUILDING_SHARE = 0.02  # of the time, at most, for each kind of answer
_Answer = TypeVar("_Answer")


class _Shared(Generic[_Answer]):
    """The more its answers cost to build, the longer they are kept."""

    def __init__(self, build: Callable[[str | None], _Answer]) -> None:
        self._build = build
        self._kept: dict[str | None, tuple[_Answer, float]] = {}
        self._since = self._cost = 0.0

    def get(self, road: str | None, now: float) -> tuple[_Answer, float]:
        """Returns the answer and its age."""
        keep = min(max(_FASTEST_POLL * 0.8, self._cost / _BUILDING_SHARE), _SLOWEST_POLL)
        if now - self._since > keep:
            self._kept, self._since, self._cost = {}, now, 0
        if road not in self._kept:
            started = time.thread_time()
            self._kept[road] = self._build(road), now
            self._cost += time.thread_time() - started
        answer, built = self._kept[road]
        return answer, now - built


class Answers:
    """Alarms are kept apart, so that a picture that is costly to build does not hold them up."""

    def __init__(self, live: "LiveView", health: Callable[[], object]) -> None:
        def page(wanted: str | None) -> tuple[str | None, dict[str, Any]]:
            parts = live.page(wanted) | {"health": health()}
            chosen = parts["road"].name if parts["road"] else None
            return chosen, {name: Raw(json.encode(part)) for name, part in parts.items()}

        self._pages = _Shared(page)
        self._alarms = _Shared(lambda road: Raw(json.encode(live.alarm_panel(road))))
        self._incidents = _Shared(lambda _: Raw(json.encode(live.incident_panel())))
        self._clips = _Shared(lambda name: (clip := live.clip(name or "")) and json.encode(clip))
        self.clip_trace = live.clip_trace
        self._sites = _Shared(lambda road: json.encode(live.site(road)))
        self._lock, self._next_turn = threading.Lock(), 0.0

    def live(self, road: str | None) -> tuple[bytes, float]:
        """Returns the JSON, and how long its viewer should wait before asking again."""
        with self._lock:
            now = time.monotonic()
            (chosen, page), age = self._pages.get(road, now)
            alarms, _ = self._alarms.get(chosen, now)
            incidents, _ = self._incidents.get(None, now)
            turn = max(self._next_turn + 1 / _POLLS_PER_SECOND, now + _FASTEST_POLL)
            self._next_turn = min(turn, now + _SLOWEST_POLL)
            body = json.encode(page | {"alarms": alarms, "incidents": incidents, "age": age})
            return body, self._next_turn - now

    def clip(self, incident: str) -> bytes | None:
        with self._lock:
            return self._clips.get(incident, time.monotonic())[0] or None

    def site(self, road: str | None) -> bytes:
        with self._lock:
            return self._sites.get(road, time.monotonic())[0]
