"""Compares the pipeline's leaders with the true ones."""

import numpy as np
import pandas as pd

from benchmarks.leaders.sites import WITHIN, Site
from monitor.columns.earth import metres_per_degree
from monitor.pipeline import offline
from monitor.safety.manageability import DEFAULT_GAP_TOLERANCE, Branch, judge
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
    found = found[found["scored"] == 1]
    right, claimed = _judged(found)
    return {
        **precision_and_recall(found),
        "uncertain": 100 * found["uncertain"].sum() / (found["uncertain"] | claimed).sum(),
        "false_failures": (found["fails"] & claimed & ~right).sum(),
        "false_overlaps": (found["overlaps"] & claimed & ~right).sum(),
        "failures_with_the_true_leader": ((found["fails"] | found["overlaps"]) & right).sum(),
    }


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
    decel = np.full(len(pairs), DEFAULT_KINDS["car"].max_decel)
    true, seen = (
        judge(
            gap.to_numpy(),
            pairs["speed"].to_numpy(),
            pairs["speed_ahead"].to_numpy(),
            decel,
            decel,
            np.full(len(pairs), DEFAULT_RESPONSE_TIME),
            np.full(len(pairs), DEFAULT_GAP_TOLERANCE),
            "completed",
        )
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
