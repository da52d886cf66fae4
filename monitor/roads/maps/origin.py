"""Relates a map in degrees to tracks in metres, by the point at which their x and y are 0."""

import csv
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.roads.maps.lanes import LaneMap, points_of, projected, transformer, unprojected
from monitor.settings import Origin, RoadSettings, Settings

_NULL_ISLAND = 0.2  # degrees from 0,0; no road is there, so such a map is about a made-up origin
_METADATA = "meta_data.csv"


def with_origin(lane_map: LaneMap, origin: Origin | None) -> LaneMap:
    """Returns the map both in degrees and in metres, if the origin is given or plain.

    The projections are Lanelet2's two: UTM less the origin's coordinates, and Mercator on a sphere,
    true to scale at the origin.
    """
    if origin is None:
        if lane_map.in_metres or np.abs(points_of(lane_map.in_degrees)).max() > _NULL_ISLAND:
            return lane_map
        origin = Origin(0.0, 0.0, "utm")
    lat, lon, kind = origin
    projection = f"+proj=merc +R=6378137 +lat_ts={lat:.12f} +lon_0={lon:.12f}"
    if kind == "utm":
        projection = f"+proj=utm +zone={int(lon + 180) // 6 % 60 + 1} +datum=WGS84"
    offset = -np.array(transformer(projection).transform(lon, lat, direction="INVERSE"))
    if lane_map.in_degrees:
        return replace(lane_map, in_metres=projected(lane_map.in_degrees, projection, offset))
    return replace(lane_map, in_degrees=unprojected(lane_map.in_metres, projection, offset))


def with_stated_origin(settings: Settings, tracks: Iterable[Path]) -> Settings:
    """Takes the origin from the metadata beside the tracks, as Karlsruhe's test area writes it,
    unless one is set or the files disagree.
    """
    if settings.map is None or settings.origin is not None:
        return settings
    stated = set().union(*map(_stated, {path.parent / _METADATA for path in tracks}))
    if len(stated) != 1 or (origin := stated.pop()) is None:
        return settings
    roads = {
        name: road if road.origin or road.map != settings.map else _about(road, origin)
        for name, road in settings.roads.items()
    }
    return settings.model_copy(update={"origin": origin, "roads": roads})


def _about(road: RoadSettings, origin: Origin) -> RoadSettings:
    return road.model_copy(update={"origin": origin})


def _stated(metadata: Path) -> set[Origin | None]:
    try:
        with metadata.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.DictReader(file)
            return {Origin.of((row["originLat"], row["originLon"])) for row in rows}
    except (OSError, ValueError, KeyError, csv.Error):  # the map's warning then asks for the origin
        return {None}
