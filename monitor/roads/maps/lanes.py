"""What every map format comes down to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from monitor.arrays import Floats

USUAL_WIDTH, USUAL_SPEED = 3.5, 14.0
_WIDEST = 50.0


@dataclass(frozen=True, eq=False)
class Lane:
    name: str
    # The centre line in the direction of travel: a row of (lon, lat) or (x, y) for each point.
    line: Floats
    width: float = USUAL_WIDTH
    successors: tuple[str, ...] | None = None  # None: those that start where this one ends
    minor: bool = False  # closed to cars
    speed_limit: float = USUAL_SPEED  # it tells which routes are quick

    def __post_init__(self) -> None:
        if self.line.ndim != 2 or len(self.line) < 2 or self.line.shape[1] != 2:
            raise ValueError(f"lane {self.name[:40]!r} needs at least two points")
        if not (np.abs(self.line) < 1e8).all():
            raise ValueError(f"lane {self.name[:40]!r} has a point that is nowhere on Earth")
        if not 0 < self.width <= _WIDEST:
            raise ValueError(f"lane {self.name[:40]!r} is {self.width:g} wide; widths are metres")


@dataclass(frozen=True, eq=False)
class LaneMap:
    """A map may be drawn in degrees, in metres or in both; the other is then empty."""

    in_degrees: tuple[Lane, ...] = ()
    in_metres: tuple[Lane, ...] = ()
    skipped: Mapping[str, int] = field(default_factory=dict)  # what is no lane, by its kind

    def lanes(self, degrees: bool) -> tuple[Lane, ...]:
        """Returns the lanes for states with `lat` and `lon`, or else for those with `x` and `y`."""
        return self.in_degrees if degrees else self.in_metres


def points_of(lanes: Sequence[Lane]) -> Floats:
    return np.concatenate([lane.line for lane in lanes])


def redrawn(lanes: Sequence[Lane], points: Floats) -> tuple[Lane, ...]:
    """`points` take the place of `points_of(lanes)`."""
    lines = np.split(points, np.cumsum([len(lane.line) for lane in lanes])[:-1])
    return tuple(replace(lane, line=line) for lane, line in zip(lanes, lines, strict=True))


def unprojected(lanes: Sequence[Lane], projection: str, offset: Floats) -> tuple[Lane, ...]:
    """Returns the lanes in degrees, from a PROJ string's or EPSG code's coordinates
    plus `offset`.
    """
    x, y = (points_of(lanes) - offset).T
    return redrawn(lanes, np.column_stack(transformer(projection).transform(x, y)))


def projected(lanes: Sequence[Lane], projection: str, offset: Floats) -> tuple[Lane, ...]:
    """Undoes `unprojected`."""
    x, y = transformer(projection).transform(*points_of(lanes).T, direction="INVERSE")
    return redrawn(lanes, np.column_stack([x, y]) + offset)


def transformer(projection: str) -> Any:
    """Returns pyproj's transformer from a projection's metres to longitude and latitude."""
    import pyproj

    try:
        return pyproj.Transformer.from_crs(projection, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise ValueError(f"its projection, {projection[:80]!r}, is unknown") from None
