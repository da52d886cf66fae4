"""Whether a leader was in its follower's path, as the follower's later positions show."""

import numpy as np
import pandas as pd
import shapely

from monitor.arrays import Bools, Floats
from monitor.columns.earth import metres_per_degree

MARGIN = 0.3  # metres between the two outlines
_USUAL_WIDTH = 1.8


def in_path(table: pd.DataFrame, leader: pd.Series) -> Bools:
    """Says for each row whether the outline that its vehicle later sweeps comes within `MARGIN` of
    the outline that `leader` has now. The table's positions are centres.
    """
    centre = _metres(table)
    outline, radius = _outlines(table, centre), table["length"].to_numpy() / 2 + 1
    rows = pd.MultiIndex.from_arrays([table["time"], table["id"]])
    ahead = rows.get_indexer(pd.MultiIndex.from_arrays([table["time"], leader]))
    time, reached = table["time"].to_numpy(), np.zeros(len(table), bool)
    for track in table.groupby("id").indices.values():
        own = np.asarray(track)
        led = own[ahead[own] >= 0]
        apart = np.abs(centre[ahead[led], None] - centre[own])
        near = (apart < radius[ahead[led], None] + radius[own]) & (time[own] >= time[led, None])
        now, later = np.nonzero(near)
        touches = shapely.dwithin(outline[ahead[led[now]]], outline[own[later]], MARGIN)
        reached[led[now[touches]]] = True
    return reached


def _metres(table: pd.DataFrame) -> np.ndarray:
    """Returns positions as complex numbers: east, and north."""
    if "x" in table:
        return np.asarray(table["x"] + 1j * table["y"])
    lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
    north, east = metres_per_degree(lat.mean())
    return np.asarray((lon - lon.mean()) * east + 1j * (lat - lat.mean()) * north)


def _outlines(table: pd.DataFrame, centre: np.ndarray) -> np.ndarray:
    forward = np.exp(1j * np.radians(90 - table["heading"].to_numpy()))
    length = table["length"].to_numpy()
    width: Floats = np.asarray(table.get("width", _USUAL_WIDTH))
    signs = ((1, 1), (1, -1), (-1, -1), (-1, 1))
    corners = np.array([centre + forward * (a * length + 1j * b * width) / 2 for a, b in signs]).T
    return np.asarray(shapely.polygons(np.stack([corners.real, corners.imag], axis=2)))
