"""Draws the figures of docs/concepts.md: run it with the project's Python."""

from pathlib import Path

from matplotlib.figure import Figure

from monitor.outputs.report.plots import draw_braking_paths
from monitor.safety.braking_paths import BrakingPaths

HERE = Path(__file__).parent
GAPS = {"At 1.0 s the gap is 32 m: manageable": 32, "At 1.5 s the gap is 28 m: not manageable": 28}
BLUE, GREY, ORANGE = "#2166ac", "#777777", "#d95f02"


def worked_example() -> Figure:
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    above, below = figure.subplots(2, len(GAPS), sharex=True, sharey="row", height_ratios=(3, 2))
    for column, (title, gap) in enumerate(GAPS.items()):
        draw_braking_paths(BrakingPaths(gap, 28, 20, 6.5, 6.5), above[column], below[column])
        above[column].set_title(title)
    return figure


def event_time() -> Figure:
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    axes = figure.subplots()
    zones = [
        (93, 98, ORANGE, "Too late:\nheld, then dropped"),
        (98, 112, BLUE, "Accepted, and tested in the order of their times"),
        (112, 118, ORANGE, "Too far ahead:\nheld, then dropped"),
    ]
    for start, end, colour, words in zones:
        axes.axvspan(start, end, color=colour, alpha=0.13, linewidth=0)
        axes.text((start + end) / 2, 0.85, words, ha="center", va="center", color=colour)
    for time, words, side in ((98, "Watermark ", "right"), (100, " The road's time", "left")):
        axes.axvline(time, ymax=0.7, color=GREY)
        axes.text(time, 0.6, words, ha=side, color=GREY)
    for time, name, colour in (
        (95, "C", ORANGE),
        (99, "B", BLUE),
        (100, "A", BLUE),
        (115, "D", ORANGE),
    ):
        axes.plot(time, 0.3, "o", color=colour, markersize=20)
        axes.text(time, 0.3, name, ha="center", va="center_baseline", color="white", weight="bold")
    axes.set(xlim=(93, 118), ylim=(0, 1), yticks=[], xticks=[95, 98, 100, 105, 112, 115])
    axes.set_xlabel("The time that a state gives (s)")
    return figure


if __name__ == "__main__":
    worked_example().savefig(HERE / "worked-example.png", dpi=100)
    event_time().savefig(HERE / "event-time.png", dpi=100)
