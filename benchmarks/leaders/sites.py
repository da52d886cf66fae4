"""Traffic whose true leaders are known, and sensors' errors to put on it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.arrays import Floats
from monitor.columns.earth import metres_per_degree
from monitor.columns.labels import Labels
from monitor.columns.states import States

DATA = Path(__file__).parents[3] / "shared" / "coordinates"
CORRELATION_TIME = 30.0
LANE_WIDTH = 3.5
WITHIN = 100.0  # metres; no leader further ahead is scored


@dataclass(frozen=True)
class Site:
    """`table` has the native columns, `true_leader` ("" for none), `true_gap` and `scored`."""

    table: pd.DataFrame
    map: Path | None = None

    @classmethod
    def joined(cls, frames: list["Site"]) -> "Site":
        """Runs of under 1,000 s at one site, one after another."""
        tables = [
            run.table.assign(time=run.table["time"] + 1000 * n) for n, run in enumerate(frames)
        ]
        for n, table in enumerate(tables):
            for ids in {"id", "true_leader", "asked_leader"} & set(table):
                table.loc[table[ids] != "", ids] += f"/{n}"
        return cls(pd.concat(tables, ignore_index=True), frames[0].map)

    def states(self) -> States:
        table, count = self.table, len(self.table)
        numbers = ("time", "speed", "length", "width", "lat", "lon", "x", "y", "heading")
        return States(
            road=Labels.constant("site", count),
            id=Labels.of(table["id"].tolist()),
            lane=Labels.of(table["lane"].tolist())
            if "lane" in table
            else Labels.constant("", count),
            position=np.full(count, np.nan),
            **{name: table[name].to_numpy(float) for name in numbers if name in table},  # type: ignore[arg-type]
        )

    def without_headings(self) -> "Site":
        return replace(self, table=self.table.drop(columns="heading"))

    def with_errors(self, metres: float, seed: int) -> "Site":
        """On each axis, drifting, and independent between vehicles. Headings err by 1 to 2°."""
        if not metres:
            return self
        table = self.table.copy()
        east, north, turn = _drift(table, seed)
        _shift(table, east * metres, north * metres)
        table["heading"] = (table["heading"] + turn * min(1 + metres, 2)) % 360
        return replace(self, table=table)


def recorded(name: str, lane_map: str | None = None, data: Path = DATA) -> Site:
    texts = dict.fromkeys(("id", "true_leader", "true_lane"), str)
    table = pd.read_csv(data / "sites" / f"{name}.csv", dtype=texts)
    if "true_leader" in table:
        table["true_leader"] = table["true_leader"].fillna("")
    return Site(table, data / lane_map if lane_map else None)


def interaction(tracks: Path, lane_map: Path | None = None) -> Site:
    """Reads a file of the INTERACTION data set, which names no leaders. Cases follow each other."""
    raw = pd.read_csv(tracks).query("agent_type == 'car'")
    case = raw.get("case_id", 0 * raw["track_id"])
    table = raw[["x", "y", "length", "width"]].assign(
        time=raw["timestamp_ms"] / 1000 + 100 * case,
        id=(raw["track_id"] + 10_000 * case).astype(int).astype(str),
        speed=np.hypot(raw["vx"], raw["vy"]),
        heading=(90 - np.degrees(raw["psi_rad"])) % 360,
    )
    return Site(table.sort_values("time", kind="stable", ignore_index=True), lane_map)


def with_lanes_beside(site: Site) -> Site:
    """Adds a copy of the traffic on either side, 1.3 and 2.9 s later, and an oncoming one."""
    tables = [site.table]
    for lanes, delay in ((1, 1.3), (-1, 2.9), (-2, None)):
        table = site.table.copy()
        angle = np.radians(table["heading"].to_numpy())
        _shift(table, lanes * LANE_WIDTH * np.cos(angle), -lanes * LANE_WIDTH * np.sin(angle))
        table["id"] += f"/{lanes}"
        table.loc[table["true_leader"] != "", "true_leader"] += f"/{lanes}"
        if delay is None:
            table["time"], table["scored"] = table["time"].max() - table["time"], 0
            table["heading"] = (table["heading"] + 180) % 360
        table["time"] = (table["time"] + (delay or 0)).round(1)
        tables.append(table)
    return replace(site, table=pd.concat(tables).sort_values("time").reset_index(drop=True))


def _shift(table: pd.DataFrame, east: Floats, north: Floats) -> None:
    if "lat" in table:
        per_lat, per_lon = metres_per_degree(table["lat"].to_numpy())
        table["lat"], table["lon"] = table["lat"] + north / per_lat, table["lon"] + east / per_lon
    else:
        table["x"], table["y"] = table["x"] + east, table["y"] + north


def _drift(table: pd.DataFrame, seed: int) -> Floats:
    """Three first-order Gauss-Markov errors of unit size for each row."""
    random = np.random.default_rng(seed)
    times, instant = np.unique(table["time"].to_numpy(), return_inverse=True)
    vehicle, ids = pd.factorize(table["id"], sort=True)
    errors = random.standard_normal((len(times), 3, len(ids)))
    for step, kept in enumerate(np.exp(-np.diff(times) / CORRELATION_TIME), 1):
        errors[step] = kept * errors[step - 1] + np.sqrt(1 - kept**2) * errors[step]
    return errors[instant, :, vehicle].T
