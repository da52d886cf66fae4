"""A Kalman filter for constant acceleration, and its smoother, as loops over each track.

A vehicle by coordinates has two axes, along and across its travel. One on a lane has only the
first. Positions are kept relative to the latest report, so the loops read only moves.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.compiled import compiled, inlined

# The rows of the array that describes each report, and of the one that holds each estimate.
SECONDS, EAST, NORTH, SPEED, HEADING, POSITION_NOISE, SPEED_NOISE, JERK, NEW_LANE, AGE = range(10)
TO_EAST, TO_NORTH, VELOCITY, ACCELERATION = range(4)
POSITION_ERROR, VELOCITY_ERROR, ACCELERATION_ERROR = range(4, 7)

_UNKNOWN_SPEED, _UNKNOWN_ACCELERATION = 40.0**2, 0.8**2  # variances at a track's start
_HUBER, _GATE = 3.0, 6.0  # standard deviations, past which a report counts less, and not at all
# When the running mean of the innovations passes this many of its deviations, the vehicle has
# begun or ended a manoeuvre, and its acceleration is this much less certain.
_MANOEUVRE, _MANOEUVRE_VARIANCE, _DRIFT_MEMORY = 4.3, 3.0**2, 0.7
_NOTICED_AFTER = 0.5  # seconds, for which the speed has been changing by then
_SLIP = 0.002  # square metres a second by which positions may wander from what speeds add up to
# A vehicle that is far away or half hidden scatters more than its road does. So much of its own
# scatter is believed, which forgets at this rate and grows by so many times at most.
_OWN_SCATTER, _SCATTER_MEMORY, _SCATTER_GROWTH = 0.8, 0.85, 16.0
# A speed is known once it is this sure, in m/s, or once its track is so many seconds old.
_KNOWN, _KNOWN_IN_HINDSIGHT, _SETTLED = 1.1, 3.0, 1.5
_WALKING = 1.5  # m/s
_CLEAR_DIRECTION = 3.0  # standard deviations of the velocity


class Axis(NamedTuple):
    """This holds position, speed and acceleration, and their covariance."""

    p: float
    v: float
    a: float
    pp: float
    pv: float
    pa: float
    vv: float
    va: float
    aa: float


class Track(NamedTuple):
    along: Axis
    across: Axis
    east: float  # the direction of `along`, as a unit vector
    north: float
    directed: float  # 1 once that is the direction of travel
    drift: float  # the running mean of the innovations, in standard deviations
    position_misses: float  # reports in a row that lay outside the gate
    speed_misses: float
    scatter: float  # the variance of this vehicle's own positions, of late
    age: float  # seconds since it began


class Update(NamedTuple):
    """The smoother needs these gains of a measurement, and its innovation over its variance."""

    p: float
    v: float
    a: float
    weight: float


class Updates(NamedTuple):
    position: Update
    speed: Update


@inlined
def _predicted(s: Axis, t: float, jerk: float) -> Axis:
    h = t * t / 2
    pa, va = s.pa + t * s.va + h * s.aa, s.va + t * s.aa
    pv = s.pv + t * s.vv + h * s.va
    pp = s.pp + t * s.pv + h * s.pa + t * pv + h * pa
    q = jerk * t
    return Axis(
        s.p + t * s.v + h * s.a,
        s.v + t * s.a,
        s.a,
        pp + q * h * h / 5 + _SLIP * t,
        pv + t * pa + q * h * t / 4,
        pa + q * h / 3,
        s.vv + t * s.va + t * va + q * t * t / 3,
        va + q * t / 2,
        s.aa + q,
    )


@inlined
def _loosened(s: Axis, position: float, speed: float, acceleration: float) -> Axis:
    return Axis(s.p, s.v, s.a, s.pp + position, s.pv, s.pa, s.vv + speed, s.va, s.aa + acceleration)


@inlined
def _measured(s: Axis, of_speed: bool, innovation: float, inverse: float) -> tuple[Axis, Update]:
    """Applies one measurement. `inverse` is one over the innovation's variance, or 0 for none."""
    p, v, a = (s.pv, s.vv, s.va) if of_speed else (s.pp, s.pv, s.pa)
    k = Update(p * inverse, v * inverse, a * inverse, innovation * inverse)
    after = Axis(
        s.p + k.p * innovation,
        s.v + k.v * innovation,
        s.a + k.a * innovation,
        s.pp - k.p * p,
        s.pv - k.p * v,
        s.pa - k.p * a,
        s.vv - k.v * v,
        s.va - k.v * a,
        s.aa - k.a * a,
    )
    return after, k


@inlined
def _say(squared: float) -> float:
    """Returns the weight of a report that lies so many squared deviations from its prediction."""
    if squared <= _HUBER**2:
        return 1.0
    return _HUBER / math.sqrt(squared) if squared <= _GATE**2 else 0.0


@inlined
def _jitter(s: Axis, moved: float, seconds: float) -> float:
    """Returns the variance of a position, as far as one move shows it beyond the speed's error."""
    expected = (s.v - s.a * seconds / 2) * seconds
    return ((moved - expected) ** 2 - 2 * s.vv * seconds**2) / 2


@inlined
def _moved(s: Axis, p: float, v: float, a: float) -> Axis:
    return Axis(p, v, a, s.pp, s.pv, s.pa, s.vv, s.va, s.aa)


@inlined
def _turned(track: Track, along: Axis, across: Axis, heading: float) -> Track:
    """Turns the axes to the direction of travel. The stated heading serves until that shows."""
    east, north, directed = track.east, track.north, 1.0
    speed = math.sqrt(along.v**2 + across.v**2)
    if speed**2 > _CLEAR_DIRECTION**2 * max(along.vv, across.vv):
        east = (along.v * track.east - across.v * track.north) / speed
        north = (along.v * track.north + across.v * track.east) / speed
    elif not math.isnan(heading):
        east, north = math.sin(math.radians(heading)), math.cos(math.radians(heading))
    else:
        directed = track.directed
    cos, sin = east * track.east + north * track.north, north * track.east - east * track.north
    x, y = along, across
    along = _moved(x, cos * x.p + sin * y.p, cos * x.v + sin * y.v, cos * x.a + sin * y.a)
    across = _moved(y, cos * y.p - sin * x.p, cos * y.v - sin * x.v, cos * y.a - sin * x.a)
    misses = track.position_misses, track.speed_misses, track.scatter, track.age
    return Track(along, across, east, north, directed, track.drift, *misses)


@inlined
def _steady(along: Axis, across: Axis, east: float, north: float, directed: float) -> Track:
    """Returns a track that has had no surprise."""
    return Track(along, across, east, north, directed, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _begun(reports: Floats, i: int) -> Track:
    variance, speed = reports[POSITION_NOISE, i] ** 2, reports[SPEED, i]
    axis = Axis(0.0, 0.0, 0.0, variance, 0.0, 0.0, _UNKNOWN_SPEED, 0.0, _UNKNOWN_ACCELERATION)
    track = _steady(axis, axis, 1.0, 0.0, 1.0 if math.isnan(reports[NORTH, i]) else 0.0)
    if not track.directed:
        track = _turned(track, axis, axis, reports[HEADING, i])
    if math.isnan(speed) or not track.directed:
        return track
    along, _ = _measured(axis, True, speed, 1 / (axis.vv + reports[SPEED_NOISE, i] ** 2))
    return _steady(along, axis, track.east, track.north, 1.0)


@inlined
def _advanced(track: Track, reports: Floats, i: int) -> tuple[Track, Updates, Updates]:
    """Takes in one report. Returns the track, and what was done along and across it."""
    seconds, jerk, speed = reports[SECONDS, i], reports[JERK, i], reports[SPEED, i]
    variance, speed_variance = reports[POSITION_NOISE, i] ** 2, reports[SPEED_NOISE, i] ** 2
    east, north = reports[EAST, i], reports[NORTH, i]
    planar, nothing = not math.isnan(north), Update(0.0, 0.0, 0.0, 0.0)
    along, across = _predicted(track.along, seconds, jerk), track.across
    forward, sideways = east, 0.0
    if planar:
        track = _turned(track, along, _predicted(across, seconds, jerk), reports[HEADING, i])
        forward = east * track.east + north * track.north
        sideways = north * track.east - east * track.north
        along, across = track.along, track.across
        across = _moved(across, across.p - sideways, across.v, across.a)
    along = _moved(along, along.p - forward, along.v, along.a)
    jitter = _jitter(along, forward, seconds) + planar * _jitter(across, sideways, seconds)
    jitter = min(max(jitter, 0.0), _SCATTER_GROWTH * max(variance, track.scatter))
    scatter = _SCATTER_MEMORY * track.scatter + (1 - _SCATTER_MEMORY) * jitter
    variance = max(variance, _OWN_SCATTER * scatter)
    has_speed = not math.isnan(speed) and track.directed > 0

    # One report outside the gate is an outlier. A second one shows that the filter is wrong.
    squared = along.p**2 / (along.pp + variance) + planar * across.p**2 / (across.pp + variance)
    position_misses = track.position_misses + 1 if squared > _GATE**2 else 0.0
    if position_misses + reports[NEW_LANE, i] > 1 and position_misses:
        off = along.p**2 + planar * across.p**2
        lost = off / seconds**2 if position_misses > 2 and not has_speed else 0.0
        along = _loosened(along, 100 * off, lost, 0.0)
        across, squared = _loosened(across, 100 * off * planar, lost * planar, 0.0), 0.0
    speed_squared = (speed - along.v) ** 2 / (along.vv + speed_variance) if has_speed else 0.0
    speed_misses = track.speed_misses + 1 if speed_squared > _GATE**2 else 0.0
    if speed_misses > 1:
        along = _loosened(along, 0.0, 100 * (speed - along.v) ** 2, _MANOEUVRE_VARIANCE)
        speed_squared = 0.0

    surprise = math.copysign(math.sqrt(speed_squared), speed - along.v)
    if not has_speed:
        surprise = -along.p / math.sqrt(along.pp + variance) if squared else 0.0
    drift = _DRIFT_MEMORY * track.drift + (1 - _DRIFT_MEMORY) * min(max(surprise, -_HUBER), _HUBER)
    if drift**2 > _MANOEUVRE**2 * (1 - _DRIFT_MEMORY) / (1 + _DRIFT_MEMORY):
        along = _loosened(along, 0.0, _MANOEUVRE_VARIANCE * _NOTICED_AFTER**2, _MANOEUVRE_VARIANCE)

    say, by_speed, beside, speed_beside = _say(squared), nothing, nothing, nothing
    along, by_position = _measured(along, False, -along.p, say / (along.pp + variance))
    if planar:
        across, beside = _measured(across, False, -across.p, say / (across.pp + variance))
    if has_speed:
        inverse = _say(speed_squared) / (along.vv + speed_variance)
        along, by_speed = _measured(along, True, speed - along.v, inverse)
    elif not math.isnan(speed):  # with no direction, it says only how small the velocity is
        spread = 4 * speed**2 + speed_variance
        along, by_speed = _measured(along, True, -along.v, 1 / (along.vv + spread))
        across, speed_beside = _measured(across, True, -across.v, 1 / (across.vv + spread))
    direction = track.east, track.north, track.directed
    surprises = drift, position_misses, speed_misses, scatter
    track = Track(along, across, *direction, *surprises, track.age + seconds)
    return track, Updates(by_position, by_speed), Updates(beside, speed_beside)


@inlined
def _write(
    track: Track, known: float, reports: Floats, i: int, estimates: Floats, row: int
) -> None:
    """Carries the track from its report on to the step, and writes its estimate."""
    along, across, age = track.along, track.across, reports[AGE, i]
    if age > 0 and not track.directed and reports[SPEED, i] > _WALKING:
        return  # it has moved on since its report, and nothing tells where to
    if age > 0:
        along, across = _predicted(along, age, reports[JERK, i]), _predicted(across, age, 0.0)
    speed, variance, acceleration, sideways = along.v, along.vv, along.a, 0.0
    if not math.isnan(reports[NORTH, i]):
        sideways, size = across.p, along.v**2 + across.v**2
        if math.isnan(reports[SPEED, i]):  # noise alone gives a standing vehicle some velocity
            speed = math.sqrt(max(size - along.vv - across.vv, 0.0))
        if not track.directed:
            acceleration = 0.0
            if not math.isnan(reports[SPEED, i]):
                speed, variance = reports[SPEED, i], reports[SPEED_NOISE, i] ** 2
    estimates[TO_EAST, row] = along.p * track.east - sideways * track.north
    estimates[TO_NORTH, row] = along.p * track.north + sideways * track.east
    estimates[VELOCITY, row] = max(speed, 0.0)
    # From positions alone, a new track's speed is a guess at first.
    guessed = math.isnan(reports[SPEED, i]) and track.age < _SETTLED and variance > known**2
    estimates[VELOCITY_ERROR, row] = math.inf if guessed else math.sqrt(max(variance, 0.0))
    estimates[ACCELERATION, row] = acceleration
    estimates[POSITION_ERROR, row] = math.sqrt(max(along.pp, 0.0))
    estimates[ACCELERATION_ERROR, row] = math.sqrt(max(along.aa, 0.0))


@inlined
def _axis(s: Floats) -> Axis:
    return Axis(s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8])


@inlined
def _loaded(s: Floats) -> Track:
    return Track(_axis(s), _axis(s[9:]), s[18], s[19], s[20], s[21], s[22], s[23], s[24], s[25])


@inlined
def _store(track: Track, s: Floats) -> None:
    for k in range(9):
        s[k], s[9 + k] = track.along[k], track.across[k]
    s[18], s[19], s[20] = track.east, track.north, track.directed
    s[21], s[22], s[23] = track.drift, track.position_misses, track.speed_misses
    s[24], s[25] = track.scatter, track.age


@compiled("void(i8[::1], f8[:, ::1], f8[:, ::1], i8[::1], f8[:, ::1])")
def filter_tracks(starts: Ints, tracks: Floats, reports: Floats, rows: Ints, out: Floats) -> None:
    """Estimates each report from those up to it, into `out[:, rows]`, and brings `tracks` along.

    Track `k` has the reports from `starts[k]` to `starts[k + 1]`. One whose seconds are NaN begins
    it anew. One whose row is negative is left out.
    """
    for k in range(len(tracks)):
        track = _loaded(tracks[k])
        for i in range(starts[k], starts[k + 1]):
            if rows[i] < 0:
                continue
            if math.isnan(reports[SECONDS, i]):
                track = _begun(reports, i)
            elif reports[SECONDS, i] > 0:
                track = _advanced(track, reports, i)[0]
            _write(track, _KNOWN, reports, i, out, rows[i])
        _store(track, tracks[k])


class Pull(NamedTuple):
    """This is how later reports pull at an axis: the adjoint of the Bryson-Frazier smoother."""

    p: float
    v: float
    a: float


@inlined
def _pulled_back(pull: Pull, updates: Updates, t: float) -> Pull:
    """Takes the pull from after a report to after the one before it."""
    k, p, a = updates.speed, pull.p, pull.a
    v = pull.v + k.weight - (k.p * p + k.v * pull.v + k.a * a)
    k = updates.position
    p += k.weight - (k.p * p + k.v * v + k.a * a)
    return Pull(p, v + t * p, a + t * v + t * t / 2 * p)


@inlined
def _mixed(x: Pull, y: Pull, cos: float, sin: float) -> Pull:
    return Pull(cos * x.p + sin * y.p, cos * x.v + sin * y.v, cos * x.a + sin * y.a)


@inlined
def _smoothed(s: Axis, pull: Pull, later: float) -> Axis:
    """Applies the pull. The speed is taken to be as sure as it gets `later`, by its variance."""
    p = s.p + s.pp * pull.p + s.pv * pull.v + s.pa * pull.a
    v = s.v + s.pv * pull.p + s.vv * pull.v + s.va * pull.a
    a = s.a + s.pa * pull.p + s.va * pull.v + s.aa * pull.a
    return Axis(p, v, a, s.pp, s.pv, s.pa, min(s.vv, later), s.va, s.aa)


@compiled("void(i8[::1], f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], i8[::1], f8[:, ::1])")
def smooth_tracks(
    starts: Ints,
    tracks: Floats,
    reports: Floats,
    rows: Ints,
    step: Ints,
    horizon: Ints,
    out: Floats,
) -> None:
    """Works as `filter_tracks` does, but each estimate also uses the reports up to the step that
    `horizon` names for its own. Where that is negative, the report is only looked ahead to.
    """
    none, still = (
        Updates(Update(0.0, 0.0, 0.0, 0.0), Update(0.0, 0.0, 0.0, 0.0)),
        Pull(0.0, 0.0, 0.0),
    )
    longest = np.diff(starts).max()
    past = [_loaded(tracks[0]) for _ in range(longest)]
    updates = [(none, none) for _ in range(longest)]
    for k in range(len(tracks)):
        track, end = _loaded(tracks[k]), starts[k + 1]
        first = starts[k] + (rows[starts[k]] < 0)
        for i in range(first, end):
            along = across = none
            if math.isnan(reports[SECONDS, i]):
                track = _begun(reports, i)
            elif reports[SECONDS, i] > 0:
                track, along, across = _advanced(track, reports, i)
            past[i - first], updates[i - first] = track, (along, across)

        done = first
        while done < end and horizon[step[done]] >= 0:
            stop, last, limit = done, done, horizon[step[done]]
            while last < end and step[last] <= limit:
                last += 1
                stop += horizon[step[last - 1]] == limit
            pull, side, best = still, still, np.inf
            for i in range(last - 1, done - 1, -1):
                track = past[i - first]
                along, across = updates[i - first]
                planar = not math.isnan(reports[NORTH, i])
                best = min(best, track.along.vv)
                if i < stop:
                    x, y = _smoothed(track.along, pull, best), _smoothed(track.across, side, best)
                    smoothed = _steady(x, y, track.east, track.north, track.directed)
                    _write(smoothed, _KNOWN_IN_HINDSIGHT, reports, i, out, rows[i])
                seconds = reports[SECONDS, i]
                if math.isnan(seconds):
                    pull, side, best = still, still, np.inf
                    continue
                pull = _pulled_back(pull, along, seconds)
                if planar and i > done:
                    side, before = _pulled_back(side, across, seconds), past[i - first - 1]
                    cos = track.east * before.east + track.north * before.north
                    sin = track.north * before.east - track.east * before.north
                    pull, side = _mixed(pull, side, cos, -sin), _mixed(side, pull, cos, sin)
            done = stop
        if done > first:
            _store(past[done - first - 1], tracks[k])
