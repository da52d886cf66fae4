"""The way that each vehicle came, as points at even distances."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.sorting import ranges
from monitor.columns.table import Columns
from monitor.roads.coordinates.tracks import Tracks

SPACING = 5.0  # metres
MOST_POINTS = 32
_UNITS = 1 << 16  # of the odometer, from one point to the next
_JITTER = 4.0  # standard deviations of a position: a move within this may be none


@dataclass(frozen=True)
class PathHistory(Columns):
    """It holds track after track, each from its oldest point."""

    x: Floats
    y: Floats
    lane: Ints  # as stated

    @classmethod
    def empty(cls) -> "PathHistory":
        return cls(np.empty(0), np.empty(0), np.empty(0, np.int64))


def point_counts(odometer: Ints) -> Ints:
    """Returns how many points a vehicle has that has come so far."""
    return np.minimum(odometer // _UNITS + 1, MOST_POINTS)


class Trails:
    """Columns follow the rows of the tracks."""

    def __init__(self, tracks: Tracks, remembered: PathHistory) -> None:
        observed, latest = tracks.observed, tracks.latest
        # By speed, so that a standing vehicle's jitter does not use up its trail.
        slack = _JITTER * observed.accuracy
        metres = np.where(np.isnan(observed.speed), tracks.moved, observed.speed * tracks.seconds)
        metres = np.minimum(np.maximum(metres, tracks.moved - slack), 2 * tracks.moved + slack)
        advance = (np.clip(metres / SPACING, 0, MOST_POINTS) * _UNITS).astype(np.int64)
        advance[tracks.starts] = 0
        self.odometer = tracks.total(advance, latest.odometer)
        number, before = self.odometer // _UNITS, self.odometer - advance
        dropped = number - before // _UNITS + tracks.starts

        had = point_counts(latest.odometer)
        first_had, had = (np.cumsum(had) - had)[tracks.resumed], had[tracks.resumed]
        added = dropped.copy()
        added[tracks.resuming] += had
        self.newest = np.cumsum(added) - 1
        self.count = np.minimum(number + 1, MOST_POINTS)
        self.lead = (self.odometer - number * _UNITS) / _UNITS  # of the vehicle on its newest point

        dropping = np.flatnonzero(dropped)
        row = np.repeat(dropping, dropped[dropping])
        later = ranges(1 - dropped[dropping], dropped[dropping])  # 0 for a row's last point
        back = (self.odometer[row] - (number[row] + later) * _UNITS) / np.maximum(advance[row], 1)
        x, y = observed.x[row], observed.y[row]
        new = PathHistory(
            x + back * (tracks.from_x[row] - x),
            y + back * (tracks.from_y[row] - y),
            observed.lane[row],
        )
        source = np.empty(self.newest[-1] + 1, np.int64)
        source[self.newest[row] + later] = len(remembered) + np.arange(len(row))
        resumed_at = (self.newest - added + 1)[tracks.resuming]
        source[ranges(resumed_at, had)] = ranges(first_had, had)
        self.history = PathHistory.concat([remembered, new])[source]
        self._observed = observed

    def reach(self, rows: Ints) -> Floats:
        """Returns how many metres back the trails go."""
        return (self.count.take(rows) - 1 + self.lead.take(rows)) * SPACING

    def history_point(self, rows: Ints, metres: Floats | float) -> Ints:
        """Returns the first point that is at least so far back, or else the oldest."""
        back = np.ceil(metres / SPACING - self.lead.take(rows)).astype(np.int64)
        return self.newest.take(rows) - np.clip(back, 0, self.count.take(rows) - 1)

    def point(self, rows: Ints, metres: Floats | float) -> tuple[Floats, Floats]:
        """Returns where the vehicles were so far back, or else where their trails start."""
        newest, lead = self.newest.take(rows), self.lead.take(rows)
        back = np.minimum(np.maximum(metres, 0) / SPACING - lead, self.count.take(rows) - 1)
        whole = np.ceil(back)
        older = newest - whole.astype(np.int64)
        fresh = older == newest  # between the newest point and the vehicle itself
        share = (whole - back) / np.where(fresh, np.maximum(lead, 1e-9), 1)
        points = []
        for history, now in (
            (self.history.x, self._observed.x),
            (self.history.y, self._observed.y),
        ):
            start = history.take(older)
            end = np.where(fresh, now.take(rows), history.take(older + 1, mode="clip"))
            points.append(start + share * (end - start))
        return points[0], points[1]

    def of(self, rows: Ints) -> PathHistory:
        """Returns the histories of these rows, to be remembered."""
        count = self.count[rows]
        return self.history[ranges(self.newest[rows] - count + 1, count)]


def kept(history: PathHistory, odometer: Ints, tracks: Ints) -> PathHistory:
    """Returns the points of some of the remembered tracks."""
    count = point_counts(odometer)
    return history[ranges((np.cumsum(count) - count)[tracks], count[tracks])]
