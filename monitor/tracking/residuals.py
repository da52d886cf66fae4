"""What is left of consecutive reports once smooth driving is taken out of them."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.motion import Moves
from monitor.columns.states import TICKS_PER_SECOND, ticks, to_ticks
from monitor.tracking.noise import LEAST_RESIDUAL, LOG_UNITS
from monitor.tracking.reports import Reports

_SWING, _JITTER = ticks(0.4), ticks(0.03)
_STANDING = 0.5  # m/s
_ROUNDING = 0.0105  # metres: positions to the centimetre still bear their speeds out


@np.errstate(all="ignore")
def residuals(reports: Reports, group: Ints, max_hole: float) -> tuple[Ints, Ints, Bools]:
    """Returns the rows that hold a new report, the fields of `Residuals` for each, and whether
    later reports will need it.
    """
    order, begins = reports.by_track(group)
    tick = reports.tick.take(order)
    new = begins | (np.diff(tick, prepend=0) != 0)
    order, begins, tick = order[new], begins[new], tick[new]
    seconds, east, north = reports.moves(order)
    lane, speed = reports.lane.codes.take(order), reports.speed.take(order)
    on_lane = np.isnan(north)
    begins |= (seconds <= 0) | (seconds > max_hole) | (on_lane & (lane != _before(lane)))
    seconds[begins] = np.nan

    moves = Moves(seconds, np.where(on_lane, east, np.hypot(east, north)), _before(speed), speed)
    unexplained = np.maximum(moves.unexplained_metres, 0)
    # Wrong units and stuck speeds are steady, so a second difference leaves them out.
    excess = np.copysign(unexplained, moves.metres - moves.stated_metres)
    position = _second_difference(excess, seconds)
    with_speeds = np.isfinite(position)
    flipped = (np.sign(excess) != np.sign(_before(excess))) | (speed < _STANDING)
    contradicted = with_speeds & flipped & (unexplained > _ROUNDING)
    if (without_speeds := np.isnan(speed)).any():
        third = _third_difference(east, seconds)
        # The size of two normal variables has twice the geometric mean of one.
        third = np.where(on_lane, third, np.hypot(third, _third_difference(north, seconds)) / 2)
        position[without_speeds] = third[without_speeds]
    # A vehicle that stands often says exactly 0, which tells nothing of the noise in the others.
    change = speed - _before(speed)
    jitter = _second_difference(np.where((speed == 0) & (change == 0), np.nan, change), seconds)

    track = np.cumsum(begins) - 1
    axis = np.cumsum(to_ticks(np.nan_to_num(seconds, nan=1.0)))
    half, whole = (_earlier(speed, axis, track, n * _SWING) for n in (1, 2))
    swing = (speed - 2 * half + whole) / np.sqrt(6)

    columns = [*_counted(position), to_ticks(np.where(np.isnan(position), 0, seconds))]
    columns += [with_speeds, contradicted, *_counted(jitter), *_counted(swing)]
    last = np.append(np.flatnonzero(begins)[1:] - 1, len(order) - 1).take(track)
    needed = (last - np.arange(len(order)) < 3) | (tick.take(last) - tick <= 2 * _SWING + _JITTER)
    return order, np.array(columns, np.int64), needed


def _before(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[:1], values[:-1]])


def _second_difference(change: Floats, seconds: Floats) -> Floats:
    """Returns the change of a rate, scaled so that it scatters as one report does."""
    late = 1 / seconds
    early = _before(late)
    spread = np.sqrt(late**2 + early**2 + (late + early) ** 2)
    difference: Floats = (change * late - _before(change * late)) / spread
    return difference


def _third_difference(change: Floats, seconds: Floats) -> Floats:
    """Returns the change of acceleration, scaled so that it scatters as one report does."""
    c, rate = seconds, change / seconds
    b = _before(c)
    a = _before(b)
    acceleration = (rate - _before(rate)) / (b + c)
    early, late, whole = a + b, b + c, a + b + c
    weights = (a * early * whole, a * b * late, early * b * c, whole * late * c)
    spread = np.sqrt(sum(weight**-2.0 for weight in weights))
    difference: Floats = (acceleration - _before(acceleration)) / whole / spread
    return difference


def _earlier(values: Floats, axis: Ints, track: Ints, interval: int) -> Floats:
    """Returns each track's value of so many ticks before, or NaN if it has none from then."""
    assert interval + _JITTER < TICKS_PER_SECOND  # the gap between two tracks on the axis
    found = np.searchsorted(axis, axis - interval - _JITTER)
    there = (track.take(found) == track) & (axis.take(found) <= axis - interval + _JITTER)
    return np.where(there, values.take(found), np.nan)


def _counted(residual: Floats) -> tuple[Bools, Floats]:
    known = np.isfinite(residual)
    logs = np.rint(np.log(np.hypot(residual, LEAST_RESIDUAL)) * LOG_UNITS)
    return known, np.where(known, logs, 0)
