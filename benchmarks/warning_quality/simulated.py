"""SUMO's rear-end crashes: the alarm as shipped, against peers that ring for as long."""

import zlib
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from benchmarks.warning_quality import checks
from benchmarks.warning_quality.intervals import with_interval
from benchmarks.warning_quality.peers import ALARM, CURVES, EARLY_WARNING, PEERS, Measure, threshold
from benchmarks.warning_quality.samples import Samples, replayed
from benchmarks.warning_quality.study_cars import LONGEST_LEAD
from benchmarks.warning_quality.traffic import HAZARDS, STEP, Run, collisions, runs
from monitor.arrays import Bools, Floats
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.settings import Settings

TUNING_SEEDS = range(1, 7)
REPORTED_SEEDS = range(101, 110)
# Standard deviations in m and m/s, drawn anew for each vehicle and step: a sensor with no tracker.
NOISE = {"exact": 0.0, "noisy": 0.3}
IN_TIME = 1.0  # seconds ahead
SAMPLE_STRIDE = 23  # time in alarm comes from every 23rd row; neighbours are nearly alike
ALARM_TIMES = (0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.07)


def measure(quick: bool) -> dict[str, Any]:
    tuning, reported = (
        runs(seeds[:1], HAZARDS[:1]) if quick else runs(seeds)
        for seeds in (TUNING_SEEDS, REPORTED_SEEDS)
    )
    return {
        "version": version("eclipse-sumo"),
        "ad_rss": checks.rss_against_ad_rss(replayed(sensed_states(reported[0], 0))[::50]),
        **{
            name: _contest(Evidence(tuning, noise), Evidence(reported, noise))
            for name, noise in NOISE.items()
        },
    }


def sensed_states(run: Run, noise: float) -> States:
    """With each vehicle's true brakes, and without accelerations."""
    folder = run.simulate()
    types = ElementTree.parse(folder / "traffic.rou.xml").getroot().iter("vType")
    vehicles = pd.DataFrame([vehicle.attrib for vehicle in types]).set_index("id")
    table = pd.read_parquet(folder / "fcd.parquet").dropna()
    vehicle = vehicles.index.get_indexer(pd.Index(table["vehicle_id"]))
    lane, lanes = pd.factorize(table["vehicle_lane"])
    draw = np.random.default_rng(zlib.crc32(run.name.encode()))
    return States(
        road=Labels.constant(run.name, len(table)),
        time=table["timestep_time"].to_numpy(float),
        id=Labels.of(list(vehicles.index)).take(vehicle),
        lane=Labels.of(list(lanes)).take(lane),
        position=draw.normal(table["vehicle_pos"].to_numpy(), noise),
        speed=np.maximum(draw.normal(table["vehicle_speed"].to_numpy(), noise), 0),
        length=vehicles["length"].to_numpy(float)[vehicle],
        max_decel=vehicles["emergencyDecel"].to_numpy(float)[vehicle],
    )


class Evidence:
    """A sample of all traffic, and each crash's track up to the step before contact."""

    def __init__(self, chosen: Sequence[Run], noise: float) -> None:
        self.runs, self.other_collisions = chosen, 0
        traffic, approaches, run_of_crash = [], [], []
        for number, run in enumerate(chosen):
            # The rules are compared on the same raw states. `./run bench noise` scores the filter.
            samples = replayed(sensed_states(run, noise), Settings(filter="off"))
            traffic.append(samples[np.arange(0, len(samples), SAMPLE_STRIDE)])
            for crash in collisions(run.simulate()):
                if not crash.rear_end:
                    self.other_collisions += 1
                    continue
                pair = samples.follower.codes == samples.follower.code_of(crash.follower)
                pair &= samples.leader.codes == samples.leader.code_of(crash.leader)
                last = pair & (np.abs(samples.time + STEP - crash.time) < STEP / 2)
                its_track = np.isin(samples.track, samples.track[last])
                approaches.append(samples[its_track & (samples.time < crash.time - STEP / 2)])
                run_of_crash.append(number)
        self.traffic, self.approaches = Samples.concat(traffic), Samples.concat(approaches)
        self.steps = np.array([len(approach) for approach in approaches])
        self.run_of_crash = np.array(run_of_crash)

    def leads(self, on: Bools) -> Floats:
        """Seconds from the start of each crash's last unbroken alarm to contact; 0 if unwarned."""
        ends, quiet = np.cumsum(self.steps), np.append(-1, np.flatnonzero(~on))
        unbroken = ends - 1 - quiet[np.searchsorted(quiet, ends) - 1]
        leads: Floats = np.round(np.minimum(unbroken, self.steps) * STEP, 6)
        return leads

    def leads_at(self, measure: Measure, share: float) -> Floats:
        """With the threshold that gives this time in alarm."""
        level = threshold(measure.danger(self.traffic), share)
        return self.leads(measure.danger(self.approaches) > level)

    def best(self, measures: Sequence[Measure], share: float) -> Measure:
        return max(measures, key=lambda each: self.leads_at(each, share).mean())


def _contest(tuning: Evidence, evidence: Evidence) -> dict[str, Any]:
    traffic, approaches = evidence.traffic, evidence.approaches
    share, warning_share = float(traffic.alarm.mean()), float(traffic.early_warning.mean())
    leads = {
        ALARM: evidence.leads(approaches.alarm),
        EARLY_WARNING: evidence.leads(approaches.early_warning),
    }
    rules = {
        ALARM: _figures(leads[ALARM], share),
        EARLY_WARNING: _figures(leads[EARLY_WARNING], warning_share),
    }
    for name, measures in PEERS.items():
        chosen = tuning.best(measures, share)
        leads[name] = evidence.leads_at(chosen, share)
        rules[name] = _figures(leads[name], share) | {"setting": chosen.setting}
    best_peer = max(PEERS, key=lambda name: leads[name].mean())
    advantage = leads[ALARM] - leads[best_peer]
    crashes = [evidence.runs[number] for number in evidence.run_of_crash]
    scenarios = np.array([(run.model, run.hazard) for run in crashes])
    return {
        "runs": len(evidence.runs),
        "crashes": len(crashes),
        "paired_under_1s": int((evidence.steps < round(IN_TIME / STEP)).sum()),
        "other_collisions": evidence.other_collisions,
        "rules": rules,
        "best_peer": best_peer,
        "lead_over_best_peer": with_interval(
            len(evidence.runs),
            lambda w: float(np.average(advantage, weights=w[evidence.run_of_crash])),
        ),
        "lead_over_best_peer_by_scenario": {
            str(name): float(advantage[(scenarios == name).any(axis=1)].mean())
            for name in np.unique(scenarios)
        },
        "alarm_at_the_early_warning's_time": _figures(
            evidence.leads_at(CURVES[ALARM][0], warning_share), warning_share
        ),
        "curves": {
            name: [(x, evidence.leads_at(tuning.best(measures, x), x).mean()) for x in ALARM_TIMES]
            for name, measures in CURVES.items()
        },
    }


def _figures(leads: Floats, share: float) -> dict[str, Any]:
    return {
        "warned": float(np.mean(leads > 0)),
        "warned_1s_ahead": float(np.mean(leads >= IN_TIME)),
        "mean_lead": float(leads.mean()),
        "mean_lead_capped": float(np.minimum(leads, LONGEST_LEAD).mean()),
        "median_lead": float(np.median(leads)),
        "alarm_time": share,
    }
