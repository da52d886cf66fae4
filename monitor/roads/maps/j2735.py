"""J2735 MAP as the ODE gives it, in either layout, and jpo-geojsonconverter's ProcessedMap.

Every lane is drawn from the junction outwards, and nothing is drawn inside it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.columns.earth import metres_per_degree, norm
from monitor.roads.maps.lanes import USUAL_WIDTH, Lane, LaneMap

Json = dict[str, Any]
_INBOUND, _OUTBOUND = 0x80, 0x40
_CURVE_POINTS = 13
_ANGLE_STEP, _NO_ANGLE, _SCALE_STEP = 0.0125, 28800, 0.0005  # degrees, steps, and a share


@dataclass(frozen=True)
class _Arm:
    """This is a lane as the message has it."""

    number: int
    line: Floats  # (lon, lat)
    width: float
    inbound: bool
    outbound: bool
    kind: str
    leads_to: list[int]


def is_map(document: Any) -> bool:
    return isinstance(document, dict) and (
        "mapFeatureCollection" in document or "intersections" in _map_data(document)
    )


def read(documents: list[Json]) -> LaneMap:
    """Of several messages for one junction the last counts. Lanes of several junctions are
    named JUNCTION/LANE."""
    junctions = dict(junction for document in documents for junction in _junctions(document))
    lanes: list[Lane] = []
    for name, arms in junctions.items():
        lanes += _lanes(arms, f"{name}/" if len(junctions) > 1 else "")
    if any((np.abs(lane.line) > (180, 90)).any() for lane in lanes):
        raise ValueError("its reference point is unavailable, or its axes are swapped")
    return LaneMap(in_degrees=tuple(lanes))


def _map_data(document: Any) -> Json:
    for key in ("payload", "data", "value", "MapData"):
        document = document.get(key, document) if isinstance(document, dict) else {}
    return document if isinstance(document, dict) else {}


def _items(value: Any) -> list[Any]:
    """The old layout wraps a list in an object, and XML turned into JSON drops a list of one."""
    if isinstance(value, dict) and len(value) == 1 and not {"delta", "connectingLane"} & set(value):
        (value,) = value.values()
    return value if isinstance(value, list) else [value] if value else []


def _junctions(document: Json) -> Iterator[tuple[str, list[_Arm]]]:
    if "mapFeatureCollection" in document:
        about = document.get("properties") or {}
        arms = [
            _arm(
                int(feature["properties"]["laneId"]),
                _points(feature["geometry"]),
                about,
                feature["properties"],
                feature["properties"],
            )
            for feature in document["mapFeatureCollection"]["features"]
            if feature.get("geometry")
        ]
        yield _junction_name(about.get("region"), about.get("intersectionId")), arms
        return
    for junction in _items(_map_data(document)["intersections"]):
        lanes = {int(lane["laneID"]): lane for lane in _items(junction["laneSet"])}
        origin = _degrees(junction["refPoint"])
        arms = [
            _arm(number, _line(lane, lanes, origin), junction, lane, lane["laneAttributes"])
            for number, lane in lanes.items()
        ]
        about = junction.get("id") or {}
        yield _junction_name(about.get("region"), about.get("id")), arms


def _points(geometry: Json | str) -> Floats:
    """A ProcessedMap draws its lanes in GeoJSON or in WKT."""
    if not isinstance(geometry, str):
        return np.array([point[:2] for point in geometry["coordinates"]], np.float64)
    import shapely

    line = shapely.from_wkt(geometry, on_invalid="ignore")
    if not isinstance(line, shapely.LineString):
        raise ValueError(f"a lane is drawn as {geometry[:40]!r}, which is no LINESTRING in WKT")
    return shapely.get_coordinates(line)


def _junction_name(region: int | None, number: int | None) -> str:
    return f"{region}.{number}" if region and int(region) > 0 else str(number)


def _arm(number: int, line: Floats, junction: Json, lane: Json, attributes: Json) -> _Arm:
    use = attributes.get("directionalUse", attributes)
    if isinstance(use, dict):
        inbound, outbound = bool(use.get("ingressPath")), bool(use.get("egressPath"))
    else:  # hexadecimal, or the two bits themselves
        flags = int(use, 2) << 6 if use in ("10", "01", "11") else int(use[:2], 16)
        inbound, outbound = bool(flags & _INBOUND), bool(flags & _OUTBOUND)
    kinds = [
        kind for kind, value in (attributes.get("laneType") or {}).items() if value is not None
    ]
    leads_to = [
        int(link["connectingLane"]["lane"])
        for link in _items(lane.get("connectsTo"))
        if not link.get("remoteIntersection")
    ]
    width = float(junction.get("laneWidth") or 0) / 100 or USUAL_WIDTH
    return _Arm(number, line, width, inbound, outbound, kinds[0] if kinds else "vehicle", leads_to)


def _degrees(point: Json) -> Floats:
    """(lon, lat). The new layout has whole numbers of 1e-7 degree."""
    lon = next(point[key] for key in ("longitude", "long", "lon", *point) if key in point)
    values = np.array([lon, point["latitude" if "latitude" in point else "lat"]], np.float64)
    return values / 1e7 if np.abs(values).max() > 360 else values


def _line(lane: Json, lanes: dict[int, Json], origin: Floats) -> Floats:
    north, east = metres_per_degree(origin[1:])
    centimetre = 0.01 / np.append(east, north)
    if computed := lane["nodeList"].get("computed"):
        model = _line(lanes[int(computed["referenceLaneId"])], {}, origin)
        moved: Floats = model[0] + _computed(computed, (model - model[0]) / centimetre) * centimetre
        return moved
    points = [origin]
    for node in _items(lane["nodeList"]["nodes"]):
        delta = _chosen(node["delta"])
        if "x" in delta:
            points.append(points[-1] + np.array([delta["x"], delta["y"]], np.float64) * centimetre)
        else:
            points.append(_degrees(delta))
    return np.array(points[1:])


def _computed(computed: Json, line: Floats) -> Floats:
    """Turns another lane's line clockwise about its first point, then scales it and moves it."""
    steps = int(computed.get("rotateXY") or 0)
    angle = np.radians(steps * _ANGLE_STEP) if steps != _NO_ANGLE else 0.0
    turned = line @ np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    scale = 1 + _SCALE_STEP * np.array([int(computed.get(f"scale{a}axis") or 0) for a in "XY"])
    if (scale <= 0).any():
        raise ValueError("a computed lane has a scale of zero or less")
    offset = np.array([_chosen(computed[f"offset{axis}axis"]) for axis in "XY"], np.float64)
    moved: Floats = turned * scale + offset
    return moved


def _chosen(choice: Any) -> Any:
    """The old layout lists the other alternatives too, as null."""
    if not isinstance(choice, dict):
        return choice
    return next((value for value in choice.values() if value is not None), {})


def _lanes(arms: list[_Arm], prefix: str) -> Iterator[Lane]:
    inbound, outbound = {}, {}
    for arm in arms:
        if arm.kind not in ("vehicle", "bikeLane"):
            continue
        lane = Lane(f"{prefix}{arm.number}", arm.line, arm.width, minor=arm.kind != "vehicle")
        if arm.inbound or (arm.leads_to and not arm.outbound):
            inbound[arm.number] = replace(lane, line=arm.line[::-1])
        if arm.outbound or arm.number not in inbound:
            name = f"{lane.name} out" if arm.number in inbound else lane.name
            outbound[arm.number] = replace(lane, name=name)
    yield from outbound.values()
    for arm in arms:
        if source := inbound.get(arm.number):
            targets = [outbound[n] for n in dict.fromkeys(arm.leads_to) if n in outbound]
            links = [
                _across(source, target, target.name.removeprefix(prefix)) for target in targets
            ]
            yield replace(source, successors=tuple(link.name for link in links))
            yield from links


def _across(source: Lane, target: Lane, target_name: str) -> Lane:
    """Returns a smooth way through the junction: a Bézier curve that is close to a circle in a
    turn.
    """
    north, east = metres_per_degree(source.line[-1, 1:])
    metres = np.append(east, north)
    start, end = source.line[-1], target.line[0]
    leaving, arriving = (start - source.line[-2]) * metres, (target.line[1] - end) * metres
    handle = 0.39 * norm(*((end - start) * metres))
    first, second = (v * handle / max(norm(*v), 1e-9) / metres for v in (leaving, arriving))
    t = np.linspace(0, 1, _CURVE_POINTS)[:, None]
    line = start + t**2 * (3 - 2 * t) * (end - start)
    line += 3 * t * (1 - t) * ((1 - t) * first - t * second)
    return replace(
        source, name=f"{source.name}>{target_name}", line=line, successors=(target.name,)
    )
