"""States by coordinates, in one flat frame and with nothing left to assume."""

from dataclasses import dataclass
from functools import lru_cache
from hashlib import blake2b
from typing import Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import Choice, by_road, pick
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.columns.table import Columns
from monitor.roads.plane import to_plane
from monitor.settings import Settings

ASSUMED_ACCURACY = 0.2
_LENGTHS, _WIDTHS = (0, 0.5, 2.5, 3.5, 7.0), (1.9, 0.9, 0.9, 1.9, 2.5)  # a stop line has no length
_SHARE_AHEAD = {"front": 0.0, "centre": 0.5, "center": 0.5, "rear": 1.0}
_FURTHEST = 1e8  # metres; keeps whole numbers that are made from coordinates in range


@dataclass(frozen=True)
class Observations(Columns):
    row: Ints  # among the vehicles of the steps
    step: Ints
    vehicle: Ints  # sorts as the ids do
    context: Bools
    degrees: Bools  # it came as `lat` and `lon`
    x: Floats
    y: Floats
    scale: Floats  # metres in a unit of `x` and `y`
    speed: Floats
    heading: Floats  # as stated
    nose: Floats  # metres from the point to the front bumper
    tail: Floats  # and to the rear one
    width: Floats
    accuracy: Floats
    lane: Ints  # see `lane_key`

    @classmethod
    def of(
        cls, settings: Settings, steps: Frames, states: States, rows: Ints, vehicle: Ints
    ) -> Self:
        """`vehicle` is for each of `rows`."""
        step = steps.frame_of_row.take(rows)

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
            lambda road: (
                ASSUMED_ACCURACY if road.position_accuracy is None else road.position_accuracy
            )
        )
        length, width = column(states.length), column(states.width)
        nose = length * setting(lambda road: _SHARE_AHEAD[road.reference])
        return cls(
            row=rows,
            step=step,
            vehicle=vehicle,
            context=np.zeros(len(rows), bool) if states.context is None else states.context[rows],
            degrees=degrees,
            x=np.clip(x, -_FURTHEST, _FURTHEST),
            y=np.clip(y, -_FURTHEST, _FURTHEST),
            scale=scale,
            speed=column(states.speed),
            heading=column(states.heading),
            nose=nose,
            tail=length - nose,
            width=np.where(width > 0, width, np.interp(length, _LENGTHS, _WIDTHS)),
            accuracy=np.where(np.isnan(accuracy), assumed, accuracy),
            lane=lane_keys(states.lane.take(rows)),
        )


def lane_keys(lanes: Labels) -> Ints:
    used = lanes.compact()
    return np.array([lane_key(name) for name in used.names.to_pylist()], np.int64).take(used.codes)


@lru_cache(maxsize=1 << 14)
def lane_key(name: str) -> int:
    """Returns a number for a name that is the same in every batch and process, or 0 for no name."""
    return int.from_bytes(blake2b(name.encode(), digest_size=7).digest()) + 1 if name else 0
