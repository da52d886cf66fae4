"""What the live page and the terminal say of a road."""

import math
from dataclasses import dataclass, fields
from itertools import compress
from typing import Any

import numpy as np

from monitor.outputs.metrics.counts import CAUSES, SUSPICIONS
from monitor.outputs.metrics.map_fit import described
from monitor.outputs.metrics.road_table import Snapshot


@dataclass(frozen=True)
class RoadStatus:
    """Counts are since the start. The rate and the shares are recent, and None if unknown."""

    name: str
    age: float
    stale: bool
    rate: float | None  # also None if no pair could be tested, or positions contradict speeds
    positions_contradict_speeds: bool
    open_episodes: int
    mean_speed: float
    vehicles: int
    pairs: int
    non_manageable: int
    overlaps: int
    uncertain_pairs: int = 0
    untested_pairs: int = 0
    stuck_states: int = 0
    uncertain_share: float | None = None  # of the tested, uncertain and untested pairs together
    untested_share: float | None = None
    stuck_share: float | None = None  # of the states
    mostly_unjudged: bool = False  # those two shares come to over half, so a low rate says little
    episodes: int = 0
    suspect_episodes: int = 0  # among `episodes`, counted as they close
    open_suspect_episodes: int = 0  # among `open_episodes`
    map_misfit: str | None = None
    position_noise: float | None = None  # m
    speed_noise: float | None = None  # m/s
    filtered: bool = False
    too_rough: bool = False


def statuses(snapshot: Snapshot) -> list[RoadStatus]:
    """Returns the status of the roads that have had a step."""
    totals, latest = snapshot.totals, snapshot.latest
    figures = {
        "age": snapshot.age,
        "stale": snapshot.stale,
        "positions_contradict_speeds": snapshot.untrusted,
        "mostly_unjudged": snapshot.mostly_unjudged,
        "mean_speed": latest.mean_speed,
        "filtered": snapshot.noise.filtered,
        "too_rough": snapshot.noise.too_rough,
    }
    counts = {
        "open_episodes": snapshot.open_episodes,
        "open_suspect_episodes": snapshot.open_suspect_episodes,
        "vehicles": latest.vehicles,
        "stuck_states": totals["stuck_speed_states"],
        "episodes": np.sum([totals[cause] for cause in CAUSES], axis=0),
        "suspect_episodes": np.sum([totals[reason] for reason in SUSPICIONS], axis=0),
    }
    for name in ("pairs", "non_manageable", "overlaps", "uncertain_pairs", "untested_pairs"):
        counts[name] = totals[name]
    columns: dict[str, list[Any]] = {"name": snapshot.roads}
    columns |= {name: column.tolist() for name, column in figures.items()}
    columns |= {name: column.astype(np.int64).tolist() for name, column in counts.items()}
    optional = dict(zip(("position_noise", "speed_noise"), snapshot.noise.sizes, strict=True))
    for name in ("rate", "uncertain_share", "untested_share", "stuck_share"):
        optional[name] = getattr(snapshot, name)
    for name, column in optional.items():
        columns[name] = [None if math.isnan(value) else value for value in column.tolist()]
    columns["map_misfit"] = [None] * len(snapshot.roads)
    for at in np.flatnonzero(snapshot.off_map.any(axis=1)).tolist():
        columns["map_misfit"][at] = described(snapshot.off_map[at], totals["states"][at])
    rows = zip(*(columns[field.name] for field in fields(RoadStatus)), strict=True)
    return [RoadStatus(*row) for row in compress(rows, latest.seen_at.tolist())]
