"""Makes a trace of the vehicle records of a .trj file."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.columns.units import FOOT
from monitor.columns.validation import MAX_POSITION
from monitor.roads.visits import TrackOrder
from monitor.traces.collector import Collector
from monitor.traces.formats.trj.geometry import Points, along_lanes, directions
from monitor.traces.formats.trj.links import learn_graph
from monitor.traces.formats.trj.records import Batch, RecordFormat, batches, layout_of
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.source import Source
from monitor.traces.trace import Ledger, Trace, tracks_of

_COARSE = 0.05  # metres
_SUMO_LENGTH = 4.8


def read_trj(source: Source) -> Trace:
    layout, collector = layout_of(source), Collector(source.name)
    fronts, bodies = [], []
    for batch in batches(source, layout, collector.ledger):
        front, body = _add(batch, layout, source.stem, collector)
        fronts.append(front)
        bodies.append(body)
    trace = collector.trace("trj")
    _describe(layout, trace.ledger)
    if not len(trace.states):
        return trace

    front, tracks = np.concatenate(fronts), tracks_of(trace.states)
    lane = trace.states.lane.codes
    direction = directions(front, np.concatenate(bodies), lane, tracks)
    del fronts, bodies
    states = replace(trace.states, position=along_lanes(front, direction, lane))
    _check(states, front, tracks, layout, trace.ledger)
    graph = learn_graph(states, front, direction, tracks)
    return replace(trace, states=states).connected(graph, tracks)


@np.errstate(invalid="ignore")
def _add(
    batch: Batch, layout: RecordFormat, road: str, collector: Collector
) -> tuple[Points, Points]:
    """Returns the front, and the vector from rear to front, of each vehicle that was kept."""
    records, unit = batch.vehicles, FOOT if layout.in_feet else 1.0
    front = _points(records["x"], records["y"], layout.scale * unit)
    rear = _points(records["rear_x"], records["rear_y"], layout.scale * unit)
    length, speed = (records[name].astype(np.float64) * unit for name in ("length", "speed"))
    rows = Rows(len(records), lambda row: f"byte {batch.byte[row]:,}")
    rows.reject(~np.isfinite(front + rear + length + speed), "not_finite")
    rows.reject(np.abs(front) > MAX_POSITION, "impossible_position")
    lanes, codes = np.unique(
        records["link"].astype(np.int64) * 256 + records["lane"], return_inverse=True
    )
    states = States(
        road=Labels.constant(road, len(records)),
        time=batch.time,
        id=Labels.of(records["id"].astype(np.int32)),
        lane=Labels.of([f"{key // 256}_{key % 256}" for key in lanes.tolist()]).take(codes),
        # Known once the whole lane has been seen; without a place, a record is no obstacle either.
        position=np.where(np.abs(front) + np.abs(rear) <= 2 * MAX_POSITION, 0.0, np.inf),
        speed=speed,
        length=np.where(length == 0, np.nan, length),
    )
    kept = collector.add(states, rows)
    body = front - rear
    return (front, body) if kept is None else (front[kept], body[kept])


def _points(x: Floats, y: Floats, metres: float) -> Points:
    points: Points = (x + 1j * y).astype(np.complex128) * metres
    return points


def _describe(layout: RecordFormat, ledger: Ledger) -> None:
    ledger.assumptions += [
        f"SSAM trajectories, version {layout.version:g}, in "
        f"{'feet' if layout.in_feet else 'metres'}. They name no kinds, so all vehicles brake "
        "as cars.",
        "Lanes are named LINK_LANE. Their shapes, and how links join, are learnt from the "
        "vehicles' paths; a position is that of the front, from the first point seen on its "
        "lane.",
    ]
    if layout.has_z != layout.declares_z:
        said, found = ("no z values", "them") if layout.has_z else ("z values", "none")
        ledger.assumptions.append(f"The header declares {said}, but the records hold {found}.")


def _check(
    states: States, front: Points, tracks: TrackOrder, layout: RecordFormat, ledger: Ledger
) -> None:
    assert states.length is not None
    if np.allclose(states.length, _SUMO_LENGTH):
        ledger.warnings.append(
            f"Every vehicle is {_SUMO_LENGTH} m long, which is what SUMO's exporter writes unless "
            "given --trj-veh-length. Its floating-car data with --sumo-routes has true lengths."
        )
    unit = layout.scale * (FOOT if layout.in_feet else 1.0)
    furthest = max(np.abs(front.real).max(), np.abs(front.imag).max())
    grain = float(np.spacing(np.float32(furthest / unit))) * unit
    if grain > _COARSE:
        ledger.warnings.append(
            f"Coordinates are so far from their origin that the file holds them, and so the gaps, "
            f"only to {grain:.2f} m."
        )
    lane = states.lane.codes.take(tracks.order)
    moved = np.abs(np.diff(front.take(tracks.order)))
    advanced = np.abs(np.diff(states.position.take(tracks.order)))
    astray = tracks.linked & (lane[1:] == lane[:-1]) & (np.abs(advanced - moved) > 3 + moved / 4)
    if astray.any():
        example = states.lane.names[lane[astray.argmax()]].as_py()
        ledger.warnings.append(
            f"{astray.sum():,} moves do not follow the shape learnt for their lane, as on lane "
            f"{example}. A link that crosses itself or closes a ring gives wrong gaps there."
        )
