"""A site from above, as a data URI. Everything here is in metres east and north."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from monitor.arrays import Bools, Floats, Ints
from monitor.outputs.plan.scene import FAILING, DrawnVehicles
from monitor.outputs.report import plots
from monitor.outputs.report.plan_layout import WIDTH, Panel, PlanLayout, turned
from monitor.outputs.report.plots import BLUE, ORANGE, RED, VIOLET
from monitor.pipeline.published import Episode
from monitor.roads.maps import Lane

_INCHES, _KEY_HEIGHT = 10.4, 44.0
_POINTS = _INCHES * 72 / WIDTH  # in a unit of the picture
_USUAL_LANE = 3.4
BACKGROUND, ASPHALT, EDGE, INK = "#f7f8fa", "#dde1e8", "#aab2c0", "#1a202b"
# By verdict. A vehicle with no leader is hollow.
_FILLS = np.array(["white", "white", BLUE, BLUE, VIOLET, ORANGE, "black"])
_OUTLINE = np.array([(-1, -1), (0.6, -1), (1, 0), (0.6, 1), (-1, 1)]) / 2  # lengths and widths
_DIAMOND = np.array([(-1, 0), (0, -1), (1, 0), (0, 1), (-1, 0)])  # metres; for no heading


@dataclass(frozen=True)
class Site:
    lanes: list[Lane]
    traces: Floats  # by segment, end and axis; drawn where there are no lanes
    hot_spots: Floats
    hot_spot_counts: Ints
    episodes: list[tuple[Floats, Episode]]
    figures: DrawnVehicles | None


def plan(site: Site, layout: PlanLayout) -> str:
    height = layout.height + _KEY_HEIGHT
    axes = Figure(figsize=(_INCHES, _INCHES * height / WIDTH)).add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    marks = []
    for panel in layout.panels:
        strip = _Strip(axes, layout, panel)
        strip.draw_ground(site)
        strip.draw_hot_spots(site)
        if site.figures:
            strip.draw_vehicles(site.figures)
        for metres, episode in site.episodes:
            if strip.holds(metres):
                marks.append((*layout.place(panel, metres).tolist(), episode))
    plots.mark_episodes(axes, marks)
    _draw_key(axes, layout)
    axes.set(xlim=(0, WIDTH), ylim=(-height, 0))
    return plots.data_uri(axes)


class _Strip:
    def __init__(self, axes: Axes, layout: PlanLayout, panel: Panel) -> None:
        self._axes, self._layout, self._panel = axes, layout, panel
        corner, size = (panel.middle - panel.size / 2).tolist(), panel.size.tolist()
        self._frame = Rectangle(corner, *size, color=BACKGROUND, zorder=0)
        axes.add_patch(self._frame)

    def holds(self, metres: Floats, slack: float = 0) -> Bools:
        away = np.abs(self._place(metres) - self._panel.middle)
        inside: Bools = np.all(away <= self._panel.size / 2 + slack * self._layout.scale, axis=-1)
        return inside

    def draw_ground(self, site: Site) -> None:
        metre = self._layout.scale * _POINTS
        if site.lanes:
            lines = [self._place(lane.line) for lane in site.lanes]
            widths = np.array([lane.width for lane in site.lanes]) * metre
            for colour, more in ((EDGE, 0.6), (ASPHALT, -0.6)):
                self._add(
                    LineCollection(lines, color=colour, lw=np.fmax(widths + more, 1.4 + more))
                )
            return
        near = site.traces[self.holds(site.traces[:, 0], 100)]
        # One broken line is far quicker to draw than as many short ones.
        x, y = np.insert(self._place(near), 2, np.nan, axis=1).reshape(-1, 2).T
        for colour, width in ((ASPHALT, max(_USUAL_LANE * metre, 2)), (EDGE, 0.3)):
            (line,) = self._axes.plot(
                x, y, color=colour, lw=width, solid_capstyle="round", zorder=1
            )
            line.set_clip_path(self._frame)

    def draw_hot_spots(self, site: Site) -> None:
        for rank in np.flatnonzero(self.holds(site.hot_spots)).tolist():
            x, y = self._place(site.hot_spots[rank]).tolist()
            across = 20 + 22 * np.sqrt(site.hot_spot_counts[rank] / site.hot_spot_counts[0])
            self._axes.scatter(x, y, across**2, f"{ORANGE}22", edgecolors=ORANGE, ls="--", zorder=2)
            label = {"boxstyle": "circle,pad=0.2", "color": ORANGE}
            self._axes.annotate(
                f"{rank + 1}",
                (x, y),
                (across * 0.36, across * 0.36 * (1 if y < -40 else -1)),
                textcoords="offset points",
                color="white",
                weight="bold",
                ha="center",
                va="center",
                bbox=label,
                zorder=6,
            )

    def draw_vehicles(self, figures: DrawnVehicles) -> None:
        centre = np.column_stack([figures.east, figures.north])
        leader = np.column_stack([figures.leader_east, figures.leader_north])
        linked = ~np.isnan(figures.leader_east)
        links = self._place(np.stack([centre, leader], axis=1)[linked])
        failing = figures.verdict[linked] >= FAILING
        colours, widths = (
            np.where(failing, ORANGE, f"{BLUE}88").tolist(),
            np.where(failing, 1.8, 0.5),
        )
        self._add(LineCollection(list(links), colors=colours, lw=widths), 4)

        least = 1 / self._layout.scale  # too small to see is worse than too large
        size = np.column_stack(
            [np.fmax(figures.length, 4 * least), figures.width.clip(2.2 * least)]
        )
        corners = outlines(size, figures.heading)
        fills = _FILLS[figures.verdict]
        edges = np.where(fills == "white", INK, fills).tolist()
        bodies = list(self._place(centre[:, None] + corners))
        self._add(PolyCollection(bodies, facecolors=fills.tolist(), edgecolors=edges, lw=0.4), 5)
        alarmed = figures.alarm & self.holds(centre)
        x, y = self._place(centre[alarmed]).T
        across = figures.length[alarmed] * self._layout.scale * _POINTS + 9
        self._axes.scatter(x, y, across**2, "none", edgecolors=RED, linewidths=1.6, zorder=5)

    def _place(self, metres: Floats) -> Floats:
        return self._layout.place(self._panel, metres)

    def _add(self, shapes: Collection, layer: int = 1) -> None:
        self._axes.add_collection(shapes, autolim=False)
        shapes.set(clip_path=self._frame, zorder=layer)


def outlines(size: Floats, heading: Floats) -> Floats:
    """Returns the corners round each vehicle's centre, from its size and its heading."""
    along, across = np.moveaxis(_OUTLINE * size[:, None], 2, 0)
    sin, cos = np.sin(np.radians(heading))[:, None], np.cos(np.radians(heading))[:, None]
    corners = np.stack([along * sin - across * cos, along * cos + across * sin], axis=2)
    return np.where(np.isnan(corners), _DIAMOND * size[:, 1:, None] * 0.7, corners)


def round_metres(room: float) -> float:
    """Returns the longest round length for a scale bar."""
    power = 10 ** np.floor(np.log10(room))
    return float(max(step * power for step in (1, 2, 5) if step * power <= room))


def _draw_key(axes: Axes, layout: PlanLayout) -> None:
    """Draws a scale bar, and north."""
    metres, y = round_metres(180 / layout.scale), -layout.height - _KEY_HEIGHT / 2
    end = 2 + metres * layout.scale
    axes.plot([2, 2, end, end], [y + 5, y, y, y + 5], color=INK, lw=1)
    axes.text(end + 8, y + 2, f"{metres:,.0f} m", va="center")
    arrow = turned(np.array([(0, 15), (6, -11), (0, -6), (-6, -11)]), layout.angle)
    axes.fill(*(arrow + np.array([WIDTH - 18, y])).T, color=INK)
    axes.text(WIDTH - 40, y, "North", ha="right", va="center")
