"""Data that hides a conflict is never passed in silence."""

import math

import pandas as pd
import pytest

import monitor
from monitor import analyze
from monitor.errors import InputError
from tests.traces.tables import openacc_rows, save
from tests.traffic import state


def conflict(**leader):
    """For two seconds f is too close to l, and far behind the next car."""
    cars = {"f": (0, 22, {}), "l": (7.5, 20.8, leader), "next": (300, 21, {})}
    return [
        {**state(n / 10, name, start + speed * n / 10, speed), "lane": "1", **own}
        for n in range(21)
        for name, (start, speed, own) in cars.items()
    ]


def test_the_conflict_as_it_is_fails_with_no_warning(trace, replay):
    summary = replay(trace(conflict()), "--json")
    assert (summary["non_manageable"], summary["warnings"]) == (21, [])


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        (conflict(lane="NA"), [], "lane is named 'NA'"),
        (conflict(road="null"), [], "road is named 'null'"),
        (conflict(lane="01"), [], "differ only in spelling"),
        (conflict(length=0), [], "length of 0"),
        ([{**row, "max_decel": 21.3} for row in conflict()], [], "max_decel=ft/s2"),
        (conflict(), ["--positions", "falling"], "use --positions rising"),
    ],
)
def test_a_slip_that_hides_failures_is_warned_of(trace, replay, rows, flags, words):
    summary = replay(trace(rows), *flags, "--json")
    assert summary["non_manageable"] < 21
    assert words in " ".join(summary["warnings"])


def test_a_hole_in_a_track_is_warned_of_with_the_flag_that_bridges_it(trace, replay):
    path = trace([row for row in conflict() if row["id"] != "l" or not 0.5 < row["time"] < 1.5])
    summary = replay(path, "--json")
    (warning,) = summary["warnings"]
    assert summary["non_manageable"] == 12
    assert "missing and returns: 1." in warning
    assert "--step 0.1 " in warning
    bridged = replay(path, "--step", 0.1, "--json")
    assert (bridged["non_manageable"], bridged["warnings"]) == (21, [])


def test_a_frame_that_every_vehicle_misses_is_no_hole(trace, replay):
    assert not replay(trace([r for r in conflict() if r["time"] != 1]), "--json")["warnings"]


def test_pairs_lost_to_blank_gaps_are_counted(replay, tmp_path):
    rows = openacc_rows()
    rows[2][-1] = rows[3][-1] = ""
    summary = replay(save(tmp_path / "platoon.csv", rows), "--json")
    assert summary["pairs"] == 10
    assert summary["warnings"] == ["Pairs not tested, with both speeds but no gap: 2."]


def test_an_epoch_that_is_a_time_is_refused_and_can_be_left_out(trace, replay):
    path = trace([{**row, "epoch": 1_777_881_600 + row["time"]} for row in conflict()])
    with pytest.raises(InputError, match="--column epoch="):
        replay(path)
    assert replay(path, "--column", "epoch=", "--json")["episodes"] == 1


def test_mapping_one_column_of_a_native_trace_keeps_the_others(trace, replay):
    path = trace(conflict(context=True))
    mapped = replay(path, "--column", "speed=speed", "--json")
    assert mapped["pairs"] == replay(path, "--json")["pairs"] == 21


def test_settings_for_a_road_that_is_not_there_are_named():
    summary = monitor.analyze(pd.DataFrame(conflict()), roads={"A11": {"decel_scale": 0.6}}).summary
    assert "no road has the name: A11." in " ".join(summary["assumptions"])


def two_lanes_north_by_west(**more):
    """Eight vehicles on a heading of 350 degrees."""
    east, north = math.sin(math.radians(350)), math.cos(math.radians(350))
    places = [(t / 10, n, 2 * t + 15 * n, 3.6 * (n % 2)) for t in range(80) for n in range(8)]
    return pd.DataFrame(
        {"time": t, "id": n, "x": s * east + d * north, "y": s * north - d * east, "speed": 20}
        | more
        for t, n, s, d in places
    )


def test_headings_in_radians_are_noticed_even_where_they_are_only_a_little_off():
    sound, wrong = (analyze(two_lanes_north_by_west(heading=h)) for h in (350, math.radians(350)))
    assert (sound.summary["untrusted_roads"], wrong.summary["untrusted_roads"]) == ([], [])
    assert "as radians clockwise from north" in wrong.summary["warnings"][0]
    assert wrong.pairs["gap"].tolist() == pytest.approx(sound.pairs["gap"].tolist())


def test_there_is_no_rate_per_km_when_most_pairs_were_not_tested():
    table = pd.DataFrame(
        state(t / 10, name, 2.0 * t + ahead, 20.0 if name == "a" or t < 10 else None)
        for t in range(40)
        for name, ahead in (("a", 0), ("b", 50))
    )
    summary = analyze(table).summary
    assert (summary["pairs"], summary["untested_pairs"]) == (10, 30)
    assert summary["episodes_per_1000_vehicle_km"] is None
    assert summary["episodes_per_1000_vehicle_km_interval"] is None
