"""Dropped, contradictory and misnamed data must not read as calm."""

import numpy as np
import pytest

from monitor.traces import contradictions, sampling, stated_leaders
from tests.traces.tables import ngsim_row, ngsim_rows, read, save, warned

HEADER = ["time", "id", "lane", "position", "speed", "length", "kind"]


def said(summary, text, where="warnings"):
    return any(text in sentence for sentence in summary[where])


def approach(**standing):
    """A car at 25 m/s, 15 m behind one that stands, with another far ahead."""
    middle = dict(zip(HEADER, [0, "b", 1, 20, 0, 4.5, "car"], strict=True)) | standing
    return [
        HEADER,
        [0, "a", 1, 0, 25, 4.5, "car"],
        [*middle.values()],
        [0, "c", 1, 900, 25, 4.5, ""],
    ]


@pytest.mark.parametrize(
    ("cells", "failing", "untested"),
    [
        ({"speed": -0.02}, 1, 0),
        ({"length": "long"}, 1, 0),
        ({"kind": "x" * 300}, 1, 0),
        ({"id": ""}, 1, 0),
        ({"speed": -3}, 0, 1),
        ({"speed": "#N/A"}, 0, 1),
        ({"speed": ""}, 0, 1),
    ],
)
def test_a_follower_never_passes_against_the_car_beyond_a_dropped_one(
    tmp_path, replay, cells, failing, untested
):
    summary = replay(save(tmp_path / "a.csv", approach(**cells)), "--json")
    assert (summary["non_manageable"], summary["untested_pairs"]) == (failing, untested)
    assert summary["rows"] == summary["states"] + summary["rejected"] == 3
    assert said(summary, "standing: 1 of", "assumptions") == (cells == {"speed": -0.02})


def test_a_vehicle_whose_speed_cannot_be_derived_is_still_in_the_way(tmp_path, replay):
    rows = [HEADER[:4], [0, "a", 1, 0], [1, "a", 1, 9], [0, "b", 1, 20], [0, "c", 1, 90]]
    summary = replay(save(tmp_path / "a.csv", [*rows, [1, "c", 1, 99]]), "--json")
    assert (summary["pairs"], summary["untested_pairs"], summary["rejected"]) == (1, 1, 1)


def sumo(*steps, head=""):
    """Vehicles are (id, lane, pos, speed, x, y)."""
    lines = [
        f'<timestep time="{n / 2}">'
        + "".join(
            f'<vehicle id="{name}" x="{x}" y="{y}" angle="90" type="DEFAULT_VEHTYPE" '
            f'speed="{speed}" pos="{pos}" lane="{lane}"{"".join(more)}/>'
            for name, lane, pos, speed, x, y, *more in step
        )
        + "</timestep>"
        for n, step in enumerate(steps)
    ]
    return f"{head}<fcd-export>{''.join(lines)}</fcd-export>"


def test_other_formats_keep_obstacles_too(tmp_path, replay):
    cars = (("a", 0, 25), ("b", 20, -9), ("c", 500, 25))
    files = {
        "a.xml": sumo([(name, "e_0", at, speed, at, 0) for name, at, speed in cars]),
        "ngsim.csv": ngsim_rows([ngsim_row(at + 1, 1, at, v_Vel=speed) for _, at, speed in cars]),
        "highd.csv": [["frame", "id", "x", "width", "xVelocity", "laneId"]]
        + [[1, name, at, 4, speed if speed > 0 else "?", 1] for name, at, speed in cars],
        "acc.csv": [["Time", "Speed1", "Speed2", "IVS1"], [0, -9, 25, 15]],
    }
    for name, content in files.items():
        summary = replay(save(tmp_path / name, content), "--json")
        assert (name, summary["pairs"], summary["untested_pairs"]) == (name, 0, 1)


def cruising(road, factor=1, steps=12, cars=2):
    return [
        [road, t, f"{road}{n}", 1, 50 * n + 20 * t, 20 * factor]
        for t in range(steps)
        for n in range(cars)
    ]


@pytest.mark.parametrize("sample", [30_000, 300])
def test_only_the_road_that_contradicts_itself_is_untrusted(tmp_path, monkeypatch, sample):
    for module in (contradictions, sampling):
        monkeypatch.setattr(module, "SAMPLE_STATES", sample)
    rows = [["road", *HEADER[:5]], *cruising("small", 3.6), *cruising("large", cars=200)]
    trace = read(save(tmp_path / "a.csv", rows))
    assert trace.untrusted_roads == ["small"]
    assert warned(trace, "Road small: Speeds contradict positions")


@pytest.mark.parametrize(
    ("speed", "heading", "scale", "words"),
    [
        (10, 90, 1, None),
        (36, 90, 1, "--unit speed=km/h"),
        (10, 200, 1, "Headings contradict"),
        (10, 90, 1e-5, "seem to be degrees"),
    ],
)
def test_coordinates_are_judged_through_their_noise(tmp_path, speed, heading, scale, words):
    noise = iter(np.random.default_rng(1).normal(0, 1.5, 2000))
    rows = [["time", "id", "x", "y", "speed", "heading"]] + [
        [t / 10, n, (50 * n + t + next(noise)) * scale, next(noise) * scale, speed, heading]
        for t in range(200)
        for n in range(3)
    ]
    trace = read(save(tmp_path / "a.csv", rows))
    assert trace.untrusted_roads == (["a"] if words else [])
    assert warned(trace, words) if words else not trace.ledger.warnings


@pytest.mark.parametrize("flags", [[], ["--separate"]])
@pytest.mark.parametrize(("speed", "noise"), [(0, 0.3), (1, 1.0), (8, 1.5)])
def test_a_file_without_speeds_has_none_to_contradict(tmp_path, replay, speed, noise, flags):
    jitter = iter(np.random.default_rng(2).normal(0, noise, 2000))
    rows = [["time", "id", "x", "y"]] + [
        [t / 10, n, 30 * n + speed * t / 10 + next(jitter), next(jitter)]
        for t in range(150)
        for n in range(4)
    ]
    summary = replay(
        *(save(tmp_path / name, rows) for name in ("a.csv", "b.csv")), *flags, "--json"
    )
    assert summary["untrusted_roads"] == []
    assert not said(summary, "--unit")
    assert not said(summary, "speeds say")


@pytest.mark.parametrize("most", [20_000, 10])
@pytest.mark.parametrize(
    ("leader", "gap", "words"),
    [("b", 45.5, None), ("unseen", 9, "another leader"), ("b", 41, "another gap")],
)
def test_the_files_own_leader_and_gap_are_checked(
    tmp_path, replay, monkeypatch, most, leader, gap, words
):
    monkeypatch.setattr(stated_leaders, "MOST_STATED", most)
    rows = [[*HEADER[:5], "leader", "gap"]]
    for t in range(40):
        rows += [[t, "a", 1, -20 * t, 20, leader, gap], [t, "b", 1, -20 * t - 50, 20, -1, 0]]
    summary = replay(save(tmp_path / "a.csv", rows), "--positions", "both", "--json")
    assert said(summary, words) if words else not summary["warnings"]
    assert said(summary, "states checked", "assumptions")


def test_ngsim_without_its_leaders_rows_is_warned_of_or_mended_from_its_columns(tmp_path, replay):
    ahead = {"Preceding": 9, "preceding_local_y": 130, "preceding_vel": 0, "preceding_length": 15}
    nobody = dict.fromkeys(ahead, 0)
    traffic = [ngsim_row(1, 1, 100, **ahead), ngsim_row(2, 1, 900, **nobody)]
    summary = replay(save(tmp_path / "a.csv", ngsim_rows(traffic)), "--json")
    assert summary["non_manageable"] == 0
    assert said(summary, "has 9 in the file and 2 here")
    summary = replay(save(tmp_path / "b.csv", ngsim_rows(traffic, [*traffic[0]])), "--json")
    assert (summary["pairs"], summary["non_manageable"], summary["warnings"]) == (1, 1, [])


def test_a_class_taken_for_a_car_is_warned_of_until_it_is_mapped(tmp_path, replay):
    path = save(tmp_path / "a.csv", approach(kind="HGV", length=""))
    summary = replay(path, "--json")
    assert said(summary, "--kind 'HGV=KIND'")
    assert said(summary, "each vehicle's front", "assumptions")
    mapped = replay(path, "--kind", "HGV=truck", "--json")
    assert not mapped["warnings"]
    assert mapped["min_ttc"] == pytest.approx(8 / 25)


@pytest.mark.parametrize(("column", "field"), [("Run ID", "run"), ("link_no", "link")])
def test_an_unused_run_or_link_is_warned_of_and_the_advice_works(tmp_path, replay, column, field):
    rows = [[*HEADER[:5], column], [0, "a", 1, 0, 9, 1], [0, "b", 1, 20, 9, 2]]
    path = save(tmp_path / "a.csv", rows)
    [warning] = replay(path, "--json")["warnings"]
    advice = warning.removesuffix(".").split()[-2:]
    assert advice[1].startswith(f"{field}=")
    assert replay(path, *advice, "--json")["pairs"] == 0


@pytest.mark.parametrize(("slope", "warns"), [(0.05, False), (0.5, True)])
def test_a_position_whose_other_axis_moves_is_a_map_coordinate(tmp_path, slope, warns):
    rows = [
        ["time", "id", "lane", "utm_x", "utm_y"],
        *([t, 1, 1, 9 * t, 9 * t * slope] for t in range(9)),
    ]
    trace = read(save(tmp_path / "a.csv", rows), columns={"position": "utm_x"})
    assert warned(trace, "utm_x seems to be a map coordinate") == warns


def test_no_flag_is_advised_to_a_format_that_ignores_it(tmp_path, replay):
    text = sumo(*([("a", "e_0", 10 * n, 72, 0, 0)] for n in range(9)))
    summary = replay(save(tmp_path / "a.xml", text), "--json")
    assert said(summary, "Speeds contradict positions")
    assert not said(summary, "--unit")


def test_a_standing_queue_faces_one_way_whatever_its_jitter(tmp_path):
    rows = [
        HEADER[:5],
        *([t, n, 1, 7 * n + t * (-1) ** n / 50, 0] for t in (0, 1) for n in range(4)),
    ]
    trace = read(save(tmp_path / "a.csv", rows), positions="both")
    assert set(trace.states.road.tolist()) == {"a rising"}


def test_overtakers_follow_each_other_and_not_the_oncoming_car(tmp_path, replay):
    steps = [
        [
            ("fast", "ba_0", 900 - 12 * n, 24, 100 + 12 * n, 1.6),
            ("slow", "ba_0", 870 - 2 * n, 4, 130 + 2 * n, 1.6),
            ("oncoming", "ba_0", 100 + 5 * n, 10, 900 - 5 * n, 1.6),
        ]
        for n in range(2)
    ]
    path = save(tmp_path / "a.xml", sumo(*steps))
    summary = replay(path, "--lane", "ba", "--json")
    assert (summary["pairs"], summary["non_manageable"], summary["untrusted_roads"]) == (2, 2, [])
    assert summary["min_ttc"] == pytest.approx(15 / 20)


@pytest.mark.parametrize(("aside", "pairs", "overlaps"), [(2.5, 2, 0), (0, 4, 2)])
def test_side_by_side_is_no_overlap_but_a_collision_is(tmp_path, replay, aside, pairs, overlaps):
    places = (("a", 100, 0), ("b", 102, aside), ("c", 160, 0))
    steps = [[(k, "ab_0", at + 5 * n, 10, at + 5 * n, y) for k, at, y in places] for n in range(2)]
    for n, step in enumerate(steps):
        step += [(k, "cd_0", at + 5 * n, 10, at + 5 * n, 50) for k, at in (("d", 0), ("e", 40))]
    summary = replay(save(tmp_path / "a.xml", sumo(*steps)), "--lane", "ab", "--json")
    assert (summary["pairs"], summary["overlaps"]) == (pairs, overlaps)


def test_sumos_own_leader_is_checked(tmp_path, replay):
    step = [
        ("a", "e_0", 0, 9, 0, 0, ' leaderID="unseen"'),
        ("b", "e_0", 90, 9, 90, 0, ' leaderID=""'),
    ]
    summary = replay(save(tmp_path / "a.xml", sumo(step, step[:0], step)), "--json")
    assert said(summary, "another leader than ours in 2 of 2")
