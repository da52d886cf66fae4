"""Our results against SUMO's own, on traffic that the real SUMO makes."""

import json
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.sumo_tools import HOME, build_network, run_tool, straight_road
from monitor.columns.labels import Labels
from monitor.errors import InputError
from monitor.safety.measures import drac, time_to_collision
from monitor.traces.formats.sumo.vehicle_types import CLASSES, VehicleTypes
from tests.support import brakewatch
from tests.traces.sumo_support import export_trj, outcome, read, read_run, simulate, sumo_leaders

pytestmark = pytest.mark.slow

LEADERS = ("--fcd-output.max-leader-distance", 200)
FINE = ("--step-length", 0.1, "--precision", 4)
# Each of these stops just past the end of an edge, so that others close in across it.
STOPS = "".join(
    f'<vehicle id="stop#{n}" type="car" route="all" depart="{depart}" departLane="{lane[-1]}">'
    f'<stop lane="{lane}" endPos="{end}" duration="8"/></vehicle>'
    for n, (depart, lane, end) in enumerate([(0, "e2_0", 8), (0, "e3_1", 3)])
)
MIXED = """<vType id="car" speedDev="0.2" decel="6"/>
<vTypeDistribution id="mix"><vType id="van" vClass="delivery" probability="2"/>
  <vType id="lorry" vClass="trailer"/><vType id="fast" length="4.2" speedFactor="1.2"/>
</vTypeDistribution>"""
ALIKE = '<vType id="car" speedDev="0.2"/><vType id="mix" speedDev="0.2"/>'


def motorway(folder, types):
    straight_road(folder, [300, 12, 200, 300], lanes=2, speed=30)
    (folder / "road.rou.xml").write_text(
        f'<routes>{types}<route id="all" edges="e0 e1 e2 e3"/>{STOPS}<flow id="f-1" type="mix" '
        'route="all" begin="2" end="45" period="1.4" departSpeed="max" departLane="random"/>'
        "</routes>"
    )
    return folder


@pytest.fixture(scope="module")
def fcd(tmp_path_factory):
    folder = motorway(tmp_path_factory.mktemp("motorway"), MIXED)
    device = ("--device.ssm.probability", 1, "--device.ssm.measures", "TTC DRAC")
    log = (
        "--device.ssm.thresholds",
        "12 0.4",
        "--device.ssm.range",
        200,
        "--device.ssm.file",
        "ssm",
    )
    return simulate(folder, "fcd.xml", *FINE, *LEADERS, *device, *log)


@pytest.fixture(scope="module")
def ours(fcd):
    return outcome(read_run(fcd), max_decel=2)


def test_the_shared_file_gives_the_independent_counts(shared):
    rows = json.loads((shared / "traces/expected.json").read_text())
    (row,) = [row for row in rows if row["file"].startswith("sumo/")]
    done = brakewatch("replay", row["file"], *row["args"], "--json", cwd=shared / "traces")
    summary = json.loads(done.stdout)
    assert {name: summary[name] for name in row["expect"]} == row["expect"]


def test_leaders_and_gaps_are_sumos_own_across_edges(fcd, ours):
    both = sumo_leaders(fcd).join(ours.pairs)
    led = both[both.sumo_leader != ""]
    assert led.across.sum() > 1000
    assert (led.leader == led.sumo_leader).all()
    assert (led.gap - led.sumo_gap).abs().max() < 0.001
    assert not (both.gap[both.sumo_leader == ""] < 190).any()


def test_min_ttc_and_max_drac_are_those_of_the_ssm_device(fcd, ours):
    pairs = ours.pairs.reset_index()
    inputs = [pairs[name].to_numpy() for name in ("gap", "speed", "leader_speed")]
    pairs = pairs.assign(minTTC=time_to_collision(*inputs), maxDRAC=drac(*inputs))
    by_pair = dict(list(pairs.groupby(["follower", "leader"])))
    log = ElementTree.parse(fcd.with_name("ssm"))
    for measure, extreme in (("minTTC", min), ("maxDRAC", max)):
        logged, compared, across = [], 0, 0
        for conflict in log.iter("conflict"):
            found = conflict.find(measure)
            if found.get("type") != "2":  # the logging vehicle is the follower
                continue
            logged.append(float(found.get("value")))
            # The device also logs vehicles further ahead than the leader.
            pair = by_pair.get((conflict.get("ego"), conflict.get("foe")), pairs[:0])
            if len(then := pair[np.isclose(pair.time, float(found.get("time")))]):
                during = pair.time.between(float(conflict.get("begin")), float(conflict.get("end")))
                assert extreme(pair[measure][during]) == pytest.approx(logged[-1], rel=0.002)
                compared, across = compared + 1, across + then.across.sum()
        assert compared >= 10
        assert across >= 2
        assert extreme(pairs[measure]) == pytest.approx(extreme(logged), rel=0.002)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fcd.xml.gz", ["--human-readable-time"]),
        ("fcd.csv", []),
        ("plain.csv", ["--output.column-header", "plain", "--human-readable-time"]),
        ("fcd.parquet", []),
    ],
)
def test_every_form_of_output_gives_the_same_result(fcd, ours, name, options):
    trace = read_run(simulate(fcd.parent, name, *FINE, *options))
    other = outcome(trace, max_decel=2)
    assert list(trace.formats.values()) == ["sumo"]
    assert not trace.ledger.rejected
    assert other.pairs.leader.equals(ours.pairs.leader)
    assert (other.pairs.gap - ours.pairs.gap).abs().max() < 0.001
    assert other.episode_keys() == ours.episode_keys() != []


def test_without_the_network_the_missed_pairs_are_announced(fcd, ours):
    trace = read(fcd, sumo_routes=fcd.with_name("road.rou.xml"))
    alone = outcome(trace, max_decel=2)
    assert 0 < len(ours.pairs) - len(alone.pairs) == ours.pairs.across.sum()
    assert any("--sumo-net" in warning for warning in trace.ledger.warnings)
    assert alone.insertions <= ours.insertions


def test_only_departures_and_lane_changes_are_insertions(fcd, ours):
    lanes, expected = {}, 0
    for number, step in enumerate(ElementTree.parse(fcd).getroot()):
        for vehicle in step:
            index = vehicle.get("lane")[-1]
            expected += number > 0 and lanes.get(vehicle.get("id")) != index
            lanes[vehicle.get("id")] = index
    assert ours.insertions == expected > len(lanes)


def ids_in_trj(fcd):
    names = list(dict.fromkeys(v.get("id") for v in ElementTree.parse(fcd).iter("vehicle")))
    return lambda number: names[int(number)]


# Each of the three junction lanes is 0.1 m long and yet takes no room, which x and y cannot show.
@pytest.mark.parametrize(
    ("flags", "metres"), [(["--step-length", 0.1], 0.32), (["--no-internal-links"], 0.02)]
)
def test_the_exported_trj_gives_the_same_episodes_on_a_straight_road(tmp_path, flags, metres):
    fcd = simulate(motorway(tmp_path, ALIKE), "fcd.xml", *flags)
    expected = outcome(read_run(fcd), max_decel=2)
    found = outcome(read(export_trj(tmp_path, "fcd.xml", "--trj-veh-length", 5)), max_decel=2)
    assert len(expected.episodes) > 10
    assert found.episode_keys(ids_in_trj(fcd)) == expected.episode_keys()
    assert np.abs(np.sort(found.pairs.gap) - np.sort(expected.pairs.gap)).max() < metres
    assert found.insertions == expected.insertions


def test_the_exported_trj_gives_gaps_along_a_bend(tmp_path):
    turn = np.linspace(0, 1.6 * np.pi, 80)
    x, y = 60 * np.sin(turn), 60 - 60 * np.cos(turn)
    shape = " ".join(f"{a:.3f},{b:.3f}" for a, b in zip(x, y, strict=True))
    places = {"a": (-200, 0), "b": (0, 0), "c": (x[-1], y[-1])}
    build_network(
        tmp_path,
        "".join(f'<node id="{n}" x="{a:.3f}" y="{b:.3f}"/>' for n, (a, b) in places.items()),
        f'<edge id="in" from="a" to="b"/><edge id="loop" from="b" to="c" shape="{shape}"/>',
    )
    (tmp_path / "road.rou.xml").write_text(
        '<routes><flow id="f" from="in" to="loop" end="30" period="3" departSpeed="max"/></routes>'
    )
    fcd = simulate(tmp_path, "fcd.xml", "--step-length", 0.5, *LEADERS)
    found = outcome(read(export_trj(tmp_path, "fcd.xml", "--trj-veh-length", 5))).pairs
    both = sumo_leaders(fcd).join(found.rename(ids_in_trj(fcd), level="follower"))
    led = both[both.sumo_leader != ""]
    assert len(led) > 500
    assert (led.gap - led.sumo_gap).abs().max(skipna=False) < 0.15


def test_in_a_city_leaders_differ_only_where_sumo_counts_crossing_traffic(tmp_path):
    grid = ("--grid", "--grid.number", 3, "--grid.length", 120, "--default.lanenumber", 2)
    run_tool("netgenerate", *grid, "-o", "road.net.xml", folder=tmp_path)
    trips = ("-n", "road.net.xml", "-r", "road.rou.xml", "--end", 90, "--period", 1)
    run_tool("randomTrips.py", *trips, folder=tmp_path)
    fcd = simulate(tmp_path, "fcd.xml", *LEADERS, "--step-length", 0.5)
    ours = outcome(read_run(fcd))
    in_junction = {
        (float(step.get("time")), v.get("id"))
        for step in ElementTree.parse(fcd).getroot()
        for v in step
        if v.get("lane").startswith(":") or float(v.get("pos")) < 5
    }
    led = sumo_leaders(fcd).join(ours.pairs).query("sumo_leader != ''").reset_index()
    clear = led[[key not in in_junction for key in zip(led.time, led.sumo_leader, strict=True)]]
    assert clear.across.sum() > 500
    assert (clear.leader == clear.sumo_leader).all()
    assert (clear.gap - clear.sumo_gap).abs().max() < 0.02
    assert not ours.episodes


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    straight_road(folder, [200], lanes=1, speed=14)
    (folder / "road.rou.xml").write_text(
        '<routes><route id="r" edges="e0"/><person id="p" depart="0"><walk edges="e0"/></person>'
        '<vehicle id="parks" route="r" depart="1">'
        '<stop lane="e0_0" endPos="50" duration="60" parking="true"/></vehicle>'
        '<flow id="f" route="r" begin="15" end="25" period="3" departSpeed="max"/></routes>'
    )
    return folder


@pytest.mark.parametrize("name", ["fcd.xml", "fcd.csv", "fcd.parquet"])
def test_persons_and_parked_vehicles_are_counted_and_not_paired(street, name):
    fcd = simulate(street, name, "--end", 40)
    trace = read_run(fcd)
    assert trace.ledger.skipped["person_or_container"] == 40
    assert trace.ledger.skipped["parked"] > 20
    assert not outcome(trace).episodes
    assert outcome(read(fcd)).episodes


@pytest.mark.parametrize("name", ["fcd.xml", "fcd.csv"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--mesosim"], "mesoscopic"), (["--fcd-output.attributes", "x,y,speed,lane"], "with pos")],
)
def test_output_that_cannot_be_paired_is_refused_with_its_cause(street, name, flags, cause):
    with pytest.raises(InputError, match=cause):
        read(simulate(street, name, "--end", 20, *flags))


def test_a_run_that_recorded_only_some_vehicles_is_pointed_out(street):
    trace = read(simulate(street, "fcd.xml", "--end", 40, "--device.fcd.explicit", "f.0,f.2"))
    assert any("only some vehicles" in warning for warning in trace.ledger.warnings)


@pytest.mark.parametrize("default_braking", ["default", "decel", "6.5"])
def test_vehicle_types_have_the_values_that_sumo_gives_them(street, monkeypatch, default_braking):
    monkeypatch.syspath_prepend(HOME / "tools")
    import traci

    routes = street / "types.xml"
    routes.write_text(
        "<routes>"
        + "".join(f'<vType id="{name}" vClass="{name}"/>' for name in [*CLASSES, "transport"])
        + '<vType id="hard" decel="11"/><vType id="own" length="3" width="1.1" emergencyDecel="5"/>'
        '<vType id="nested"><carFollowing-Krauss decel="3" emergencyDecel="4"/></vType>'
        '<vType id="base" vClass="bus" length="18" emergencyDecel="4.4"/>'
        '<vType id="derived" refId="base"/><vType id="DEFAULT_BIKETYPE" length="2"/></routes>'
    )
    flags = ["-n", street / "road.net.xml", "-r", routes, "-W", "--no-step-log"]
    flags += ["--default.emergencydecel", default_braking]
    traci.start([str(word) for word in (HOME / "bin/sumo", *flags)], stdout=sys.__stderr__)
    try:
        asked = traci.vehicletype
        names = [
            n for n in asked.getIDList() if n not in ("DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE")
        ]
        expected = {n: (asked.getLength(n), asked.getEmergencyDecel(n)) for n in names}
        kinds = ("car", "truck", "bus", "motorcycle", "bicycle", "scooter", "tram")
        on_roads = ["own", *(name for name, usual in CLASSES.items() if usual.kind in kinds)]
        widths = {name: asked.getWidth(name) for name in on_roads}
    finally:
        traci.close()
    _, length, braking = VehicleTypes(routes, default_braking).columns(Labels.of(names))
    assert dict(zip(names, zip(length, braking, strict=True), strict=True)) == expected
    found = VehicleTypes(routes).widths(Labels.of(on_roads))
    assert dict(zip(on_roads, found, strict=True)) == widths
