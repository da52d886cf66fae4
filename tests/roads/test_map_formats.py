import gzip
import json

import numpy as np
import pytest

from monitor import analyze
from monitor.columns.earth import metres_per_degree
from monitor.errors import InputError
from monitor.roads.maps import load_map
from tests.roads.scenes import LENGTH, drive, follow, in_degrees, leaders_in, scene

NET = """<net><location netOffset="-500000,-5300000" projParameter="+proj=utm +zone=33"/>
<edge id=":j" function="internal"><lane id=":j_0" shape="50,0 60,0"/></edge>
<edge id="a"><lane id="a_0" allow="pedestrian" shape="0,-3 50,-3"/><lane id="a_1" shape="0,0 50,0"/></edge>
<edge id="b"><lane id="b_0" width="3" shape="60,0,5 160,0,5"/></edge>
<connection from="a" to="b" fromLane="1" toLane="0" via=":j_0"/>
<connection from=":j" to="b" fromLane="0" toLane="0"/></net>"""  # noqa: E501


def lanes_of(tmp_path, content, degrees):
    path = tmp_path / "map"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return {lane.name: lane for lane in load_map(path).lanes(degrees)}


@pytest.mark.oldest
def test_a_sumo_network_serves_both_its_own_metres_and_degrees(tmp_path):
    lanes = lanes_of(tmp_path, gzip.compress(NET.encode()), False)
    successors = {name: lane.successors for name, lane in lanes.items()}
    assert successors == {"a_1": (":j_0",), ":j_0": ("b_0",), "b_0": ()}
    assert lanes_of(tmp_path, NET, True)["a_1"].line[0] == pytest.approx((15, 47.8533), abs=1e-4)


def test_geojson_may_name_its_projection(tmp_path):
    line = {"type": "MultiLineString", "coordinates": [[[500000, 5300000], [500100, 5300000]]]}
    document = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}},
        "features": [{"type": "Feature", "properties": None, "geometry": line}],
    }
    lane = lanes_of(tmp_path, json.dumps(document).encode("utf-8-sig"), True)["1"]
    assert lane.line[0] == pytest.approx((15, 47.8533), abs=1e-4)


@pytest.mark.parametrize("left", ["12", "21"])
@pytest.mark.parametrize("right", ["34", "43"])
def test_a_lanelet_has_its_left_bound_on_the_left_however_the_ways_are_drawn(tmp_path, left, right):
    nodes = "".join(
        f'<node id="{n}" lat="" lon=""><tag k="local_x" v="{x}"/><tag k="local_y" v="{y}"/></node>'
        for n, (x, y) in enumerate([(0, 2), (50, 2), (0, -2), (50, -2)], 1)
    )
    ways = "".join(
        f'<way id="{n}"><nd ref="{a}"/><nd ref="{b}"/></way>'
        for n, (a, b) in enumerate((left, right))
    )
    members = '<member ref="0" role="left"/><member ref="1" role="right"/>'
    relation = f'<relation id="9">{members}<tag k="type" v="lanelet"/></relation>'
    lane = lanes_of(tmp_path, f"<osm>{nodes}{ways}{relation}</osm>", False)["9"]
    assert (lane.line.tolist(), lane.width) == ([[0, 0], [50, 0]], 4)


def test_a_map_message_agrees_with_its_processed_form(shared):
    raw, processed = (
        {lane.name: lane for lane in load_map(shared / "coordinates/maps" / name).in_degrees}
        for name in ("ode_map_v9_12109.json", "processed_map_12109.json")
    )
    assert raw.keys() == processed.keys()
    for name, lane in raw.items():
        assert lane.line == pytest.approx(processed[name].line, abs=1.5e-5)
        assert lane.successors == processed[name].successors
    assert raw["1"].line[-1, 1] > raw["1"].line[0, 1]  # it comes from the south
    assert (raw["1"].successors, raw["1>15"].successors) == (("1>15",), ("15",))


@pytest.mark.parametrize(
    "name",
    [
        "ode_map_v6.json",
        "ode_map_v9_12109.json",
        "processed_map_12109.json",
        "lanelet2_karlsruhe.osm",
    ],
)
def test_cars_follow_each_other_through_a_real_junction(shared, name):
    path = shared / "coordinates/maps" / name
    lanes = {lane.name: lane for lane in load_map(path).in_degrees}
    origin = next(iter(lanes.values())).line[0]
    metres = np.ravel(metres_per_degree(origin[1:]))[::-1]

    def onward(route):
        ways = [name for name in lanes[route[-1]].successors or () if name not in route]
        return onward([*route, ways[0]]) if len(ways) == 1 else route

    route = max((onward([name]) for name in lanes), key=len)
    way = (np.concatenate([lanes[name].line for name in route]) - origin) * metres
    length = np.hypot(*np.diff(way, axis=0).T).sum()
    table = scene(drive("a", way, length - 78, 10, 5), drive("b", way, length - 53, 10, 5))
    found = follow(in_degrees(table, *origin[::-1]), map=path)
    assert leaders_in(found)["a"] == ["b"]
    assert found.gap.dropna().to_numpy() == pytest.approx(25 - LENGTH, abs=0.7)
    assert set(found.off_map) == {""}
    assert found.lane.nunique() > 1


def line_of(points, **properties):
    geometry = {"type": "LineString", "coordinates": points}
    return json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("lane,x,y", "none of"),
        ('{"type": "Feature', "not valid JSON"),
        ('{"payload": 3}', "none of"),
        ("[" * 100_000, "not laid out"),
        ('{"type": "Polygon", "coordinates": []}', "centre line"),
        (line_of([[0, 0]]), "two points"),
        (line_of([[0, 0], [9, "east"]]), "no number"),
        (line_of([[0, 0], [9, 0]], width=350), "widths are metres"),
        (line_of([[37.8, -122.3], [37.81, -122.3]]), "swapped"),
        (b'{"name": "S\xfcd"}', "save it as UTF-8"),
        ("<net><edge", "not valid XML"),
        ("<net/>", "no lanes"),
        (NET.replace("+proj=utm", "+proj=none"), "projection"),
        ("<OpenDRIVE/>", "netconvert --opendrive-files"),
        ("<osm><way id='1'/></osm>", "netconvert --osm-files"),
        ('{"intersections": [{"id": {"id": 1}}]}', "lacks 'laneSet'"),
        (gzip.compress(NET.encode(), mtime=0)[:-20], "ended before"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_map_that_cannot_be_used_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"map .*: .*{cause}"):
        lanes_of(tmp_path, content, True)


def test_a_missing_map_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_map(tmp_path / "absent.geojson")


def case(shared, name):
    return load_map(shared / "cases/feeds" / name)


def test_an_empty_line_is_skipped_and_a_collection_is_opened(shared):
    empty, collection = case(shared, "empty_line.geojson"), case(shared, "collection.geojson")
    assert ([lane.name for lane in empty.in_metres], empty.skipped) == (["B"], {"empty line": 1})
    assert [lane.name for lane in collection.in_metres] == ["B", "C"]


def test_every_geometry_is_used_or_counted_in_the_summary(tmp_path):
    line = [[0, 0], [200, 0]]
    nested = {"type": "MultiLineString", "coordinates": [line, []]}
    shapes = [
        {"type": "GeometryCollection", "geometries": [nested, {"type": "Point"}]},
        *({"type": kind} for kind in ("Point", "MultiPoint", "Polygon", "MultiPolygon", "Arc")),
        {"type": "GeometryCollection", "geometries": []},
        None,
    ]
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    path = tmp_path / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert (len(load_map(path).in_metres), sum(load_map(path).skipped.values())) == (1, 9)
    said = analyze(drive("a", line, 10, 10), map=path).summary["assumptions"]
    assert any("skipped in it: empty line (1), Point (2), MultiPoint (1)" in text for text in said)


@pytest.mark.parametrize("hole", [0, 5])
@pytest.mark.parametrize("order", [1, -1])
def test_a_lane_in_pieces_reaches_its_successor_from_its_last_piece(tmp_path, order, hole):
    pieces = [[[200, 0], [240, 0]], [[240 + hole, 0], [280, 0]]][::order]
    first = json.loads(line_of(pieces, lane="A", successors=["B"]))
    first["geometry"]["type"] = "MultiLineString"
    path = tmp_path / "map.geojson"
    path.write_text(json.dumps([first, json.loads(line_of([[280, 0], [400, 0]], lane="B"))]))
    cars = (
        drive(n, [(0, 0), (400, 0)], at, 5, 1) for n, at in zip("abc", (210, 260, 300), strict=True)
    )
    assert leaders_in(follow(scene(*cars), map=path)) == {"a": ["b"], "b": ["c"], "c": [""]}


def test_the_shared_lanelets_have_their_users_and_directions(shared):
    assert [lane.minor for lane in case(shared, "bus_only.osm").in_degrees] == [True]
    there, back = case(shared, "two_way_for_vehicles.osm").in_degrees
    assert (there.line[::-1].tolist(), back.minor) == (back.line.tolist(), False)


@pytest.mark.parametrize(
    ("tags", "closed_to_cars"),
    [
        ("participant:vehicle:car=yes subtype=walkway", [False]),
        ("participant:vehicle:taxi=yes participant:pedestrian=yes one_way:pedestrian=no", [True]),
        ("participant:vehicle:car=no", [True]),
        ("participant:bicycle=yes one_way=no", [True, True]),
        ("one_way:bicycle=no", [False, True]),
        ("one_way:vehicle:car=no", [False, False]),
        ("participant:pedestrian=yes subtype=road", []),
    ],
)
def test_a_lanelets_tags_say_who_may_use_it_and_which_way(tmp_path, tags, closed_to_cars):
    corners = enumerate([(0, 2), (50, 2), (0, -2), (50, -2)])
    nodes = "".join(f'<node id="{n}" x="{x}" y="{y}"/>' for n, (x, y) in corners)
    ways = "".join(f'<way id="{n}"><nd ref="{n}"/><nd ref="{n + 1}"/></way>' for n in (0, 2))
    plain = '<member ref="0" role="left"/><member ref="2" role="right"/><tag k="type" v="lanelet"/>'
    more = "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in tags.split())
    relations = f'<relation id="8">{plain}</relation><relation id="9">{plain}{more}</relation>'
    lanes = lanes_of(tmp_path, f"<osm>{nodes}{ways}{relations}</osm>", False)
    assert [lane.minor for name, lane in lanes.items() if name != "8"] == closed_to_cars


@pytest.mark.parametrize(
    ("changes", "end"),
    [
        ({}, (110, 0)),
        ({"scaleXaxis": -1000}, (60, 0)),
        ({"rotateXY": 28800, "scaleYaxis": 2000}, (10, 200)),
    ],
)
def test_a_computed_lane_is_rotated_and_scaled(shared, tmp_path, changes, end):
    message = json.loads((shared / "cases/feeds/map_rotated_lane.json").read_text())
    message["intersections"][0]["laneSet"][1]["nodeList"]["computed"] |= changes
    line = lanes_of(tmp_path, json.dumps(message), True)["2"].line - (-100, 40)
    metres = line * np.ravel(metres_per_degree(np.array([40.0])))[::-1]
    assert metres == pytest.approx(np.array([(10, 0), end]), abs=0.01)


def test_a_processed_map_in_wkt_has_the_lanes_of_its_geojson_form(shared, tmp_path):
    path = shared / "coordinates/maps/processed_map_12109.json"
    message = json.loads(path.read_text())
    features = message["mapFeatureCollection"]["features"]
    for feature in features:
        points = (f"{lon!r} {lat!r}" for lon, lat in feature["geometry"]["coordinates"])
        feature["geometry"] = f"LINESTRING ({', '.join(points)})"
    lines = {
        n: lane.line.tolist() for n, lane in lanes_of(tmp_path, json.dumps(message), True).items()
    }
    assert lines == {lane.name: lane.line.tolist() for lane in load_map(path).in_degrees}
    features[0]["geometry"] = "LINESTRING (1"
    with pytest.raises(InputError, match="no LINESTRING in WKT"):
        lanes_of(tmp_path, json.dumps(message), True)
