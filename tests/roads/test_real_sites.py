"""One draw of the errors each; the `leaders` benchmark has the means of several."""

import pytest

from benchmarks.leaders import sites, wildau
from benchmarks.leaders.scoring import (
    by_noise_alone,
    followed,
    from_hindsight,
    on_true_lanes,
    score,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def data(shared):
    return shared / "coordinates"


def least(figures):
    return min(figures["precision"], figures["recall"])


@pytest.mark.parametrize(
    ("use_map", "clean", "rough", "precision", "recall"),
    [(True, 99, 97, 92, 91), (False, 96.5, 93, 85, 88)],
)
def test_i80_has_its_true_leaders_and_conflicts(data, use_map, clean, rough, precision, recall):
    site = sites.recorded("i80", "maps/i80_lanes.geojson", data)
    figures = score(followed(site, use_map, None))
    assert least(figures) >= clean
    assert figures["true_conflicts"] == 183
    assert figures["conflict_precision"] >= precision
    assert figures["conflict_recall"] >= recall
    for metres in (0.5, 1.5):
        noisy = site.with_errors(metres, seed=0)
        figures, allowed = score(followed(noisy, use_map, metres)), by_noise_alone(site, noisy)
        assert least(figures) >= rough if metres == 0.5 else figures["uncertain"] > 50
        assert figures["flagged_on_a_wrong_leader"] <= allowed["false_failures"]


@pytest.mark.parametrize(("metres", "share"), [(0, 96.5), (0.5, 95), (1.5, 98)])
def test_a_platoon_on_a_winding_track_has_its_true_leaders(data, metres, share):
    site = sites.recorded("zalazone_handling", data=data).with_errors(metres, seed=0)
    assert least(score(followed(site, False, metres or None))) >= share


def test_lanes_beside_the_winding_track_take_few_leaders_and_flag_only_cars_in_the_path(data):
    site = sites.with_lanes_beside(sites.recorded("zalazone_handling", data=data))
    assert least(score(followed(site.with_errors(0.5, seed=0), False, 0.5))) >= 89.5
    found = followed(site, False, None)
    assert from_hindsight(found, site)["flagged_in_the_path"] >= 0.97 * score(found)["flagged"]


@pytest.mark.long
def test_sumo_agrees_on_a_towns_network(data):
    site = wildau.town(data)
    noisy = site.with_errors(0.5, seed=0)
    for truth in (noisy, wildau.by_get_leader(noisy)):
        assert least(score(followed(truth, True, 0.5))) >= 93
    clean = score(followed(wildau.by_path(site), True, None))
    assert clean["precision"] >= 95
    assert clean["recall"] >= 96
    assert clean["flagged_on_a_wrong_leader"] <= 2


@pytest.mark.parametrize("name", ["us101", "lankershim", "peachtree"])
def test_vehicles_in_metres_are_put_on_their_lanes(data, name):
    site = sites.recorded(name, f"sites/{name}_lanes_xy.geojson", data)
    assert on_true_lanes(site)["true_lane"] >= 90
