"""Headings and classes are read as their authors meant them."""

import math

import numpy as np
import pytest

from monitor.settings import DEFAULT_KINDS, Kind
from tests.traces.tables import read, save, warned

COMPASS = (20, 110, 250)
CONVENTIONS = {
    "radians from the x axis": lambda heading: math.remainder(math.radians(90 - heading), math.tau),
    "radians clockwise from north": math.radians,
    "degrees from the x axis": lambda heading: (90 - heading) % 360,
}


def three_ways(written, noise=0.0, column="heading"):
    jitter = iter(np.random.default_rng(3).normal(0, noise, 600))
    return [["time", "id", "x", "y", "speed", column]] + [
        [
            *(t / 10, heading),
            *(t * part(math.radians(heading)) + next(jitter) for part in (math.sin, math.cos)),
            *(10, written(heading)),
        ]
        for heading in COMPASS
        for t in range(1, 100)
    ]


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("name", CONVENTIONS)
def test_headings_in_another_convention_are_converted_with_a_warning(tmp_path, name, noise):
    trace = read(save(tmp_path / "a.csv", three_ways(CONVENTIONS[name], noise)))
    assert trace.states.heading == pytest.approx(np.repeat(COMPASS, 99))
    assert (warned(trace, f"as {name},"), trace.untrusted_roads) == (True, [])


def test_a_stated_unit_is_kept_and_only_the_axis_is_judged(tmp_path):
    rows = three_ways(CONVENTIONS["radians from the x axis"], column="heading (rad)")
    trace = read(save(tmp_path / "a.csv", rows))
    assert trace.states.heading == pytest.approx(np.repeat(COMPASS, 99))
    assert warned(trace, "as angles from the x axis")
    rows = three_ways(math.radians, column="heading (deg)")
    assert read(save(tmp_path / "b.csv", rows)).untrusted_roads == ["b"]


@pytest.mark.parametrize(("turned", "untrusted"), [(0, []), (4, []), (180, ["a"])])
def test_headings_that_are_right_or_fit_nothing_stay_as_they_are(tmp_path, turned, untrusted):
    trace = read(save(tmp_path / "a.csv", three_ways(lambda heading: (heading + turned) % 360)))
    assert trace.states.heading == pytest.approx((np.repeat(COMPASS, 99) + turned) % 360)
    assert trace.untrusted_roads == untrusted


def of_classes(tmp_path, *names, **options):
    rows = [[0, n, 1, 50 * n, 5, name] for n, name in enumerate(("car", *names))]
    header = ["time", "id", "lane", "position", "speed", "kind"]
    return read(save(tmp_path / "a.csv", [header, *rows]), **options)


def test_what_is_no_vehicle_is_skipped_by_its_usual_names(tmp_path):
    names = ("Pedestrian", "pedestrians", "TYPE_PEDESTRIAN", "human.pedestrian.adult", "Dog")
    names += ("traffic cone", "movable_object.trafficcone", "CONSTRUCTION_BARREL", "animal")
    trace = of_classes(tmp_path, *names)
    assert (trace.ledger.skipped, trace.ledger.warnings) == ({"unwanted_class": len(names)}, [])


def test_vehicles_with_like_names_are_not_skipped(tmp_path):
    names = ("vehicle.construction", "static", "unknown", "moped", "motorbike", "bus")
    assert of_classes(tmp_path, *names).states.kind.tolist() == ["car", *names]


def test_bicycles_are_known_by_their_usual_names(tmp_path):
    trace = of_classes(tmp_path, "Bike", "cyclist", "E-Bike", "vehicle.bicycle", "TYPE_CYCLIST")
    assert (trace.states.kind.tolist(), trace.ledger.warnings) == (["car", *["bicycle"] * 5], [])


def test_a_flag_or_a_configured_kind_beats_a_usual_name(tmp_path):
    kinds = DEFAULT_KINDS | {"pedestrian": Kind(length=0.5, max_decel=3)}
    trace = of_classes(tmp_path, "pedestrian", "bike", kinds=kinds, classes={"bike": "motorcycle"})
    assert trace.states.kind.tolist() == ["car", "pedestrian", "motorcycle"]
