"""With no map: how far ahead of a follower another vehicle is, and how far aside of its way.

There are two guesses at the way. The arc that both headings touch knows nothing of what lies
between the two vehicles. The leader's trail does, but misleads after a lane change.
"""

from math import asin, cos, exp, inf, isnan, radians, sqrt
from typing import NamedTuple

from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import (
    BASELESS,
    CANDIDATE,
    POINT,
    SHARP,
    SPACING,
    STANDING,
    VEHICLE,
)
from monitor.roads.tables import Record, Table

_SHARPEST_ARC = radians(35)  # half the turn; beyond it, crossing traffic would fit as well
_CROSSING = cos(radians(55))
_WORTH_READING = 0.35  # metres by which the trail must be able to move the estimate
_LEAST_CURVATURE = 1 / 500
_UNEVEN = 0.15  # the arc's error, as a share of distance times the turn that the follower lacks
_LANE_CHANGES, _SHIFT, _SHIFT_SPREAD, _WIDEST_SHIFT = 0.1, 2.5, 1.5, 6.0
_ARC_VARIANCE, _TRAIL_VARIANCE = 0.1, 0.3
_IN_THE_WAY, _NOWHERE_NEAR = 1.5, 1000.0  # metres aside
_SIDEWAYS = 4.0  # m/s² in a bend


class _Way(NamedTuple):
    along: float
    lateral: float
    variance: float
    half_turn: float


@inlined
def _on_arc(dx: float, dy: float, east: float, north: float) -> tuple[float, float]:
    """Returns the distances ahead and to the right, along a direction of any length."""
    size = max(sqrt(east * east + north * north), 1e-9)
    return (dx * east + dy * north) / size, (dx * north - dy * east) / size


@inlined
def _by_both_headings(own: Record, other: Record, dx: float, dy: float) -> _Way:
    chord, lateral = _on_arc(dx, dy, own.east + other.east, own.north + other.north)
    sine = own.north * other.east - own.east * other.north
    cosine = own.east * other.east + own.north * other.north
    half = asin(min(max(sine / sqrt(2 + 2 * cosine), -1.0), 1.0)) if cosine > -0.999 else 1.57
    variance = chord * chord * (own.heading_error**2 + other.heading_error**2) / 4
    return _Way(chord, lateral, variance, half)


@inlined
def _by_one_heading(own: Record, other: Record, dx: float, dy: float, arc: _Way) -> _Way:
    """Where a heading is missing or unproven, the follower's bend is taken to go on."""
    bend = own.bend if abs(own.bend) >= _LEAST_CURVATURE else 0.0
    right = min(max(bend * sqrt(dx * dx + dy * dy) / 2, -0.9), 0.9)
    guide = other if isnan(own.heading_error) else own
    ahead, lateral = _on_arc(dx, dy, guide.east, guide.north)
    chord, lateral = _on_arc(lateral, ahead, right, sqrt(1 - right * right))
    variance = (chord * guide.heading_error) ** 2
    if isnan(arc.variance):
        return _Way(chord, lateral, variance, asin(right))

    # An unproven heading shows no way that is too sharp to take, and hides nothing in the way.
    too_fast = own.speed**2 * 2 * abs(arc.half_turn) > _SIDEWAYS * arc.along
    stated = _NOWHERE_NEAR if too_fast or abs(arc.half_turn) > _SHARPEST_ARC else arc.lateral
    if abs(stated) > _IN_THE_WAY > abs(lateral) and chord > 0:
        # With rough positions it may well be in the oncoming lane.
        return _Way(chord, lateral, BASELESS if other.accuracy > SHARP else variance, asin(right))
    disputed = max(abs(lateral - arc.lateral) - _IN_THE_WAY, 0.0) ** 2
    return _Way(arc.along, stated, arc.variance + disputed, arc.half_turn)


@inlined
def _bell(value: float, variance: float) -> float:
    return exp(-value * value / (2 * variance)) / sqrt(variance)


@inlined
def _arc_variance(own: Record, arc: _Way) -> float:
    """The way is no arc if the follower is not turning as the arc does."""
    uneven = (own.bend * arc.along - 2 * arc.half_turn) * arc.along * _UNEVEN
    return float(arc.variance + uneven * uneven + _ARC_VARIANCE)


@inlined
def _trail_length(vehicle: Record, points: Table, back: int) -> float:
    """Returns the length of a trail from so many points back, in units of the plane."""
    length, x, y = 0.0, vehicle.x, vehicle.y
    for number in range(back % 2, back + 1, 2):  # every point's noise would add to it
        point = points[vehicle.newest - number]
        length += sqrt((point.x - x) ** 2 + (point.y - y) ** 2)
        x, y = point.x, point.y
    return length


@inlined
def _by_trail(own: Record, other: Record, points: Table, arc: _Way) -> _Way:
    """Corrects the arc as far as the leader's trail is believed."""
    sharp, oldest, back = abs(arc.half_turn) > _SHARPEST_ARC, other.points - 1, arc.along
    for _ in range(2):  # towards the point that is just behind the follower
        number = min(int(max(back / SPACING - other.lead + 1, 1.0)), oldest)
        point, onward = points[other.newest - number], points[other.newest - max(number - 1, 0)]
        tx, ty = onward.x - point.x, onward.y - point.y
        dx, dy = (point.x - own.x) * own.scale, (point.y - own.y) * own.scale
        beyond, lateral = _on_arc(dx, dy, tx, ty)
        back = (number + other.lead) * SPACING + beyond
    size = sqrt(tx * tx + ty * ty)
    if not (SPACING < back < (oldest + other.lead + 1) * SPACING and size * own.scale > 1):
        return _Way(arc.along, inf if sharp else arc.lateral, arc.variance, arc.half_turn)
    if tx * own.east + ty * own.north < _CROSSING * size * (own.east**2 + own.north**2):
        return _Way(arc.along, inf, arc.variance, arc.half_turn)

    trust, difference, along = 1.0, lateral - arc.lateral, arc.along
    if not sharp and abs(difference) <= _WIDEST_SHIFT:
        variance = _arc_variance(own, arc)
        kept = _bell(difference, variance) + 1e-5
        changed = _LANE_CHANGES * _bell(abs(difference) - _SHIFT, variance + _SHIFT_SPREAD**2)
        trust = kept / (kept + changed) * variance / (variance + _TRAIL_VARIANCE)
    lateral = arc.lateral + trust * difference
    if abs(trust * difference) > 1 and abs(lateral) < _WIDEST_SHIFT:
        along = _trail_length(other, points, number) * own.scale + beyond
    return _Way(along, lateral, (1 - trust) * arc.variance, arc.half_turn)


@inlined
def _way(own: Record, other: Record, points: Table) -> _Way:
    dx, dy = (other.x - own.x) * own.scale, (other.y - own.y) * own.scale
    arc = _by_both_headings(own, other, dx, dy)
    if isnan(arc.variance) or (other.unproven and own.speed > STANDING):
        arc = _by_one_heading(own, other, dx, dy, arc)
    chord, half = arc.along, arc.half_turn
    along = chord * (1 + half * half * (1 / 6 + half * half * 7 / 360))
    arc = _Way(along, arc.lateral, arc.variance, half)
    unlike, variance = (
        (other.winding + abs(half - other.bend * chord / 2)) * chord,
        _arc_variance(own, arc),
    )
    if (
        unlike * variance > _WORTH_READING * (variance + _TRAIL_VARIANCE)
        or abs(half) > _SHARPEST_ARC
    ):
        return _by_trail(own, other, points, arc)
    # A trail that reaches the follower along the arc confirms it, however far that is.
    reaches = (other.points - 1) * SPACING > along
    variance = min(arc.variance, _TRAIL_VARIANCE) if reaches else arc.variance
    return _Way(along, arc.lateral, variance, half)


@compiled(
    "void(Candidate[::1], Vehicle[::1], Point[::1])",
    Candidate=CANDIDATE,
    Vehicle=VEHICLE,
    Point=POINT,
)
def estimate_paths(candidates: Table, vehicles: Table, points: Table) -> None:
    """Sets each candidate's gap, lateral offset and variance. If the ways cross, or the map must
    tell them, the offset is infinite.
    """
    for candidate in candidates:
        own, other = vehicles[candidate.follower], vehicles[candidate.leader]
        way = _way(own, other, points)
        candidate.gap = way.along - own.nose - other.tail
        # Real drivers cut across a junction's lanes. Those who keep to them are left to the map.
        free = candidate.gap >= own.mapped_until and (own.strays or other.strays)
        apart = way.along < 0 or (own.on_map and other.on_map and not free)
        candidate.lateral, candidate.variance = inf if apart else abs(way.lateral), way.variance
