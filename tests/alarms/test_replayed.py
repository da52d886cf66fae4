"""The alarm in `replay`: it knows nothing of the future, or of batches."""

import pytest
from msgspec import structs

from tests.alarms.scenes import replayed_alarms
from tests.traffic import careless, replayed


@pytest.mark.parametrize("cut", [3.0, 7.35, 9.9])
def test_cutting_off_the_future_changes_no_earlier_alarm(cut):
    rows = careless(2, seconds=12)
    whole, part = replayed_alarms(rows), replayed_alarms([r for r in rows if r["time"] <= cut])
    assert part == {key: value for key, value in whole.items() if key[1] <= cut}
    assert any(alarm for _, alarm, _ in part.values())


def test_an_interpolated_step_takes_nothing_from_the_report_after_it():
    rows = [row | {"lane": 1} for row in careless(2, seconds=8, roads=["r"], own_clocks=True)]
    changed = [
        row | {"speed": row["speed"] - 5, "position": row["position"] - 0.3 * (row["id"] > "v3")}
        if row["time"] > 6
        else row
        for row in rows
    ]
    before, after = replayed_alarms(rows), replayed_alarms(changed)
    known = [key for key in before if key[1] <= 6]
    assert [before[key] for key in known] == [after[key] for key in known]
    assert max(key[1] for key in known) == 6
    assert before != after


@pytest.mark.parametrize("own_clocks", [False, True])
def test_batches_change_no_alarm(own_clocks):
    rows = careless(6, seconds=10, own_clocks=own_clocks)
    assert replayed_alarms(rows, batch_states=1) == replayed_alarms(rows)


def test_the_alarms_settings_change_no_episode():
    rows = careless(1, seconds=8)
    longer, usual = replayed(rows, alarm={"window": 2}), replayed(rows)
    # Only the impact speed reads the leader's braking, which the window measures.
    for episodes in (longer.opened, longer.closed, usual.opened, usual.closed):
        episodes.update({id_: structs.replace(e, impact_speed=0) for id_, e in episodes.items()})
    assert longer == usual
