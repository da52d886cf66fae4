"""A small plan of one episode, as a data URI. No text from a trace goes into it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from monitor.arrays import Floats
from monitor.outputs.plan.encounter import Course, Encounter
from monitor.outputs.plan.ground import map_lanes
from monitor.outputs.report import plots
from monitor.outputs.report.plan_layout import turned
from monitor.outputs.report.plan_plot import ASPHALT, BACKGROUND, EDGE, INK, outlines, round_metres
from monitor.outputs.report.plots import BLUE, ORANGE, SUSPECT
from monitor.settings import RoadSettings

_INCHES = np.array([5.2, 2.7])
_LEAST_VIEW, _MARGIN = 50.0, 16.0  # metres across, and beyond each of the two vehicles


def encounter_plan(encounter: Encounter, road: RoadSettings) -> str:
    """The plan is turned so that the leader is to the right of the follower."""
    follower, leader = encounter.follower, encounter.leader
    east, north = leader.centre - follower.centre
    angle = np.arctan2(north, east)
    if np.hypot(east, north) < follower.length + leader.length and not np.isnan(follower.heading):
        angle = np.radians(90 - follower.heading)
    across = max(np.hypot(east, north) + 2 * _MARGIN, _LEAST_VIEW)
    half = across / 2 * _INCHES / _INCHES[0]
    axes = Figure(figsize=tuple(_INCHES), facecolor=BACKGROUND).add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    view = _View(axes, (follower.centre + leader.centre) / 2, angle, _INCHES[0] * 72 / across)

    lanes = map_lanes(road, encounter.ground, np.array([follower.centre, leader.centre]))
    lines, widths = [view.place(lane.line) for lane in lanes], [lane.width for lane in lanes]
    for colour, more in ((EDGE, 0.8), (ASPHALT, -0.8)):
        view.draw_lines(lines, colour, np.array(widths) * view.metre + more)
    view.draw_lines(lines, "white", np.array([0.7]))
    for course in encounter.neighbours:
        view.draw_course(course, SUSPECT, 0.5)
    view.draw_swept(follower)
    view.draw_course(leader, BLUE, 1.4)
    view.draw_course(follower, ORANGE, 1.4)
    _draw_key(axes, half, angle)
    axes.set(xlim=(-half[0], half[0]), ylim=(-half[1], half[1]))
    return plots.data_uri(axes)


class _View:
    def __init__(self, axes: Axes, middle: Floats, angle: float, metre: float) -> None:
        self._axes, self._middle, self._angle = axes, middle, angle
        self.metre = metre  # in printer's points

    def place(self, metres: Floats) -> Floats:
        return turned(metres - self._middle, self._angle)

    def draw_lines(self, lines: list[Floats], colour: str, widths: Floats) -> None:
        if lines:
            self._axes.add_collection(LineCollection(lines, color=colour, lw=widths, zorder=1))

    def draw_swept(self, course: Course) -> None:
        self.draw_lines(
            [self.place(course.after)], f"{ORANGE}30", np.array([course.width * self.metre])
        )

    def draw_course(self, course: Course, colour: str, weight: float) -> None:
        self._axes.plot(*self.place(course.before).T, color=colour, lw=weight, zorder=2)
        self._axes.plot(*self.place(course.after).T, color=colour, lw=weight, ls=":", zorder=4)
        size = np.array([[max(course.length, 0.3), course.width]])
        body = self.place(course.centre + outlines(size, np.array([course.heading]))[0])
        self._axes.fill(*body.T, facecolor=f"{colour}a0", edgecolor=colour, lw=0.8, zorder=3)


def _draw_key(axes: Axes, half: Floats, angle: float) -> None:
    """Draws a scale bar, and north."""
    unit, metres = half[0] / 50, round_metres(half[0] / 2)
    left, bottom = 3 * unit - half
    axes.plot([left, left + metres], [bottom, bottom], color=INK, lw=1.5, zorder=5)
    axes.text(left + metres + unit, bottom, f"{metres:,.0f} m", va="center", size=9, zorder=5)
    arrow = turned(np.array([(0, 2.5), (1, -2), (0, -1), (-1, -2)]) * unit, angle)
    axes.fill(*(arrow + np.array([-left - unit, bottom + unit])).T, color=INK, zorder=5)
    axes.text(-left - 4.5 * unit, bottom, "North", ha="right", va="center", size=9, zorder=5)
