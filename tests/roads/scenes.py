"""Small scenes in metres, and what the search for leaders makes of them."""

import json

import numpy as np
import pandas as pd

from monitor.columns.assumptions import filled_in
from monitor.columns.earth import metres_per_degree
from monitor.columns.frames import Frames
from monitor.columns.labels import Labels
from monitor.columns.sorting import run_lengths, run_starts
from monitor.columns.states import States, to_ticks
from monitor.roads.leaders import Leaders
from monitor.settings import Settings

LENGTH = 4.5


def drive(name, line, start, speed, seconds=3.0, aside=0.0, **columns):
    """Along a polyline from `start` metres, `aside` metres to its right."""
    line, time = np.asarray(line, float), np.arange(round(seconds * 10)) / 10
    stations = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))

    def at(along):
        return np.array([np.interp(along, stations, axis) for axis in line.T])

    along = start + speed * time
    (x, y), angle = at(along), np.arctan2(*(at(along + 0.5) - at(along - 0.5)))
    x, y = x + aside * np.cos(angle), y - aside * np.sin(angle)
    table = {"time": time, "id": name, "x": x, "y": y, "heading": np.degrees(angle) % 360}
    return pd.DataFrame({**table, "speed": float(speed), "length": LENGTH, **columns})


def circle(radius, turns=1.0):
    angle = np.linspace(0, 2 * np.pi * turns, 721)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def scene(*tracks):
    return pd.concat(tracks, ignore_index=True)


def in_degrees(table, lat, lon):
    lats = lat + table.y / metres_per_degree(np.array(lat))[0]
    lons = (lon + table.x / metres_per_degree(np.array(lat))[1] + 180) % 360 - 180
    return table.drop(columns=["x", "y"]).assign(lat=lats, lon=lons)


def steps_of(table):
    table = pd.DataFrame({"road": "site", "lane": "", "position": np.nan, **table})
    table = table.fillna({"road": "site", "lane": ""}).sort_values(["road", "time"], kind="stable")
    columns = {
        name: Labels.of(column.tolist())
        if name in ("road", "id", "lane")
        else column.eq(True).to_numpy()
        if name == "context"
        else column.to_numpy(float)
        for name, column in table.items()
    }
    states = States(**columns)
    first = run_starts(states.road.codes, states.time)
    clock = np.array([sum(name.encode()) for name in states.road.take(first).tolist()])
    return Frames(
        states, run_lengths(first, len(states)), clock, to_ticks(states.time[first])
    ).ordered()


def follow(table, leaders=None, **settings):
    """A row for each state."""
    settings, steps = Settings(**settings), steps_of(table)
    found = (leaders or Leaders(settings)).find(steps, filled_in(settings, steps))
    vehicles, count = found.vehicles, len(found.vehicles)
    ids = np.array(vehicles.id.tolist(), object)
    leader, gap, off_map = (
        np.full(count, "", object),
        np.full(count, np.nan),
        np.full(count, "", object),
    )
    leader[found.follower], gap[found.follower] = ids[found.leader], found.gap
    for diagnosis, rows in found.off_map.items():
        off_map[rows] = diagnosis
    assert (np.diff(steps.frame_of_row[found.follower]) >= 0).all()
    assert not set(found.follower) & set(found.uncertain)
    assert np.isfinite(vehicles.position).all()
    assert all(vehicles.lane.tolist())
    result = {
        "road": vehicles.road.tolist(),
        "time": vehicles.time,
        "id": ids,
        "leader": leader,
        "gap": gap,
        "uncertain": np.isin(np.arange(count), found.uncertain),
        "lane": vehicles.lane.tolist(),
        "position": vehicles.position,
        "heading": vehicles.heading,
        "continues": vehicles.continues,
        "off_map": off_map,
    }
    return pd.DataFrame(result).sort_values(["road", "time", "id", "position"], ignore_index=True)


def leaders_in(found):
    """Each vehicle's leaders in turn: "" for none, and "?" where it cannot be told."""
    told = found.leader.where(~found.uncertain, "?")
    return {name: list(dict.fromkeys(rows)) for name, rows in told.groupby(found.id)}


def write_map(folder, lanes, **properties):
    features = [
        {
            "type": "Feature",
            "properties": {"lane": name, **properties.get(name, {})},
            "geometry": {"type": "LineString", "coordinates": np.asarray(line, float).tolist()},
        }
        for name, line in lanes.items()
    ]
    path = folder / f"lanes-{len(list(folder.iterdir()))}.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
