"""Running totals of a replay."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from monitor.columns.labels import Labels
from monitor.columns.states import TICKS_PER_SECOND
from monitor.outputs.conditions_seen import ConditionsSeen
from monitor.outputs.timeline import Timeline
from monitor.pipeline.published import Episode, Incident
from monitor.pipeline.results import Result
from monitor.pipeline.tested import Tested
from monitor.safety import measures
from monitor.tracking.corrections import zero_for_nan
from monitor.tracking.noise import Noise

_MOST_UNSOUND = 0.1  # of a road's verdicts, as in the alert on its motion


@dataclass
class Tally:
    used: int = 0
    counts: Counter[str] = field(default_factory=Counter)  # the sums of `Tested.counts`
    alarms_raised: int = 0
    missed_by_stop_positions: int = 0
    seconds_non_manageable: float = 0
    metres_driven: float = 0
    timed_steps: int = 0  # those with a step before them on their road
    step_ticks: int = 0
    min_ttc: float = math.inf
    max_drac: float = 0
    episodes: list[Episode] = field(default_factory=list)  # the closed ones
    incidents: list[Incident] = field(default_factory=list)  # the closed ones
    dropped: Counter[str] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)
    stuck: Counter[tuple[str, str]] = field(default_factory=Counter)  # (road, vehicle): steps
    by_coordinates: Counter[str] = field(default_factory=Counter)  # road: states
    off_map: dict[str, Counter[str]] = field(default_factory=dict)  # the same, by diagnosis
    verdicts: Counter[tuple[str, bool]] = field(default_factory=Counter)  # by road and soundness
    # By road: the latest verdict that found noise, or else the latest of all.
    noise: dict[str, Noise] = field(default_factory=dict)
    conditions: ConditionsSeen = field(default_factory=ConditionsSeen)
    timeline: Timeline = field(default_factory=Timeline)

    @property
    def pairs(self) -> int:
        return self.counts["pairs"]

    @property
    def insertions(self) -> int:
        return self.counts["manageable_insertions"] + self.counts["non_manageable_insertions"]

    @property
    def mean_step(self) -> float | None:
        """This is the mean time between steps, in seconds."""
        return self.step_ticks / self.timed_steps / TICKS_PER_SECOND if self.timed_steps else None

    def untrusted_roads(self) -> list[str]:
        """Returns the roads whose positions contradicted their speeds for more than a moment."""
        return sorted(
            road
            for (road, sound), count in self.verdicts.items()
            if not sound and count > _MOST_UNSOUND * (count + self.verdicts[road, True])
        )

    def add(self, result: Result) -> None:
        self.used += result.used
        self.alarms_raised += sum(map(len, result.alarms))
        self.incidents += [one for one in result.incidents if one.status == "closed"]
        self.verdicts.update((road, trust.sound) for road, trust in result.trust)
        for road, noise in result.noise:
            known = self.noise.setdefault(road, noise)
            if noise.noisy or not (known.noisy or noise.position is None):
                self.noise[road] = noise
        for totals, by_road in ((self.dropped, result.dropped), (self.events, result.events)):
            for (_, name), count in by_road.items():
                totals[name] += count
        if result.tested:
            self._add_tested(result.tested)
            self._add_map_fit(result.tested)
            self.conditions.add(result.tested)
        if closed := [episode for episode in result.episodes if episode.status == "closed"]:
            self.episodes += closed
            self.timeline.add_episodes(closed)

    def _add_tested(self, tested: Tested) -> None:
        vehicles, pairs = tested.vehicles, tested.pairs
        seconds = tested.steps.elapsed / TICKS_PER_SECOND
        failing = pairs[pairs.non_manageable]
        self.timed_steps += int(np.count_nonzero(seconds))
        self.step_ticks += int(tested.steps.elapsed.sum())
        self.counts.update({name: int(count.sum()) for name, count in tested.counts.items()})
        if len(stuck := tested.stuck):
            named = vehicles.road.take(stuck).tolist(), vehicles.id.take(stuck).tolist()
            self.stuck.update(zip(*named, strict=True))
        self.missed_by_stop_positions += int(
            measures.stop_positions_clear(*failing.motion, *failing.brakes).sum()
        )
        self.seconds_non_manageable += float(seconds[failing.step].sum())
        speed = vehicles.speed
        if vehicles.context is not None:
            speed = np.where(vehicles.context, 0, speed)
        metres = np.add.reduceat(zero_for_nan(speed), tested.steps.first_row) * seconds
        self.metres_driven += float(metres.sum())
        self.timeline.add_steps(tested, metres)

        # Only a pair that is closing fast enough for its gap can set a new record.
        closing = pairs.speed - pairs.leader_speed
        with np.errstate(invalid="ignore"):
            near = closing * self.min_ttc > pairs.gap
        near |= closing * np.abs(closing) > 2 * self.max_drac * pairs.gap
        motion = pairs[near & (pairs.gap > 0)].motion
        self.min_ttc = float(measures.time_to_collision(*motion).min(initial=self.min_ttc))
        self.max_drac = float(measures.drac(*motion).max(initial=self.max_drac))

    def _add_map_fit(self, tested: Tested) -> None:
        if tested.by_coordinates is None:
            return
        vehicles = tested.vehicles
        own = np.ones(len(vehicles), bool) if vehicles.context is None else ~vehicles.context
        self.by_coordinates.update(_occurrences(vehicles.road[tested.by_coordinates & own]))
        for diagnosis, rows in tested.off_map.items():
            roads = vehicles.road.take(rows[own[rows]])
            self.off_map.setdefault(diagnosis, Counter()).update(_occurrences(roads))


def _occurrences(labels: Labels) -> dict[str, int]:
    used = labels.compact()
    return dict(zip(used.names.to_pylist(), np.bincount(used.codes).tolist(), strict=True))
