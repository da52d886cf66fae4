"""The names and meanings of the metrics that each road has."""

from collections.abc import Iterator

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.outputs.metrics.counts import CAUSES, DEMAND_BOUNDS, DROP_REASONS, SUSPICIONS
from monitor.outputs.metrics.exposition import Family, LabelSets, Series
from monitor.outputs.metrics.places import PlaceCounts
from monitor.outputs.metrics.road_table import Snapshot
from monitor.roads.maps import DIAGNOSES

_COUNTERS = {
    "pairs": "Follower-leader pairs tested, overlaps included.",
    "non_manageable": "Pairs that fail the manageability test and do not overlap.",
    "overlaps": "Pairs that overlap: a crash or a tracking fault.",
    "uncertain_pairs": "Candidates whose lane cannot be told at the stated accuracy; not tested.",
    "untested_pairs": "Pairs left untested because a speed is unusable.",
    "stuck_speed_states": "States whose speed stays the same while their positions contradict it.",
    "early_warnings": "Pairs that fail, overlap, or are about to fail at present speeds.",
    "responses": "Pairs judged a response time later.",
    "unsafe_responses": "Pairs whose follower was above the safe speed a response time later.",
    "states": "Vehicle states tested, after any interpolation.",
    "interpolated_steps": "Steps built by interpolation.",
    "track_holes": "States with no neighbour near enough in time to interpolate to.",
    "clock_changes": "Times the road's clock restarted or leapt forward.",
    "short_episodes": "Episodes left out for being shorter than the minimum duration.",
}
# name: (help, label, {label's value: column})
_LABELLED_COUNTERS = {
    "episodes": ("Episodes opened.", "cause", {cause: cause for cause in CAUSES}),
    "suspect_episodes": (
        "Closed episodes that may be tracking faults.",
        "reason",
        {reason: reason for reason in SUSPICIONS},
    ),
    "insertions": (
        "Vehicles entering a lane.",
        "verdict",
        {"manageable": "manageable_insertions", "non_manageable": "non_manageable_insertions"},
    ),
    "dropped_states": (
        "Sound states that came too late to use, or twice.",
        "reason",
        {reason: reason for reason in DROP_REASONS},
    ),
}


def of_roads(
    snapshot: Snapshot, lanes: PlaceCounts, bins: PlaceCounts, cells: PlaceCounts
) -> Iterator[Family]:
    roads = LabelSets.of_roads(snapshot.roads)
    yield from _counters(snapshot, roads)
    yield from _places(snapshot.roads, lanes, bins, cells)
    yield _demand(snapshot, roads)
    yield from _gauges(snapshot, roads)


def _counters(snapshot: Snapshot, roads: LabelSets) -> Iterator[Family]:
    totals = snapshot.totals
    for name, text in _COUNTERS.items():
        yield Family(name, "counter", text, [Series(roads, totals[name].tolist())])
    for name, (text, label, columns) in _LABELLED_COUNTERS.items():
        parts = [Series(roads, totals[c].tolist(), (label, value)) for value, c in columns.items()]
        yield Family(name, "counter", text, parts)
    # Most roads have no map, and are spared these series.
    off_map = np.where(snapshot.off_map.any(axis=1), snapshot.off_map.T, np.nan).tolist()
    parts = [Series(roads, n, ("reason", why)) for why, n in zip(DIAGNOSES, off_map, strict=True)]
    yield Family(
        "off_map_states",
        "counter",
        "States on no lane of their site's map, or on the edge of one.",
        parts,
    )


def _places(
    roads: list[str], lanes: PlaceCounts, bins: PlaceCounts, cells: PlaceCounts
) -> Iterator[Family]:
    by_lane, (pairs, failing) = lanes.series(roads, "lane")
    by_bin, (in_bins,) = bins.series(roads, "position")
    by_cell, (in_cells,) = cells.series(roads, "east", "north")
    for name, text, labels, values in (
        ("lane_pairs", "Pairs tested, by lane.", by_lane, pairs),
        ("lane_non_manageable", "Non-manageable pairs, by lane.", by_lane, failing),
        ("position_non_manageable", "Non-manageable pairs, by position.", by_bin, in_bins),
        ("cell_non_manageable", "Non-manageable pairs, by grid cell.", by_cell, in_cells),
    ):
        yield Family(name, "counter", text, [Series(labels, values)])


def _demand(snapshot: Snapshot, roads: LabelSets) -> Family:
    within = snapshot.totals.demand.cumsum(axis=1).T.tolist()
    bounds = [*map(str, DEMAND_BOUNDS), "+Inf"]
    return Family(
        "braking_demand_ratio",
        "histogram",
        "Braking to reach the safe speed in a response time, over capability; above 1 fails.",
        [
            *(
                Series(roads, n, ("le", le), "_bucket")
                for le, n in zip(bounds, within, strict=True)
            ),
            Series(roads, within[-1], suffix="_count"),
            Series(roads, snapshot.totals["demand_sum"].tolist(), suffix="_sum"),
        ],
    )


def _gauges(snapshot: Snapshot, roads: LabelSets) -> Iterator[Family]:
    def gauge(
        name: str, text: str, values: Floats | Bools, absent: Bools = snapshot.stale
    ) -> Family:
        return Family(
            name, "gauge", text, [Series(roads, np.where(absent, np.nan, values).tolist())]
        )

    latest = snapshot.latest
    yield gauge(
        "last_data_timestamp_seconds",
        "When this process last tested a step of the road.",
        latest.seen_at,
        absent=latest.seen_at == 0,
    )
    yield gauge(
        "non_manageable_ratio",
        "Share of recent pairs that fail; absent without recent data, and on an untrusted road.",
        snapshot.rate,
    )
    yield gauge("uncertain_ratio", "Recent share of uncertain pairs.", snapshot.uncertain_share)
    yield gauge("untested_ratio", "Recent share of untested pairs.", snapshot.untested_share)
    yield gauge("stuck_speed_ratio", "Recent share of stuck speeds.", snapshot.stuck_share)
    yield gauge("open_episodes", "Episodes open now.", snapshot.open_episodes)
    yield gauge(
        "open_suspect_episodes",
        "Open episodes that were suspect when they opened.",
        snapshot.open_suspect_episodes,
    )
    yield gauge(
        "motion_ratio",
        "Distance that vehicles moved, over what their speeds add up to; 1 in a sound feed.",
        snapshot.motion_ratio,
    )
    yield gauge("untrusted", "1 while positions contradict speeds.", snapshot.untrusted)
    in_positions, in_speeds = snapshot.noise.sizes
    yield gauge("position_noise_meters", "Measured noise: one standard deviation.", in_positions)
    yield gauge("speed_noise_meters_per_second", "The same, in speeds that are given.", in_speeds)
    yield gauge("filtered", "1 while the road's states are filtered.", snapshot.noise.filtered)
    yield gauge("too_rough", "1 while the feed is too noisy to judge.", snapshot.noise.too_rough)
    yield gauge("vehicles", "Vehicles in the latest step.", latest.vehicles)
    yield gauge("mean_speed_meters_per_second", "Mean speed in the latest step.", latest.mean_speed)
    yield gauge(
        "density_vehicles_per_meter",
        "Density in the latest step, all lanes together.",
        latest.density,
    )
