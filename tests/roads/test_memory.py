import numpy as np
import pandas as pd
import pytest

from monitor.roads.coordinates.memory import Memory
from monitor.roads.leaders import Leaders
from monitor.settings import Settings
from tests.roads.scenes import circle, drive, follow, in_degrees, scene, write_map


def messy_traffic():
    """Three sites with noise, holes, context, twins, stated lanes and missing headings."""
    random, tracks = np.random.default_rng(1), []
    for number in range(48):
        road, accuracy = (
            "xyz"[number % 3],
            random.choice([0.1, 0.2, 0.5, 1.5], p=[0.5, 0.2, 0.2, 0.1]),
        )
        way, aside = circle(60, 2), random.choice([0, 3.5]) + random.normal(0, accuracy)
        track = drive(f"v{number}", way, random.uniform(1, 300), random.uniform(0, 25), 9, aside)
        track[["x", "y"]] += random.normal(0, accuracy / 5, (len(track), 2))
        track = track.assign(road=road, accuracy=accuracy, lane=random.choice(["", "", "", "1"]))
        track["heading"] = track.heading.where(random.random(len(track)) > number % 4 / 3)
        track["context"] = track.time < random.uniform(-9, 4)
        hole = random.uniform(0, 9)
        track = track[(track.time < hole) | (track.time > hole + random.uniform(0, 3))]
        tracks.append(in_degrees(track, 48.2, 16.4) if road == "z" else track)
    twin, copy = (
        tracks[0].assign(id="twin"),
        tracks[1].assign(context=True, x=tracks[1].x + 3, y=tracks[1].y + 1),
    )
    return scene(*tracks, twin, copy)


def test_batches_restarts_and_row_order_change_no_bit(tmp_path, monkeypatch):
    lanes = {"in": circle(60, 0.4), "on": circle(60)[288:500], "out": circle(63.5, 0.7)}
    settings = {"roads": {"x": {"map": write_map(tmp_path, lanes)}}, "max_silence": 2}
    table = messy_traffic()
    whole = follow(table, **settings)
    assert whole.uncertain.any()
    assert (whole.leader != "").mean() > 0.3

    with monkeypatch.context() as patch:
        patch.setattr("monitor.roads.coordinates.finder.PART_STATES", 500)
        pd.testing.assert_frame_equal(follow(table, **settings), whole, check_exact=True)

    random, memory, parts = np.random.default_rng(2), b"", []
    batch = (table.time * 10).round() // table.road.map({"x": 7, "y": 2, "z": 25})
    for _, rows in table.groupby(batch):
        leaders = Leaders(Settings(**settings))
        leaders.memory = Memory.unpack(memory) if memory else Memory()
        parts.append(follow(rows.sample(frac=1, random_state=random), leaders, **settings))
        memory = leaders.memory.pack()
    cut = pd.concat(parts).sort_values(["road", "time", "id", "position"], ignore_index=True)
    pd.testing.assert_frame_equal(cut, whole, check_exact=True)


def test_departed_vehicles_and_ended_clocks_are_forgotten():
    leaders, sizes = Leaders(Settings()), []
    for minute in range(12):
        cars = scene(*(drive(f"{minute}/{n}", circle(300), 1 + 30 * n, 20) for n in range(20)))
        follow(cars.assign(time=cars.time + 60 * minute), leaders)
        sizes.append(len(leaders.memory.pack()))
    assert sizes[-1] < 1.1 * sizes[0]
    assert leaders.memory.without([sum(b"site")]).pack() == b""


def test_a_damaged_memory_is_refused():
    leaders = Leaders(Settings())
    follow(drive("a", circle(300), 1, 20), leaders)
    with pytest.raises(ValueError, match="truncated"):
        Memory.unpack(leaders.memory.pack()[:-40])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_wild_states_give_finite_results(tmp_path, seed):
    random = np.random.default_rng(seed)
    lanes = {"a": [(0, 0), (9, 0)], "point": [(9, 0), (9, 0)], "b": [(9, 0), (9, 9), (0, 0)]}
    loops = {"a": {"successors": ["point"]}, "point": {"successors": ["point", "b"]}}
    settings = {"map": write_map(tmp_path, lanes, **loops)} if seed % 2 else {}
    leaders = Leaders(Settings(**settings))
    values = {
        "x": [0, 0, 3, 9, -1e7, 1e7],
        "y": [0, 0, 3, 9, 1e7],
        "lat": [np.nan] * 4 + [90, -90, 0],
        "lon": [180, -180, -168.97, 0],
        "heading": [np.nan, 0, 90, 180, 360, -720],
        "speed": [0, 5, 150],
        "length": [0, 4.5, 200],
        "accuracy": [np.nan, 0, 1.5, 1000],
        "lane": ["", "a"],
        "context": [False, False, True],
        "id": list("abcdefghijkl"),
    }
    for step in range(40):
        count = random.choice([1, 2, 30])
        table = pd.DataFrame({name: random.choice(some, count) for name, some in values.items()})
        found = follow(table.assign(time=step / 10), leaders, **settings)
        assert np.isfinite(found.gap[found.leader != ""]).all()
        assert (found.leader != found.id).all()
