"""For each site with coordinates, one step to draw: its worst episode's peak, or its busiest."""

import heapq
from collections import defaultdict, deque
from dataclasses import dataclass, replace

import numpy as np

from monitor.columns.states import TICKS_PER_SECOND, ticks
from monitor.outputs.explain import severity
from monitor.outputs.plan.scene import Scene, steps_of
from monitor.pipeline.published import Episode
from monitor.pipeline.results import Result
from monitor.pipeline.tested import Tested
from monitor.settings import Settings

_MOST_SITES, _MOST_VEHICLES, _TRIED_EPISODES = 64, 3000, 5
_KEPT_BATCHES = 2  # an episode is known when it closes, by when its peak may have gone by
_Rank = tuple[bool, tuple[float, ...]]


@dataclass(frozen=True)
class Moment:
    rank: _Rank
    time: float
    scene: Scene
    episode: Episode | None


class Moments:
    def __init__(self, settings: Settings) -> None:
        self.by_road: dict[str, Moment] = {}
        self._settings = settings
        self._recent: deque[Tested] = deque(maxlen=_KEPT_BATCHES)

    def add(self, result: Result) -> None:
        if result.tested and result.tested.by_coordinates is not None:
            self._recent.appendleft(result.tested)
            self._add_busiest(result.tested)
        if not self._recent:
            return
        closed = defaultdict(list)
        for episode in result.episodes:
            if episode.status == "closed" and (episode.lat is not None or episode.x is not None):
                closed[episode.road].append(episode)
        for episodes in closed.values():
            for episode in heapq.nlargest(_TRIED_EPISODES, episodes, key=severity):
                self._add_peak(episode)

    def _add_busiest(self, tested: Tested) -> None:
        assert tested.by_coordinates is not None
        sizes = np.add.reduceat(tested.by_coordinates.astype(np.int64), tested.steps.first_row)
        roads = tested.vehicles.road.take(tested.steps.first_row)
        order = np.argsort(sizes, kind="stable")[::-1]  # later steps know more of the headings
        steps = order[np.unique(roads.codes[order], return_index=True)[1]]
        for step, road in zip(steps.tolist(), roads.take(steps).tolist(), strict=True):
            if sizes[step] and self._betters(road, rank := (False, (float(sizes[step]),))):
                self._keep(road, rank, tested, step, None)

    def _add_peak(self, episode: Episode) -> None:
        if not self._betters(episode.road, rank := (True, severity(episode))):
            return
        for tested in self._recent:
            steps = steps_of(tested, episode.road)
            if len(steps := steps[np.abs(tested.steps.tick[steps] - ticks(episode.peak_time)) < 2]):
                self._keep(episode.road, rank, tested, int(steps[0]), episode)
                return

    def _betters(self, road: str, rank: _Rank) -> bool:
        if road in self.by_road:
            return rank > self.by_road[road].rank
        ranks = [moment.rank for moment in self.by_road.values()]
        return len(ranks) < _MOST_SITES or rank > min(ranks)

    def _keep(
        self, road: str, rank: _Rank, tested: Tested, step: int, episode: Episode | None
    ) -> None:
        scene = Scene.of(tested, step, self._settings.for_road(road))
        figures = scene.figures[~np.isnan(scene.figures.east)]
        if episode and scene.ground and len(place := scene.ground.of_episodes([episode])):
            away = np.hypot(figures.east - place[0, 0], figures.north - place[0, 1])
            figures = figures[np.argsort(away)[:_MOST_VEHICLES]]
        scene = replace(scene, figures=figures.most_pressing(_MOST_VEHICLES))
        time = int(tested.steps.tick[step]) / TICKS_PER_SECOND
        self.by_road[road] = Moment(rank, time, scene, episode)
        if len(self.by_road) > _MOST_SITES:
            del self.by_road[min(self.by_road, key=lambda name: self.by_road[name].rank)]
