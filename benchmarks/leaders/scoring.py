"""Compares the pipeline's leaders with the true ones."""

import numpy as np
import pandas as pd

from benchmarks.leaders.hindsight import in_path
from benchmarks.leaders.sites import WITHIN, Site
from monitor.arrays import Bools, Floats
from monitor.columns.earth import metres_per_degree
from monitor.pipeline import offline
from monitor.safety.manageability import DEFAULT_GAP_TOLERANCE, Assessment, Branch, judge
from monitor.settings import DEFAULT_KINDS, DEFAULT_RESPONSE_TIME, Settings


def followed(site: Site, use_map: bool, accuracy: float | None) -> pd.DataFrame:
    """The site's table, with what the pipeline made of each row."""
    settings = Settings(map=site.map if use_map else None, position_accuracy=accuracy)
    parts = []
    for result in offline.run(site.states(), settings):
        if (tested := result.tested) is None:
            continue
        vehicles, pairs = tested.vehicles, tested.pairs
        ids = np.array(vehicles.id.tolist(), object)
        part = pd.DataFrame({"time": vehicles.time.round(3), "id": ids})
        part = part.assign(found_lane=vehicles.lane.tolist(), leader="", gap=np.nan)
        part = part.assign(position=vehicles.position, fails=False, overlaps=False, uncertain=False)
        part.loc[pairs.follower, "leader"] = ids[pairs.leader]
        part.loc[pairs.follower, "gap"] = pairs.gap
        part.loc[pairs.follower, "fails"] = ~pairs.manageable & ~pairs.overlap
        part.loc[pairs.follower, "overlaps"] = pairs.overlap
        part = part.assign(alarm=False)
        part.loc[pairs.follower, "alarm"] = pairs.alarm
        part.loc[tested.uncertain, "uncertain"] = True
        parts.append(part)
    table = site.table.assign(time=site.table["time"].round(3))
    return table.merge(pd.concat(parts), on=["time", "id"], how="left", validate="1:1")


def _judged(found: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The rows whose leader is right, and those that claim one within reach."""
    right = (found["true_leader"] != "") & (found["leader"] == found["true_leader"])
    return right, right | (found["gap"] <= WITHIN)


def precision_and_recall(found: pd.DataFrame) -> dict[str, float]:
    """In %. An uncertain follower counts as a leader that was missed."""
    right, claimed = _judged(found)
    return {
        "precision": 100 * right.sum() / max(claimed.sum(), 1),
        "recall": 100 * right.sum() / (found["true_leader"] != "").sum(),
    }


def score(found: pd.DataFrame) -> dict[str, float]:
    """Scores the pairs, and the conflicts: the steps at which a pair fails or overlaps.

    A conflict is true if the true leader fails at the true gap, and it is found if it is flagged
    with that leader. A share is NaN if there is nothing to count.
    """
    found = found.assign(true_conflict=true_conflicts(found))[found["scored"] == 1]
    right, claimed = _judged(found)
    flagged = (found["fails"] | found["overlaps"]) & claimed
    kept = (flagged & right & found["true_conflict"]).sum()
    return {
        **precision_and_recall(found),
        "uncertain": 100 * found["uncertain"].sum() / (found["uncertain"] | claimed).sum(),
        "true_conflicts": found["true_conflict"].sum(),
        "flagged": flagged.sum(),
        "flagged_rightly": kept,
        "flagged_on_a_wrong_leader": (flagged & ~right).sum(),
        "conflict_precision": 100 * kept / (flagged.sum() or np.nan),
        "conflict_recall": 100 * kept / (found["true_conflict"].sum() or np.nan),
    }


def from_hindsight(found: pd.DataFrame, truth: Site) -> dict[str, float]:
    """Counts the flagged steps and the true conflicts whose leader was in the follower's path.

    `truth` is the site with no errors added.
    """
    table, scored = truth.table, found["scored"] == 1
    flagged = (found["fails"] | found["overlaps"]) & scored
    true = in_path(table, table["true_leader"].where(true_conflicts(table) & scored, ""))
    right = found["leader"] == found["true_leader"]
    reached = in_path(table, found["leader"].where(flagged, ""))
    return {
        "flagged_in_the_path": reached.sum(),
        "wrong_but_in_the_path": (reached & ~right).sum(),
        "true_conflicts_in_the_path": true.sum(),
        "of_those_flagged": (true & flagged & right).sum(),
    }


def true_conflicts(table: pd.DataFrame) -> Bools:
    """Says which rows fail with their true leader at their true gap."""
    speeds = table[["time", "id", "speed"]].rename(columns={"id": "true_leader", "speed": "ahead"})
    ahead = table[["time", "true_leader"]].merge(speeds, how="left")["ahead"].to_numpy()
    led, conflict = ~np.isnan(ahead), np.zeros(len(table), bool)
    gap, speed = (table[name].to_numpy()[led] for name in ("true_gap", "speed"))
    conflict[led] = ~_judge(gap, speed, ahead[led]).manageable
    return conflict


def _judge(gap: Floats, speed: Floats, leader_speed: Floats) -> Assessment:
    decel = np.full(len(gap), DEFAULT_KINDS["car"].max_decel)
    response, tolerance = (
        np.full(len(gap), value) for value in (DEFAULT_RESPONSE_TIME, DEFAULT_GAP_TOLERANCE)
    )
    return judge(gap, speed, leader_speed, decel, decel, response, tolerance, "completed")


def by_noise_alone(clean: Site, noisy: Site) -> dict[str, float]:
    """Steps that pass in truth, and fail when the true leader is judged at the noisy gap."""
    table = clean.table
    per_lat, per_lon = metres_per_degree(table["lat"].to_numpy())
    angle = np.radians(table["heading"])
    forward = (noisy.table["lon"] - table["lon"]) * per_lon * np.sin(angle)
    forward += (noisy.table["lat"] - table["lat"]) * per_lat * np.cos(angle)
    table = table.assign(error=forward)
    pairs = table[table["scored"] == 1].merge(
        table, left_on=["time", "true_leader"], right_on=["time", "id"], suffixes=("", "_ahead")
    )
    true, seen = (
        _judge(gap.to_numpy(), pairs["speed"].to_numpy(), pairs["speed_ahead"].to_numpy())
        for gap in (pairs["true_gap"], pairs["true_gap"] + pairs["error_ahead"] - pairs["error"])
    )
    false = true.manageable & ~seen.manageable
    overlap = seen.branch == Branch.OVERLAP
    return {
        "false_failures": int((false & ~overlap).sum()),
        "false_overlaps": int((false & overlap).sum()),
        "true_failures": int((~true.manageable).sum()),
    }


def on_true_lanes(site: Site) -> dict[str, float]:
    """For a site that knows only lanes: in %, how often the map gives one of the true ones, and
    how often the leader that the map gives is also found without it."""
    mapped, unmapped = (followed(site, use_map, None) for use_map in (True, False))
    # The true lane is the centre's, and ours the front's, so lanes' first metres are left out.
    known = mapped[mapped["position"] > mapped["length"] / 2].dropna(subset="true_lane")
    lanes = zip(known["found_lane"], known["true_lane"], strict=True)
    led = mapped["leader"] != ""
    return {
        "true_lane": 100 * sum(found in true.split(";") for found, true in lanes) / len(known),
        "same_leader_with_no_map": 100 * (mapped["leader"] == unmapped["leader"])[led].mean(),
        "failing_pairs": int((mapped["fails"] | mapped["overlaps"]).sum()),
    }
