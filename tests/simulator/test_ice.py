"""The icy stretch: what it does to vehicles, and how it is announced."""

import json

import numpy as np
import pytest

from monitor.cli.signals import Stop
from monitor.columns.earth import metres_per_degree
from monitor.columns.states import States
from monitor.errors import InputError
from monitor.traces.conditions_file import beside, read_conditions
from sim_source import emit, scenarios
from sim_source.simulation import Simulation
from tests.daemon.rig import Rig
from tests.simulator.monitored import trace


def test_vehicles_brake_worse_on_the_ice_and_only_there():
    states = trace("icy", duration=90, sample_rate=1, **{"emergency.rate": 3})
    cars = states.to_arrow().to_pandas().sort_values("time")
    crashed = {
        vehicle
        for delivery in Simulation(
            scenarios.load("icy", duration=91, sample_rate=1, **{"emergency.rate": 3})
        )
        for crash in delivery.collisions
        for vehicle in (crash.follower, crash.leader)
    }
    cars["used"] = cars.groupby("id", observed=True)["speed"].diff(-1) / cars["max_decel"]
    cars = cars[~cars["id"].isin(crashed)]
    on_ice = cars["position"].between(1200, 2100)
    assert cars["used"][on_ice].max() == pytest.approx(0.4)
    assert cars["used"][~on_ice].max() == pytest.approx(1)


def test_announcing_leaves_the_traffic_as_it_is():
    told, untold = (trace("icy", duration=5, **{"ice.announced": on}) for on in (True, False))
    assert told.to_arrow().equals(untold.to_arrow())


def test_with_coordinates_a_circle_covers_the_stretch():
    deliveries = list(Simulation(scenarios.load("icy", duration=5, coordinates=True)))
    (condition,) = deliveries[0].conditions
    circle, cars = condition.condition, States.concat([one.states for one in deliveries])
    north, east = metres_per_degree(cars.lat)
    apart = np.hypot((cars.lat - circle.lat) * north, (cars.lon - circle.lon) * east)
    inside = apart <= circle.radius
    from_middle = np.abs(trace("icy", duration=5).position - 1650)
    assert set(inside[from_middle < 430]) == {True}
    assert set(inside[from_middle > 470]) == {False}


def test_conditions_are_saved_beside_a_trace_and_go_with_it(tmp_path):
    path = tmp_path / "icy.parquet"

    def simulate(**changes):
        emit.to_file(
            scenarios.load("icy", sample_rate=1, **changes), path, None, Stop(starting=False)
        )

    simulate(duration=61)
    saved = [(c.time, c.condition.place) for c in read_conditions(beside(path))]
    assert saved == [(time, "from 1200 m to 2100 m") for time in (0, 60)]
    simulate(duration=1, **{"ice.announced": False})
    assert not beside(path).exists()
    beside(path).write_text('{"road": "icy", "time": 0, "condition": {"surface": "wet"}}')
    simulate(duration=1), simulate(duration=1)
    assert [c.condition.source for c in read_conditions(beside(path))] == ["", "simulator"]


def test_a_stretch_must_have_a_length():
    with pytest.raises(InputError, match="above start"):
        scenarios.load("icy", **{"ice.start": 0.8})


def test_the_condition_goes_to_kafka_ahead_of_its_roads_states(broker, tmp_path):
    with Rig(broker, tmp_path) as rig:
        kafka = rig.kafka.model_copy(update={"topic": rig.topic})
        emit.to_kafka(scenarios.load("icy", duration=1), kafka, None, 0, None, Stop(starting=False))
        first, *frames = rig.read(rig.topic)
    assert (first.key, json.loads(first.value)["condition"]["decel_scale"]) == (b"icy", 0.4)
    assert [frame.partition for frame in frames] == [first.partition] * 11
