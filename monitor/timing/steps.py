"""Turns a window of states into steps: drops repeats, and interpolates where it has to."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Bools, Ints
from monitor.columns.assumptions import by_road
from monitor.columns.counts import Counts
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import order_by, ranges
from monitor.columns.states import TICKS_PER_SECOND, to_ticks
from monitor.settings import Settings
from monitor.timing.interpolation import between, between_lanes
from monitor.timing.staggering import Reports, Staggering, all_in_step

DEFAULT_STEP = 0.1


@dataclass(frozen=True)
class Span:
    """This gives, for each instant of a window, the time (after, until] to build its clock's steps
    for.
    """

    after: Ints
    until: Ints
    whole_frames: Bools  # these are steps as they stand, and need no margins


def build_steps(window: Frames, span: Span, settings: Settings, counts: Counts) -> Frames:
    """Builds the steps in `span` from an ordered window, and counts the span's states
    in `counts`.
    """
    if not len(window):
        return window
    fresh = (window.tick > span.after) & (window.tick <= span.until)
    step = by_road(settings, window.road, lambda road: road.step)
    allowed = by_road(settings, window.road, lambda road: road.interpolate) > 0
    forced = allowed & ~np.isnan(step)
    automatic = allowed & ~span.whole_frames
    # An instant with a single state is looked at too, since that state may be a stray.
    in_doubt = forced.any() or (
        automatic.any() and (window.size.min() < 2 or not all_in_step(window))
    )
    reports = Reports.of(window) if in_doubt else None
    if reports.repeats.any() if reports else window.may_repeat():
        window = _without_repeats(window, reports or Reports.of(window), fresh, counts)
        reports = reports and Reports.of(window)

    too_large = window.size > settings.limits.vehicles_per_step
    counts.drop(window, fresh & too_large, "too_many_vehicles")
    fresh &= ~too_large
    counts.used += int(window.own_states[fresh].sum())
    if not reports:
        return window.select(np.flatnonzero(fresh))

    staggering = Staggering(window, reports, settings, forced, automatic)
    everything = np.arange(len(window))
    own_clocks = staggering.at(everything, window.tick)
    as_they_stand = window.select(np.flatnonzero(fresh & ~own_clocks))
    # A state with no neighbour in time is in no pair, unless others share its timestamp.
    if (at_risk := fresh & (own_clocks | (automatic & (window.size == 1)))).any():
        alone = ~(np.append(False, staggering.linked) | np.append(staggering.linked, False))
        holes = np.bincount(reports.instant[alone], minlength=len(window))
        counts.note(window, holes * at_risk, "track_holes")
    if not staggering.possible:
        return as_they_stand

    grid = to_ticks(np.where(np.isnan(step), DEFAULT_STEP, step))
    built = _interpolated(window, reports, staggering, span, grid)
    too_large = built.size > settings.limits.vehicles_per_step
    counts.note(built, too_large.astype(np.int64), "oversized_steps")
    built = built.select(np.flatnonzero(~too_large))
    counts.note(built, np.ones(len(built), np.int64), "interpolated_steps")
    return Frames.concat([as_they_stand, built]).ordered()


def _without_repeats(window: Frames, reports: Reports, fresh: Bools, counts: Counts) -> Frames:
    """Keeps the least by value of states with one key, so that their order cannot matter."""
    repeat = np.append(False, reports.repeats)
    places = np.flatnonzero(repeat | np.roll(repeat, -1))
    if not len(places):
        return window
    rows, repeat = reports.row[places], repeat[places]
    group = np.cumsum(~repeat) - 1
    values = [
        column.ranks() if isinstance(column, Labels) else np.nan_to_num(column, nan=-1.0)
        for name, column in window.vehicles[rows].columns()
        if name not in ("road", "time", "id")
    ]
    if window.vehicles.context is not None:  # a vehicle itself beats its leader-only copy
        values.insert(0, window.vehicles.context[rows])
    order = np.lexsort((*values[::-1], group))
    kept = order[np.flatnonzero(~repeat)[group]]
    differs = np.logical_or.reduce([column[order] != column[kept] for column in values])
    rows = rows[order]
    counted = repeat & fresh[window.frame_of_row[rows]]
    if window.vehicles.context is not None:
        counted &= ~window.vehicles.context[rows]
    for reason, these in (("duplicate", counted & ~differs), ("conflicting", counted & differs)):
        counts.count(counts.dropped, window.vehicles.road.take(rows[these]), 1, reason)
    unwanted = np.zeros(len(window.vehicles), bool)
    unwanted[rows[repeat]] = True
    return window.without_rows(unwanted)


def _interpolated(
    window: Frames, reports: Reports, staggering: Staggering, span: Span, grid: Ints
) -> Frames:
    """Returns each vehicle at every multiple of its road's step between two of its states."""
    entry = np.arange(len(reports.row))
    following = entry + np.append(staggering.linked, False)
    start, step = window.tick[reports.instant], grid[reports.instant]
    end = start[following]
    first = -(-np.maximum(start, span.after[reports.instant] + 1) // step)
    last = np.minimum(np.maximum(end - 1, start), span.until[reports.instant]) // step
    count = np.maximum(last - first + 1, 0)
    entry = np.repeat(entry, count)
    tick = ranges(first, count) * step[entry]
    wanted = staggering.at(reports.instant[entry], tick)
    entry, tick = entry[wanted], tick[wanted]
    clock = window.clock[reports.instant[entry]]
    order = order_by(clock, tick)
    entry, tick, clock = entry[order], tick[order], clock[order]

    interval = (end - start)[entry]
    share = (tick - start[entry]) / np.maximum(interval, 1)
    before, after = reports.row[entry], reports.row[following[entry]]
    vehicles = between(window.vehicles, before, after, share, interval / TICKS_PER_SECOND)
    far_from_both = 2 * np.minimum(tick - start[entry], end[entry] - tick) > step[entry]
    vehicles = between_lanes(vehicles, window.vehicles, before, after, far_from_both)
    vehicles = replace(vehicles, time=tick / TICKS_PER_SECOND)
    return Frames(vehicles, np.ones(len(tick), np.int64), clock, tick).ordered()
