"""What the alarm gains and costs when it is told of ice. docs/conditions.md has the method."""

from collections import Counter
from typing import Any

import numpy as np

from benchmarks.warning_quality.intervals import with_interval
from benchmarks.warning_quality.samples import QUIET, ROUNDING, Samples, replayed
from monitor.arrays import Floats
from monitor.columns.states import States
from sim_source import scenarios
from sim_source.simulation import Simulation
from sim_source.traffic import Collision

SEEDS, DURATION = range(1, 9), 300.0
IN_TIME = 1.0  # seconds ahead


def run(quick: bool) -> dict[str, Any]:
    runs = [_counts(seed) for seed in (SEEDS[:2] if quick else SEEDS)]
    hours = len(runs) * DURATION / 3600

    def total(name: str) -> int:
        return sum(counts[name] for counts in runs)

    def share(part: str, whole: str) -> str:
        parts, wholes = (np.array([counts[name] for counts in runs]) for name in (part, whole))
        return with_interval(len(runs), lambda weight: weight @ parts / (weight @ wholes))

    return {"seeds": len(runs), "crashes": total("crashes"), "on_the_ice": total("on ice")} | {
        case: {
            "warned_1s_ahead": share(f"{case} warned", "crashes"),
            "of_those_on_the_ice": share(f"{case} warned on ice", "on ice"),
            "alarms_an_hour": total(f"{case} alarms") / hours,
            "percent_of_time_in_alarm": 100 * total(f"{case} in alarm") / total(f"{case} pairs"),
        }
        for case in ("not_told", "told")
    }


def _counts(seed: int) -> Counter[str]:
    """Replays one run of traffic twice: without its conditions, and with them."""
    deliveries = list(Simulation(scenarios.load("icy", seed=seed, duration=DURATION)))
    states = States.concat([delivery.states for delivery in deliveries])
    crashes = [crash for delivery in deliveries for crash in delivery.collisions]
    conditions = [condition for delivery in deliveries for condition in delivery.conditions]
    ice = conditions[0].condition
    assert ice.start is not None
    assert ice.end is not None
    on_ice = np.array([ice.start <= crash.position <= ice.end for crash in crashes], bool)
    counts = Counter({"crashes": len(crashes), "on ice": int(on_ice.sum())})
    for case, given in (("not_told", []), ("told", conditions)):
        samples = replayed(states, conditions=given)
        rows, onsets = samples.onsets(samples.alarm)
        ringing, began = samples[rows], samples.time[onsets]
        leads = [_lead(crash, ringing, began) for crash in crashes]
        warned = np.array(leads) >= IN_TIME - ROUNDING
        counts[f"{case} warned"] = int(warned.sum())
        counts[f"{case} warned on ice"] = int(warned[on_ice].sum())
        counts[f"{case} alarms"] = len(np.unique(onsets))
        counts[f"{case} in alarm"], counts[f"{case} pairs"] = len(rows), len(samples)
    return counts


def _lead(crash: Collision, ringing: Samples, began: Floats) -> float:
    """Returns for how long the pair's alarm had been raised at the impact, or 0 if it was not."""
    pair = ringing.follower.codes == ringing.follower.code_of(crash.follower)
    pair &= ringing.leader.codes == ringing.leader.code_of(crash.leader)
    held = pair & (ringing.time < crash.time) & (ringing.time >= crash.time - QUIET)
    return float(crash.time - began[held].min(initial=crash.time))
