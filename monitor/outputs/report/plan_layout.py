"""Fits a site to the page. A long thin one is turned to lie flat, and wraps like a line of text."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Floats

WIDTH = 1000.0  # of the picture, in its own units
_MOST_HEIGHT, _LEAST_HEIGHT, _GAP = 700.0, 150.0, 8.0
_MARGIN = 9.0  # metres
_MOST_STRIPS, _CLEAR_SCALE, _LARGEST_SCALE = 8, 2.4, 9.0


@dataclass(frozen=True)
class Panel:
    centre: Floats  # the turned point that lies at its middle
    size: Floats
    top: float  # from the picture's top

    @property
    def middle(self) -> Floats:
        return np.array([WIDTH / 2, -self.top - self.size[1] / 2])


@dataclass(frozen=True)
class PlanLayout:
    """The picture runs from 0 to `WIDTH`, and from 0 down to minus its height."""

    angle: float  # of the page's x axis, anticlockwise from east
    scale: float  # units in a metre
    panels: list[Panel]

    @classmethod
    def fitting(cls, metres: Floats) -> Self:
        metres = _without_strays(metres)
        angle = _long_axis(metres)
        points = turned(metres, angle)
        best = cls._cut(points, angle, 1)
        for count in range(2, _MOST_STRIPS + 1):
            other = cls._cut(points, angle, count)
            if best.scale < _CLEAR_SCALE and other.scale > 1.2 * best.scale:
                best = other
        return best

    @classmethod
    def _cut(cls, points: Floats, angle: float, count: int) -> Self:
        along, across = points.T
        margin = _MARGIN + np.ptp(along) / 50
        start, length = along.min() - margin, (np.ptp(along) + 2 * margin) / count
        strip = (along - start) // length
        numbers = np.unique(strip)
        low, high = np.array([(a.min(), a.max()) for a in (across[strip == n] for n in numbers)]).T
        breadth = high - low + 2 * _MARGIN
        room = _MOST_HEIGHT - _GAP * (count - 1)
        scale = float(min(WIDTH / length, room / breadth.sum(), _LARGEST_SCALE))
        width, heights = length * scale, breadth * scale
        if count == 1:
            width, heights = WIDTH, np.maximum(heights, _LEAST_HEIGHT)
        centres = np.column_stack([start + (numbers + 0.5) * length, (low + high) / 2])
        tops = np.cumsum(heights + _GAP) - heights - _GAP
        strips = zip(centres, heights, tops, strict=True)
        return cls(angle, scale, [Panel(at, np.array([width, h]), top) for at, h, top in strips])

    @property
    def height(self) -> float:
        return float(self.panels[-1].top + self.panels[-1].size[1])

    @classmethod
    def close_up(cls, metres: Floats, heading: float, reach: float) -> Self:
        """Returns a view around a point, with traffic on that heading lying flat, and `reach`
        metres each way.
        """
        angle = 0.0 if np.isnan(heading) else float(np.radians((180 - heading) % 180 - 90))
        panel = Panel(turned(metres, angle), np.array([WIDTH, 300]), 0)
        return cls(angle, min(WIDTH / 2 / (reach + _MARGIN), 6.5), [panel])

    @property
    def is_clear(self) -> bool:
        """This says whether vehicles can be made out, all in one panel."""
        return self.scale >= _CLEAR_SCALE and len(self.panels) == 1

    def place(self, panel: Panel, metres: Floats) -> Floats:
        return (turned(metres, self.angle) - panel.centre) * self.scale + panel.middle


def turned(metres: Floats, angle: float) -> Floats:
    cos, sin = np.cos(angle), np.sin(angle)
    points: Floats = metres @ np.array([[cos, -sin], [sin, cos]])
    return points


def _without_strays(metres: Floats) -> Floats:
    """One fix on another continent must not shrink the site to a dot."""
    away = np.hypot(*(metres - np.median(metres, axis=0)).T)
    kept: Floats = metres[away <= max(2000, 10 * np.percentile(away, 75))]
    return kept


def _long_axis(metres: Floats) -> float:
    """Returns the angle of the site's long axis, or 0 for north up if it has no clear one."""
    east, north = (metres - metres.mean(axis=0)).T
    across, lean = 2 * east @ north, east @ east - north @ north
    oblong = np.hypot(across, lean) > 0.6 * (east @ east + north @ north)
    return float(np.arctan2(across, lean) / 2) if oblong else 0.0
