"""Each built-in scenario shows its point to the monitor."""

import gc
import itertools
import pickle
from collections import Counter

import numpy as np
import pytest

from sim_source import scenarios
from sim_source.simulation import Simulation
from tests.simulator.monitored import findings_of, monitored, trace, warning_time


@pytest.mark.parametrize("sample_rate", [1, 10])
def test_the_motorway_is_never_flagged(sample_rate):
    for seed in range(6):
        # Each copy draws traffic of its own, at a fraction of the cost of another run.
        found = monitored("motorway", seed=seed, copies=2, duration=40, sample_rate=sample_rate)
        assert found.counts["insertions"] > 150
        assert set(found.states.kind.tolist()) == {"car", "truck"}
        assert found.rate == found.counts["overlaps"] == found.counts["bad_insertions"] == 0


def test_the_rate_of_cut_ins_rises_with_the_careless_share():
    runs = [
        monitored("cut-ins", careless_share=share, duration=300) for share in (0, 0.05, 0.2, 0.6)
    ]
    rates = [found.rate for found in runs]
    assert rates[0] == 0
    assert all(higher > 1.5 * lower for lower, higher in itertools.pairwise(rates))
    assert {"cut_in", "lane_change"} <= {episode.cause for episode in runs[-1].episodes}


@pytest.mark.parametrize("seed", range(3))
def test_every_collision_in_emergency_is_preceded_by_an_episode(seed):
    found = monitored("emergency", seed=seed, duration=300)
    assert found.collisions
    assert [c for c in found.collisions if warning_time(c, found.episodes) is None] == []
    # The ground truth is whole: the vehicles that overlap in the trace are those that it names.
    overlapping = {(e.follower, e.leader) for e in found.episodes if e.overlap_steps}
    assert overlapping <= {(c.follower, c.leader) for c in found.collisions}
    assert all(c.speed > c.leader_speed for c in found.collisions)


def test_attentive_drivers_survive_any_emergency():
    changes = {"emergency.inattentive_share": 0, "emergency.rate": 5}
    found = monitored("emergency", duration=100, **changes)
    assert (found.states.speed == 0).any()
    assert found.collisions == found.episodes == []


@pytest.mark.parametrize("sample_rate", [1, 10])
def test_the_dilemma_zone_is_non_manageable_and_no_crash(sample_rate):
    found = monitored("signal", duration=300, sample_rate=sample_rate)
    assert len(found.episodes) >= 5
    assert found.counts["overlaps"] == len(found.collisions) == 0
    for episode in found.episodes:
        assert episode.leader.startswith("red-light")
        assert episode.speed**2 / (2 * episode.max_decel) > episode.gap


def test_three_seconds_of_amber_empty_the_dilemma_zone():
    found = monitored("signal", duration=300, **{"signal.amber": 3})
    assert "signal" in found.states.kind.tolist()
    assert found.episodes == []


def test_the_on_ramp_is_flagged_at_the_merge_and_only_for_pushy_drivers():
    found = monitored("on-ramp", duration=300)
    merges = [episode for episode in found.episodes if episode.cause in ("cut_in", "lane_change")]
    assert len(merges) >= 5
    assert all(episode.lane == "0" and 800 < episode.position < 1100 for episode in merges)

    patient = monitored("on-ramp", duration=300, **{"ramp.pushy_share": 0})
    ids, on_ramp = np.array(patient.states.id.tolist()), np.array(patient.states.lane.tolist())
    assert len(np.intersect1d(ids[on_ramp == "ramp"], ids[on_ramp == "0"])) > 20
    assert patient.episodes == []


@pytest.mark.parametrize("seed", range(4))
def test_the_network_is_flagged_within_seconds(seed):
    assert monitored("network", seed=seed, duration=5).episodes


def test_the_network_has_troubled_and_calm_roads():
    found = monitored("network", duration=300)
    assert found.counts["dropped"] == 0
    troubled = {episode.road for episode in found.episodes}
    assert troubled == {"m1-north", "junction-4", "bypass", "high-street", "riverside"}
    assert len(found.states.road.compact().names) == 8


@pytest.mark.slow
@pytest.mark.long
def test_the_network_is_as_lively_after_an_hour_and_holds_no_more_memory():
    simulation = Simulation(scenarios.load("network", sample_rate=0.1))
    deliveries = iter(simulation)
    before = findings_of(list(itertools.islice(deliveries, 90)))
    gc.collect()
    size, objects = len(pickle.dumps(simulation)), len(gc.get_objects())
    collisions = sum(len(delivery.collisions) for delivery in itertools.islice(deliveries, 180))
    gc.collect()
    assert len(pickle.dumps(simulation)) < 1.3 * size
    assert len(gc.get_objects()) < objects + 100

    after = findings_of(list(itertools.islice(deliveries, 90)))
    assert after.states.time.max() == 3590
    assert collisions + len(after.collisions) < 60
    assert after.rate > before.rate / 2 > 0
    road = np.array(after.states.road.tolist())
    for name, states in Counter(before.states.road.tolist()).items():
        assert 0.5 * states < np.count_nonzero(road == name) < 2 * states, name
        assert after.states.speed[road == name].mean() > 10, name


@pytest.mark.parametrize("name", scenarios.names())
def test_the_same_seed_gives_the_same_trace(name):
    changes = {"duration": 10, "length": 1, "sensor.position_noise": 0.1, "sensor.delay": 0.5}
    one, again, other = (trace(name, seed=seed, **changes).to_arrow() for seed in (7, 7, 8))
    assert one.equals(again)
    assert not one.equals(other)
