"""Each vehicle's filter, kept from one batch of steps to the next."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import accuracies
from monitor.columns.frames import Frames, clock_ranks
from monitor.columns.motion import central_speeds
from monitor.columns.sorting import run_starts
from monitor.columns.states import States, ticks
from monitor.settings import Settings
from monitor.timing.vote import NEVER
from monitor.tracking.corrections import Corrections, zero_for_nan
from monitor.tracking.meter import StepNoise
from monitor.tracking.reports import Reports, to_report

TRACK_WIDTH = 26  # the numbers in a `kalman.Track`, in the order that checkpoints store
_LEAST_POSITION_NOISE, _LEAST_SPEED_NOISE = 0.01, 0.05
_WHEN_ROUGH = 2.0  # times the margins: such noise is not white, so the errors are understated
_SPOILT = 4.0  # m/s
_UNMEASURED_NOISE = 0.3  # m and m/s, assumed until the first verdict


class Tuning(NamedTuple):
    jerk: float  # how fast acceleration is taken to wander, in m^2/s^5
    # A flag must hold with its inputs moved so many standard deviations towards safety.
    position_margin: float = 0.0
    speed_margin: float = 0.0
    acceleration_margin: float = 0.0


@dataclass(frozen=True)
class Filters:
    latest: Reports = field(default_factory=Reports.empty)
    tracks: Floats = field(default_factory=lambda: np.empty((0, TRACK_WIDTH)))

    def where(self, kept: Bools) -> Self:
        return self if kept.all() else type(self)(self.latest[kept].compact(), self.tracks[kept])

    def since(self, tick: int) -> Self:
        return self.where(self.latest.tick >= tick)

    def only(self, clocks: Collection[int]) -> Self:
        return self.where(np.isin(self.latest.clock, list(clocks)))

    def without(self, clocks: Collection[int]) -> Self:
        return self.where(~np.isin(self.latest.clock, list(clocks)))

    def joined(self, other: Self) -> Self:
        latest = Reports.concat([self.latest, other.latest])
        return type(self)(latest, np.concatenate([self.tracks, other.tracks]))

    def run(
        self,
        steps: Frames,
        noise: StepNoise,
        settings: Settings,
        tunings: tuple[Tuning, Tuning],
        horizon: Ints | None = None,
    ) -> tuple[Self, Corrections]:
        """Returns the filters after these steps, and their estimates.

        `tunings` are for vehicles with speeds and without. With `horizon`, each step is smoothed
        with those up to the one that it names. Steps with a negative one are only looked ahead to,
        and are to be given again.
        """
        from monitor.tracking import kalman  # numba is slow to import

        clocks = steps.clock[steps.latest]
        here = np.isin(self.latest.clock, clocks)
        old, rank = self.where(here), clock_ranks(steps.clock)
        reports = Reports.concat([old.latest, Reports.of(steps)])
        group = np.append(np.searchsorted(clocks, old.latest.clock), rank.repeat(steps.size))
        order, begins = reports.by_track(group)
        starts, rows = np.append(np.flatnonzero(begins), len(order)), order - len(old.latest)
        tracks, resumed = np.zeros((len(starts) - 1, TRACK_WIDTH)), rows[starts[:-1]] < 0
        tracks[resumed] = old.tracks[order[starts[:-1][resumed]]]

        step = steps.frame_of_row.take(rows, mode="clip")
        given = _described(steps, noise, settings, reports, order, begins, rows, step)
        given[kalman.JERK] = np.where(
            np.isnan(given[kalman.SPEED]), *(t.jerk for t in tunings[::-1])
        )
        out = np.full((kalman.ACCELERATION_ERROR + 1, len(steps.vehicles)), np.nan)
        if horizon is None:
            kalman.filter_tracks(starts, tracks, given, rows, out)
            last, done = starts[1:] - 1, np.ones(len(steps), bool)
        else:
            kalman.smooth_tracks(starts, tracks, given, rows, step, horizon, out)
            done = horizon >= 0
            taken = np.add.reduceat((rows < 0) | done.take(step), starts[:-1], dtype=np.int64)
            tracks, last = tracks[taken > 0], (starts[:-1] + taken - 1)[taken > 0]
        found = _with_margins(Corrections(*out), steps, noise, tunings, horizon is not None)
        if not noise.filtered.all():
            exact = None if horizon is None else _exact_speeds(given, rows, steps.vehicles)
            _leave_clean_states(found, steps.vehicles, ~noise.filtered.repeat(steps.size), exact)

        # A state between two reports may stand for one that is `max_hole` old already.
        now = np.maximum.reduceat(np.where(done, steps.tick, NEVER), run_starts(rank))
        latest = order[last]
        alive = now[group[latest]] - reports.tick[latest] <= 2 * ticks(settings.max_hole)
        return self.where(~here).joined(type(self)(reports[latest[alive]], tracks[alive])), found


def _described(
    steps: Frames,
    noise: StepNoise,
    settings: Settings,
    reports: Reports,
    order: Ints,
    begins: Bools,
    rows: Ints,
    step: Ints,
) -> Floats:
    """Returns what the loops read of each report, in the order of their tracks."""
    from monitor.tracking import kalman

    vehicles, given = steps.vehicles, np.empty((kalman.AGE + 1, len(order)))
    seconds, east, given[kalman.NORTH] = reports.moves(order)
    anew = begins | (seconds < 0) | (seconds > settings.max_hole) | np.isnan(east)
    given[kalman.SECONDS], given[kalman.EAST] = np.where(anew, np.nan, seconds), east
    # A first report has no move to tell whether it is on a lane.
    given[kalman.NORTH, anew] = np.where(np.isnan(reports.position[order[anew]]), 0, np.nan)
    given[kalman.SPEED] = reports.speed.take(order)
    heading, age = vehicles.heading, vehicles.report_age
    given[kalman.HEADING] = np.nan if heading is None else heading.take(rows, mode="clip")
    given[kalman.AGE] = 0 if age is None else zero_for_nan(age.take(rows, mode="clip"))
    lane = reports.lane.codes.take(order)
    given[kalman.NEW_LANE] = np.diff(lane, prepend=lane[:1]) != 0
    for name, measured, least in (
        (kalman.POSITION_NOISE, noise.position, _LEAST_POSITION_NOISE),
        (kalman.SPEED_NOISE, noise.speed, _LEAST_SPEED_NOISE),
    ):
        given[name] = np.nan_to_num(measured, nan=_UNMEASURED_NOISE).clip(least).take(step)
    stated = accuracies(settings, steps)
    if stated.strides != (0,) or not np.isnan(stated[0]):
        position_noise = given[kalman.POSITION_NOISE]
        np.fmax(position_noise, stated.take(rows, mode="clip"), out=position_noise)
    return given


def _with_margins(
    found: Corrections,
    steps: Frames,
    noise: StepNoise,
    tunings: tuple[Tuning, Tuning],
    in_hindsight: bool,
) -> Corrections:
    """Turns what the loops wrote, from reports and with errors, into corrections, in place."""
    vehicles = steps.vehicles
    lacking = vehicles.lacks_speed
    if in_hindsight:
        found.speed[np.isinf(found.speed_margin)] = np.nan
    for name in Tuning._fields[1:]:
        column, margins = getattr(found, name), [getattr(tuning, name) for tuning in tunings]
        column *= np.where(lacking, *margins[::-1]) if lacking.any() else margins[0]
        if noise.too_rough.any():
            column *= np.where(noise.too_rough, _WHEN_ROUGH, 1).repeat(steps.size)
    if vehicles.acceleration is not None:  # one that is given is used as it is
        found.acceleration_margin[~np.isnan(vehicles.acceleration)] = 0
    if vehicles.report_age is not None:
        for column, offset in zip((found.east, found.north), to_report(vehicles), strict=True):
            column += offset
    if vehicles.context is not None:
        _drop(found, vehicles.obstacles)
    return found


def _leave_clean_states(
    found: Corrections, vehicles: States, clean: Bools, exact_speed: Floats | None
) -> None:
    """Keeps only the speed of a clean state, and that only if it has none of its own."""
    age = vehicles.report_age
    if exact_speed is not None:
        # One wrong position spoils the speeds on both sides of it, but not the smoothed ones.
        sound = clean & ~(np.abs(exact_speed - found.speed) > _SPOILT)
        found.speed[sound], found.speed_margin[clean], age = exact_speed[sound], 0, None
    as_reported = clean if age is None else clean & ~(age > 0)
    found.east[as_reported] = found.north[as_reported] = 0
    _drop(found, clean & ~vehicles.lacks_speed)


def _exact_speeds(given: Floats, rows: Ints, vehicles: States) -> Floats:
    """Returns each state's speed, or else the one that the reports before and after it give."""
    seconds, east, north = given[:3]
    new = seconds != 0
    derived = central_speeds(seconds[new], east[new], north[new])[np.cumsum(new) - 1]
    speed = np.empty(len(vehicles))
    speed[rows[rows >= 0]] = derived[rows >= 0].clip(0)
    return np.where(np.isnan(vehicles.speed), speed, vehicles.speed)


def _drop(found: Corrections, rows: Bools) -> None:
    if rows.any():
        for _, column in found.columns():
            column[rows] = np.nan
