"""What sensor noise does to alarms and episodes, with the filter and without it.

The settings were chosen on SUMO's tuning seeds and on the study's even-numbered events.
"""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.replay_speed import TRAFFIC
from benchmarks.timing import medians, timed_json
from benchmarks.warning_quality import study_cars
from benchmarks.warning_quality.samples import replayed
from benchmarks.warning_quality.simulated import REPORTED_SEEDS, sensed_states
from benchmarks.warning_quality.traffic import HAZARDS, STEP, Crash, collisions, runs
from deploy.local.processes import BRAKEWATCH
from monitor.arrays import Floats
from monitor.columns.motion import track_order
from monitor.columns.states import TICKS_PER_SECOND, States
from monitor.pipeline import offline
from monitor.pipeline.published import Episode
from monitor.settings import Settings
from monitor.traces.completion import derived_speeds
from monitor.traces.options import ReadOptions
from monitor.traces.reading import read_traces

SHARED = Path(__file__).parents[2] / "shared"
SIGMA = 0.3  # m and m/s
_WARNED_WITHIN = 1.0  # seconds before contact, in which an alarm is on


@dataclass(frozen=True)
class Sensor:
    sigma: float = SIGMA
    has_speeds: bool = True
    correlation: float = 0.0  # of the noise from one step to the next
    filter: str = "auto"

    @property
    def settings(self) -> Settings:
        return Settings.model_validate({"filter": self.filter})

    def sense(self, states: States, seed: int = 1) -> States:
        if not self.sigma:
            return states
        draw, order = np.random.default_rng(seed), track_order(states)[0]

        def noise() -> Floats:
            gain, drawn = np.sqrt(1 - self.correlation**2), np.empty(len(states))
            drawn[order] = lfilter([gain], [1, -self.correlation], draw.normal(size=len(states)))
            return self.sigma * drawn

        sensed = replace(states, position=states.position + noise(), acceleration=None)
        if self.has_speeds:
            return replace(sensed, speed=np.maximum(states.speed + noise(), 0))
        speed, _ = derived_speeds(sensed, allow_for_noise=True)
        return replace(sensed, speed=speed, speed_derived=np.ones(len(states), bool))


SENSORS = {
    "clean": Sensor(0),
    "noisy, filter off": Sensor(filter="off"),
    "noisy": Sensor(),
    "positions alone, filter off": Sensor(has_speeds=False, filter="off"),
    "positions alone": Sensor(has_speeds=False),
    "correlated": Sensor(correlation=0.8),
    "correlated positions alone": Sensor(has_speeds=False, correlation=0.8),
}


def run(quick: bool) -> dict[str, Any]:
    figures = {"sumo": _simulated(quick), "replay_seconds": _speed(quick)}
    if SHARED.exists():
        figures |= {"near_crashes": _near_crashes(), "openacc": _ordinary()}
    return figures


def _speed(quick: bool) -> dict[str, float]:
    """Times whole processes on one trace, with the filter and without it."""
    with tempfile.TemporaryDirectory() as folder:
        TRAFFIC.write(trace := Path(folder, "trace.parquet"), 1_000_000 if quick else 36_000_000)

        def timed(mode: str) -> float:
            return timed_json([BRAKEWATCH, "replay", str(trace), "--json", "--filter", mode])[0]

        seconds = medians({mode: partial(timed, mode) for mode in ("off", "on")}, 3)
    return seconds | {"ratio": seconds["on"] / seconds["off"]}


def _near_crashes() -> dict[str, Any]:
    table, events = study_cars.load(SHARED / "near_crashes")
    states, figures = study_cars.states(table, "speeds"), {}
    for name, sensor in SENSORS.items():
        samples = replayed(sensor.sense(states), sensor.settings)
        judge = study_cars.Judge(samples, table, events)
        found, odd = judge.figures(samples.alarm), judge.usable & (events["event"] % 2 == 1)
        figures[name] = {n: found[n] for n in ("false_alarms_an_hour", "false_time", "mean_lead")}
        leads = judge.outcome(samples.alarm).capped_lead
        figures[name]["mean_lead_of_odd_events"] = float(leads[odd].mean())
    return figures


def _ordinary() -> dict[str, float]:
    """Returns the alarms in an hour of following."""
    paths = sorted((SHARED / "traces/openacc").glob("*.csv"))
    traces = [read_traces([path], ReadOptions()).states for path in paths]
    figures = {}
    for name, sensor in SENSORS.items():
        found = [Replay(sensor.sense(states), sensor.settings) for states in traces]
        figures[name] = sum(len(one.alarms) for one in found) / sum(one.hours for one in found)
    return figures


class Replay:
    def __init__(self, states: States, settings: Settings) -> None:
        self.episodes: list[Episode] = []
        self.alarms: list[tuple[str, str, float, float]] = []
        self.hours = 0.0
        for result in offline.run(states, settings, open_messages=False):
            self.episodes += result.episodes
            for events in result.alarms:
                times = (ticks / TICKS_PER_SECOND for ticks in (events.start, events.end))
                named = events.follower.tolist(), events.leader.tolist()
                self.alarms += zip(*named, *times, strict=True)
            if tested := result.tested:
                seconds = tested.steps.elapsed[tested.pairs.step].sum() / TICKS_PER_SECOND
                self.hours += seconds / 3600

    def warned_of(self, crash: Crash) -> bool:
        return any(
            start < crash.time - STEP / 2 and end > crash.time - _WARNED_WITHIN
            for follower, leader, start, end in self.alarms
            if (follower, leader) == (crash.follower, crash.leader)
        )

    def doubts(self, crash: Crash) -> bool:
        return any(
            episode.suspect and (episode.end or 0) > crash.time - _WARNED_WITHIN
            for episode in self.episodes
            if (episode.follower, episode.leader) == (crash.follower, crash.leader)
        )


def _simulated(quick: bool) -> dict[str, Any]:
    chosen = runs(REPORTED_SEEDS[:1], HAZARDS[:1]) if quick else runs(REPORTED_SEEDS[:3])
    sums = {name: np.zeros(7) for name in SENSORS}
    for seed, one in enumerate(chosen):
        states = sensed_states(one, 0)
        crashes = [crash for crash in collisions(one.simulate()) if crash.rear_end]
        truth = Replay(states, Settings()).episodes
        for name, sensor in SENSORS.items():
            found = Replay(sensor.sense(states, seed), sensor.settings)
            sums[name] += [*_counts(found, truth, crashes)]
    true_count = sums["clean"][0]
    return {
        name: {
            "episodes": int(episodes),
            "over_true_count": episodes / true_count,
            "precision": right / episodes,
            "recall": recalled / true_count,
            "alarms": int(alarms),
            "crashes": int(crashes),
            "warned": int(warned),
            "suspect": int(doubted),
        }
        for name, (episodes, right, recalled, alarms, crashes, warned, doubted) in sums.items()
    }


def _counts(found: Replay, truth: list[Episode], crashes: Sequence[Crash]) -> Iterator[int]:
    episodes = found.episodes
    yield from (len(episodes), matched(episodes, truth), matched(truth, episodes))
    yield from (len(found.alarms), len(crashes))
    yield from (sum(map(judge, crashes)) for judge in (found.warned_of, found.doubts))


def matched(these: list[Episode], those: list[Episode]) -> int:
    """Counts those of `these` that share their vehicles and some time with one of `those`."""
    spans: dict[frozenset[str], list[tuple[float, float]]] = {}
    for e in those:
        spans.setdefault(frozenset((e.follower, e.leader)), []).append((e.start, e.end or e.start))
    return sum(
        any(
            start <= (e.end or e.start) and e.start <= end
            for start, end in spans.get(frozenset((e.follower, e.leader)), ())
        )
        for e in these
    )
