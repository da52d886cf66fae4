"""SUMO's network file. States in x and y are taken to be in the network's own metres."""

from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from monitor.roads.maps.lanes import USUAL_SPEED, Lane, LaneMap, unprojected

_DEFAULT_WIDTH = 3.2
_OFF_THE_ROAD = {"pedestrian", "tram", "ship", "subway", "cable_car", "aircraft", "drone"}


def read(net: Element) -> LaneMap:
    successors = defaultdict(list)
    for link in net.iterfind("connection"):
        target = link.get("via") or f"{link.attrib['to']}_{link.attrib['toLane']}"
        successors[f"{link.attrib['from']}_{link.attrib['fromLane']}"].append(target)
    lanes = tuple(
        _lane(lane, tuple(successors[lane.attrib["id"]]))
        for edge in net.iterfind("edge")
        if edge.get("function") not in ("walkingarea", "crossing", "connector")
        for lane in edge.iterfind("lane")
        if _for_vehicles(lane)
    )
    location = net.find("location")
    projection = "!" if location is None else location.get("projParameter", "!")
    if location is None or not lanes or projection in ("!", "-", "."):
        return LaneMap(in_metres=lanes)
    offset = np.array(location.get("netOffset", "0,0").split(",")[:2], np.float64)
    return LaneMap(unprojected(lanes, projection, offset), lanes)


def _for_vehicles(lane: Element) -> bool:
    allowed = lane.get("allow", "all").split()
    usable = any(kind not in _OFF_THE_ROAD and not kind.startswith("rail") for kind in allowed)
    return usable and lane.get("disallow") != "all"


def _lane(lane: Element, successors: tuple[str, ...]) -> Lane:
    line = np.array([point.split(",")[:2] for point in lane.attrib["shape"].split()], np.float64)
    allowed = {"all", "passenger"} & set(lane.get("allow", "all").split())
    minor = not allowed or "passenger" in lane.get("disallow", "").split()
    width = float(lane.get("width", _DEFAULT_WIDTH))
    speed = float(lane.get("speed", USUAL_SPEED))
    return Lane(lane.attrib["id"], line, width, successors, minor, speed)
