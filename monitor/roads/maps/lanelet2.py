"""Lanelet2: each lane is a left and a right bound, either of which may be drawn either way."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from monitor.arrays import Floats
from monitor.columns.earth import metres_per_degree, norm
from monitor.roads.maps.lanes import Lane, LaneMap, projected, unprojected

_FOR_CARS = ("road", "highway", "play_street", "exit")
_FOR_OTHERS = ("bicycle_lane", "bikelane", "bus_lane", "emergency_lane", "road_shoulder")
_CARS = ("vehicle", "vehicle:car", "vehicle:car:electric", "vehicle:car:combustion")
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0")
_HEIGHTS = ("+geoidgrids", "+vunits")  # their grids are seldom installed
_NARROWEST, _WIDEST = 1.0, 20.0


@dataclass(frozen=True)
class _Lanelet:
    name: str
    left: list[str]  # nodes
    right: list[str]
    minor: bool
    minor_back: bool | None  # None if it is one-way


def read(osm: Element) -> LaneMap:
    """Metres are Autoware's `local_x` and `local_y`, INTERACTION's `x` and `y` in an `.osm_xy`, or
    those of the projection in a `geoReference`.
    """
    relations = [part for part in _present(osm, "relation") if _tags(part).get("type") == "lanelet"]
    if not relations:
        raise ValueError(
            "it has no lanelets; convert plain OpenStreetMap with `netconvert --osm-files FILE`"
        )
    ways = {
        way.attrib["id"]: [node.attrib["ref"] for node in way.iterfind("nd")]
        for way in _present(osm, "way")
    }
    lanelets = [lanelet for relation in relations for lanelet in _lanelet(relation, ways)]
    degrees, metres = {}, {}
    for node in _present(osm, "node"):
        name, tags = node.attrib["id"], _tags(node)
        if node.get("lat") and node.get("lon"):
            degrees[name] = (float(node.attrib["lon"]), float(node.attrib["lat"]))
        if "local_x" in tags and "local_y" in tags:
            metres[name] = (float(tags["local_x"]), float(tags["local_y"]))
        elif node.get("x") and node.get("y"):
            metres[name] = (float(node.attrib["x"]), float(node.attrib["y"]))
    used = {node for lanelet in lanelets for node in lanelet.left + lanelet.right}
    in_degrees: tuple[Lane, ...] = ()
    if used and used <= degrees.keys() and len({degrees[node] for node in used}) > 1:
        north, east = metres_per_degree(np.array(degrees[min(used)][1]))
        in_degrees = _lanes(lanelets, degrees, np.array([east, north]))
    elif missing := used - metres.keys():
        raise ValueError(f"node {min(missing - degrees.keys() or missing)[:40]} has no coordinates")
    in_metres = _lanes(lanelets, metres, np.ones(2)) if used <= set(metres) else ()
    skipped = Counter({"lanelet for no vehicle": len(relations) - len(lanelets)})
    if projection := _projection(osm):
        try:
            if in_degrees and not in_metres:
                in_metres = projected(in_degrees, projection, np.zeros(2))
            elif in_metres and not in_degrees:
                in_degrees = unprojected(in_metres, projection, np.zeros(2))
        except ValueError:  # the map still serves in its own coordinates
            skipped["unusable geoReference"] = 1
    return LaneMap(in_degrees, in_metres, +skipped)


def _projection(osm: Element) -> str:
    reference = osm.find("geoReference")
    text = "" if reference is None else reference.get("v") or reference.text or ""
    return " ".join(word for word in text.split() if not word.startswith(_HEIGHTS))


def _present(osm: Element, kind: str) -> Iterator[Element]:
    return (part for part in osm.iterfind(kind) if part.get("action") != "delete")


def _tags(element: Element) -> dict[str, str]:
    return {tag.attrib["k"]: tag.attrib["v"] for tag in element.iterfind("tag")}


def _lanelet(relation: Element, ways: dict[str, list[str]]) -> Iterator[_Lanelet]:
    name, tags = relation.attrib["id"], _tags(relation)
    subtype, users = tags.get("subtype", "road"), _users(tags, "participant:", _YES)
    if any(key.startswith("participant:") and value in _YES for key, value in tags.items()):
        for_cars, for_others = not users.isdisjoint(_CARS), bool(users)  # the subtype is ignored
    else:
        barred = not _users(tags, "participant:", _NO).isdisjoint(_CARS[:2])
        for_cars, for_others = (
            subtype in _FOR_CARS and not barred,
            subtype in _FOR_CARS + _FOR_OTHERS,
        )
    if not for_others:
        return
    members = {member.get("role"): member.attrib["ref"] for member in relation.iterfind("member")}
    left, right = (ways.get(members.get(side, ""), []) for side in ("left", "right"))
    if min(len(left), len(right)) < 2:
        raise ValueError(f"lanelet {name[:40]} lacks its left or its right bound")
    both_ways = set(_CARS) if tags.get("one_way") in _NO else _users(tags, "one_way:", _NO)
    minor_back = (not for_cars or both_ways.isdisjoint(_CARS)) if both_ways else None
    yield _Lanelet(name, left, right, not for_cars, minor_back)


def _users(tags: dict[str, str], prefix: str, answers: tuple[str, ...]) -> set[str]:
    """Returns the kinds of vehicle whose tag with this prefix has one of the answers."""
    kinds = (prefix + "vehicle", prefix + "bicycle")
    return {k.removeprefix(prefix) for k, v in tags.items() if k.startswith(kinds) and v in answers}


def _lanes(
    lanelets: list[_Lanelet], nodes: dict[str, tuple[float, float]], metres: Floats
) -> tuple[Lane, ...]:
    """`metres` are those in a unit of each axis."""
    drawn = []
    for lanelet in lanelets:
        left, right = lanelet.left, lanelet.right
        a, b = (np.array([nodes[node] for node in bound]) * metres for bound in (left, right))
        if norm(*(a[[0, -1]] - b[[0, -1]]).T).sum() > norm(*(a[[0, -1]] - b[[-1, 0]]).T).sum():
            right, b = right[::-1], b[::-1]
        # Up the left bound and back down the right one is clockwise.
        x, y = (np.concatenate([a, b[::-1]]) - a[0]).T
        if x @ np.roll(y, -1) > y @ np.roll(x, -1):
            left, right, a, b = left[::-1], right[::-1], a[::-1], b[::-1]
        line, width = _between(a, b)
        start, end = (left[0], right[0]), (left[-1], right[-1])
        drawn.append((lanelet.name, line / metres, width, start, end, lanelet.minor))
        if (minor := lanelet.minor_back) is not None:
            back = f"{lanelet.name} back"
            drawn.append((back, line[::-1] / metres, width, end[::-1], start[::-1], minor))
    starting = defaultdict(list)
    for name, _, _, start, _, _ in drawn:
        starting[start].append(name)
    return tuple(
        Lane(name, line, width, tuple(starting[end]) or None, minor)
        for name, line, width, _, end, minor in drawn
    )


def _between(left: Floats, right: Floats) -> tuple[Floats, float]:
    """Returns the centre line and the width."""
    shares = []
    for bound in (left, right):
        along = np.append(0, np.cumsum(norm(*np.diff(bound, axis=0).T)))
        shares.append(along / max(along[-1], 1e-9))
    stations = np.union1d(np.round(np.concatenate(shares), 3), [0, 1])
    a, b = (
        np.column_stack([np.interp(stations, share, axis) for axis in bound.T])
        for share, bound in zip(shares, (left, right), strict=True)
    )
    return (a + b) / 2, float(np.clip(np.median(norm(*(a - b).T)), _NARROWEST, _WIDEST))
