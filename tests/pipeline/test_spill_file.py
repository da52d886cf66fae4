"""A trace that is kept on disk gives what it gives in memory."""

import random

import numpy as np
import pytest

from monitor.columns import spill_file as spilling
from monitor.columns.states import States
from monitor.columns.validation import coerce
from monitor.pipeline import offline
from monitor.settings import Settings
from tests.traffic import Outcome, careless, replayed, table_of

ORDERS = {
    "time": lambda row: row["time"],
    "nearly time": lambda row: row["time"] + random.Random(row["position"]).random(),
    "vehicle": lambda row: (row["road"], row["id"]),
    "backwards": lambda row: -row["time"],
    "none": lambda row: random.Random(row["position"]).random(),
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(spilling, "PART_BYTES", 12_000)


def shelved(rows):
    spill_file = spilling.SpillFile()
    for start in range(0, len(rows), 170):
        spill_file.add(coerce(table_of(rows[start : start + 170])))
    return spill_file


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("kind", ["frames", "own clocks", "two epochs"])
def test_any_order_gives_the_same_result_in_parts_of_bounded_size(order, kind):
    rows = careless(7, own_clocks=kind == "own clocks")
    if kind == "two epochs":
        rows += [row | {"epoch": 1} for row in careless(8, seconds=6, roads=["a", "new"])]
    parts = list(shelved(sorted(rows, key=ORDERS[order])).by_time())
    outcome = Outcome()
    for result in offline.run(parts, Settings()):
        outcome.add(result)
    assert outcome == replayed(rows)
    assert outcome.used == len(rows)
    assert max(map(len, parts)) < len(rows) / 3


def test_parts_by_vehicle_hold_whole_tracks_and_lose_nothing():
    rows = careless(1, vehicles=30, seconds=5)
    parts = list(shelved(rows).by_vehicle())
    ids = [name for part in parts for name in set(part.id.tolist())]
    assert len(parts) > 3
    assert len(ids) == len(set(ids)) == 30
    assert np.sort(States.concat(parts).position).tolist() == sorted(r["position"] for r in rows)
