"""What the live page and the terminal show.

The pipeline only leaves references here. Viewers' own threads do the work of reading them.
"""

import math
import threading
from collections import OrderedDict, deque
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from monitor.alarms.status import StatusStore
from monitor.columns.states import TICKS_PER_SECOND
from monitor.outputs.explain import explain, place
from monitor.outputs.live import clip, conditions, incidents, pictures
from monitor.outputs.live.alarms import RECENT, AlarmLog
from monitor.outputs.metrics.registry import Metrics, RoadStatus
from monitor.outputs.plan.scene import Scene, steps_of
from monitor.pipeline.published import Episode
from monitor.pipeline.results import Result
from monitor.pipeline.tested import Tested
from monitor.settings import Settings

MAX_ROADS, SHOWN_EPISODES, SHOWN_ALARMS, SHOWN_INCIDENTS = 200, 8, 12, 10
_KEPT_STATES, _KEPT_BATCHES, _KEPT_EPISODES, _KEPT_SCENES = 100_000, 256, 1000, 32
_UNRECORDED = RoadStatus(
    name="",
    age=0,
    stale=False,
    rate=None,
    positions_contradict_speeds=False,
    open_episodes=0,
    mean_speed=math.nan,
    vehicles=0,
    pairs=0,
    non_manageable=0,
    overlaps=0,
)


class LiveView:
    def __init__(
        self, settings: Settings, metrics: Metrics, store: StatusStore | None = None
    ) -> None:
        self.store = store or StatusStore("off")
        self.alarms = AlarmLog(self.store)
        self._settings, self._metrics = settings, metrics
        self._lock = threading.Lock()
        self._batches: deque[Tested] = deque()
        self._kept_states = 0
        self._episodes: OrderedDict[str, Episode] = OrderedDict()
        self._scenes: OrderedDict[str, tuple[float, Scene]] = OrderedDict()

    def observe(self, result: Result) -> None:
        with self._lock:
            if result.tested:
                self._batches.append(result.tested)
                self._kept_states += len(result.tested.vehicles)
            while len(self._batches) > (1 if self._kept_states > _KEPT_STATES else _KEPT_BATCHES):
                self._kept_states -= len(self._batches.popleft().vehicles)
            for episode in result.episodes[-_KEPT_EPISODES:]:
                self._episodes[episode.id] = episode
            while len(self._episodes) > _KEPT_EPISODES:
                self._episodes.popitem(last=False)

    def forget(self, roads: Collection[str]) -> None:
        with self._lock:
            for episode in [e for e in self._episodes.values() if e.road in roads]:
                del self._episodes[episode.id]
            for road in roads:
                self._scenes.pop(road, None)

    def roads(self) -> list[RoadStatus]:
        """Returns the roads, with those whose present is known before the record has
        reached them.
        """
        recorded = self._metrics.roads()
        early = self.alarms.watched().difference(road.name for road in recorded)
        return recorded + [replace(_UNRECORDED, name=name) for name in sorted(early)]

    def episodes(self, road: str | None = None, most: int = SHOWN_EPISODES) -> list[Episode]:
        """Returns the latest episodes first, with suspect ones last. Those keep a share, as one may
        be a crash.
        """
        latest = self._latest_episodes(road)
        suspect = [episode for episode in latest if episode.suspect]
        real = [episode for episode in latest if not episode.suspect]
        return (real[: most - min(len(suspect), most // 4)] + suspect)[:most]

    def present(self, road: str) -> tuple[float, Scene, float] | None:
        """Returns the time, scene and delay of the road's newest step, as alarms see it."""
        present = self.store.present(road)
        if present is None or self.store.condition == "down":
            return None
        return present.time, Scene.of(present, 0, self._settings.for_road(road)), present.delay

    def page(self, wanted: str | None) -> dict[str, Any]:
        """Returns the page of one road, but for alarms. By default that is the road in most
        trouble.
        """
        troubled = {incident.road for incident in self.store.incidents.open()}
        roads = sorted(
            self.roads(),
            key=lambda road: (road.name not in troubled, not road.stale, -(road.rate or 0)),
        )
        fresh = (road for road in roads if not road.stale)
        chosen = next((road for road in roads if road.name == wanted), None)
        if wanted is None:
            chosen = next(fresh, roads[0] if roads else None)
        listed = {road.name: road for road in (*roads[:MAX_ROADS], chosen) if road}
        page: dict[str, Any] = {
            "window": self._settings.ratio_window,
            "roads": [listed[name] for name in sorted(listed)],
            "unlisted_roads": len(roads) - len(listed),
            "road": chosen,
        }
        if chosen:
            page["history"] = self._metrics.history(chosen.name)
            page["picture"] = picture = self._picture(chosen)
            shown = [] if chosen.stale else self._metrics.conditions(chosen.name)
            page["conditions"] = conditions.for_page(shown, picture["ground"] if picture else None)
            page["episodes"] = [
                episode.as_dict() | {"explanation": explain(episode), "place": place(episode)}
                for episode in self.episodes(chosen.name)
            ]
        return page

    def alarm_panel(self, road: str | None) -> dict[str, Any]:
        """Returns the alarms of all roads, for the page of this one."""
        overview = self.alarms.overview(road, SHOWN_ALARMS)
        return {
            "trouble": overview.trouble,
            "watched": road in overview.watched,
            "delay": overview.delay,
            "recent": RECENT,
            "standing": overview.standing.total(),
            "cleared": overview.cleared.total(),
            "by_road": overview.standing.most_common(MAX_ROADS),
            "list": [vars(told) | {"alarm": told.alarm.model_dump()} for told in overview.alarms],
        }

    def incidents(self, most: int = SHOWN_INCIDENTS) -> incidents.IncidentOverview:
        return incidents.overview(self.store, self.alarms.overview(None, 0), self.roads(), most)

    def incident_panel(self) -> dict[str, Any]:
        overview = self.incidents()
        return {
            "trouble": overview.trouble,
            "open": overview.open,
            "roads": sorted({one.road for one in self.store.incidents.open()})[:MAX_ROADS],
            "list": [vars(e) | {"incident": e.incident.model_dump()} for e in overview.latest],
        }

    def clip(self, incident: str) -> dict[str, Any] | None:
        if not (found := self.store.incidents.clip(incident)):
            return None
        return clip.for_player(*found, self._settings.for_road(found[0].road))

    def clip_trace(self, incident: str) -> bytes | None:
        found = self.store.incidents.clip(incident)
        return clip.as_trace(found[1]) if found else None

    def site(self, road: str | None) -> dict[str, Any]:
        """Returns what lies under a plan view. It is empty for a road with no coordinates."""
        with self._lock:
            batches = list(self._batches)
        return pictures.site(batches, road, self._settings.for_road(road)) if road else {}

    def _latest_episodes(self, road: str | None) -> list[Episode]:
        with self._lock:
            latest = list(reversed(self._episodes.values()))
        return [episode for episode in latest if road in (None, episode.road)]

    def _picture(self, road: RoadStatus) -> dict[str, Any] | None:
        """`delay` is None where the record stands in for the present."""
        delay = None
        if present := self.present(road.name):
            time, scene, delay = present
        elif recorded := self._recorded(road.name):
            time, scene = recorded
        else:
            return None
        alarmed = {alarm.follower for alarm in self.store.standing(road.name)}
        marked = {one.leader for one in self.store.incidents.open() if one.road == road.name}
        picture = pictures.picture(scene, not road.positions_contradict_speeds, alarmed, marked)
        if scene.ground:
            picture["hot_spots"] = pictures.spots(scene.ground, self._latest_episodes(road.name))
        return picture | {"time": time, "delay": delay}

    def _recorded(self, road: str) -> tuple[float, Scene] | None:
        with self._lock:
            batches, found = list(self._batches), self._scenes.get(road)
        for tested in reversed(batches):
            if len(steps := steps_of(tested, road)):
                time = int(tested.steps.tick[steps[-1]]) / TICKS_PER_SECOND
                found = time, Scene.of(tested, int(steps[-1]), self._settings.for_road(road))
                with self._lock:  # a slow road's step may be gone from the batches next time
                    self._scenes[road] = found
                    self._scenes.move_to_end(road)
                    if len(self._scenes) > _KEPT_SCENES:
                        self._scenes.popitem(last=False)
                break
        return found
