"""The clips of a replay's worst incidents, and the script that plays them."""

import base64
import hashlib
from typing import Any, NamedTuple

from monitor.incidents.clips import ClipRecorder, ClipStore
from monitor.outputs.explain import incident_severity
from monitor.outputs.live import clip
from monitor.pipeline.published import Incident
from monitor.pipeline.results import Result
from monitor.settings import Settings

MOST_CLIPS = 6
_START = """
for (const data of document.querySelectorAll("script.clip")) {
  player(data.previousElementSibling, JSON.parse(data.textContent));
}
"""


class ShownClip(NamedTuple):
    frames: dict[str, Any]
    trace: str  # a data URI


class WorstClips:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._recorder = settings, ClipRecorder()
        self._severity: dict[str, tuple[bool, float]] = {}
        # A clip may be dropped before its incident gets worse, so more are kept than are shown.
        self._store = ClipStore(4 * MOST_CLIPS, self._severity.__getitem__)

    def add(self, result: Result) -> None:
        if tested := result.tested:
            self._recorder.add(tested.steps, tested.vehicles, tested.by_coordinates)
        self._severity.update({one.id: incident_severity(one) for one in result.incidents})
        self._recorder.follow(result.incidents)
        self._store.add(self._recorder.take())

    def of(self, incident: Incident) -> ShownClip | None:
        if not (states := self._store.get(incident.id)):
            return None
        frames = clip.for_player(incident, states, self._settings.for_road(incident.road))
        trace = base64.b64encode(clip.as_trace(states)).decode()
        return ShownClip(frames, f"data:application/vnd.apache.parquet;base64,{trace}")


def script() -> tuple[str, str]:
    """Returns the script, and the hash by which the page allows it and no other to run."""
    text = clip.player_script() + _START
    return text, "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
