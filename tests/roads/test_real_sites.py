"""One draw of the errors each; the `leaders` benchmark has the means of several."""

import pytest

from benchmarks.leaders import sites, wildau
from benchmarks.leaders.scoring import by_noise_alone, followed, on_true_lanes, score

pytestmark = pytest.mark.slow


@pytest.fixture
def data(shared):
    return shared / "coordinates"


def least(figures):
    return min(figures["precision"], figures["recall"])


@pytest.mark.parametrize(("use_map", "clean", "rough"), [(True, 99, 96), (False, 95, 88)])
def test_i80_has_its_true_leaders_and_few_false_conflicts(data, use_map, clean, rough):
    site = sites.recorded("i80", "maps/i80_lanes.geojson", data)
    figures = score(followed(site, use_map, None))
    assert least(figures) >= clean
    assert figures["false_failures"] + figures["false_overlaps"] <= 10
    assert figures["failures_with_the_true_leader"] >= 30
    for metres in (0.5, 1.5):
        noisy = site.with_errors(metres, seed=0)
        figures, allowed = score(followed(noisy, use_map, metres)), by_noise_alone(site, noisy)
        assert least(figures) >= rough if metres == 0.5 else figures["uncertain"] > 50
        assert figures["false_failures"] <= allowed["false_failures"]
        assert figures["false_overlaps"] <= allowed["false_overlaps"]


@pytest.mark.parametrize(("metres", "share"), [(0, 95), (0.5, 88), (1.5, 88)])
def test_a_platoon_on_a_winding_track_has_its_true_leaders(data, metres, share):
    site = sites.recorded("zalazone_handling", data=data).with_errors(metres, seed=0)
    assert least(score(followed(site, False, metres or None))) >= share


def test_lanes_beside_the_winding_track_take_few_leaders(data):
    site = sites.with_lanes_beside(sites.recorded("zalazone_handling", data=data))
    assert least(score(followed(site.with_errors(0.5, seed=0), False, 0.5))) >= 88


def test_sumo_agrees_on_a_towns_network(data):
    site = wildau.town(data)
    noisy = site.with_errors(0.5, seed=0)
    for truth in (noisy, wildau.by_get_leader(noisy)):
        assert least(score(followed(truth, True, 0.5))) >= 93
    clean = score(followed(site, True, None))
    assert clean["false_failures"] + clean["false_overlaps"] <= 10


@pytest.mark.parametrize("name", ["us101", "lankershim", "peachtree"])
def test_vehicles_in_metres_are_put_on_their_lanes(data, name):
    site = sites.recorded(name, f"sites/{name}_lanes_xy.geojson", data)
    assert on_true_lanes(site)["true_lane"] >= 90
