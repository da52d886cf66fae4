"""CommonRoad's XML scenarios, versions 2018b and 2020a. A scenario's lanelets are its map."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.errors import InputError
from monitor.roads.maps.loading import MOST_BYTES
from monitor.traces.classes import Classes
from monitor.traces.collector import Collector
from monitor.traces.completion import complete
from monitor.traces.layouts.layout import Layout
from monitor.traces.options import ReadOptions
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.source import Source
from monitor.traces.trace import Trace

_ROOT = re.compile(rb"<commonRoad[\s>]")
_OBSTACLES = ("obstacle", "dynamicObstacle", "staticObstacle")
_CLASSES = Layout(
    kinds={
        "car": ["taxi", "parkedVehicle", "priorityVehicle"],
        "bus": ["train"],
        "": ["constructionZone", "roadBoundary", "building", "pillar", "median_strip"],
    }
)


class _Row(NamedTuple):
    """NaN is a value that is not given, and infinity one that is no number."""

    step: float
    x: float
    y: float
    yaw: float
    speed: float
    acceleration: float
    length: float
    width: float


def recognises(source: Source, columns: Sequence[str]) -> bool:
    return not columns and _ROOT.search(source.head.replace(b"\0", b"")) is not None


def read(source: Source, options: ReadOptions) -> Trace:
    root = _parsed(source)
    interval = _number(root.get("timeStepSize"))
    if not 0 < interval < math.inf:
        raise InputError(f"{source.name}: timeStepSize must be a number of seconds above 0")
    obstacles = [element for element in root if element.tag in _OBSTACLES]
    tracks = [[*_rows(obstacle)] for obstacle in obstacles]
    steps = sorted({row.step for track in tracks for row in track if math.isfinite(row.step)})
    static = np.array([_is_static(obstacle) for obstacle in obstacles], bool)
    for n in np.flatnonzero(static):  # it is given once, and stands there throughout
        tracks[n] = [row._replace(step=step, speed=0) for row in tracks[n][:1] for step in steps]
    collector, classes = Collector(source.name), Classes(options, _CLASSES)
    has_speeds = any(o.find(".//velocity") is not None for o in obstacles if not _is_static(o))
    if any(tracks):
        owner = np.repeat(np.arange(len(tracks)), [len(track) for track in tracks])
        ids = Labels.of([obstacle.get("id", "") for obstacle in obstacles]).take(owner)
        types = Labels.of([o.findtext("type", "").strip() for o in obstacles]).take(owner)
        cells = np.array([row for track in tracks for row in track], np.float64)
        step, x, y, yaw, speed, acceleration, length, width = cells.T.copy()
        rows = Rows(len(owner), lambda row: f"obstacle {obstacles[owner[row]].get('id')!s:.40}")
        rows.skip(classes.unwanted(types), "unwanted_class")
        with np.errstate(invalid="ignore"):
            heading = np.where(np.isinf(yaw), np.inf, (90 - np.degrees(yaw)) % 360)
        states = States(
            road=Labels.constant(source.stem, rows.count),
            time=np.round(step * interval, 6),
            id=ids,
            lane=Labels.constant("", rows.count),
            position=np.full(rows.count, np.nan),
            speed=speed if has_speeds else np.zeros(rows.count),
            length=length,
            kind=classes.kinds(types),
            context=static[owner] if static.any() else None,
            acceleration=acceleration if np.nan_to_num(acceleration).any() else None,
            x=x,
            y=y,
            heading=heading,
            width=width,
        )
        collector.add(states, rows)
    trace = collector.trace("commonroad")
    trace.ledger.assumptions += classes.sentences()
    trace.references = {source.stem: "centre"}
    if not has_speeds:
        complete(trace, ReadOptions(kinds=options.kinds), derive_speed=True)
        trace.roads_without_speeds = {source.stem}
    _account_for_the_rest(root, trace, source)
    return trace


def _parsed(source: Source) -> Element:
    with source.open() as stream:
        data = stream.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise InputError(f"{source.name} is larger than {MOST_BYTES >> 20} MiB")
    try:
        root = ElementTree.fromstring(data if b"\0" in data[:4] else data.lstrip())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{source.name} is not valid XML in UTF-8: {error}") from None
    if root.tag != "commonRoad":
        raise InputError(
            f"{source.name} is no CommonRoad scenario: it starts with <{root.tag:.40}>"
        )
    return root


def _is_static(obstacle: Element) -> bool:
    return obstacle.tag == "staticObstacle" or obstacle.findtext("role", "").strip() == "static"


def _rows(obstacle: Element) -> Iterator[_Row]:
    length, width = (
        _number(obstacle.findtext(f"shape/rectangle/{s}")) for s in ("length", "width")
    )
    if (radius := obstacle.findtext("shape/circle/radius")) is not None:
        length = width = 2 * _number(radius)
    # A shape may be drawn off its obstacle's position, and turned from its orientation.
    ahead, left, turned = (
        _number(obstacle.findtext(f"shape/*/{path}", "0"))
        for path in ("center/x", "center/y", "orientation")
    )
    for state in (*obstacle.iterfind("initialState"), *obstacle.iterfind("trajectory/state")):
        x, y = _position(state)
        yaw, speed = _value(state, "orientation"), _value(state, "velocity")
        if not math.isnan(sideways := _value(state, "velocityY")):
            if math.isnan(yaw):  # a point mass has its velocity along x and y
                yaw = math.atan2(sideways, speed)
            speed = math.hypot(speed, sideways)
        if (ahead or left) and math.isfinite(yaw):
            x += ahead * math.cos(yaw) - left * math.sin(yaw)
            y += ahead * math.sin(yaw) + left * math.cos(yaw)
        step, acceleration = _value(state, "time"), _value(state, "acceleration")
        yield _Row(step, x, y, yaw + turned, speed, acceleration, length, width)


def _position(state: Element) -> tuple[float, float]:
    """A position that is uncertain is given as a region, whose middle is taken."""
    paths = ("position/point", "position/*/center", "position/polygon/point")
    points = [point for path in paths for point in state.iterfind(path)]
    if not points:
        return math.nan, math.nan
    x, y = (sum(_number(point.findtext(axis)) for point in points) / len(points) for axis in "xy")
    return x, y


def _value(state: Element, name: str) -> float:
    """Returns an exact value, or the middle of an interval."""
    found = [_number(part.text) for part in state.iterfind(f"{name}/*")]
    return sum(found) / len(found) if found else math.nan


def _number(text: str | None) -> float:
    if text is None:
        return math.nan
    try:
        return float(text)
    except ValueError:
        return math.inf


def _account_for_the_rest(root: Element, trace: Trace, source: Source) -> None:
    ledger = trace.ledger
    if regions := len(root.findall("*/occupancySet/occupancy")):
        ledger.leave_out("occupancy", source.name, rejected=False, count=regions)
        ledger.warnings.append(
            f"Steps at which an obstacle is given only as a region that it may occupy: "
            f"{regions:,}. Its conflicts are not seen at those."
        )
    if root.find("planningProblem") is not None:
        ledger.assumptions.append(
            "The vehicle of a planning problem has no track, and is left out."
        )
    if root.find("lanelet") is None:
        return
    if source.is_plain_or_gzip:
        trace.maps = {source.stem: source.path}
        ledger.assumptions.append("The scenario's lanelets are its map, unless another is given.")
    else:
        ledger.warnings.append(
            "The scenario's lanelets were not used, since it is not a plain or gzipped file."
        )
