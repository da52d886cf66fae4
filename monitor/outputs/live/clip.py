"""An incident's clip in the shape that the player draws, and as a trace to save."""

from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.motion import short_way_round
from monitor.columns.states import States
from monitor.incidents.places import section_of
from monitor.outputs.plan.ground import Ground, points_of
from monitor.pipeline.published import Incident
from monitor.settings import RoadSettings

_LANE_WIDTH = 3.5
_TO_CENTRE = {"front": -0.5, "rear": 0.5}  # lengths


class _Drawing(NamedTuple):
    centre: Floats  # metres to the right and downwards, for each state
    angle: Floats  # degrees clockwise from the right
    shown: Bools
    lanes: list[str]  # from the top; empty for a plan


def player_script() -> str:
    return (files("monitor.outputs.live") / "page" / "player.js").read_text(encoding="utf-8")


def as_trace(states: States) -> bytes:
    """Returns a Parquet file that `replay` reads."""
    sink = pa.BufferOutputStream()
    pq.write_table(states.to_arrow(), sink, compression="zstd")
    data: bytes = sink.getvalue().to_pybytes()
    return data


def for_player(incident: Incident, states: States, road: RoadSettings) -> dict[str, Any]:
    """Each frame has the point to look at, and rows of vehicle, x, y, angle and speed."""
    states = states[np.argsort(states.time, kind="stable")].compact()
    assert states.length is not None
    times, step = np.unique(states.time, return_inverse=True)
    focus = _focus(incident, states, step)
    on_a_plan = np.isnan(states.position).mean() >= 0.5
    drawing = _plan(states, focus, road) if on_a_plan else _lanes(incident, states, focus, step)
    shown = drawing.shown & np.isfinite(drawing.centre).all(axis=1)
    figures = states.id.codes, *drawing.centre.T, drawing.angle, np.nan_to_num(states.speed, nan=-1)
    rows = np.column_stack(figures)[shown].round(2)
    frames = np.split(rows, np.searchsorted(step[shown], np.arange(1, len(times))))
    length = np.zeros(len(states.id.names))
    length[states.id.codes] = states.length
    pair = incident.follower, incident.leader
    return {
        "start": incident.start,
        "lanes": drawing.lanes,
        "lane_width": _LANE_WIDTH,
        "vehicles": [
            {"id": name, "length": size, "role": (name in incident.vehicles) + (name in pair)}
            for name, size in zip(states.id.names.to_pylist(), length.tolist(), strict=True)
        ],
        "frames": [
            {"time": time, "look_at": at, "rows": own.tolist()}
            for time, at, own in zip(
                times.tolist(),
                np.nan_to_num(drawing.centre[focus]).round(2).tolist(),
                frames,
                strict=True,
            )
        ],
    }


def _focus(incident: Incident, states: States, step: Ints) -> Ints:
    """Returns a row for each step: the worst pair's follower, or where it was last seen."""
    focus = np.full(step.max() + 1, -1)
    own = np.ones(len(states), bool) if states.context is None else ~states.context
    for name in (*incident.vehicles[1::-1], incident.leader, incident.follower):
        rows = np.flatnonzero(own & (states.id.codes == states.id.code_of(name)))
        focus[step[rows]] = rows
    filled: Ints = np.maximum(np.maximum.accumulate(focus), focus[np.argmax(focus >= 0)])
    return filled.clip(0)


def _lanes(incident: Incident, states: States, focus: Ints, step: Ints) -> _Drawing:
    assert states.length is not None
    names = states.lane.names.to_pylist()
    # A lane keeps its row from one edge of a network to the next.
    labels = [name.rpartition("_")[2] if section_of(name) else name for name in names]
    lanes = sorted(set(labels), key=lambda label: (len(label), label))
    row = np.array([lanes.index(label) for label in labels]).take(states.lane.codes)
    section = np.unique([section_of(name) for name in names], return_inverse=True)[1]
    section = section.take(states.lane.codes)
    along = states.position - incident.position
    if states.ring_length is not None:
        along = short_way_round(along, states.ring_length)
    centre = np.column_stack([along - states.length / 2, (row + 0.5) * _LANE_WIDTH])
    return _Drawing(centre, np.zeros(len(states)), section == section[focus][step], lanes)


def _plan(states: States, focus: Ints, road: RoadSettings) -> _Drawing:
    """The plan is turned so that the follower travels to the right, on the whole."""
    assert states.length is not None
    points, degrees = points_of(states)
    ground = Ground.around(points[focus], bool(degrees[focus].mean() >= 0.5))
    east, north = ground.metres(points).T
    place = east - 1j * north
    course = np.angle(place[focus[-1]] - place[focus[0]])
    heading = np.full(len(states), np.nan) if states.heading is None else states.heading
    angle = np.nan_to_num(np.radians(heading - 90) - course)
    shift = _TO_CENTRE.get(road.reference, 0) * states.length * np.exp(1j * angle)
    place = place * np.exp(-1j * course) + shift
    centre = np.column_stack([place.real, place.imag])
    return _Drawing(centre, np.degrees(angle), degrees == ground.degrees, [])
