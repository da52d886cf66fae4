"""How vehicles move from state to state, and whether that agrees with their speeds."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import metres_per_degree, norm, turn
from monitor.columns.sorting import order_by
from monitor.columns.states import TICKS_PER_SECOND, States, to_ticks
from monitor.columns.table import Columns

# Distance moved, over what the speeds add up to, in a sound feed.
PLAUSIBLE_RATIOS = (0.8, 1.25)
MOST_BACKWARDS = 0.05  # the share of moves that may run against their speed in a sound feed
LONGEST_DIFFERENCE = 2.0  # seconds; further apart, two positions say little of the speed at either


def is_plausible(ratio: Floats | float) -> Bools:
    """Says whether positions and speeds agree. Nothing is held against an unknown ratio."""
    return ~(np.less(ratio, PLAUSIBLE_RATIOS[0]) | np.greater(ratio, PLAUSIBLE_RATIOS[1]))


def short_way_round(moved: Floats, ring_length: Floats) -> Floats:
    """Takes whole laps off differences of position. NaN is the length of an open road."""
    return moved - np.nan_to_num(np.rint(moved / ring_length) * ring_length)


def track_order(states: States) -> tuple[Ints, Ints]:
    """Returns rows by vehicle and time, and the vehicle's number for each."""
    vehicle = states.road.codes.astype(np.int64) * len(states.id.names) + states.id.codes
    if states.epoch is not None:
        epochs, epoch = np.unique(np.nan_to_num(states.epoch), return_inverse=True)
        vehicle = vehicle * len(epochs) + epoch
    order = order_by(vehicle, to_ticks(states.time))
    return order, vehicle[order]


class Located(Protocol):
    """These are columns of places. Where the position is NaN, coordinates stand in for it."""

    @property
    def position(self) -> Floats: ...
    @property
    def ring_length(self) -> Floats | None: ...
    @property
    def lat(self) -> Floats | None: ...
    @property
    def lon(self) -> Floats | None: ...
    @property
    def x(self) -> Floats | None: ...
    @property
    def y(self) -> Floats | None: ...


def shifts(places: Located, before: Ints, after: Ints) -> tuple[Floats, Floats]:
    """Returns metres east and north between rows, or NaN without coordinates."""
    east = north = np.full(len(before), np.nan)
    if places.x is not None and places.y is not None:
        east, north = places.x[after] - places.x[before], places.y[after] - places.y[before]
    if places.lat is not None and places.lon is not None:
        lat, lon = places.lat, places.lon
        per_north, per_east = metres_per_degree(lat[after])
        eastward = turn(lon[before], lon[after]) * per_east
        northward = (lat[after] - lat[before]) * per_north
        known = ~np.isnan(eastward + northward)
        east, north = np.where(known, eastward, east), np.where(known, northward, north)
    return east, north


def shifted(states: States, east: Floats, north: Floats) -> States:
    """Returns the states with coordinates so many metres further east and north."""
    if states.x is not None and states.y is not None:
        states = replace(states, x=states.x + east, y=states.y + north)
    if states.lat is not None and states.lon is not None:
        per_north, per_east = metres_per_degree(states.lat)
        states = replace(
            states, lat=states.lat + north / per_north, lon=states.lon + east / per_east
        )
    return states


def travelled(places: Located, before: Ints, after: Ints) -> Floats:
    """Returns metres along the lane, the short way round a ring; or between coordinates, and
    unsigned.
    """
    moved = places.position.take(after) - places.position.take(before)
    if places.ring_length is not None:
        moved = short_way_round(moved, places.ring_length.take(after))
    if places.lat is not None or places.x is not None:
        moved = np.where(np.isnan(moved), norm(*shifts(places, before, after)), moved)
    return moved


def displacements(places: Located, rows: Ints) -> tuple[Floats, Floats]:
    """Returns the metres east and north to each of `rows` from the one before it.

    Along a lane, "east" is forwards and "north" is NaN.
    """
    position = places.position.take(rows)
    east, north = np.diff(position, prepend=position[:1]), np.full(len(rows), np.nan)
    if places.ring_length is not None:
        east = short_way_round(east, places.ring_length.take(rows))
    if places.lat is not None or places.x is not None:
        across = shifts(places, np.append(rows[:1], rows[:-1]), rows)
        east, north = np.where(np.isnan(position), across, (east, north))
    return east, north


def moves(states: States, rows: Ints) -> Floats:
    """Returns the distance from each of `rows` to the next."""
    return travelled(states, rows[:-1], rows[1:])


@np.errstate(invalid="ignore")
def central_speeds(seconds: Floats, east: Floats, north: Floats) -> Floats:
    """Returns speeds by central differences, which are exact for constant acceleration.

    The arguments give the move to each state from the one before it, and `seconds` is NaN where a
    track begins. A track's ends have one side only. Along a lane `north` is NaN, and the speed has
    a sign.
    """
    linked = seconds <= LONGEST_DIFFERENCE
    weight = np.divide(1, seconds, out=np.zeros(len(seconds)), where=linked)

    def rate(moved: Floats) -> Floats:
        weighted = np.where(linked, moved, 0) * weight**2
        mean: Floats = (weighted + np.append(weighted[1:], 0)) / (weight + np.append(weight[1:], 0))
        return mean

    # By axis, so that the jitter of a standing vehicle cancels.
    eastward, northward = rate(east), rate(north)
    return np.where(np.isnan(northward), eastward, np.hypot(eastward, northward))


@dataclass(frozen=True)
class Moves(Columns):
    """Every check of positions against speeds reads these moves between two states of a vehicle."""

    seconds: Floats
    metres: Floats
    speed_before: Floats
    speed_after: Floats

    @classmethod
    def of(cls, states: States) -> Self:
        """Returns the move from each state to the next in its lane. Other lanes may start at 0."""
        if states.context is not None:  # the position of a leader-only copy may be made up
            states = states[~states.context]
        order, vehicle = track_order(states)
        lane, speed = states.lane.codes[order], states.speed[order]
        same = (vehicle[1:] == vehicle[:-1]) & (lane[1:] == lane[:-1])
        seconds = np.diff(to_ticks(states.time[order])) / TICKS_PER_SECOND
        return cls(seconds, moves(states, order), speed[:-1], speed[1:])[same]

    @property
    def stated_metres(self) -> Floats:
        """This is what the speeds add up to."""
        return (self.speed_before + self.speed_after) / 2 * self.seconds

    @property
    def speeds(self) -> Floats:
        """These are the speeds that the positions give."""
        return self.metres / self.seconds

    @property
    def unexplained_metres(self) -> Floats:
        """This is how far each move lies outside what any speed between its two would give."""
        slower = np.minimum(self.speed_before, self.speed_after) * self.seconds
        faster = np.maximum(self.speed_before, self.speed_after) * self.seconds
        return np.maximum(self.metres - faster, slower - self.metres)

    def faster_than(self, speed: float) -> Self:
        return self[self.stated_metres > speed * self.seconds]

    @property
    def ratios(self) -> Floats:
        """These are 1 where positions and speeds agree, and negative for a vehicle that moves
        backwards.
        """
        return self.metres / self.stated_metres
