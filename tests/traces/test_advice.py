"""A flag is advised only if it helps, and a warning is given once."""

import math
import re

import pytest

from monitor.cli.read_options import read_options
from monitor.traces.tables import decoding
from tests.traces.tables import counts, read, save, warned


def traffic(extra="", cells=lambda t, n: [], east=3, north=12, steps=40):
    """Three cars in a row, 30 m apart, with more columns if they are wanted."""
    size = math.hypot(east, north)
    return [["time", "id", "x", "y", *filter(None, extra.split(","))]] + [
        [
            t / 10,
            n,
            *(round(v * (t / 10 + 30 * n / size + 9), 3) for v in (east, north)),
            *cells(t, n),
        ]
        for t in range(steps)
        for n in range(3)
    ]


def advice(trace):
    return re.findall(r"--(column|unit) (\w+=[\w/,=]*)", " ".join(trace.ledger.warnings))


def following_it(path):
    flags = {}
    for flag, value in advice(read(path)):
        flags.setdefault(flag, []).append(value)
    options = read_options(**flags)
    return read(path, columns=options.columns, units=options.units)


SPEED = math.hypot(3, 12)


@pytest.mark.parametrize(
    ("extra", "cells"),
    [
        ("velocity_x,velocity_y", [3, 12]),
        ("yVel,xVel", [12, 3]),
        ("speed_limit,gps_speed", [27, SPEED]),
        ("veh_speed", [SPEED * 3.6]),
    ],
)
def test_following_the_advice_on_speeds_gives_the_true_speeds(tmp_path, extra, cells):
    trace = following_it(save(tmp_path / "a.csv", traffic(extra, lambda t, n: cells)))
    assert (trace.roads_without_speeds, trace.ledger.warnings) == (set(), [])
    assert trace.states.speed == pytest.approx(SPEED)


@pytest.mark.parametrize(
    ("extra", "cell"),
    [
        ("velocity_x", 3),
        ("speed_limit", 20),
        ("level", "high"),
        ("track_length", 110),
        ("scenario_id", "one"),
        ("road_type", "urban"),
        ("agent_type", "car"),
    ],
)
def test_a_column_that_would_not_help_is_not_advised(tmp_path, extra, cell):
    trace = read(save(tmp_path / "a.csv", traffic(extra, lambda t, n: [cell])))
    assert trace.ledger.warnings == []


def test_a_second_run_is_noticed_far_into_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 2048)
    rows = traffic("run_id", lambda t, n: [1 + (t > 150)], steps=160)
    assert advice(read(save(tmp_path / "a.csv", rows))) == [("column", "run=run_id")]


def test_a_column_of_classes_is_advised_if_they_are_known_and_mentioned_if_not(tmp_path):
    known = save(tmp_path / "a.csv", traffic("type", lambda t, n: ["PEDESTRIAN" if n else "car"]))
    assert following_it(known).ledger.skipped == {"unwanted_class": 80}
    coded = read(save(tmp_path / "b.csv", traffic("type", lambda t, n: [n])))
    assert (advice(coded), warned(coded, "If type holds classes")) == ([], True)


def test_no_unit_is_blamed_for_speeds_that_are_wrong_in_other_ways(tmp_path):
    def some_too_fast(t, n):
        return [SPEED * (1, 3.6, 7)[n]]

    trace = read(save(tmp_path / "a.csv", traffic("speed", some_too_fast, steps=100)))
    assert (trace.untrusted_roads, advice(trace)) == (["a"], [])


def test_a_unit_that_would_spoil_another_road_is_not_advised(tmp_path):
    rows = traffic("speed,road", lambda t, n: [SPEED * (3.6 if n else 1), bool(n)], steps=150)
    trace = read(save(tmp_path / "a.csv", rows))
    assert (trace.untrusted_roads, advice(trace)) == (["True"], [])


@pytest.mark.parametrize("field", ["speed", "length"])
def test_no_unit_is_blamed_for_values_of_minus_one(tmp_path, field):
    usual = {"speed": SPEED, "length": 4.5}[field]
    trace = read(save(tmp_path / "a.csv", traffic(field, lambda t, n: [usual if t % 4 else -1])))
    assert (trace.ledger.rejected.total(), advice(trace)) == (30, [("column", f"{field}=")])


def test_a_yaw_in_radians_is_advised_its_own_unit(tmp_path):
    rows = traffic("speed,psi", lambda t, n: [SPEED, math.atan2(12, 3)], steps=100)
    trace = read(save(tmp_path / "a.csv", rows), columns={"yaw": "psi"})
    assert advice(trace) == [("unit", "yaw=rad")]


@pytest.mark.parametrize("filler", [0, -1])
@pytest.mark.parametrize("absent", [lambda t, n: t < 25, lambda t, n: n == 1 and t > 9])
def test_padding_is_skipped_and_no_unit_is_blamed(tmp_path, filler, absent):
    header, *rows = traffic("speed,length", lambda t, n: [SPEED, 4.5])
    real = [row for row in rows if not absent(round(row[0] * 10), row[1])]
    padded = [row if row in real else [*row[:2], *[filler] * 4] for row in rows]
    trace = read(save(tmp_path / "a.csv", [header, *padded]))
    assert (trace.ledger.warnings, trace.ledger.rejected) == ([], {})
    assert trace.ledger.skipped == {"padding": len(rows) - len(real)}
    assert counts(trace) == counts(read(save(tmp_path / "b.csv", [header, *real])))


def test_cars_that_really_stand_at_zero_are_no_padding(tmp_path):
    rows = [["time", "id", "lane", "position", "speed"]]
    rows += [[t, n, n, max(t - 2, 0) ** 2, 2 * max(t - 2, 0)] for t in range(9) for n in range(4)]
    assert read(save(tmp_path / "a.csv", rows)).ledger.states == 36


def test_a_warning_is_given_once_for_many_files_with_their_count(tmp_path):
    def recording(name, factor):
        rows = traffic("speed", lambda t, n: [SPEED * factor], steps=100)
        return save(tmp_path / f"{name}.csv", rows)

    files = [recording(n, factor) for n, factor in enumerate([3.58, 3.6, 3.62, 2.237, 1])]
    many, one = read(*files).ledger.warnings
    assert many.startswith(f"In 3 files, such as {files[0]}: Speeds contradict")
    assert one.startswith(f"{files[3]}: Speeds contradict")
    assert ("speed=km/h" in many, "speed=mph" in one) == (True, True)
