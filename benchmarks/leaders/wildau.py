"""SUMO's traffic on a real town's network, as coordinates, with SUMO's own leaders.

SUMO has two. The `leaderID` in its files may be a vehicle that crosses the way in a junction, and
is the `true_leader` here. The one that `getLeader` gives never is.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj

from benchmarks.leaders.hindsight import in_path
from benchmarks.leaders.sites import DATA, WITHIN, Site
from benchmarks.sumo_tools import run_tool

_LENGTH = 5.0  # of SUMO's default car
_OFFSET, _PROJECTION = (-404104.96, -5795274.77), "EPSG:32633"


def town(data: Path = DATA) -> Site:
    return Site.joined([simulate(120, seed, data) for seed in (1, 2)])


def simulate(seconds: int, seed: int = 1, data: Path = DATA, warm_up: int = 300) -> Site:
    """Random trips, one a second, that favour fast roads and the town's edges."""
    net, end = (data / "maps" / "wildau.net.xml.gz").resolve(), warm_up + seconds
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_tool(
            "randomTrips.py",
            *("-n", net, "-o", "trips.xml", "-e", end, "-p", 1, "--seed", seed, "--validate"),
            *("--fringe-factor", 10, "--speed-exponent", 2, "--min-distance", 500),
            folder=folder,
        )
        run_tool(
            str(Path(__file__).with_name("sumo_leaders.py")),
            *(warm_up, WITHIN),
            *("-n", net, "-r", "trips.xml", "-e", end, "--step-length", 0.2, "--seed", seed),
            *("--fcd-output", "fcd.csv", "--device.fcd.begin", warm_up, "--no-step-log"),
            *("--fcd-output.max-leader-distance", WITHIN, "--output.column-header", "plain"),
            folder=folder,
        )
        fcd = pd.read_csv(folder / "fcd.csv", sep=";", dtype={"id": str, "leaderID": str})
        leaders = pd.read_csv(folder / "leaders.csv", dtype={"id": str, "leader": str})
    fcd = fcd.dropna(subset="id").merge(leaders, on=["time", "id"], how="left", validate="1:1")
    angle = np.radians(fcd["angle"].to_numpy())
    front = fcd[["x", "y"]].to_numpy().T - np.array(_OFFSET)[:, None]
    centre = front - _LENGTH / 2 * np.array([np.sin(angle), np.cos(angle)])
    to_degrees = pyproj.Transformer.from_crs(_PROJECTION, "EPSG:4326", always_xy=True).transform
    lon, lat = to_degrees(*centre)
    heading = pyproj.Geod(ellps="WGS84").inv(lon, lat, *to_degrees(*front))[0] % 360
    table = fcd[["time", "id", "speed"]].assign(
        lat=lat,
        lon=lon,
        heading=heading,
        length=_LENGTH,
        true_lane=fcd["lane"],
        true_leader=fcd["leaderID"].fillna("").where(fcd["leaderGap"] <= WITHIN, ""),
        true_gap=fcd["leaderGap"],
        asked_leader=fcd["leader"].fillna("").where(fcd["gap"] <= WITHIN, ""),
        asked_gap=fcd["gap"],
        scored=1,
    )
    return Site(table, net)


def by_path(site: Site) -> Site:
    """Leaves unscored the followers whose leader, by SUMO's files, is not in their path."""
    table = site.table
    scored = (table["true_leader"] == "") | in_path(table, table["true_leader"])
    return replace(site, table=table.assign(scored=scored.astype(int)))


def by_get_leader(site: Site) -> Site:
    """With SUMO's other answer as the truth."""
    table = site.table
    return replace(
        site, table=table.assign(true_leader=table["asked_leader"], true_gap=table["asked_gap"])
    )
