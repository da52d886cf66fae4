"""GeoJSON: a line for each lane, drawn in the direction of travel."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from monitor.errors import listing
from monitor.roads.maps.lanes import USUAL_WIDTH, Lane, LaneMap, points_of, unprojected

# No lane is drawn with strokes of this many degrees, and no map is this few metres across.
_LONGEST_STROKE, _LEAST_EXTENT = 0.5, 2.0
_NO_LINES = ("Point", "MultiPoint", "Polygon", "MultiPolygon")


def read(documents: list[dict[str, Any]]) -> LaneMap:
    features = [part for whole in documents for part in whole.get("features", [whole])]
    skipped = Counter[str]()
    lanes = tuple(lane for n, part in enumerate(features, 1) for lane in _lanes(part, n, skipped))
    if not lanes:
        raise ValueError("it has no LineString; each lane needs its centre line, not its outline")
    wanted = {name for lane in lanes for name in lane.successors or ()}
    # Some may merely lie beyond the edge of a map that was cut to size.
    if len(lanes) > 1 and wanted and wanted.isdisjoint(lane.name for lane in lanes):
        raise ValueError(f"no lane has the name of a successor: {listing(sorted(wanted))}")
    system = ((documents[0].get("crs") or {}).get("properties") or {}).get("name", "")
    points = points_of(lanes)
    strokes = np.concatenate([np.abs(np.diff(lane.line, axis=0)).max(axis=1) for lane in lanes])
    lon, lat = np.abs(points).max(axis=0)
    fine = np.median(strokes) < _LONGEST_STROKE
    small = np.ptp(points, axis=0).max() < _LEAST_EXTENT
    if small and lon <= 90 < lat <= 180:
        raise ValueError("its axes are swapped: GeoJSON has the longitude first, then the latitude")
    if lon <= 180 and lat <= 90 and fine:
        return LaneMap(lanes, () if small else lanes, skipped)
    return LaneMap(unprojected(lanes, system, np.zeros(2)) if system else (), lanes, skipped)


def _lines(geometry: dict[str, Any] | None, skipped: Counter[str]) -> Iterator[list[Any]]:
    """Yields the points of each line in a geometry, and counts what is no line."""
    kind = geometry.get("type") if geometry else None
    if geometry and kind == "GeometryCollection" and geometry["geometries"]:
        for part in geometry["geometries"]:
            yield from _lines(part, skipped)
    elif geometry and kind in ("LineString", "MultiLineString"):
        lines = [geometry["coordinates"]] if kind == "LineString" else geometry["coordinates"]
        yield from filter(None, lines or ())
        skipped.update("empty line" for line in lines or [None] if not line)
    elif kind in _NO_LINES:
        skipped[kind] += 1
    elif kind in (None, "Feature", "GeometryCollection"):
        skipped["feature with no geometry"] += 1
    else:
        skipped["unknown geometry"] += 1


def _lanes(feature: dict[str, Any], number: int, skipped: Counter[str]) -> Iterator[Lane]:
    about = feature.get("properties") or {}
    names = (about.get("lane"), about.get("id"), feature.get("id"), about.get("name"), number)
    name = next(_text(name) for name in names if name not in (None, ""))
    successors = about.get("successors")
    if isinstance(successors, str):  # as a GIS holds a list
        successors = successors.replace(";", ",").split(",")
    elif isinstance(successors, int | float):
        successors = [successors]
    if successors is not None:
        successors = tuple(filter(None, map(_text, successors)))
    for points in _lines(feature.get("geometry", feature), skipped):
        try:
            line = np.array([point[:2] for point in points], np.float64)
            width = float(about.get("width") or USUAL_WIDTH)
        except (ValueError, TypeError):
            raise ValueError(f"lane {name[:40]!r} has a point or width that is no number") from None
        yield Lane(name, line, width, successors)


def _text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
