"""Where vehicles are, as small cells that mean the same in every recording of a site."""

import math
from typing import Any

import numpy as np
import pandas as pd

from monitor.arrays import Bools, Floats
from monitor.columns.earth import metres_per_degree
from monitor.columns.labels import Labels
from monitor.columns.states import States

ALONG_LANE, METRES, DEGREES = range(3)  # what `a` and `b` are: position, x and y, or lon and lat
CELL = np.array([50.0, 50.0, 0.0005])
SPOT = ["road", "lane", "frame", "a", "b"]


def locate(vehicles: States, by_coordinates: Bools | None) -> dict[str, Any]:
    """Returns the columns of SPOT, with codes for the names, and the exact place as `along`,
    `across`.
    """
    along, across = vehicles.position, np.zeros(len(vehicles))
    if (ring := vehicles.ring_length) is not None:
        along = np.where(np.isnan(ring), along, along % ring)
    frame = np.full(len(vehicles), ALONG_LANE)
    given = ((METRES, vehicles.x, vehicles.y), (DEGREES, vehicles.lon, vehicles.lat))
    for code, east, north in given if by_coordinates is not None else ():
        if east is not None and north is not None:
            these = by_coordinates & ~np.isnan(east + north)
            along, across = np.where(these, east, along), np.where(these, north, across)
            frame[these] = code
    cell = CELL[frame]
    return {
        "road": vehicles.road.codes,
        "lane": vehicles.lane.codes,
        "frame": frame,
        "a": np.floor(along / cell).astype(np.int64),
        "b": np.floor(across / cell).astype(np.int64),
        "along": along,
        "across": across,
    }


def named(table: pd.DataFrame, vehicles: States) -> pd.DataFrame:
    """Returns the table with names in place of the codes, which hold in one batch only."""
    return table.assign(
        road=texts(Labels(table["road"].to_numpy(), vehicles.road.names)),
        lane=texts(Labels(table["lane"].to_numpy(), vehicles.lane.names)),
    )


def texts(labels: Labels) -> pd.Index:
    """Returns the texts, which have one type even if there are none."""
    return pd.Index(labels.tolist(), dtype=str)


def length_seen(frame: int, along: Floats, across: Floats) -> float:
    """Returns metres between the corners of the box around these places."""
    north, east = metres_per_degree(across.mean()) if frame == DEGREES else (1, 1)
    return math.hypot(np.ptp(along) * east, np.ptp(across) * north)


def describe(frame: int, a: int, b: int, cells: int) -> str:
    """Returns the stretch or square of so many cells that is number (a, b)."""
    size = CELL[frame] * cells

    def span(number: int, digits: int = 0) -> str:
        return f"{number * size:,.{digits}f} to {(number + 1) * size:,.{digits}f}"

    if frame == DEGREES:
        return f"lat {span(b, 4)}, lon {span(a, 4)}"
    return f"x {span(a)} m, y {span(b)} m" if frame == METRES else f"{span(a)} m"
