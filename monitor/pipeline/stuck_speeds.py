"""Vehicles whose speed has stopped changing, and no longer matches how they move."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.states import States
from monitor.pipeline.history import MEMORY, History
from monitor.roads.leaders import Following
from monitor.settings import MAX_SPEED

# The positions must say another speed by this much, and by this share of the greater of the two.
_LEAST_DIFFERENCE, _LEAST_SHARE = 4.0, 0.3
_LEAST_METRES = 1.0  # in each half, which at the start of a track is short
_NOISE_MARGIN = 3.0  # standard deviations


def find_stuck(history: History, accuracy: Floats) -> tuple[Ints, Floats]:
    """Returns rows among the new ones, and the speed that their positions give.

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
    earlier, between_reports = history.earlier(MEMORY, rows)
    # One report that was carried forward cannot contradict itself.
    rows, earlier = rows[between_reports > 0], earlier[between_reports > 0]
    # At a slow beat the second holds one interval only, and two are needed.
    first = history.order.take(np.minimum(history.place[earlier], history.place[rows] - 2))
    derived, stated = history.moves(first, rows).speeds, history.speed.take(rows)
    suspect = (history.speed.take(first) == stated) & _differs(derived, stated)
    rows, first, derived = rows[suspect], first[suspect], derived[suspect]

    middle = history.order.take((history.place.take(first) + history.place.take(rows)) // 2)
    stated = history.speed.take(rows)
    noise = _NOISE_MARGIN * np.sqrt(2) * np.nan_to_num(accuracy.take(rows - history.new_from))
    halves = []
    for start, end in ((first, middle), (middle, rows)):
        half = history.moves(start, end)
        moved, far = half.speeds, half.unexplained_metres > _LEAST_METRES
        halves.append(np.sign(moved - stated) * (far & _differs(moved, stated, noise / MEMORY)))
    stuck = (halves[0] * halves[1] > 0) & (history.speed.take(middle) == stated)
    return rows[stuck] - history.new_from, np.clip(derived[stuck], 0, MAX_SPEED)


def speeds_to_test(
    following: Following, stuck: Ints, moving_at: Floats, by_coordinates: Bools | None
) -> tuple[States, States, States]:
    """Returns the vehicles as they are shown, as followers, and as leaders.

    Coordinates are measured, so their speed replaces a stuck one. A position along a lane may be
    what is stuck, or made up, so there each vehicle gets whichever speed is the more dangerous.
    But if a follower falls short of its speed too, the two do not close, and both keep their own.
    """
    vehicles = following.vehicles
    if not len(stuck):
        return vehicles, vehicles, vehicles
    stated = vehicles.speed.take(stuck)
    measured = np.zeros(len(stuck), bool) if by_coordinates is None else by_coordinates.take(stuck)

    def corrected(these: Bools) -> States:
        speed, reported = vehicles.speed.copy(), vehicles.report_speed
        speed[stuck[these]] = moving_at[these]
        if reported is not None:
            reported = np.where(speed == vehicles.speed, reported, speed)
        return replace(vehicles, speed=speed, report_speed=reported)

    faster = moving_at > stated
    slower = ~faster & ~np.isin(
        stuck, following.leader[np.isin(following.follower, stuck[~faster])]
    )
    return corrected(measured), corrected(measured | faster), corrected(measured | slower)


def find_doubtful(history: History, vehicles: States) -> Ints:
    """Returns new rows too early in their track for `find_stuck`, which already look stuck.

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


def _differs(moved: Floats, stated: Floats, noise: Floats | float = 0) -> Bools:
    least = np.maximum(_LEAST_DIFFERENCE + noise, _LEAST_SHARE * np.maximum(moved, stated))
    return np.abs(moved - stated) > least
