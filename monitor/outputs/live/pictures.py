"""A road's vehicles, and the ground under them, in the shape that the page draws."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.columns.labels import Labels
from monitor.columns.sorting import ranges
from monitor.errors import InputError
from monitor.outputs.plan.ground import Ground, hot_spots, map_lanes, points_of, traces
from monitor.outputs.plan.scene import CONTEXT, VERDICTS, Scene, steps_of
from monitor.pipeline.published import Episode
from monitor.pipeline.tested import Tested
from monitor.settings import RoadSettings

MAX_VEHICLES = 1500
_MOST_TRACED, _MOST_SEGMENTS, _MOST_HOT_SPOTS = 30_000, 6000, 20
_ON_A_PLAN = ("heading", "width", "east", "north", "leader_east", "leader_north")


def head_count(scene: Scene) -> dict[str, Any]:
    speed = scene.figures.speed[scene.figures.verdict != CONTEXT]
    return {"vehicles": len(speed), "mean_speed": float(speed.mean()) if len(speed) else np.nan}


def picture(
    scene: Scene, trusted: bool, alarmed: Collection[str], marked: Collection[str]
) -> dict[str, Any]:
    """Rows with an `east` belong on the plan, and the others on lanes.

    `alarmed` are the followers of standing alarms, which outlast the steps in alarm. `marked` has
    one vehicle of each open incident.
    """
    figures = scene.figures if trusted else scene.figures.distrusted()
    standing = np.array([name in alarmed for name in figures.id.names.to_pylist()], bool)
    figures = replace(figures, alarm=figures.alarm | standing[figures.id.codes])
    on_lanes = ~figures.by_coordinates & (figures.verdict != CONTEXT)
    shown = figures[on_lanes | ~np.isnan(figures.east)].most_pressing(MAX_VEHICLES)
    counted = head_count(scene)
    numbers = ("position", "length", "speed", "demand", *(_ON_A_PLAN if scene.ground else ()))
    return {
        **counted,
        "left_out": counted["vehicles"] - int(np.count_nonzero(shown.verdict != CONTEXT)),
        "ground": scene.ground,
        "id": shown.id.tolist(),
        "lane": shown.lane.tolist(),
        "verdict": VERDICTS.take(shown.verdict).tolist(),
        "incident": [name in marked for name in shown.id.tolist()],
        "alarm": shown.alarm.tolist(),
        **{name: getattr(shown, name).round(2).tolist() for name in numbers},
    }


def spots(ground: Ground, episodes: Iterable[Episode]) -> dict[str, Any]:
    real = ground.of_episodes(episode for episode in episodes if not episode.suspect)
    middles, counts, _ = hot_spots(real, _MOST_HOT_SPOTS)
    return {"at": middles.round(1).tolist(), "episodes": counts.tolist()}


def site(batches: list[Tested], name: str, road: RoadSettings) -> dict[str, Any]:
    """Returns the lanes of its map, and where its traffic has driven of late."""
    parts, room = [], _MOST_TRACED
    for tested in reversed(batches):
        if room > 0 and tested.by_coordinates is not None:
            steps = steps_of(tested, name)
            rows = ranges(tested.steps.first_row[steps], tested.steps.size[steps])
            if len(rows := rows[tested.by_coordinates[rows]][-room:]):
                parts.append(tested.vehicles[rows])
                room -= len(rows)
    if not parts:
        return {}
    located = [points_of(part) for part in parts]
    points, degrees = (np.concatenate(column) for column in zip(*located, strict=True))
    alike = degrees == (in_degrees := bool(degrees.mean() >= 0.5))
    ground = Ground.around(points[alike], in_degrees)
    metres, time = ground.metres(points[alike]), np.concatenate([part.time for part in parts])
    vehicle = Labels.concat([part.id for part in parts]).codes
    lanes = []
    with suppress(InputError):  # the file has gone since the start: the traces will do
        lanes = map_lanes(road, ground, metres)
    return {
        "ground": ground,
        "lanes": [{"width": lane.width, "line": _rounded(lane.line)} for lane in lanes],
        "traces": _rounded(traces(metres, time[alike], vehicle[alike], _MOST_SEGMENTS)),
    }


def _rounded(metres: Floats) -> Any:
    return metres.round(1).tolist()
