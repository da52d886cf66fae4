"""CommonRoad's scenarios, with their lanelets as the map."""

import gzip
import math
import zipfile

import pytest

from monitor.errors import InputError
from monitor.pipeline.selection import Selection
from monitor.replay import replay, settings_for
from monitor.roads.maps.loading import load_map
from monitor.settings import Settings
from tests.traces.tables import read, save, warned


def point(x, y, tag="point"):
    return f"<{tag}><x>{x}</x><y>{y}</y></{tag}>"


def lanelet(id, start, end, more=""):
    left, right = (point(x, start) + point(x, end) for x in (-2, 2))
    bounds = f"<leftBound>{left}</leftBound><rightBound>{right}</rightBound>"
    return f'<lanelet id="{id}">{bounds}{more}</lanelet>'


def state(tag, step, y, speed):
    values = {"orientation": math.pi / 2, "time": step, "velocity": speed}
    exact = "".join(f"<{k}><exact>{v}</exact></{k}>" for k, v in values.items() if v is not None)
    return f"<{tag}><position>{point(0, y)}</position>{exact}</{tag}>"


def obstacle(id, kind, y, speed=None, old=False, shape=""):
    role = "static" if speed is None else "dynamic"
    tag = "obstacle" if old else f"{role}Obstacle"
    later = "".join(state("state", n, y + speed * n / 5, speed) for n in range(1, 10) if speed)
    return (
        f'<{tag} id="{id}">{f"<role>{role}</role>" * old}<type>{kind}</type>'
        f"<shape><rectangle><length>4</length><width>2</width>{shape}</rectangle></shape>"
        f"{state('initialState', 0, y, speed)}<trajectory>{later}</trajectory></{tag}>"
    )


LANES = lanelet(1, 0, 45, '<successor ref="2"/>') + lanelet(2, 45, 200)


def scenario(*parts, lanes=LANES):
    body = lanes + "".join(parts)
    return f'<?xml version="1.0"?>\n<commonRoad timeStepSize="0.2">{body}</commonRoad>'


def closing(old=False):
    others = obstacle(8, "parkedVehicle", 60, old=old), obstacle(9, "pedestrian", 50, 1, old)
    return scenario(obstacle(7, "car", 2, 20, old), *others)


@pytest.mark.parametrize("old", [False, True])
def test_a_car_closes_on_a_parked_one_in_the_next_lanelet(tmp_path, old):
    trace = read(path := save(tmp_path / "a.xml", closing(old)), copies_in_file=10)
    assert settings_for(trace, Settings()).for_road("a").map == path
    summary, [episode] = replay(trace, Settings(), Selection())
    assert (summary.pairs, summary.skipped, summary.warnings) == (10, 10, [])
    assert summary.min_ttc == pytest.approx((60 - 38 - 4) / 20)
    assert (episode.follower, episode.leader, episode.end) == ("7", "8", pytest.approx(1.8))


def test_each_scenario_has_its_own_map_unless_one_is_given(tmp_path):
    plain, packed = save(tmp_path / "a.xml", closing()), tmp_path / "b.xml.gz"
    packed.write_bytes(gzip.compress(plain.read_bytes()))
    trace = read(plain, packed, copies_in_file=20)
    assert [settings_for(trace, Settings()).for_road(road).map for road in "ab"] == [plain, packed]
    assert settings_for(trace, Settings(map=plain)).for_road("b").map == plain
    assert replay(trace, Settings(), Selection())[0].pairs == 20


def test_a_scenario_in_an_archive_says_that_it_has_no_map(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.xml", closing())
    assert warned(read(tmp_path / "a.zip", copies_in_file=10), "lanelets were not used")


def test_an_uncertain_state_is_taken_at_its_middle_and_a_shape_at_its_own_centre(tmp_path):
    text = scenario(obstacle(7, "truck", 2, 20, shape=point(1.5, 0, "center")))
    text = text.replace(point(0, 2), f"<circle>{point(0, 3, 'center')}</circle>")
    interval = "<intervalStart>18</intervalStart><intervalEnd>21</intervalEnd>"
    states = read(save(tmp_path / "a.xml", text.replace("<exact>20</exact>", interval, 1))).states
    assert (states.y[0], states.speed[0], states.heading[0]) == pytest.approx((4.5, 19.5, 0))
    assert states.kind.tolist()[0] == "truck"


def test_what_cannot_be_tested_is_counted(tmp_path):
    regions = "<occupancySet><occupancy/><occupancy/></occupancySet></dynamicObstacle>"
    text = scenario(obstacle(7, "car", 2, 20)).replace("</dynamicObstacle>", regions)
    trace = read(save(tmp_path / "a.xml", text.replace("<y>6.0</y>", "<y>six</y>")))
    assert (trace.ledger.states, trace.ledger.rejected.total()) == (9, 1)
    assert (trace.ledger.skipped, warned(trace, "may occupy: 2")) == ({"occupancy": 2}, True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"0.2"', '"fast"', "timeStepSize"), ("</commonRoad>", "", "not valid")],
)
def test_a_damaged_scenario_is_refused_with_the_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path / "a.xml", closing().replace(old, new)))


def test_lanelets_say_who_may_use_them_and_which_way(tmp_path):
    both = "<userBidirectional>vehicle</userBidirectional>"
    lanes = lanelet(1, 0, 9, both) + lanelet(2, 9, 20, f'<predecessor ref="1"/>{both}')
    lanes += lanelet(3, 20, 30, '<predecessor ref="2"/><laneletType>busLane</laneletType>')
    lanes += lanelet(4, 30, 40, '<predecessor ref="3"/><laneletType>sidewalk</laneletType>')
    found = load_map(save(tmp_path / "a.xml", scenario(lanes=lanes))).in_metres
    assert {lane.name: (lane.line[0, 1], lane.successors, lane.minor) for lane in found} == {
        "1": (0, ("2",), False),
        "1-back": (9, (), False),
        "2": (9, ("3",), False),
        "2-back": (20, ("1-back",), False),
        "3": (20, (), True),
    }
    assert {lane.width for lane in found} == {4}
