"""The lanelets of a CommonRoad scenario, in the scenario's own metres."""

from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from monitor.arrays import Floats
from monitor.roads.maps.lanes import USUAL_SPEED, USUAL_WIDTH, Lane, LaneMap

_OFF_THE_ROAD = {"sidewalk", "crosswalk"}
_NOT_FOR_CARS = {"busLane", "busStop", "bicycleLane", "shoulder", "border", "restricted"}
_CARS = {"vehicle", "car"}
_BACK = "-back"  # ends the name of a two-way lanelet's second direction


def read(scenario: Element) -> LaneMap:
    lanelets = {e.attrib["id"]: e for e in scenario.iterfind("lanelet") if _for_vehicles(e)}
    two_way = {n for n, e in lanelets.items() if _texts(e, "userBidirectional") - {"pedestrian"}}
    # A link may be written at either of its ends, or at both.
    links = [(n, to.attrib["ref"]) for n, e in lanelets.items() for to in e.iterfind("successor")]
    links += [
        (of.attrib["ref"], n) for n, e in lanelets.items() for of in e.iterfind("predecessor")
    ]
    successors = defaultdict(list)
    for first, second in dict.fromkeys(links):
        if {first, second} <= lanelets.keys():
            successors[first].append(second)
        if {first, second} <= two_way:
            successors[second + _BACK].append(first + _BACK)
    lanes = []
    for name, lanelet in lanelets.items():
        left, right = _bound(lanelet, "leftBound"), _bound(lanelet, "rightBound")
        if left.shape != right.shape:
            raise ValueError(f"the bounds of lanelet {name[:40]} differ in their number of points")
        line, width = (left + right) / 2, float(np.median(np.hypot(*(left - right).T)))
        speed = float(lanelet.findtext("speedLimit", USUAL_SPEED))
        both_ways = _texts(lanelet, "userBidirectional")
        directions = [(name, line, both_ways | _texts(lanelet, "userOneWay"))]
        directions += [(name + _BACK, line[::-1], both_ways)] if name in two_way else []
        for own, points, users in directions:
            minor = (
                not users & _CARS if users else bool(_texts(lanelet, "laneletType") & _NOT_FOR_CARS)
            )
            lanes.append(Lane(own, points, width or USUAL_WIDTH, (*successors[own],), minor, speed))
    return LaneMap(in_metres=tuple(lanes))


def _for_vehicles(lanelet: Element) -> bool:
    if users := _texts(lanelet, "userOneWay") | _texts(lanelet, "userBidirectional"):
        return users != {"pedestrian"}
    return not _texts(lanelet, "laneletType") & _OFF_THE_ROAD


def _texts(lanelet: Element, tag: str) -> set[str]:
    return {(element.text or "").strip() for element in lanelet.iterfind(tag)}


def _bound(lanelet: Element, side: str) -> Floats:
    points = [[p.findtext(axis, "") for axis in "xy"] for p in lanelet.iterfind(f"{side}/point")]
    if len(points) < 2:
        raise ValueError(f"lanelet {lanelet.attrib['id'][:40]} needs two points on each bound")
    return np.array(points, np.float64)
