"""A columnar batch of vehicle states: what every source hands to the pipeline."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.table import Columns

REQUIRED = ("road", "time", "id", "lane", "position", "speed")
TEXTS = ("road", "id", "lane", "kind")
# Either pair stands in for `position` and `lane`, which are then NaN and "".
COORDINATES = ("lat", "lon", "x", "y")
DETAILS = ("acceleration", "heading", "width", "accuracy")
NUMBERS = (
    *("time", "position", "speed"),
    *("length", "max_decel", "response_time", "ring_length", "epoch"),
    *(*COORDINATES, *DETAILS),
)
FLAGS = ("context", "continues")
_OF_REPORT = ("report_age", "report_speed", "unreported_travel", "report_east", "report_north")

# Instants are compared in whole microseconds, so that 0.1 + 0.2 is the instant 0.3.
TICKS_PER_SECOND = 1_000_000


def to_ticks(seconds: Floats) -> Ints:
    return np.rint(seconds * TICKS_PER_SECOND).astype(np.int64)


def ticks(seconds: float) -> int:
    return round(seconds * TICKS_PER_SECOND)


@dataclass(frozen=True)
class States(Columns):
    """These are the native columns, in SI units. NaN or "" in an optional column means
    "not given".
    """

    road: Labels
    time: Floats
    id: Labels
    lane: Labels
    position: Floats
    speed: Floats
    length: Floats | None = None
    kind: Labels | None = None
    max_decel: Floats | None = None
    response_time: Floats | None = None
    ring_length: Floats | None = None
    # A leader only: a copy of a vehicle that belongs to the next segment or lane.
    context: Bools | None = None
    # The vehicle has not entered this lane, though the lane's name is new for it.
    continues: Bools | None = None
    # In a recording, tells apart the runs of a source that restarted its clock.
    epoch: Floats | None = None
    acceleration: Floats | None = None  # along its travel
    # The vehicle's centre: degrees of WGS 84, or metres with y to the north.
    lat: Floats | None = None
    lon: Floats | None = None
    x: Floats | None = None
    y: Floats | None = None
    heading: Floats | None = None  # degrees clockwise from north
    width: Floats | None = None
    accuracy: Floats | None = None  # one standard deviation on each axis

    # Never read or sent. Where a state was built for a later instant than the vehicle's latest
    # report: that report's age and speed, and how much further the state is than that speed went.
    report_age: Floats | None = None
    report_speed: Floats | None = None
    unreported_travel: Floats | None = None
    # The metres back to that report. Along a lane, "east" is forwards.
    report_east: Floats | None = None
    report_north: Floats | None = None
    # Never sent: the speed was not measured, but derived from the positions before and after.
    speed_derived: Bools | None = None

    @property
    def by_coordinates(self) -> Bools | None:
        """These are the rows that have coordinates in place of a position, or None if there are
        none.
        """
        given = np.zeros(len(self), bool)
        for first, second in ((self.lat, self.lon), (self.x, self.y)):
            if first is not None and second is not None:
                given |= ~(np.isnan(first) | np.isnan(second))
        if given.any():
            given &= np.isnan(self.position)
        return given if given.any() else None

    @property
    def obstacles(self) -> Bools:
        """These are the leader-only copies that stand for states whose speed was rejected."""
        if self.context is None:
            return np.zeros(len(self), bool)
        return self.context & np.isnan(self.speed)

    @property
    def lacks_speed(self) -> Bools:
        """These are the vehicles whose feed measures no speed."""
        lacking = np.isnan(self.speed)
        if self.speed_derived is not None:
            lacking |= self.speed_derived
        return lacking if self.context is None else lacking & ~self.obstacles

    @classmethod
    @cache
    def empty(cls) -> Self:
        text, number = Labels.of([]), np.empty(0)
        return cls(road=text, time=number, id=text, lane=text, position=number, speed=number)

    def as_sent(self) -> Self:
        """Returns the states without the columns that mean nothing outside this process."""
        unsent: dict[str, Any] = dict.fromkeys(("epoch", "speed_derived", *_OF_REPORT))
        return replace(self, **unsent)
