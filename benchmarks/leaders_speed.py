"""`replay` of latitudes and longitudes with no map, as a whole process, on two sizes of area."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.leaders import sites
from benchmarks.timing import medians, timed_json
from deploy.local.processes import BRAKEWATCH
from monitor.columns.earth import metres_per_degree

_LAT, _LON = 48.2, 16.4
_BLOCK, _RADIUS, _SPACING = 1000.0, 400.0, 30.0
_LANES = ((-9.0, -1), (-5.5, -1), (-2.0, -1), (2.0, 1), (5.5, 1), (9.0, 1))  # offset, direction


def ring_roads(blocks: int, steps: int, seed: int = 0) -> pa.Table:
    """A two-way ring road of six lanes on each square kilometre: 498 vehicles, at 10 Hz. Lanes
    differ in speed, and vehicles weave in them."""
    random = np.random.default_rng(seed)
    in_lane = int(2 * np.pi * _RADIUS / _SPACING)
    block, lane, place = np.indices((blocks, len(_LANES), in_lane)).reshape(3, -1)
    offset, direction = np.array(_LANES)[lane].T
    time = np.arange(steps)[:, None] / 10
    speed = 24 - np.abs(offset)
    start = 2 * np.pi * (place + random.uniform(-0.25, 0.25, len(place))) / in_lane
    angle = start + direction * speed * time / (_RADIUS + offset)
    radius = _RADIUS + offset + 0.4 * np.sin(time / 3 + random.uniform(0, 7, len(place)))
    side = int(np.ceil(np.sqrt(blocks)))
    lat = (
        _LAT
        + (block // side * _BLOCK + radius * np.sin(angle)) / metres_per_degree(np.array(_LAT))[0]
    )
    lon = _LON + (block % side * _BLOCK + radius * np.cos(angle)) / metres_per_degree(lat)[1]
    columns = {
        "time": time,
        "id": np.arange(len(place)),
        "lat": lat,
        "lon": lon,
        "heading": (90 - 90 * direction - np.degrees(angle)) % 360,
        "speed": speed,
    }
    return pa.table({name: np.broadcast_to(c, lat.shape).ravel() for name, c in columns.items()})


def jams(copies: int) -> pa.Table:
    """A minute of NGSIM's congested I-80, repeated every 500 m or so."""
    jam = sites.recorded("i80").table[["time", "id", "lat", "lon", "heading", "speed", "length"]]
    tables = [
        jam.assign(
            id=jam["id"] + f"/{n}", lat=jam["lat"] + n // 16 / 200, lon=jam["lon"] + n % 16 / 200
        )
        for n in range(copies)
    ]
    table = pd.concat(tables).sort_values("time", kind="stable")
    return pa.Table.from_pandas(table, preserve_index=False)


def run(quick: bool) -> dict[str, Any]:
    steps = 100 if quick else 500
    tables = {"start_up": (1, 2), "small": (2, steps), "large": (20, steps)}
    with tempfile.TemporaryDirectory() as folder:
        states = {}

        def write(name: str, table: pa.Table) -> None:
            pq.write_table(table, Path(folder, f"{name}.parquet"))
            states[name] = len(table)

        def replay(name: str) -> float:
            command = [BRAKEWATCH, "replay", str(Path(folder, f"{name}.parquet")), "--json"]
            seconds, summary = timed_json(command)
            calm = summary["pairs"] >= 0.99 * states[name] and not summary["non_manageable"]
            if not (summary["pairs"] > states[name] / 2 if name == "jams" else calm):
                raise RuntimeError(f"{name} gave {summary}")
            return seconds

        for name, size in tables.items():
            write(name, ring_roads(*size))
        if sites.DATA.is_dir():
            write("jams", jams(steps // 2))
        seconds = medians({name: partial(replay, name) for name in states}, 3 if quick else 5)
    small, large = (seconds[name] - seconds["start_up"] for name in ("small", "large"))
    return {
        "states": states["large"],
        "states_per_second": states["large"] / seconds["large"],
        "cost_of_ten_times_the_area": large / small,
        "states_per_second_in_jams": states["jams"] / seconds["jams"] if "jams" in states else None,
        "targets": {"states_per_second": 500_000, "cost_of_ten_times_the_area": 10},
    }
