"""Vehicles whose speed has stopped changing, and no longer matches how they move."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.motion import travelled
from monitor.columns.states import States
from monitor.pipeline.history import MEMORY, History
from monitor.settings import MAX_SPEED

# The positions must say another speed by this much, and by this share of the greater of the two.
_LEAST_DIFFERENCE, _LEAST_SHARE = 4.0, 0.3
_LEAST_METRES = 1.0  # in each half, which at the start of a track is short
_NOISE_MARGIN = 3.0  # standard deviations


def find_stuck(history: History, accuracy: Floats) -> tuple[Ints, Floats]:
    """Rows among the new ones, and the speed that their positions give.

    Both halves of the last second must contradict the speed in the same direction, which one jump
    in position does not, and noise seldom does.
    """
    speed = history.speed.take(history.order)
    unchanged = np.zeros(len(speed), bool)
    unchanged[1:] = history.linked[1:-1] & (speed[1:] == speed[:-1])
    unchanged[1:] &= unchanged[:-1]
    rows = np.flatnonzero(unchanged.take(history.place[history.new_from :])) + history.new_from
    if not len(rows):
        return rows, np.empty(0)
    # At a slow beat the second holds one interval only, and two are needed.
    first = history.order.take(
        np.minimum(
            history.place.take(history.earlier(MEMORY, rows)[0]), history.place.take(rows) - 2
        )
    )
    derived, stated = _speed_between(history, first, rows), history.speed.take(rows)
    suspect = (history.speed.take(first) == stated) & _differs(derived, stated)
    rows, first, derived = rows[suspect], first[suspect], derived[suspect]

    middle = history.order.take((history.place.take(first) + history.place.take(rows)) // 2)
    stated, lanes = history.speed.take(rows), history.lane.codes
    noise = _NOISE_MARGIN * np.sqrt(2) * np.nan_to_num(accuracy.take(rows - history.new_from))
    halves = []
    for start, end in ((first, middle), (middle, rows)):
        moved = _speed_between(history, start, end)
        far = np.abs(moved - stated) * history.seconds_between(start, end) > _LEAST_METRES
        halves.append(np.sign(moved - stated) * (far & _differs(moved, stated, noise / MEMORY)))
    stuck = (halves[0] * halves[1] > 0) & (history.speed.take(middle) == stated)
    # Positions may start anew in another lane.
    stuck &= np.isnan(history.rows.position.take(rows)) | (lanes[first] == lanes[rows])
    return rows[stuck] - history.new_from, np.clip(derived[stuck], 0, MAX_SPEED)


def find_doubtful(history: History, vehicles: States) -> Ints:
    """New rows too early in their track for `find_stuck`, which already look stuck.

    An interpolated state shows this by the two reports that it lies between.
    """
    if vehicles.report_age is None or vehicles.unreported_travel is None:
        return np.empty(0, np.int64)
    rows = np.flatnonzero((vehicles.speed == vehicles.report_speed) & (vehicles.report_age > 0))
    place = history.place.take(rows + history.new_from)
    rows = rows[~(history.linked[place] & history.linked[place - 1])]
    stated = vehicles.speed.take(rows)
    moved = stated + vehicles.unreported_travel.take(rows) / vehicles.report_age.take(rows)
    return rows[_differs(moved, stated)]


def _speed_between(history: History, start: Ints, end: Ints) -> Floats:
    return travelled(history.rows, start, end) / history.seconds_between(start, end)


def _differs(moved: Floats, stated: Floats, noise: Floats | float = 0) -> Bools:
    least = np.maximum(_LEAST_DIFFERENCE + noise, _LEAST_SHARE * np.maximum(moved, stated))
    return np.abs(moved - stated) > least
