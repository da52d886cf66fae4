"""A road whose positions contradict its speeds is found out soon, and only such a road."""

import math
import random

import pytest

from tests.outputs.scraped import Scraped
from tests.traffic import state


def moving(position=1.0, speed=1.0, start=0, steps=21, cars=2, **more):
    """Cars at 10 Hz, with their positions and speeds multiplied as a unit would."""
    return [
        state(start + n / 10, car, position * (50 * car + 2.5 * n), speed * 25, **more)
        for n in range(steps)
        for car in range(cars)
    ]


def on_a_site(speed, stated=1.0, error=0.0, cars=4, seconds=3):
    """Cars on a curve, by coordinates, so that their points of the compass change."""
    chance, rows = random.Random(1), []
    for n in range(10 * seconds):
        for car in range(cars):
            angle, radius = (speed * n / 10 + 40 * car) / 60, 60
            x, y = (radius * f(angle) + chance.gauss(0, error) for f in (math.cos, math.sin))
            told = stated * speed + n % 2 / 100
            rows.append({"road": "r", "time": n / 10, "id": car, "x": x, "y": y, "speed": told})
    return rows


def changed(rows, which, **to):
    return [{**row, **{k: f(row) for k, f in to.items()}} if which(row) else row for row in rows]


@pytest.mark.parametrize("batch", [2, 10**6], ids=["step by step", "burst"])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        pytest.param(moving(), [1], id="sound"),
        pytest.param(moving(position=-1), [-1], id="falling"),
        pytest.param(moving(speed=3.6), [1 / 3.6], id="km/h"),
        pytest.param(moving(position=3.28), [3.28], id="feet"),
        pytest.param(moving(position=0), [0], id="frozen positions"),
        pytest.param(moving(speed=0), [100], id="no speeds"),
        pytest.param(
            changed(moving(cars=8), lambda r: r["id"] % 2, position=lambda r: -r["position"]),
            [0],
            id="both directions",
        ),
        pytest.param(
            changed(moving(ring_length=120), bool, position=lambda r: r["position"] % 120),
            [1],
            id="ring",
        ),
        pytest.param(moving(position=0.01, speed=0), [], id="standing"),
        pytest.param(changed(moving(), bool, lane=lambda r: int(r["time"])), [], id="new lanes"),
        pytest.param(on_a_site(20), [0.995], id="coordinates"),
        pytest.param(on_a_site(20, stated=3.6), [0.995 / 3.6], id="coordinates and km/h"),
    ],
)
def test_two_seconds_of_motion_are_compared_with_speeds(rows, expected, batch):
    assert Scraped().observe(rows, batch).values("motion_ratio") == pytest.approx(
        expected, abs=0.01
    )


def test_an_untrusted_road_has_no_rate_but_keeps_its_counts():
    scraped = Scraped().observe(moving(position=-1, road="bad") + moving(road="good"))
    assert scraped.samples("untrusted") == {("bad",): 1, ("good",): 0}
    assert scraped.samples("non_manageable_ratio") == {("good",): 0}
    assert scraped.values("pairs_total") == [21, 21]
    bad, good = scraped.metrics.roads()
    assert (bad.rate, bad.positions_contradict_speeds, good.rate) == (None, True, 0)
    assert [len(scraped.metrics.history(road)["slices"]) for road in ("bad", "good")] == [0, 1]


def test_each_of_many_roads_is_judged_at_once():
    rows = [row for n in range(100) for row in moving(position=(-1) ** n, road=f"{n:03}")]
    assert Scraped().observe(rows, 1000).values("untrusted") == [0, 1] * 50


def test_a_verdict_outlasts_silence_and_standing_traffic_until_there_is_a_better_one():
    scraped = Scraped().observe(moving(position=-1))
    scraped.now += 31
    assert scraped.values("motion_ratio") == []
    scraped.observe(moving(position=0.2, speed=0, start=31, steps=1))
    scraped.observe(
        changed(moving(start=32, steps=60), bool, position=lambda r: 9 * r["id"], speed=lambda _: 0)
    )
    assert scraped.values("motion_ratio") == [-1]
    scraped.observe(moving(start=60), batch=2)
    assert scraped.values("motion_ratio") == [1]
    assert not scraped.metrics.roads()[0].positions_contradict_speeds


def test_a_mended_roads_rate_leaves_out_the_time_before():
    scraped = Scraped().observe(changed(moving(), lambda row: row["id"] == 0, speed=lambda _: 90))
    assert scraped.values("non_manageable_total") > [0]
    assert scraped.observe(moving(start=20, steps=30), 2).values("non_manageable_ratio") == [0]


def test_a_road_that_goes_wrong_later_is_found_within_ten_seconds():
    rows = moving(steps=125)
    rows = changed(rows, lambda row: row["time"] > 2.4, speed=lambda _: 90)
    assert Scraped().observe(rows, 2).values("untrusted") == [1]


def test_a_lone_slow_vehicle_gives_a_verdict_once_it_has_gone_far_enough():
    rows = moving(position=-0.4, speed=0.4, cars=1, steps=70)
    assert Scraped().observe(rows[:30], 2).values("motion_ratio") == []
    assert Scraped().observe(rows, 2).values("motion_ratio") == [-1]


QUEUE = changed(moving(cars=10), bool, position=lambda r: 9 * r["id"], speed=lambda _: 0)


def last_car_later(row):
    return row["id"] == 9 and row["time"] > 1


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(changed(moving(cars=10), last_car_later, position=lambda _: 5000), id="jump"),
        pytest.param(changed(QUEUE, last_car_later, position=lambda _: 5000), id="jump in a queue"),
        pytest.param(changed(QUEUE, lambda r: r["id"] == 9, speed=lambda _: 30), id="stuck speed"),
        pytest.param(on_a_site(2.5, error=3, cars=8, seconds=20), id="crawling, with noise"),
        pytest.param(on_a_site(0, error=3, cars=8, seconds=20), id="standing, with noise"),
    ],
)
def test_one_faulty_track_or_noise_does_not_condemn_a_road(rows):
    assert Scraped(position_accuracy=3).observe(rows).values("untrusted") == [0]
