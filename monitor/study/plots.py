"""The plots of a study, as data URIs. No text from a trace goes into them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import NullLocator

from monitor.outputs.report.plots import BLUE, ORANGE, data_uri, new_axes
from monitor.study.findings import direction
from monitor.study.results import Finding, SideSummary

_COLOURS, _UNCLEAR = {"lower": BLUE, "higher": ORANGE}, "#525d6e"
_REACH = 10.0  # ratios are drawn from its inverse up to it


def replications(sides: Sequence[SideSummary], titles: Sequence[str]) -> str:
    """Draws a dot for each run or block, by its distance, beside the side's rate and interval."""
    axes = new_axes(5.2, 3.6, "", "Episodes per 1,000 vehicle-km")
    longest = max(part.vehicle_km for side in sides for part in side.replications)
    for at, side in enumerate(sides):
        parts = [part for part in side.replications if part.vehicle_km]
        km = np.array([part.vehicle_km for part in parts])
        rates = 1000 * np.array([part.episodes for part in parts]) / km
        across = at + np.linspace(-0.3, 0.08, len(parts))
        size = 6 + 30 * km / longest
        axes.scatter(across, rates, size, "#8a94a3", linewidths=0, clip_on=False)
        axes.plot([at + 0.22] * 2, side.episodes_per_1000_vehicle_km_interval, "k", linewidth=2)
        axes.plot(at + 0.22, side.episodes_per_1000_vehicle_km, "ks", clip_on=False)
    axes.set_xticks(range(len(sides)), [title.replace(" ", "\n") for title in titles])
    axes.set(xlim=(-0.55, len(sides) - 0.5), ylim=(0, None))
    return data_uri(axes)


def ratios(rows: Sequence[Finding]) -> str:
    """Draws the rows of a table, by their numbers. An arrow marks an interval that goes further."""
    axes = new_axes(4.6, 0.75 + 0.27 * len(rows), "Rate after, over rate before", "")
    axes.set_xscale("log")
    axes.axvline(1, color="black", linewidth=0.8)
    for at, row in enumerate(rows, 1):
        colour, (low, high) = _COLOURS.get(direction(row), _UNCLEAR), row.interval
        if row.rate_ratio is None and not low:
            axes.text(1.1, at, direction(row), color=colour, va="center", fontsize=9)
            continue
        ends = np.clip([low or 0, np.inf if high is None else high], 1 / _REACH, _REACH)
        axes.plot(ends, [at, at], color=colour, linewidth=1.6)
        for end in {*ends} & {1 / _REACH, _REACH}:
            axes.plot(end, at, "<" if end < 1 else ">", color=colour, markersize=5)
        if row.rate_ratio is not None and 1 / _REACH < row.rate_ratio < _REACH:
            fill = colour if row.significant else "white"
            axes.plot(row.rate_ratio, at, "o", color=colour, markerfacecolor=fill)
    ticks = [0.1, 0.2, 0.5, 1, 2, 5, 10]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_yticks(range(1, len(rows) + 1))
    axes.set(xlim=(0.9 / _REACH, _REACH / 0.9), ylim=(len(rows) + 0.6, 0.4))
    return data_uri(axes)
