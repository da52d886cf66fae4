"""Puts states by coordinates in one flat frame, with nothing left to assume."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.assumptions import Choice, by_road, pick
from monitor.columns.frames import Frames
from monitor.columns.sorting import order_by
from monitor.columns.states import States
from monitor.roads.coordinates.records import VEHICLE
from monitor.roads.lane_keys import lane_keys
from monitor.roads.plane import to_plane
from monitor.roads.tables import Table
from monitor.settings import Settings

ASSUMED_ACCURACY = 0.2
_LENGTHS = (0, 0.5, 2.6, 3.5, 5.0, 9.0)  # a stop line has no length
_WIDTHS = (1.8, 0.9, 0.9, 1.8, 1.8, 2.5)
_SHARE_AHEAD = {"front": 0.0, "centre": 0.5, "center": 0.5, "rear": 1.0}
_FURTHEST = 1e8  # metres; keeps whole numbers that are made from coordinates in range
_LEAST_REACH, _MOST_REACH = 100.0, 250.0
_GENTLE_DECEL, _SLOW_RESPONSE = 4.0, 1.5
_BLOCK = 2048  # records that are filled at a time, so that they stay in the processor's cache


def observe(
    settings: Settings, steps: Frames, states: States, rows: Ints, ids: Ints
) -> tuple[Table, Ints]:
    """Returns the table of vehicles, and each one's row of `states`. `ids` go with `rows`."""
    step = steps.frame_of_row.take(rows)
    order = order_by(step, ids)
    rows, ids = rows.take(order), ids.take(order)
    columns = {"step": step, "id": ids, **_columns(settings, steps, states, rows, step)}
    vehicles = np.zeros(len(rows), VEHICLE)
    for start in range(0, len(rows), _BLOCK):
        block = vehicles[start : start + _BLOCK]
        for name, column in columns.items():
            block[name] = column[start : start + _BLOCK]
    if ((ids[1:] == ids[:-1]) & (step[1:] == step[:-1])).any():  # its own state comes first
        order = np.lexsort([vehicles[name] for name in ("y", "x", "context", "id", "step")])
        return vehicles[order], rows[order]
    return vehicles, rows


def widths(stated: Floats, length: Floats) -> Floats:
    """Returns each vehicle's stated width, or else the usual one for its length."""
    return np.where(stated > 0, stated, np.interp(length, _LENGTHS, _WIDTHS))


def _columns(
    settings: Settings, steps: Frames, states: States, rows: Ints, step: Ints
) -> dict[str, Table]:
    def column(values: Floats | None) -> Floats:
        return np.broadcast_to(np.nan, len(rows)) if values is None else pick(values, rows)

    def setting(choose: Choice) -> Floats:
        return pick(by_road(settings, steps.road, choose), step)

    x, y, scale = column(states.x), column(states.y), np.ones(len(rows))
    degrees = np.zeros(len(rows), bool)
    if states.lat is not None and states.lon is not None:
        east, north, size = to_plane(column(states.lat), column(states.lon))
        degrees = ~np.isnan(east + north)
        x, y = np.where(degrees, east, x), np.where(degrees, north, y)
        scale = np.where(degrees, size, scale)
    accuracy = column(states.accuracy)
    assumed = setting(
        lambda road: ASSUMED_ACCURACY if road.position_accuracy is None else road.position_accuracy
    )
    length, width, speed = column(states.length), column(states.width), column(states.speed)
    nose = length * setting(lambda road: _SHARE_AHEAD[road.reference])
    to_stop_gently = speed * (_SLOW_RESPONSE + speed / (2 * _GENTLE_DECEL))
    return {
        "context": np.zeros(len(rows), bool) if states.context is None else states.context[rows],
        "degrees": degrees,
        "x": np.clip(x, -_FURTHEST, _FURTHEST),
        "y": np.clip(y, -_FURTHEST, _FURTHEST),
        "scale": scale,
        "speed": speed,
        "heading": column(states.heading),
        "nose": nose,
        "tail": length - nose,
        "reach": np.fmin(np.fmax(to_stop_gently, _LEAST_REACH), _MOST_REACH),
        "width": widths(width, length),
        "accuracy": np.where(np.isnan(accuracy), assumed, accuracy),
        "lane": lane_keys(states.lane.take(rows)),
    }
