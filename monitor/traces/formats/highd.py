"""highD: NN_tracks.csv, with NN_tracksMeta.csv and NN_recordingMeta.csv beside it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Bools
from monitor.columns.assumptions import lengths
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.errors import InputError
from monitor.traces.collector import Collector
from monitor.traces.completion import by_direction
from monitor.traces.formats import companions
from monitor.traces.formats.companions import tracks_name
from monitor.traces.options import ReadOptions
from monitor.traces.stated_leaders import Named
from monitor.traces.tables.opening import open_table
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.source import Source
from monitor.traces.tables.table import Table, respelled
from monitor.traces.trace import Trace

FRAME_RATE = "25hz"
_NUMBERS = ("frame", "x", "width", "xvelocity")
_CAMEL_CASE = ("xvelocity", "laneid", "precedingid", "drivingdirection", "framerate")


def recognises(source: Source, columns: Sequence[str]) -> bool:
    names = set(respelled(columns, _CAMEL_CASE))
    is_meta = tracks_name(source) and {"drivingdirection", "framerate", "class"} & names
    return bool(is_meta) or {"frame", "id", "x", "xvelocity"} <= names


def read(source: Source, options: ReadOptions) -> Trace:
    if name := tracks_name(source):
        raise InputError(f"{source.name} only describes a recording; replay {name}")
    collector = Collector(source.name)
    ledger = collector.ledger
    rate = companions.frame_rate(source, options, FRAME_RATE, ledger.assumptions)
    meta = companions.read(source, options, "tracksMeta", ["drivingdirection"], ["id", "class"])
    drift: dict[str, float] = {}  # lane: sum of xVelocity
    table = _table(source, options)
    named = ["precedingid"] if table.columns.count("precedingid") == 1 else []
    for rows in table.read(ledger, numbers=_NUMBERS, texts=["id", "laneid"], dispensable=named):
        numbers, lane = rows.numbers, rows.texts["laneid"]
        velocity = numbers["xvelocity"]
        sums = np.bincount(lane.codes, np.sign(np.nan_to_num(velocity, posinf=0)), len(lane.names))
        for lane_name, total in zip(lane.names.to_pylist(), sums, strict=True):
            drift[lane_name] = drift.get(lane_name, 0) + total
        rows.reject(np.isnan(numbers["width"]), "missing_field", "column width")
        states = States(
            road=Labels.constant(source.stem, rows.count),
            time=numbers["frame"] / rate,
            id=rows.texts["id"],
            lane=lane,
            position=numbers["x"],
            speed=np.abs(velocity),
            length=numbers["width"],  # of the bounding box, so along the road
        )
        collector.add(states, rows, Named(numbers["precedingid"]) if named else None)
    trace = collector.trace("highd")
    ledger.assumptions += [
        "Units: metres and m/s. Leftward positions are x negated.",
        "x is the left edge of each vehicle's box, and positions were moved to its front.",
    ]
    if meta is None:
        ledger.warnings.append(
            "There is no tracksMeta file beside the tracks, so trucks are taken for cars, and "
            "each lane's direction comes from its velocities."
        )
    if len(trace.states):
        trace.states = _directed(trace.states, drift, meta)
    return trace


def _table(source: Source, options: ReadOptions) -> Table:
    table = open_table(source, options)
    table.columns = respelled(table.columns, _CAMEL_CASE)
    return table


def _directed(states: States, drift: dict[str, float], meta: Rows | None) -> States:
    """`x` is the left edge of a box: the front of a vehicle that drives left, else its rear."""
    lanes = states.lane.names.to_pylist()
    leftward: Bools = np.array([drift[name] < 0 for name in lanes])[states.lane.codes]
    kind = None
    if meta is not None:
        row_of = {name: row for row, name in enumerate(meta.texts["id"].tolist())}
        rows = np.array([row_of.get(name, -1) for name in states.id.names.to_pylist()])
        direction = np.append(meta.numbers["drivingdirection"], np.nan)[rows][states.id.codes]
        leftward = (direction == 1) | (leftward & (direction != 2))
        classes = Labels.of([*(name.lower() for name in meta.texts["class"].tolist()), ""])
        kind = classes.take(rows).take(states.id.codes)
    front = np.where(
        leftward, states.position, states.position + lengths(replace(states, kind=kind))
    )
    states = replace(states, position=front, kind=kind)
    return by_direction(states, leftward, ("rightward", "leftward"))
