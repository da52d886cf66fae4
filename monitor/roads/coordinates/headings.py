"""Which way each vehicle is going: as it says, or else as its trail shows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.columns.earth import norm
from monitor.columns.table import Columns
from monitor.roads.coordinates.tracks import Tracks
from monitor.roads.coordinates.trails import Trails

_STATED_HEADING_ERROR = np.radians(1.0)
_BASELINE, _BASELINE_DEVIATIONS = 6.0, 12.0  # a chord is the longer of these
_BASELINE_SECONDS = 1.0  # or this, since a fast vehicle turns gently
_LEAST_MOVE, _LEAST_DEVIATIONS = 0.2, 3.0
_CONTRADICTION = np.cos(np.radians(60))


@dataclass(frozen=True)
class Headings(Columns):
    east: Floats  # with `north` a unit vector, or 0 and 0 where the heading is unknown
    north: Floats
    heading_error: Floats  # one standard deviation, in radians; NaN where the heading is unknown

    @classmethod
    def of(cls, tracks: Tracks, trails: Trails) -> Self:
        observed, latest = tracks.observed, tracks.latest
        angle = np.radians(observed.heading).astype(np.float32)  # many times faster, and enough
        east, north = np.sin(angle).astype(np.float64), np.cos(angle).astype(np.float64)
        size = norm(east, north)
        east, north, heading_error = east / size, north / size, size.round() * _STATED_HEADING_ERROR

        # Trackers turn a standing vehicle round, and some feeds count angles another way.
        baseline = np.maximum(_BASELINE, _BASELINE_DEVIATIONS * observed.accuracy)
        history_point = trails.history_point(np.arange(len(observed)), baseline)
        dx, dy = (
            observed.x - trails.history.x.take(history_point),
            observed.y - trails.history.y.take(history_point),
        )
        chord = norm(dx, dy)
        wrong = (dx * east + dy * north < _CONTRADICTION * chord) & (
            chord * observed.scale > baseline / 2
        )
        rows = np.flatnonzero(wrong | np.isnan(angle))
        if len(rows):
            baseline = np.fmax(baseline[rows], _BASELINE_SECONDS * observed.speed[rows])
            east[rows], north[rows], heading_error[rows] = _by_trail(tracks, trails, rows, baseline)
            heading_error = tracks.held(heading_error, latest.heading_error)
            east = np.where(np.isnan(heading_error), 0, tracks.held(east, latest.east))
            north = np.where(np.isnan(heading_error), 0, tracks.held(north, latest.north))
        return cls(east, north, heading_error)

    def degrees(self, rows: Ints) -> Floats:
        """Returns the headings in degrees, with NaN where they are unknown."""
        return (
            np.degrees(np.arctan2(self.east[rows], self.north[rows])) % 360
            + 0 * self.heading_error[rows]
        )


def _chords(
    tracks: Tracks, trails: Trails, rows: Ints, baseline: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Returns the latest chord of each trail: its direction and metres, and the curvature to the
    right.
    """
    observed = tracks.observed
    baseline = np.minimum(baseline, np.maximum(trails.reach(rows) / 2, _BASELINE / 2))
    (x1, y1), (x2, y2) = trails.point(rows, baseline), trails.point(rows, 2 * baseline)
    dx, dy, ex, ey = observed.x[rows] - x1, observed.y[rows] - y1, x1 - x2, y1 - y2
    near, far, scale = np.maximum(norm(dx, dy), 1e-9), norm(ex, ey), observed.scale[rows]
    turned = np.arctan2(dx * ey - dy * ex, dx * ex + dy * ey)
    curvature = np.where(far > near / 2, 2 * turned / ((near + far) * scale), 0)
    return dx / near, dy / near, near * scale, curvature


def _by_trail(
    tracks: Tracks, trails: Trails, rows: Ints, baseline: Floats
) -> tuple[Floats, Floats, Floats]:
    east, north, metres, curvature = _chords(tracks, trails, rows, baseline)
    accuracy = tracks.observed.accuracy[rows]
    least = np.maximum(_LEAST_MOVE, _LEAST_DEVIATIONS * accuracy)
    moved = (metres > least) & (trails.reach(rows) > least)
    # On a bend, a chord points the way that the vehicle went at its middle.
    lag = np.clip(curvature * metres / 2, -0.5, 0.5)
    size = np.where(moved, np.sqrt(1 + lag * lag), np.nan)
    # Most of a sensor's error drifts slowly, and is the same at both ends of a chord.
    heading_error = _STATED_HEADING_ERROR + accuracy / 2 / np.maximum(metres, _BASELINE) + 0 * size
    return (east + lag * north) / size, (north - lag * east) / size, heading_error
