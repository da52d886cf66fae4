"""Everything that is kept about the roads, and a copy of it for readers."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.conditions.coverage import Shown
from monitor.outputs.metrics import places
from monitor.outputs.metrics.by_road import Groups, Slots
from monitor.outputs.metrics.counts import Recent, Totals
from monitor.outputs.metrics.episodes import Episodes
from monitor.outputs.metrics.latest_step import LatestStep
from monitor.outputs.metrics.map_fit import MapFit
from monitor.outputs.metrics.motion import Motion
from monitor.outputs.metrics.noise import SensorNoise
from monitor.outputs.metrics.places import PlaceCounts
from monitor.pipeline.results import Result
from monitor.pipeline.trust import Trust
from monitor.settings import Settings
from monitor.tracking.noise import Noise


@dataclass(frozen=True)
class Snapshot:
    """These are columns by road, in order of name. NaN is unknown."""

    roads: list[str]
    totals: Totals
    latest: LatestStep
    recent: dict[str, Floats]
    age: Floats
    stale: Bools
    motion_ratio: Floats
    untrusted: Bools
    noise: SensorNoise
    conditions: dict[str, list[Shown]]  # of the roads that have any, and are not stale
    off_map: Floats  # a column for each diagnosis
    open_episodes: Floats
    open_suspect_episodes: Floats

    @property
    def rate(self) -> Floats:
        return self._share("non_manageable", self.recent["pairs"] * ~self.untrusted)

    @property
    def uncertain_share(self) -> Floats:
        return self._share("uncertain_pairs", self._candidates)

    @property
    def untested_share(self) -> Floats:
        return self._share("untested_pairs", self._candidates)

    @property
    def stuck_share(self) -> Floats:
        return self._share("stuck_speed_states", self.recent["states"])

    @property
    def mostly_unjudged(self) -> Bools:
        return (self._candidates > 2 * self.recent["pairs"]) & ~self.stale

    @property
    def _candidates(self) -> Floats:
        return self.recent["pairs"] + self.recent["uncertain_pairs"] + self.recent["untested_pairs"]

    def _share(self, part: str, whole: Floats) -> Floats:
        return self.recent[part] / np.where((whole > 0) & ~self.stale, whole, np.nan)


class RoadTable:
    def __init__(self, settings: Settings) -> None:
        self._max_silence = settings.max_silence
        self._totals, self._recent = Totals(), Recent(settings.ratio_window)
        self._latest, self._motion, self._episodes = LatestStep(), Motion(), Episodes()
        self._map_fit, self._noise = MapFit(), SensorNoise()
        self._lanes = PlaceCounts(places.MAX_LANES, width=2)
        self._bins = PlaceCounts(places.MAX_POSITION_BINS)
        self._cells = PlaceCounts(places.MAX_CELLS, kept_for=places.CELL_KEPT_FOR)
        self._conditions: dict[str, list[Shown]] = {}
        self._slots = Slots(
            *(self._totals, self._recent, self._latest, self._motion, self._map_fit),
            *(self._lanes, self._bins, self._cells, self._noise),
        )

    def add(self, result: Result, now: float) -> None:
        if result.tested:
            groups = Groups.of(result.tested, self._slots)
            failing = result.tested.pairs.non_manageable.nonzero()[0]
            self._recent.add(groups, self._totals.add_steps(groups), now)
            self._latest.set(groups, now)
            self._map_fit.add(groups, self._totals["states"])
            if conditions := result.tested.conditions:
                self._conditions.update(conditions.latest)
            places.add_lanes(self._lanes, groups, failing, now)
            if len(failing):
                places.add_failures(self._bins, self._cells, groups, failing, now)
        for slot in self._motion.set(result.trust, self._slots):
            self._recent.clear(slot)  # verdicts on the faulty feed are no part of its rate
        self._noise.set(result.noise, self._slots)
        self._totals.add_named(result.dropped, self._slots)
        self._totals.add_named(result.events, self._slots)
        if result.episodes:
            self._totals.add_named(self._episodes.add(result.episodes), self._slots)

    def resume(
        self,
        open_episodes: Iterable[tuple[str, str]],
        verdicts: Iterable[tuple[str, Trust]],
        noise: Iterable[tuple[str, Noise]],
    ) -> None:
        for road, episode in open_episodes:
            self._slots[road]  # gives the road its series
            self._episodes.open[road][episode] = False
        self._motion.set(verdicts, self._slots)
        self._noise.set(noise, self._slots)

    def forget(self, roads: Collection[str]) -> None:
        self._slots.forget(roads)
        for road in roads:
            self._episodes.open.pop(road, None)
            self._conditions.pop(road, None)

    def conditions(self, road: str) -> list[Shown]:
        return self._conditions.get(road, [])

    def history(self, road: str, now: float) -> dict[str, object]:
        slot = self._slots.get(road)
        trusted = slot is not None and not self._motion.untrusted[slot]
        return self._recent.history(slot if trusted else None, now)

    def snapshot(self, now: float) -> Snapshot:
        roads = sorted(self._slots)
        slots = np.array([self._slots[road] for road in roads], np.int64)
        latest = self._latest.rows(slots)
        age = now - np.where(latest.seen_at, latest.seen_at, np.nan)
        opened = [self._episodes.open.get(road, {}).values() for road in roads]
        return Snapshot(
            roads=roads,
            totals=self._totals.rows(slots),
            latest=latest,
            recent=self._recent.totals(slots, now),
            age=age,
            stale=~(age <= self._max_silence),
            motion_ratio=self._motion.ratio[slots],
            untrusted=self._motion.untrusted[slots],
            noise=self._noise.rows(slots),
            conditions={
                road: self._conditions[road]
                for road, silent_for in zip(roads, age, strict=True)
                if road in self._conditions and silent_for <= self._max_silence
            },
            off_map=self._map_fit.off_map[slots],
            open_episodes=np.array(list(map(len, opened)), float),
            open_suspect_episodes=np.array(list(map(sum, opened)), float),
        )

    def places(self, roads: list[str]) -> tuple[PlaceCounts, PlaceCounts, PlaceCounts]:
        """Returns copies of the lanes, the position bins and the cells."""
        slots = np.array([self._slots[road] for road in roads], np.int64)
        return self._lanes.rows(slots), self._bins.rows(slots), self._cells.rows(slots)
