"""Each layout, on one scene: a car 20 m behind a truck, both at 10 m/s."""

import json
import math
import random
import re

import pandas as pd
import pytest

import monitor
from monitor.errors import InputError
from monitor.pipeline import offline
from monitor.replay import settings_for
from monitor.settings import Settings
from monitor.traces.layouts.layout import built_in
from monitor.traces.tables import decoding
from tests.traces.tables import FOOT, counts, read, results, save, warned

STEPS = range(10)  # 0.1 s each
# id, length, and the centre at time 0
CAR, TRUCK = (1, 4.5, 100.0), (2, 12.0, 128.25)


def scene(header, row, classes=("car", "truck")):
    return [header.split(",")] + [
        row(step, name, length, start + step, kind)
        for step in STEPS
        for (name, length, start), kind in zip((CAR, TRUCK), classes, strict=True)
    ]


def trajectories(header, start, point):
    lines = [
        f"{name}; {kind}; {start}; " + "".join(f"{point(centre + n)}; {n / 10}; " for n in STEPS)
        for (name, _, centre), kind in ((CAR, "Taxi"), (TRUCK, "Heavy Vehicle"))
    ]
    return "\n".join([header, *lines, "3; Pedestrian; " + f"{start}; {point(110)}; 0; \n"])


def fzp(header, row, **units):
    legend = [f"* {name}: A name, (with [s] in it) [{unit}]" for name, unit in units.items()]
    rows = scene(f"$VEHICLE:{header}", row, (100, 200))
    lines = ["$VISION", "* File: a.inpx", *legend, "* Simulation time;Number;Lane;Position;Speed"]
    return "\n".join([*lines, *(";".join(map(str, row)) for row in rows)]) + "\n"


def i24(direction):
    return [
        {
            "_id": {"$oid": f"a{name}"},
            "timestamp": [1669118400 + n / 10 for n in STEPS],
            "x_position": [direction * (centre - length / 2 + n) / FOOT for n in STEPS],
            "y_position": [18.0] * len(STEPS),
            "road_segment_ids": [1, 2],
            "length": length / FOOT,
            "direction": direction,
            "coarse_vehicle_class": kind,
        }
        for (name, length, centre), kind in ((CAR, 3), (TRUCK, 4))
    ]


FILES = {
    "vissim": fzp(
        "SIMSEC,NO,VEHTYPE,COORDFRONT,COORDREAR,SPEED",
        lambda n, id, long, at, kind: [
            *(n / 10, id, kind, f"-5.5 {-at - long / 2} 0.0", f"-5.5 {-at + long / 2} 0.0", 22.3694)
        ],
        SPEED="mph",
    ),
    "tgsim-city": scene(
        "id,time,xloc_kf,yloc_kf,lane_kf,speed_kf_x,speed_kf_y,length_smoothed,type_most_common",
        lambda n, id, long, at, kind: [id, n / 10, 0.6 * at, 0.8 * at, id, 6, 8, long, kind],
        (3, 7),
    ),
    "tgsim": scene(
        "ID,time,xloc_kf,yloc_kf,lane_kf,speed_kf,length_smoothed,type_most_common,run_index",
        lambda n, id, long, at, kind: [id, n / 10, 3, at, -2, 10, long, kind, 4],
        ("small-vehicle", "large-vehicle"),
    ),
    "highsim": scene(
        "Vehicle ID,Global Time (s),Local Y (ft),Length (ft),Class (1; 2; 3),Speed (ft/s),Lane Num",
        lambda n, id, long, at, kind: [id, n / 10, at / FOOT, long / FOOT, kind, 10 / FOOT, 1],
        (2, 3),
    ),
    "ad4che": scene(
        "frame,id,x,y,width,height,xVelocity,laneId,orientation",
        lambda n, id, long, at, _: [n, id, -at, 3, long, 2, -10, 1, 0],
    ),
    "levelx": scene(
        "recordingId,trackId,frame,xCenter,yCenter,heading,width,length,lonVelocity",
        lambda n, id, long, at, _: [7, id, n, -at, 3, 180, 2, long, 10],
    ),
    "interaction": scene(
        "case_id,track_id,timestamp_ms,agent_type,x,y,vx,vy,psi_rad,length,width",
        lambda n, id, long, at, kind: [1.0, id, 100 * n, kind, 3, at, 0, 10, math.pi / 2, long, 2],
    ),
    "argoverse2": scene(
        "track_id,object_type,object_category,timestep,position_x,position_y,heading,velocity_x,"
        "velocity_y,scenario_id",
        lambda n, id, _, at, kind: [id, kind, 2, n, -at, 3, math.pi, -10, 0, "0a1e"],
        ("vehicle", "bus"),
    ),
    "pneuma": trajectories(
        "track_id; type; traveled_d; avg_speed; lat; lon; speed; lon_acc; lat_acc; time",
        "9.0; 36.0",
        lambda at: f"{at / 110574.276:.9f}; 23.7; 36.0; 0.0; 0.0",
    ),
    "datafromsky": trajectories(
        "Track ID; Type; Entry Gate; Trajectory(x [m]; y [m]; Speed [km/h]; Tan. Acc. [ms-2]; "
        "Time [s]; )",
        "North",
        lambda at: f"{at}; 5.0; 36.0; 0.0",
    ),
    "i24": json.dumps(i24(-1), indent=1),
}


def recording(folder, name):
    id_column = "trackId" if name == "levelx" else "id"
    save(folder / "01_tracksMeta.csv", [[id_column, "class"], [1, "Car"], [2, "Truck"]])
    save(folder / "01_recordingMeta.csv", [["id", "frameRate"], [1, 10]])
    return save(folder / "01_tracks.csv", FILES[name])


def assert_the_scene(trace):
    [tested] = results(trace, reference=settings_for(trace, Settings(reference="rear")).reference)
    assert tested.pairs.gap == pytest.approx([20] * len(STEPS), abs=0.01)
    assert tested.pairs.speed == pytest.approx([10] * len(STEPS), abs=0.01)
    assert (set(tested.pairs.max_decel), set(tested.pairs.leader_max_decel)) == ({6.5}, {5})


@pytest.mark.parametrize("name", sorted(set(built_in()) - {"ultra-av", "argoverse1"}))
def test_a_layout_is_recognised_and_gives_the_gap_speed_and_kinds(tmp_path, name):
    trace = read(recording(tmp_path, name))
    assert list(trace.formats.values()) == [name]
    assert (trace.ledger.warnings, trace.ledger.rejected) == ([], {})
    assert_the_scene(trace)


def test_argoverse_1_gives_only_places(tmp_path):
    rows = scene(
        "TIMESTAMP,TRACK_ID,OBJECT_TYPE,X,Y,CITY_NAME",
        lambda n, id, _, at, kind: [315971499 + n / 10, id, kind, at, 3, "PIT"],
        ("AV", "OTHERS"),
    )
    trace = read(save(tmp_path / "1.csv", rows))
    assert (list(trace.formats.values()), trace.ledger.warnings) == (["argoverse1"], [])
    assert results(trace)[0].pairs.gap[-1] == pytest.approx(28.25 - 4.5, abs=0.01)


def headerless_highsim(length_first):
    def row(n, id, long, at, kind):
        sizes = [6, long / FOOT][:: -1 if length_first else 1]
        place = [18, at / FOOT, -82.3, 28.1]
        return [id, 30000 + n / 10, 3 * n, *place, *sizes, kind, 10 / FOOT, 0, 0, -1, -1]

    return scene("", row, (2, 3))[1:]


@pytest.mark.parametrize("length_first", [False, True])
def test_highsim_needs_no_header_in_either_order_of_its_sizes(tmp_path, length_first):
    trace = read(save(tmp_path / "a.csv", headerless_highsim(length_first)))
    assert (list(trace.formats.values()), trace.ledger.warnings) == (["highsim"], [])
    assert_the_scene(trace)


def test_not_every_table_of_15_numbers_is_highsim(tmp_path):
    with pytest.raises(InputError, match="no column for time"):
        read(save(tmp_path / "a.csv", [[n + 0.5 * k for k in range(15)] for n in range(9)]))
    columns = {"time": "2", "id": "1", "lane": "13", "position": "5"}
    trace = read(save(tmp_path / "b.csv", headerless_highsim(False)), columns=columns)
    assert list(trace.formats.values()) == ["table"]


def test_a_data_frame_may_be_in_a_layout_and_its_trajectories_stay_apart():
    frame = pd.DataFrame({"Trajectory_ID": [0, 1], "Time_Index": 0.0, "ID_FAV": 0, "ID_LV": 0})
    frame = frame.assign(Speed_LV=[20, 0], Speed_FAV=20, Spatial_Gap=[30, 5], Type_LV=1)
    result = monitor.analyze(frame)
    assert result.pairs[["gap", "manageable"]].to_numpy().tolist() == [[30, True], [5, False]]
    assert result.summary["warnings"] == []


def vissim_on_links(header="SIMRUN,SIMSEC,NO,LANE,POS,VEHTYPE", **units):
    return fzp(
        header,
        lambda n, id, long, at, kind: [1, n / 10, id, "7-1", (at + long / 2) / FOOT, kind],
        **units,
    )


def test_vissim_takes_units_from_its_comments_and_warns_without_them(tmp_path):
    trace = read(save(tmp_path / "a.fzp", vissim_on_links(POS="ft")))
    assert_the_scene(trace)
    assert (trace.states.lane.tolist()[0], trace.ledger.warnings) == ("7_1", [])
    bare = save(tmp_path / "b.fzp", vissim_on_links())
    assert warned(read(bare), "add --unit position=UNIT")
    assert_the_scene(read(bare, units={"position": "ft"}))


def test_vissim_keeps_runs_apart_and_refuses_to_mix_links(tmp_path):
    text = vissim_on_links(POS="ft")
    again = "".join(f"2{line[1:]}\n" for line in text.splitlines() if line.startswith("1;"))
    trace = read(save(tmp_path / "a.fzp", text + again))
    assert counts(trace) == {"pairs": 20, "non_manageable": 0, "overlaps": 0}
    assert set(trace.states.epoch) == {1, 2}
    with pytest.raises(InputError, match="links cannot be told apart"):
        read(save(tmp_path / "b.fzp", vissim_on_links("SIMRUN,SIMSEC,NO,LANE\\INDEX,POS,VEHTYPE")))


@pytest.mark.parametrize("last", ["COORDREAR", "UNKNOWN"])
def test_vissim_finds_a_leader_on_the_next_link_by_its_coordinates(tmp_path, last):
    text = fzp(
        f"SIMSEC,NO,LANE\\LINK\\NO,LANE\\INDEX,POS,VEHTYPE,COORDFRONT,{last}",
        lambda n, id, long, at, kind: [
            *(n / 10, id, id, 1, n, kind, f"{at + long / 2} 1 0", f"{at - long / 2} 1 0")
        ],
    )
    assert_the_scene(read(save(tmp_path / "a.fzp", text)))


def test_trajectories_in_json_are_read_in_pieces_and_damage_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 100)
    uneven = {**i24(1)[0], "_id": "b", "x_position": [1.0]}
    text = "\n".join(map(json.dumps, [*i24(1), uneven]))
    trace = read(save(tmp_path / "a.json", text))
    assert_the_scene(trace)
    assert trace.ledger.rejected == {"malformed_row": 10}
    with pytest.raises(InputError, match="cut short"):
        read(save(tmp_path / "b.json", text[:-9]))


def test_a_trajectory_that_is_cut_short_loses_only_its_last_point(tmp_path):
    text = FILES["pneuma"].replace("0.0; 0.0; 0.9; \n2", "\n2")
    ledger = read(save(tmp_path / "a.csv", text)).ledger
    assert (ledger.rejected, ledger.skipped) == ({"missing_field": 1}, {"unwanted_class": 1})
    assert "line 2, point 10" in ledger.examples["missing_field"]


def test_a_trailer_leads_but_does_not_follow(tmp_path):
    path = recording(tmp_path, "levelx")
    save(tmp_path / "01_tracksMeta.csv", [["trackId", "class"], [1, "trailer"], [2, "truck"]])
    assert counts(read(path, copies_in_file=10))["pairs"] == 0


OWN = """
[radar]
reference = "rear"
units = { time = "ms", speed = "km/h" }
kinds = { car = "PKW", truck = ["LKW"] }
columns = { time = "Zeit", id = "Nr", lane = "", position = "Weg", speed = "v", kind = "Art" }
"""


def test_a_user_writes_a_layout_in_the_same_form_and_flags_beat_it(tmp_path):
    def row(n, id, long, at, kind):
        return [100 * n, id, at - long / 2, 36, kind]

    path = save(tmp_path / "a.csv", scene("Zeit,Nr,Weg,v,Art", row, ("PKW", "LKW")))
    layout = save(tmp_path / "radar.toml", OWN)
    assert_the_scene(read(path, layout=layout))
    trace = read(path, layout=layout, classes={"lkw": "bus"}, units={"speed": "m/s"})
    assert (set(trace.states.kind.tolist()), set(trace.states.speed)) == ({"car", "bus"}, {36})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[radar]", "", "needs a heading"),
        ("reference", "point", "point: no such key"),
        ("km/h", "knots", "no unit of speed"),
        ("position =", "place =", "'place' is not one of"),
        ("truck =", "lorry =", "no kind is named 'lorry'"),
    ],
)
def test_a_mistake_in_a_layout_is_named(tmp_path, old, new, cause):
    path = save(tmp_path / "a.csv", [["Zeit", "Nr", "Weg"], [0, 1, 2]])
    with pytest.raises(InputError, match=cause):
        read(path, layout=save(tmp_path / "radar.toml", OWN.replace(old, new)))


@pytest.mark.parametrize("name", sorted(FILES))
def test_a_damaged_file_is_accounted_for_or_refused_and_never_crashes(tmp_path, name):
    path, chance = recording(tmp_path, name), random.Random(name)
    whole, sound = path.read_bytes(), read(path).ledger
    junk = [b"", b";", b",", b"\n", b'"', b"-", b" ", b"1e300", b"NaN", b"x", b"[", b"\xff"]
    for _ in range(8):
        damaged = bytearray(whole)
        for at in chance.sample(range(len(whole)), 4):
            damaged[at : at + chance.choice([0, 1, 5])] = chance.choice(junk)
        path.write_bytes(damaged)
        try:
            trace = read(path)
        except InputError:
            continue
        ledger, states = trace.ledger, trace.states
        assert ledger.rows == ledger.states + ledger.rejected.total() + ledger.skipped.total()
        own = len(states) - (0 if states.context is None else states.context.sum())
        assert own <= ledger.states <= len(states)
        # Four edits can join or split a few rows, and must not make the others vanish.
        assert abs(ledger.rows - sound.rows) <= max(4, 4 * sound.rows / whole.count(b"\n"))
        results_of = list(offline.run(states, Settings()))
        assert sum(result.used + result.dropped.total() for result in results_of) == own


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("vissim", ";100", ";610"), ("pneuma", "Taxi", "Bicycle"), ("datafromsky", "Taxi", "Bicycle")],
)
def test_a_layouts_bicycles_are_bicycles(tmp_path, name, old, new):
    text = re.sub(rf"{old}(?=;|\n)", new, FILES[name])
    assert set(read(save(tmp_path / "a.csv", text)).states.kind.tolist()) == {"bicycle", "truck"}
