"""Which crashes open an incident, how early, and how many open in traffic with no crash.

docs/incidents.md has the figures.
"""

import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from benchmarks.sumo_tools import run_tool
from benchmarks.warning_quality import SHARED, study_cars
from benchmarks.warning_quality.simulated import REPORTED_SEEDS, sensed_states
from benchmarks.warning_quality.traffic import DURATION, HAZARDS, STEP, Run, runs
from monitor.columns.states import States
from monitor.incidents.replayed import with_incidents
from monitor.outputs.tally import Tally
from monitor.pipeline import offline
from monitor.pipeline.published import Incident
from monitor.pipeline.selection import Selection
from monitor.replay import replay
from monitor.settings import Settings
from monitor.traces.options import ReadOptions
from monitor.traces.reading import read_traces

HARD = 15 / 3.6  # m/s
EARLY, LATE = 1.0, 3.0  # seconds before and after a crash
NOISE = 0.3  # m and m/s
MORE_TRACES = "BRAKEWATCH_BENCH_TRACES"  # further recordings with no crash, such as INTERACTION's
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Outcome:
    """This is what became of one of SUMO's crashes."""

    speed: float  # closing
    shows: bool  # the two overlap in the trace
    lead: float  # seconds from the opening of its incident; minus infinity if it is in none
    own_lead: float  # seconds from the first hard impact predicted for the pair itself
    told: bool  # that incident says that there was a crash


def run(quick: bool) -> dict[str, Any]:
    chosen = runs(REPORTED_SEEDS[:1], HAZARDS[:1]) if quick else runs(REPORTED_SEEDS)
    figures: dict[str, Any] = {
        "sumo": simulated(chosen),
        "sumo_with_noise": simulated(chosen[:36], NOISE),
        "sumo_with_contacts_in_the_trace": simulated(
            [LeftOnTheRoad(r.model, r.hazard, r.seed) for r in chosen[:36]]
        ),
    }
    if SHARED.is_dir():
        more = [Path(name) for name in os.environ.get(MORE_TRACES, "").split(os.pathsep) if name]
        files = [*sorted(SHARED.glob("traces/[no]*/*.csv")), *more]
        figures["recordings"] = {path.name: _recorded(path) for path in files}
        figures["near_crashes"] = {f"noise {noise:g}": _study_cars(noise) for noise in (0, NOISE)}
    return figures


class LeftOnTheRoad(Run):
    """The same traffic, but crashed vehicles are not removed, so their contact is recorded."""

    def simulate(self) -> Path:
        plain = super().simulate()
        if not (folder := plain / "warn").exists():
            draft = Path(tempfile.mkdtemp(dir=plain))
            shutil.copy(plain / "traffic.rou.xml", draft)
            options = (
                *("-n", plain / "road.net.xml", "-r", "traffic.rou.xml", "--seed", self.seed),
                *("--end", DURATION, "--step-length", STEP, "--step-method.ballistic"),
                *("--collision-output", "collisions.xml", "--collision.action", "warn"),
                *("--collision.mingap-factor", 0),
                *("--fcd-output", "fcd.parquet", "--fcd-output.attributes", "type,speed,pos,lane"),
                *("--precision", 4, "--time-to-teleport", -1, "--max-depart-delay", 5),
                *("--no-step-log", "--no-warnings"),
            )
            run_tool("sumo", *options, folder=draft)
            draft.rename(folder)
        return folder


@dataclass
class Found(Tally):
    """It adds the times at which each pair was in alarm with a hard impact predicted."""

    predicted: defaultdict[tuple[str, str], list[float]] = field(
        default_factory=lambda: defaultdict(list)
    )


def incidents_of(states: States) -> tuple[list[Incident], Found]:
    settings, tally = Settings(), Found()
    for result in with_incidents(offline.run(states, settings, open_messages=False), settings):
        tally.add(result)
        if tested := result.tested:
            pairs, vehicles = tested.pairs, tested.vehicles
            hard = pairs[pairs.alarm & (pairs.impact_speed > settings.incident.impact_speed)]
            names = (vehicles.id.take(rows).tolist() for rows in (hard.follower, hard.leader))
            for time, follower, leader in zip(vehicles.time[hard.follower], *names, strict=True):
                tally.predicted[follower, leader].append(time)
    return tally.incidents, tally


def outcomes(
    one: Run, incidents: Sequence[Incident], tally: Found
) -> Iterator[tuple[Outcome, list[Incident]]]:
    """Yields each pair's first rear-end crash, with the incidents that it is in."""
    overlapped = {(e.follower, e.leader) for e in tally.episodes if e.overlap_steps}
    seen = set()
    for crash in ElementTree.parse(one.simulate() / "collisions.xml").getroot():
        row = crash.attrib
        time, pair = float(row["time"]), (row["collider"], row["victim"])
        if row["type"] != "collision" or frozenset(pair) in seen:
            continue
        seen.add(frozenset(pair))
        own = [
            incident
            for incident in incidents
            if set(pair) <= set(incident.vehicles)
            and incident.start - LATE <= time <= incident.time
        ]
        first = min(own, key=lambda incident: incident.start, default=None)
        speed = float(row["colliderSpeed"]) - float(row["victimSpeed"])
        lead = time - first.start + _ROUNDING if first else -np.inf
        own_lead = max(
            (time - at + _ROUNDING for at in tally.predicted[pair] if time - at < 10), default=0
        )
        told = any(incident.crash for incident in own)
        yield Outcome(speed, pair in overlapped, lead, own_lead, told), own


def simulated(chosen: Sequence[Run], noise: float = 0) -> dict[str, Any]:
    found, count, with_crash, false_crashes = [], 0, 0, 0
    for one in chosen:
        incidents, tally = incidents_of(sensed_states(one, noise))
        own = list(outcomes(one, incidents, tally))
        found += [outcome for outcome, _ in own]
        # Vehicles can be in two incidents at once, and their crash counts for one of them.
        ended = {max(its, key=lambda i: (i.crash, -i.start)).id for _, its in own if its}
        real = {incident.id for _, its in own for incident in its}
        count, with_crash = count + len(incidents), with_crash + len(ended)
        false_crashes += sum(i.crash and i.id not in real for i in incidents)
    table = pd.DataFrame(found)
    hard, slow = table[table["speed"] > HARD], table[table["speed"] <= HARD]
    over_25, shown = table[table["speed"] > 25 / 3.6], slow[slow["shows"]]

    def count_of(these: "pd.Series[bool]") -> str:
        return f"{these.sum()} of {len(these)}"

    return {
        "runs": len(chosen),
        "over_15_km/h_opened_1_s_before": count_of(hard["lead"] >= EARLY),
        "over_25_km/h_opened_1_s_before": count_of(over_25["lead"] >= EARLY),
        "over_15_km/h_within_3_s_after": count_of(hard["lead"] >= -LATE),
        "over_15_km/h_own_pair_predicted_1_s_before": count_of(hard["own_lead"] >= EARLY),
        "slower_that_show_within_3_s_after": count_of(shown["lead"] >= -LATE),
        "all_slower_within_3_s_after": count_of(slow["lead"] >= -LATE),
        "told_as_a_crash": count_of(table["told"]),
        "incidents_that_end_in_a_crash": f"{with_crash} of {count}",
        "incidents_with_a_crash_that_sumo_lacks": false_crashes,
    }


def _recorded(path: Path) -> str:
    summary, _ = replay(read_traces([path], ReadOptions()), Settings(), Selection())
    return f"{summary.incidents} incidents, {summary.alarms_raised} alarms"


def _study_cars(noise: float) -> dict[str, Any]:
    table, events = study_cars.load(SHARED / "near_crashes")
    states, draw = study_cars.states(table, "speeds"), np.random.default_rng(1)
    speed = np.maximum(draw.normal(states.speed, noise), 0)
    states = replace(states, position=draw.normal(states.position, noise), speed=speed)
    spans = pd.DataFrame(
        [(i.road, round(i.start, 1), i.end) for i in incidents_of(states)[0]],
        columns=["pair", "time", "end"],
    )
    table = table.assign(pair=table["pair"].astype(str), time=table["time"].round(1))
    opened = spans.merge(table, on=["pair", "time"], how="left")
    hours = int((table["phase"] == "ordinary").sum()) * study_cars.STEP / 3600
    conflicts = table[table["phase"] == "conflict"].groupby("pair")["time"].agg(["min", "max"])
    during = spans.join(conflicts, on="pair").query("time <= max and end >= min")["pair"]
    usable = events[events["status"] == "usable"]["pair"].astype(str)
    return {
        "ordinary_hours": hours,
        "incidents_an_hour_of_following": int((opened["phase"] == "ordinary").sum()) / hours,
        "real_events_with_an_incident": f"{usable.isin(during).sum()} of {len(usable)}",
    }
