"""The report's plots, as data URIs. No text from a trace goes into them."""

import base64
import io
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from monitor.arrays import Ints
from monitor.outputs.report.digest import DEMAND_STEP
from monitor.outputs.report.profile import ALARMS, FAILING, NOT_TESTED, OVERLAPS, PAIRS, Profile
from monitor.outputs.report.sample import Dots
from monitor.outputs.words import is_date
from monitor.pipeline.published import Episode
from monitor.safety.braking_paths import BrakingPaths

BLUE, ORANGE, GREY = "#2166ac", "#d55e00", "#e4e7ec"
RED, VIOLET, SUSPECT = "#c1121f", "#8d6cab", "#7b8494"
_SPEEDS = LinearSegmentedColormap.from_list("speeds", ["#08214d", "#2b7bba", "#a6dbe0"])
_MOST_SEGMENTS, _CELLS = 120_000, (700, 230)
_DAY = 86_400
_TICK_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200)


class Scales(NamedTuple):
    """This is what the diagrams of one road's lanes share."""

    origin: float
    start: float
    end: float
    top_speed: float


def new_axes(width: float, height: float, x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(width, height), layout="constrained").subplots()
    _label(axes, x_label, y_label)
    return axes


def _label(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(useOffset=False, style="plain")


def _label_time(axes: Axes, origin: float) -> None:
    """Labels an axis of seconds since `origin`, with the time of day if that is a date."""
    if not is_date(origin):
        axes.set_xlabel("Time (s)")
        return
    low, high = (origin + end for end in axes.get_xlim())
    wanted = (high - low) / (axes.get_position().width * axes.figure.bbox.width / 80)
    step = next((s for s in _TICK_SECONDS if s >= wanted), math.ceil(wanted / _DAY) * _DAY)
    form = "%H:%M:%S" if step < 60 else "%H:%M" if high - low <= _DAY else "%d %b\n%H:%M"
    ticks = range(math.ceil(low / step) * step, math.floor(high) + 1, step)
    labels = [datetime.fromtimestamp(tick, UTC).strftime(form) for tick in ticks]
    axes.set_xticks([tick - origin for tick in ticks], labels)
    axes.set_xlabel("Time of day (UTC)")


def data_uri(axes: Axes) -> str:
    image = io.BytesIO()
    figure = axes.get_figure(root=True)
    assert figure
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def rate_profile(profile: Profile, road: int, origin: float, x_label: str | None) -> str | None:
    """Bins with no pair are grey, since they are unknown and not safe. With no label, the
    axis is time.
    """
    left, counts = profile.bins(road)
    if not len(left):
        return None
    left, width, pairs = left - origin, profile.width[road], counts[PAIRS]
    rate, overlaps = counts[[FAILING, OVERLAPS]] / np.maximum(pairs, 1)
    top = max((rate + overlaps).max() * 1.15, 0.001)
    blind = counts[NOT_TESTED] / np.maximum(pairs + counts[NOT_TESTED], 1)
    if blind.any():
        figure = Figure(figsize=(5.2, 3.0), layout="constrained")
        axes, below = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        below.bar(left, blind, width * 0.9, align="edge", color=VIOLET)
        _label(axes, "", "Share of pairs")
        _label(below, x_label or "", "Not tested")
        below.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes = below = new_axes(5.2, 2.3, x_label or "", "Share of pairs")
    axes.bar(left, top * (pairs == 0), width, align="edge", color=GREY)
    axes.bar(left, rate, width * 0.9, align="edge", color=ORANGE)
    axes.bar(left, overlaps, width * 0.9, rate, align="edge", color="#333333")
    alarms = counts[ALARMS] / np.maximum(pairs, 1)
    area = 14 * alarms / (alarms.max() or 1)
    axes.scatter(left + width * 0.45, np.full(len(left), top * 0.96), area, RED, linewidths=0)
    axes.set(xlim=(left[0], left[-1] + width), ylim=(0, top))
    if x_label is None:
        _label_time(below, origin)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return data_uri(axes)


def demand_histogram(counts: Ints) -> str:
    axes = new_axes(5.2, 2.7, "Braking demand", "Pairs")
    left = np.arange(len(counts)) * DEMAND_STEP
    colours = np.where(left > 1 - DEMAND_STEP / 2, ORANGE, BLUE).tolist()
    axes.bar(left, counts, DEMAND_STEP * 0.9, align="edge", color=colours)
    axes.set_ylim(0.5, max(counts.max(), 5) * 2)
    axes.set_yscale("log")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.text(1.03, 0.97, "not manageable", va="top", transform=axes.get_xaxis_transform())
    axes.set_xticks([0, 0.5, 1, 1.5, 2], ["≤ 0", "50%", "100%", "150%", "> 200%"])
    return data_uri(axes)


def braking_paths(paths: BrakingPaths) -> str:
    figure = Figure(figsize=(4.6, 3.1), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    draw_braking_paths(paths, above, below)
    return data_uri(above)


def draw_braking_paths(paths: BrakingPaths, above: Axes, below: Axes) -> None:
    """Draws the two paths, and below them the gap, in which a small shortfall still shows."""
    time = np.linspace(0, max(paths.duration, 0.5) * 1.05, 400)
    follower, leader = paths.follower_front(time), paths.leader_rear(time)
    above.plot(time, leader, color=BLUE, label="Leader's rear")
    above.plot(time, follower, color=ORANGE, linestyle="--", label="Follower's front")
    above.legend(frameon=False, loc="best", fontsize=9)
    above.set(ylabel="Distance (m)")
    below.axhline(0, color="grey", linewidth=0.8)
    below.plot(time, leader - follower, color="black")
    below.fill_between(
        time, np.minimum(leader - follower, 0), color=ORANGE, alpha=0.35, linewidth=0
    )
    below.set(xlabel="Seconds after both brake fully", ylabel="Gap (m)")
    if contact := paths.contact():
        above.plot(contact[0], paths.follower_front(np.array(contact[:1])), "kX")
        below.plot(contact[0], 0, "kX")
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)


def time_space(
    dots: Dots,
    whole: bool,
    longest_link: float,
    scales: Scales,
    marks: Sequence[tuple[float, float, Episode]],
) -> str:
    """Draws a line for each vehicle, or the mean speed by cell if there are too many or
    a sample.
    """
    time, place, speed, vehicle = dots.time - scales.origin, dots.first, dots.second, dots.vehicle
    axes = new_axes(10.4, 3.1, "Time (s)", "Position (m)")
    scale = Normalize(0, max(scales.top_speed * 3.6, 1))
    margin = (scales.end - scales.start) / 100 or 1
    axes.set_xlim(scales.start - margin, scales.end + margin)
    _label_time(axes, scales.origin)
    if whole and len(time) <= _MOST_SEGMENTS:
        order = np.lexsort((time, vehicle))
        points, speed = np.column_stack([time, place])[order], speed[order]
        seconds, metres = np.diff(points, axis=0).T
        plausible = np.abs(metres) <= 5 + 2 * speed[1:] * seconds  # unlike a lap of a ring
        linked = (np.diff(vehicle[order]) == 0) & (seconds <= longest_link) & plausible
        segments = np.stack([points[:-1], points[1:]], axis=1)[linked]
        lines = LineCollection(list(segments), cmap=_SPEEDS, norm=scale, linewidth=0.9)
        lines.set_array(speed[1:][linked] * 3.6)
        axes.add_collection(lines)
        alone = ~(np.append(linked, False) | np.append(False, linked))
        x, y = points[alone].T
        drawn = axes.scatter(x, y, 3, speed[alone] * 3.6, cmap=_SPEEDS, norm=scale)
        axes.margins(0.01, 0.03)
        axes.figure.colorbar(drawn, label="Speed (km/h)", pad=0.01)
    else:
        fineness = 1 if whole else min(np.sqrt(len(time) / np.prod(_CELLS) / 5), 1)
        across, up = (int(count * fineness) + 1 for count in _CELLS)
        cells = (min(across, int(np.ptp(time)) + 1), up)
        count, times, places = np.histogram2d(time, place, cells)
        total = np.histogram2d(time, place, (times, places), weights=speed * 3.6)[0]
        mean = np.ma.masked_where(count == 0, total / np.maximum(count, 1))
        mesh = axes.pcolormesh(times, places, mean.T, cmap=_SPEEDS, norm=scale)
        axes.figure.colorbar(mesh, label="Mean speed (km/h)", pad=0.01)
    mark_episodes(axes, marks)
    return data_uri(axes)


def mark_episodes(axes: Axes, marks: Sequence[tuple[float, float, Episode]]) -> None:
    """Real conflicts lie on top."""
    kinds = (("o", SUSPECT), ("X", "black"), ("v", ORANGE))
    for kind, (marker, colour) in enumerate(kinds):
        own = [
            (x, y) for x, y, e in marks if kind == (0 if e.suspect else 2 - bool(e.overlap_steps))
        ]
        if own:
            x, y = np.array(own).T
            size = 55 if len(marks) < 100 else 24
            axes.scatter(
                x, y, size, colour, marker=marker, edgecolors="white", linewidths=0.6, zorder=3
            )
