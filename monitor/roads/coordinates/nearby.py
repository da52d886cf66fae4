"""The vehicles that may be ahead of each follower, found at a cost that density alone decides."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.sorting import stable_order

_STRIP, _CELL = 32.0, 12.0  # units of the plane, northwards and eastwards
_MOST_ACROSS = 1 << 20  # strips or cells; they grow in a step that is wider than that
_MOST_STRIPS = 64  # for one follower, which only a pole's scale can exceed
# A leader round a bend is within this bearing, or else within this share of the radius.
_WIDEST, _BESIDE = np.radians(45), 0.25
_DENSE = 16  # cells for each search, below which counting them all is quicker
MOST_CANDIDATES = 600  # more than twelve jammed lanes hold


class _Axis:
    """Numbers the cells of each step from 0, at its first vehicle."""

    def __init__(self, step: Ints, values: Floats, size: float) -> None:
        low, high = np.full(step.max() + 1, np.inf), np.full(step.max() + 1, -np.inf)
        np.minimum.at(low, step, values)
        np.maximum.at(high, step, values)
        low = np.floor(low / size) * size  # so that a distant vehicle moves no cell's edge
        span = np.maximum(high - low, 0)
        self._low, self._per_unit = low, 1 / np.maximum(span / _MOST_ACROSS, size)
        self._last = np.floor(span * self._per_unit)
        self.count = self._last.astype(np.int64) + 1

    def cells(self, step: Ints, values: Floats) -> Ints:
        """`values` may have several rows."""
        cell = (values - self._low.take(step)) * self._per_unit.take(step)
        return np.minimum(np.maximum(cell, 0), self._last.take(step)).astype(np.int64)


class Grid:
    """It holds vehicles by step, by strip from south to north, and from west to east."""

    def __init__(self, step: Ints, x: Floats, y: Floats) -> None:
        self._across, self._up = _Axis(step, x, _CELL), _Axis(step, y, _STRIP)
        cells = self._across.count * self._up.count
        self._first_cell = cells.cumsum() - cells
        key = self._strip_start(step, self._up.cells(step, y)) + self._across.cells(step, x)
        self.order = stable_order(key)
        self._key = key.take(self.order)
        self._step, self.x, self.y = step.take(self.order), x.take(self.order), y.take(self.order)

    def ahead(
        self, places: Ints, east: Floats, north: Floats, scale: Floats, metres: float
    ) -> tuple[Ints, Ints, Ints]:
        """Returns pairs of one of `places` and a candidate, and the places too crowded to search.

        The other columns are by place. With no heading, ahead is all round.
        """
        step, radius = self._step.take(places), metres / scale.take(places)
        way = east.take(places), north.take(places)
        ends = self._across.cells(step, self.x.take(places) + _extent(*way) * radius)
        ends[1] += 1
        south, top = self._up.cells(step, self.y.take(places) + _extent(*way[::-1]) * radius)
        strip = south + np.arange(min((top - south).max() + 1, _MOST_STRIPS))[:, None]
        first, stop = self._before(self._strip_start(step, np.minimum(strip, top)) + ends[:, None])
        size = (stop - first) * (strip <= top)
        crowded = size.sum(axis=0) > MOST_CANDIDATES
        size[:, crowded] = 0
        search = np.arange(size.size).repeat(size.ravel())
        other = (first.ravel() + size.ravel() - size.cumsum()).take(search)
        other += np.arange(len(other))
        return np.tile(places, len(strip)).take(search), other, places[crowded]

    def _strip_start(self, step: Ints, strip: Ints) -> Ints:
        start: Ints = strip * self._across.count.take(step) + self._first_cell.take(step)
        return start

    def _before(self, cells: Ints) -> Ints:
        """Returns how many vehicles come before each of these cells."""
        low, high = cells.min(), cells.max()
        start, stop = self._key.searchsorted([low, high])
        keys = self._key[start:stop]
        if high - low > _DENSE * cells.size:
            return keys.searchsorted(cells) + int(start)
        counts = np.bincount(keys - (low - 1), minlength=high - low + 1)
        counts[0] = start
        before: Ints = counts.cumsum(out=counts).take(cells - low)
        return before


def _extent(along: Floats, across: Floats) -> Floats:
    """Returns about where a sector round the heading starts and ends along an axis, in radii."""
    edge = np.abs(across) * np.sin(_WIDEST) + ((along == 0) & (across == 0))
    forward = along * (np.array([[-1], [1]]) * np.cos(_WIDEST))
    # Where the axis is within the sector, twice `forward` is 1 or more.
    radii: Floats = np.minimum(np.maximum(np.maximum(edge, forward) + forward, _BESIDE), 1)
    radii[0] *= -1
    return radii
