"""Works out which way each vehicle is going, and how it is turning."""

from math import atan2, ceil, cos, isnan, radians, sin, sqrt

import numpy as np

from monitor.compiled import compiled, inlined
from monitor.roads.coordinates.records import POINT, SHARP, SPACING, STANDING, TRACK, VEHICLE
from monitor.roads.tables import Record, Table

_STATED_ERROR = radians(1.0)
_BASELINE, _BASELINE_DEVIATIONS = 6.0, 12.0  # a chord is the longer of these
_BASELINE_SECONDS = 1.0  # or this, since a fast vehicle turns gently
_LEAST_MOVE, _LEAST_DEVIATIONS = 0.2, 3.0
_CONTRADICTION = cos(radians(60))
_PROVING_POINTS, _WINDING_POINTS = 7, 18
_SLACK, _NAMED_SLACK, _ROUGH_SLACK, _MOST_SLACK = 2.4, 4.0, 3.0, 12.0  # metres
_JITTER_METRES, _MOST_JITTER = 15.0, radians(15)
_TIGHTEST_RADIUS = 4.0
# The curvature is a running mean over the longer of these: metres for each radian of the heading's
# error, and seconds.
_SMOOTHING_METRES, _SMOOTHING_SECONDS = 100.0, 0.3


@inlined
def _point(vehicle: Record, points: Table, metres: float) -> tuple[float, float]:
    """Returns where the vehicle was so far back, or else where its trail starts."""
    back = min(metres / SPACING - vehicle.lead, vehicle.points - 1)
    whole = max(ceil(back), 0)
    start, x, y, share = points[vehicle.newest - whole], vehicle.x, vehicle.y, whole - back
    if whole:
        x, y = points[vehicle.newest - whole + 1].x, points[vehicle.newest - whole + 1].y
    else:
        share /= max(vehicle.lead, 1e-9)
    return start.x + share * (x - start.x), start.y + share * (y - start.y)


@inlined
def _as_stated(vehicle: Record, points: Table, baseline: float) -> bool:
    """Trackers turn a standing vehicle round, so a heading that the trail contradicts is none."""
    if isnan(vehicle.heading):
        return False
    east, north = sin(radians(vehicle.heading)), cos(radians(vehicle.heading))
    back = min(max(ceil(baseline / SPACING - vehicle.lead), 0), vehicle.points - 1)
    dx, dy = (
        vehicle.x - points[vehicle.newest - back].x,
        vehicle.y - points[vehicle.newest - back].y,
    )
    chord = sqrt(dx * dx + dy * dy)
    if dx * east + dy * north < _CONTRADICTION * chord and chord * vehicle.scale > baseline / 2:
        return False
    vehicle.east, vehicle.north, vehicle.heading_error = east, north, _STATED_ERROR
    return True


@inlined
def _by_trail(vehicle: Record, points: Table, baseline: float) -> bool:
    """Takes the heading from the trail's last two chords, if the vehicle has moved enough."""
    length = (vehicle.points - 1 + vehicle.lead) * SPACING
    baseline = min(baseline, max(length, _BASELINE) / 2)
    (x1, y1), (x2, y2) = _point(vehicle, points, baseline), _point(vehicle, points, 2 * baseline)
    dx, dy, ex, ey = vehicle.x - x1, vehicle.y - y1, x1 - x2, y1 - y2
    near, far = sqrt(dx * dx + dy * dy), sqrt(ex * ex + ey * ey)
    metres = near * vehicle.scale
    if min(metres, length) <= max(_LEAST_MOVE, _LEAST_DEVIATIONS * vehicle.accuracy):
        return False
    # On a bend, a chord points the way that the vehicle went at its middle.
    turned = atan2(dx * ey - dy * ex, dx * ex + dy * ey) if far > near / 2 else 0.0
    lag = min(max(turned * near / (near + far), -0.5), 0.5)
    size = near * sqrt(1 + lag * lag)
    vehicle.east, vehicle.north = (dx + lag * dy) / size, (dy - lag * dx) / size
    # Most of a sensor's error drifts slowly, and is the same at both ends of a chord.
    vehicle.heading_error = _STATED_ERROR + vehicle.accuracy / 2 / max(metres, _BASELINE)
    return True


@inlined
def _follow_turn(vehicle: Record, track: Record) -> None:
    """Updates the running means of the curvature, and of the heading's jitter about it."""
    span = _SMOOTHING_METRES * vehicle.heading_error
    if _SMOOTHING_SECONDS * vehicle.speed > span:
        span = _SMOOTHING_SECONDS * vehicle.speed
    metres, turned = vehicle.travelled, track.north * vehicle.east - track.east * vehicle.north
    if isnan(track.heading_error):
        track.curvature = track.jitter = 0.0
    else:
        surprise = min(abs(turned - track.curvature * metres), _MOST_JITTER)
        track.jitter += (surprise - track.jitter) * metres / (metres + _JITTER_METRES)
        turned = min(max(turned, -metres / _TIGHTEST_RADIUS), metres / _TIGHTEST_RADIUS)
        track.curvature += (turned - track.curvature * metres) / (metres + span)
    vehicle.curvature, vehicle.jitter = track.curvature, track.jitter
    vehicle.curvature_error = track.jitter / (metres + span)


@inlined
def _bend(vehicle: Record, points: Table) -> float:
    """Returns the curvature of the circle through the vehicle and two points of its trail."""
    apart = min((vehicle.points - 1) // 2, 3)
    near, far = points[vehicle.newest - apart], points[vehicle.newest - 2 * apart]
    dx, dy, ex, ey = vehicle.x - near.x, vehicle.y - near.y, near.x - far.x, near.y - far.y
    sides = sqrt((dx * dx + dy * dy) * (ex * ex + ey * ey) * ((dx + ex) ** 2 + (dy + ey) ** 2))
    bend: float = 2 * (dx * ey - dy * ex) / max(sides * vehicle.scale, SPACING**3)
    return bend


@inlined
def _winding(vehicle: Record, points: Table) -> float:
    """Returns about the widest angle between the trail and a circle that the heading touches."""
    oldest, circle, worst = min(vehicle.points - 1, _WINDING_POINTS), 0.0, 0.0
    for thirds in (3, 2, 1):
        point = points[vehicle.newest - oldest * thirds // 3]
        dx, dy = vehicle.x - point.x, vehicle.y - point.y
        squared, left = dx * dx + dy * dy, dy * vehicle.east - dx * vehicle.north
        if thirds == 3:
            circle = left / max(squared, 4 * SPACING**2)
        else:
            worst = max(worst, (left - circle * squared) ** 2 / max(squared, 4 * SPACING**2))
    return sqrt(worst)


@compiled("void(Vehicle[::1], Track[::1], Point[::1])", Vehicle=VEHICLE, Track=TRACK, Point=POINT)
def find_headings(vehicles: Table, tracks: Table, points: Table) -> None:
    """A heading is as stated, or else as the trail shows, or else as it last was."""
    for vehicle in vehicles:
        track = tracks[vehicle.track]
        if vehicle.starts:
            track.east, track.north, track.heading_error = 0.0, 0.0, np.nan
        baseline = max(_BASELINE, _BASELINE_DEVIATIONS * vehicle.accuracy)
        if not _as_stated(vehicle, points, baseline):
            if _BASELINE_SECONDS * vehicle.speed > baseline:
                baseline = _BASELINE_SECONDS * vehicle.speed
            if not _by_trail(vehicle, points, baseline):
                vehicle.east, vehicle.north = track.east, track.north
                vehicle.heading_error = track.heading_error
        _follow_turn(vehicle, track)
        track.east, track.north = vehicle.east, vehicle.north
        track.heading_error = vehicle.heading_error
        vehicle.bend, vehicle.winding = _bend(vehicle, points), _winding(vehicle, points)
        slack = _SLACK + 2 * vehicle.accuracy + _NAMED_SLACK * (vehicle.lane != 0)
        vehicle.slack = min(slack + _ROUGH_SLACK * (vehicle.accuracy > SHARP), _MOST_SLACK)
        # A receiver at rest knows no heading, and a car that has crashed may face anywhere.
        vehicle.unproven = vehicle.speed < STANDING and vehicle.points < _PROVING_POINTS
