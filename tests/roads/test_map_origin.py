"""Maps in degrees with tracks in metres, as their publishers ship them."""

import json

import numpy as np
import pyproj
import pytest

from monitor.errors import InputError
from monitor.roads.maps import load_map, misfit
from monitor.settings import load_settings
from tests.roads.scenes import drive, follow, in_degrees, scene, write_map
from tests.support import brakewatch

LAT, LON, RADIUS = 49.005306, 8.4374089, 6378137
LINE = np.array([(900.0, 1000.0), (1100.0, 1000.0)])
CARS = scene(drive("a", LINE, 10, 10), drive("b", LINE, 40, 10))


def mercator(x, y):
    """Lanelet2's formula, solved for the degrees."""
    size = RADIUS * np.cos(np.radians(LAT))
    north = y / size + np.log(np.tan(np.radians(45 + LAT / 2)))
    return LON + np.degrees(x / size), np.degrees(2 * np.arctan(np.exp(north))) - 90


def utm(lat, lon, zone):
    project = pyproj.Proj(proj="utm", zone=zone, ellps="WGS84")
    east, north = project(lon, lat)
    return lambda x, y: project(x + east, y + north, inverse=True)


def lanelet(folder, to_degrees=None, root="osm", header=""):
    corners = np.concatenate([LINE + np.array([0, side]) for side in (1.75, -1.75)])
    places = (
        'lon="{:.11f}" lat="{:.11f}"'.format(*to_degrees(x, y))
        if to_degrees
        else f'x="{x}" y="{y}"'
        for x, y in corners
    )
    nodes = "".join(f'<node id="{n}" {place}/>' for n, place in enumerate(places))
    ways = "".join(f'<way id="{n}"><nd ref="{n}"/><nd ref="{n + 1}"/></way>' for n in (0, 2))
    members = '<member ref="0" role="left"/><member ref="2" role="right"/>'
    relation = f'<relation id="9">{members}<tag k="type" v="lanelet"/></relation>'
    (path := folder / "map.osm").write_text(f"<{root}>{header}{nodes}{ways}{relation}</{root}>")
    return path


@pytest.mark.parametrize(
    ("to_degrees", "origin"),
    [
        (utm(0, 0, 31), None),
        (utm(0, 0, 31), "0,0"),
        (mercator, f"{LAT}, {LON}"),
        (mercator, [LAT, LON]),
        (utm(-33.9, 18.4, 34), "-33.9,18.4,utm"),
    ],
)
def test_an_origin_puts_a_map_in_the_tracks_metres(tmp_path, to_degrees, origin):
    (lane,) = load_map(lanelet(tmp_path, to_degrees), load_settings(origin=origin).origin).in_metres
    assert lane.line == pytest.approx(LINE, abs=0.01)


def test_an_osm_xy_is_in_metres(tmp_path):
    assert load_map(lanelet(tmp_path, root="osm_xy")).in_metres[0].line == pytest.approx(LINE)


def test_a_geo_reference_gives_the_metres_and_an_unusable_one_is_counted(tmp_path):
    flat = f"+proj=tmerc +lat_0={LAT} +lon_0={LON} +datum=WGS84"

    def to_degrees(x, y):
        return pyproj.Proj(flat)(x, y, inverse=True)

    header = f"<geoReference>{flat} +geoidgrids=egm96_15.gtx +vunits=m</geoReference>"
    (lane,) = load_map(lanelet(tmp_path, to_degrees, header=header)).in_metres
    assert lane.line == pytest.approx(LINE, abs=0.01)
    other = load_map(lanelet(tmp_path, to_degrees, header="<geoReference>here</geoReference>"))
    assert (len(other.in_degrees), other.skipped) == (1, {"unusable geoReference": 1})


def test_an_origin_also_puts_a_map_in_metres_under_tracks_in_degrees(tmp_path):
    line = LINE - LINE[0]
    cars = in_degrees(drive("a", line, 10, 10), LAT, LON)
    found = follow(cars, map=write_map(tmp_path, {"only": line}), origin=(LAT, LON))
    assert set(found.lane) == {"only"}


def test_each_site_has_its_own_origin(tmp_path):
    roads = {"placed": {"origin": (LAT, LON)}, "lost": {}}
    table = scene(*(CARS.assign(road=name) for name in roads))
    found = follow(table, map=lanelet(tmp_path, mercator), roads=roads)
    assert set(zip(found.road, found.off_map, strict=True)) == {("placed", ""), ("lost", "units")}


def test_replay_asks_for_the_origin_and_takes_it_from_a_flag_or_from_metadata(tmp_path):
    CARS.to_csv(tracks := tmp_path / "tracks.csv", index=False)

    def warnings(*flags):
        done = brakewatch("replay", tracks, "--map", lanelet(tmp_path, mercator), "--json", *flags)
        return " ".join(json.loads(done.stdout)["warnings"])

    assert "--map-origin LAT,LON" in warnings()
    assert warnings("--map-origin", f"{LAT},{LON}") == ""
    (tmp_path / "meta_data.csv").write_text(f"id,originLat,originLon\n000,{LAT},{LON}\n")
    assert warnings() == ""


@pytest.mark.parametrize("origin", ["49", "north,east", "91,8", "nan,8", "49,8,lambert", 49])
def test_a_bad_origin_is_refused(origin):
    with pytest.raises(InputError, match="origin: expected LAT,LON"):
        load_settings(origin=origin)


def test_a_map_is_called_swapped_only_if_far_more_fit_its_mirror_image():
    assert misfit({"swapped": 25}, 100) is None
    assert "swapped" not in misfit({"swapped": 35, "beside": 25}, 100)
    assert "exchange the tracks' two columns" in misfit({"swapped": 80, "beside": 10}, 100)


def test_a_standing_car_that_faces_the_wrong_way_does_not_make_a_lane_backwards(tmp_path):
    parked = drive("p", LINE, 150, 0).assign(heading=270)
    found = follow(scene(CARS, parked), map=write_map(tmp_path, {"1": LINE}))
    assert "backwards" not in set(found.off_map)
