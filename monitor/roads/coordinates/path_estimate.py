"""With no map: how far ahead of a follower another vehicle is, and how far aside of its way.

There are two guesses at the way. The arc that both headings touch knows nothing of what lies
between the two vehicles. The leader's trail does, but misleads after a lane change.
"""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.earth import norm
from monitor.columns.table import Columns
from monitor.roads.coordinates.candidates import SHARP
from monitor.roads.coordinates.headings import Headings
from monitor.roads.coordinates.nearby import Grid
from monitor.roads.coordinates.observations import Observations
from monitor.roads.coordinates.trails import SPACING, Trails

_SHARPEST_ARC = np.radians(35)  # half the turn; beyond it, crossing traffic would fit as well
_SHARPEST_TURN = np.cos(2 * _SHARPEST_ARC)
_CROSSING = np.cos(np.radians(55))
_ALIKE = 0.75  # metres by which arc and trail must be able to differ for the trail to be read
_LEAST_CURVATURE = 1 / 500
_UNEVEN = 0.15  # the arc's error, as a share of distance times the turn that the follower lacks
_LANE_CHANGES, _SHIFT, _SHIFT_SPREAD, _WIDEST_SHIFT = 0.1, 2.5, 1.5, 6.0
_ARC_VARIANCE, _TRAIL_VARIANCE = 0.1, 0.3
STANDING = 0.5  # m/s
BASELESS = 1000.0  # a `lateral_variance` that leaves nothing of `lateral`
IN_THE_WAY = 1.5  # metres aside
_PROVING_POINTS = 6
_SIDEWAYS, _NOWHERE_NEAR = 4.0, 1000.0  # m/s² in a bend, and metres
_CHORDS = 8  # with which a bent trail is measured


@dataclass(frozen=True)
class Offsets(Columns):
    follower: Ints
    leader: Ints
    along: Floats
    lateral: Floats  # to the right; infinite if the ways cross
    lateral_variance: Floats  # variance of `lateral` that comes from not knowing the way

    @classmethod
    def empty(cls) -> "Offsets":
        whole, real = np.empty(0, np.int64), np.empty(0)
        return cls(whole, whole, real, real, real)


def on_arc(dx: Floats, dy: Floats, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """Returns the distances ahead and to the right, given the sum of both headings."""
    size = np.maximum(norm(east, north), 1e-9)
    return (dx * east + dy * north) / size, (dx * north - dy * east) / size


class PathEstimate:
    """Vehicles are numbered by their place in the grid, except in the offsets that it gives."""

    def __init__(
        self, observed: Observations, trails: Trails, headings: Headings, grid: Grid
    ) -> None:
        order = self._rows = grid.order
        self._x, self._y, self.scale = grid.x, grid.y, observed.scale.take(order)
        self.east, self.north = headings.east.take(order), headings.north.take(order)
        self.heading_error, self._speed = (
            headings.heading_error.take(order),
            observed.speed.take(order),
        )
        self._accuracy = observed.accuracy
        self._trails, self._history = trails, trails.history
        self._newest, self._oldest = trails.newest.take(order), trails.count.take(order) - 1
        # A receiver at rest knows no heading, and a car that has crashed may face anywhere.
        self.unproven = (self._speed < STANDING) & (self._oldest < _PROVING_POINTS)

    def shapes(self, places: Ints | slice, metres: float) -> tuple[Floats, Floats]:
        """Describes the trails so far back. It returns the curvature to the right of a circle that
        the heading touches, and about the widest angle by which the trail winds away from that
        circle.
        """
        x, y, newest = self._x[places], self._y[places], self._newest[places]
        east, north = self.east[places].astype(np.float32), self.north[places].astype(np.float32)
        history = np.minimum(self._oldest[places], int(metres / SPACING))
        for thirds in (3, 2, 1):
            history_point = newest - history * thirds // 3
            dx = (x - self._history.x.take(history_point)).astype(np.float32)
            dy = (y - self._history.y.take(history_point)).astype(np.float32)
            squared, left = dx * dx + dy * dy, dy * east - dx * north
            floored = np.maximum(squared, (2 * SPACING) ** 2)
            if thirds == 3:
                bend, worst = left / floored, np.zeros(len(x), np.float32)
            else:
                worst = np.maximum(worst, (left - bend * squared) ** 2 / floored)
        return 2 * bend / self.scale[places], np.sqrt(worst).astype(np.float64)

    def offsets(
        self, follower: Ints, leader: Ints, dx: Floats, dy: Floats, bend: Floats, winding: Floats
    ) -> Offsets:
        """`dx` and `dy` are the metres from follower to leader, whose `shapes` come after."""
        east, north = self.east.take(follower), self.north.take(follower)
        its_east, its_north = self.east.take(leader), self.north.take(leader)
        chord, lateral = on_arc(dx, dy, east + its_east, north + its_north)
        # Half the turn from one heading to the other, to the right.
        sine, cosine = north * its_east - east * its_north, east * its_east + north * its_north
        half = np.arcsin(np.clip(sine / np.sqrt(np.maximum(2 + 2 * cosine, 1e-9)), -1, 1))
        heading_variance = (
            self.heading_error.take(follower) ** 2 + self.heading_error.take(leader) ** 2
        )
        lateral_variance, sharp = chord * chord * heading_variance / 4, cosine < _SHARPEST_TURN
        unproven = self.unproven.take(leader) & (self._speed.take(follower) > STANDING)
        if len(at := np.flatnonzero(np.isnan(heading_variance) | unproven)):
            arcs = Offsets(follower, leader, chord, lateral, lateral_variance)[at]
            chord[at], lateral[at], lateral_variance[at], half[at], sharp[at] = (
                self._by_one_heading(arcs, dx[at], dy[at], half[at], sharp[at])
            )
        squared = half * half
        along = chord * (1 + squared * (1 / 6 + squared * 7 / 360))
        unlike = (winding + np.abs(half - bend * chord / 2)) * chord > _ALIKE
        # A trail that reaches the follower along the arc confirms it, however far that is.
        far = np.flatnonzero((lateral_variance > _TRAIL_VARIANCE) & ~unlike)
        reaches = self._oldest.take(leader.take(far)) * SPACING > along.take(far)
        lateral_variance[far[reaches]] = _TRAIL_VARIANCE
        if len(at := np.flatnonzero(sharp | unlike)):
            arcs = Offsets(follower, leader, along, lateral, lateral_variance)[at]
            along[at], lateral[at], lateral_variance[at] = self._by_trail(
                arcs, half.take(at), sharp.take(at)
            )
        return Offsets(
            self._rows.take(follower), self._rows.take(leader), along, lateral, lateral_variance
        )

    def _by_one_heading(
        self, arc: Offsets, dx: Floats, dy: Floats, half: Floats, sharp: Bools
    ) -> tuple[Floats, Floats, Floats, Floats, Bools]:
        """Estimates the arc again where a heading is missing or unproven.

        The bend that the follower is on is taken to go on. It returns the chord, the lateral
        offset, its variance, `half` and `sharp`.
        """
        follower, leader = arc.follower, arc.leader
        curvature = self._curvature(follower)
        curvature[np.abs(curvature) < _LEAST_CURVATURE] = 0
        right = np.clip(curvature * norm(dx, dy) / 2, -0.9, 0.9)
        guide = np.where(np.isnan(self.heading_error[follower]), leader, follower)
        ahead, lateral = on_arc(dx, dy, self.east[guide], self.north[guide])
        chord, lateral = on_arc(lateral, ahead, right, np.sqrt(1 - right * right))

        # An unproven heading shows no way that is too sharp to take, and hides nothing in the way.
        too_fast = self._speed[follower] ** 2 * 2 * np.abs(half) > _SIDEWAYS * arc.along
        stated = np.where(too_fast | sharp, _NOWHERE_NEAR, arc.lateral)
        hidden = (np.abs(stated) > IN_THE_WAY) & (np.abs(lateral) < IN_THE_WAY) & (chord > 0)
        blind = np.isnan(arc.lateral_variance)
        lateral_variance = (chord * self.heading_error[guide]) ** 2
        rough = self._accuracy[self._rows[leader]] > SHARP
        lateral_variance[rough & ~blind] = BASELESS  # it may well be in the oncoming lane
        disputed = (
            arc.lateral_variance + np.maximum(np.abs(lateral - arc.lateral) - IN_THE_WAY, 0) ** 2
        )
        overruled, turning = blind | hidden, np.arcsin(right)
        return (
            np.where(overruled, chord, arc.along),
            np.where(overruled, lateral, stated),
            np.where(overruled, lateral_variance, disputed),
            np.where(overruled, turning, half),
            np.where(overruled, np.abs(turning) > _SHARPEST_ARC, sharp),
        )

    def _by_trail(self, arc: Offsets, half: Floats, sharp: Bools) -> tuple[Floats, Floats, Floats]:
        """Corrects the distance, lateral offset and variance as far as the trail is believed."""
        follower, history, rows = arc.follower, self._history, self._rows.take(arc.leader)
        x, y, scale = self._x.take(follower), self._y.take(follower), self.scale.take(follower)
        newest, lead = self._newest.take(arc.leader), self._trails.lead.take(rows)
        oldest, back = self._oldest.take(arc.leader), arc.along
        for _ in range(2):  # towards the point that is just behind the follower
            number = np.minimum(np.maximum(back / SPACING - lead + 1, 1).astype(np.int64), oldest)
            history_point = newest - number
            px, py = history.x.take(history_point), history.y.take(history_point)
            history_point += number > 0
            tx, ty = history.x.take(history_point) - px, history.y.take(history_point) - py
            beyond, lateral = on_arc((px - x) * scale, (py - y) * scale, tx, ty)
            back = (number + lead) * SPACING + beyond
        size = norm(tx, ty)
        covered = (back < (oldest + lead + 1) * SPACING) & (back > SPACING) & (size * scale > 1)
        east, north = self.east.take(follower), self.north.take(follower)
        crossing = tx * east + ty * north < _CROSSING * size * (east * east + north * north)

        # The way is no arc if the follower is not turning as the arc does.
        uneven = (self._curvature(follower) * arc.along - 2 * half) * arc.along * _UNEVEN
        variance, difference = (
            arc.lateral_variance + uneven * uneven + _ARC_VARIANCE,
            lateral - arc.lateral,
        )
        kept = _bell(difference, variance) + 1e-5
        changed = _LANE_CHANGES * _bell(np.abs(difference) - _SHIFT, variance + _SHIFT_SPREAD**2)
        trust = kept / (kept + changed) * variance / (variance + _TRAIL_VARIANCE)
        trust = np.where(sharp | (np.abs(difference) > _WIDEST_SHIFT), 1, trust) * covered
        lateral = np.where(
            np.where(covered, crossing, sharp), np.inf, arc.lateral + trust * difference
        )
        along = arc.along
        bent = np.flatnonzero((np.abs(trust * difference) > 1) & (np.abs(lateral) < _WIDEST_SHIFT))
        if len(bent):
            along[bent] = self._length(rows[bent], back[bent], x[bent], y[bent]) * scale[bent]
        return along, lateral, (1 - trust) * arc.lateral_variance

    def _curvature(self, rows: Ints) -> Floats:
        """Returns the curvature to the right, over the last 30 m or so."""
        history, newest = self._history, self._newest.take(rows)
        apart = np.minimum(self._oldest.take(rows) // 2, 3)
        x, y = history.x.take(newest - apart), history.y.take(newest - apart)
        dx, dy = self._x.take(rows) - x, self._y.take(rows) - y
        ex, ey = x - history.x.take(newest - 2 * apart), y - history.y.take(newest - 2 * apart)
        sides = norm(dx, dy) * norm(ex, ey) * norm(dx + ex, dy + ey) * self.scale.take(rows)
        curvature: Floats = 2 * (dx * ey - dy * ex) / np.maximum(sides, SPACING**3)
        return curvature

    def _length(self, rows: Ints, back: Floats, x: Floats, y: Floats) -> Floats:
        """Returns the length of trails, in units of the plane, from abreast of (x, y), which is
        about so far back.
        """
        shares = np.linspace(0, 1, _CHORDS + 1)[:, None]
        px, py = self._trails.point(np.tile(rows, _CHORDS + 1), (shares * back).ravel())
        px, py = px.reshape(-1, len(rows)), py.reshape(-1, len(rows))
        chords = np.cumsum(norm(np.diff(px, axis=0), np.diff(py, axis=0)), axis=0)[-1]
        rest = on_arc(x - px[-1], y - py[-1], px[-1] - px[-3], py[-1] - py[-3])[0]
        length: Floats = chords + rest
        return length


def _bell(value: Floats, variance: Floats) -> Floats:
    return np.exp(-value * value / (2 * variance)) / np.sqrt(variance)
