"""Road conditions on a real broker: in the record, the alarms and a recording."""

import json
import subprocess

from deploy.local.processes import BRAKEWATCH
from tests.conditions.test_conditions import closing
from tests.daemon.test_alarms import PATIENT, alarms
from tests.support import wait_for
from tests.tracking.scenes import braking, cruising, sensed
from tests.traffic import condition, messages, replayed


def brakewatch(rig, *arguments):
    where = ["--bootstrap", rig.broker.bootstrap, "--topic", rig.topic]
    return subprocess.check_output([BRAKEWATCH, *map(str, arguments), *where], text=True)


def replayed_recording(rig):
    brakewatch(rig, "record", "--to-end", "--output", trace := rig.folder / "saved.parquet")
    return json.loads(subprocess.check_output([BRAKEWATCH, "replay", trace, "--json"]))


def test_a_pair_fails_in_just_the_steps_of_a_spell_that_an_operator_declares(rig):
    watcher = rig.watch().ready()
    brakewatch(rig, "condition", "r", "--decel-scale", 0.4, "--time", 4, "--duration", 3)
    rig.send(messages([condition(0, grip=45), condition(0, surface="lava")], "state"))
    rig.send(messages(closing(), "frame"))
    (episode,) = wait_for(rig.closed_episodes, "the episode").values()
    assert (episode["start"], episode["steps"], episode["condition_source"]) == (4, 30, "operator")
    wait_for(lambda: watcher.total("pairs_total") == 100, "every pair")
    assert watcher.total("non_manageable_total") == 30
    letters = wait_for(lambda: len(found := rig.dead_letters()) == 2 and found, "both dead letters")
    assert [letter["reason"] for letter in letters] == ["bad_condition"] * 2
    assert replayed_recording(rig)["non_manageable"] == 30


def test_a_condition_from_before_any_traffic_reaches_the_alarms_of_the_next_process(rig):
    first = rig.watch(**PATIENT).ready()
    rig.send(messages([condition(0, surface="wet_ice", source="patrol")], "state"))
    wait_for(rig.committed, "a checkpoint")
    first.stop()
    second = rig.watch(max_silence=600, **PATIENT).ready()
    rig.send(messages(closing(20), "frame"))
    assert alarms(rig, 1)[0]["condition_source"] == "patrol"
    wait_for(lambda: second.total("condition_decel_scale") == 0.09, "the scale's metric")


def test_a_noisy_feed_with_no_speeds_is_watched_and_recorded(rig):
    rows = sensed({"f": cruising(0, 25), "l": braking(45, 25, 5, 8)}, 8, speeds=False)
    watcher, expected = rig.watch(max_silence=600, **PATIENT).ready(), replayed(rows)
    rig.send(messages(rows, "frame"))
    rig.expect_episodes(expected)
    assert alarms(rig, 1)[0]["follower"] == "f"
    assert watcher.total("filtered") == 1
    summary = replayed_recording(rig)
    assert (summary["rejected"], summary["non_manageable"]) == (
        0,
        expected.counts["non_manageable"],
    )
