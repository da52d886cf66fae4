"""A replicated cluster, on which brokers fail."""

import pytest
from kafka import TopicPartition
from kafka.partitioner.default import murmur2

from benchmarks import chaos
from benchmarks.chaos.verdict import compare
from tests.broker import running_cluster
from tests.cluster.support import (
    QUIET,
    ending,
    episodes,
    expect_commit,
    expect_pairs,
    frames,
    series,
)
from tests.daemon.rig import Rig
from tests.support import wait_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with running_cluster(3, properties=chaos.BROKER_PROPERTIES) as running:
        yield running


@pytest.mark.timeout(600)
@pytest.mark.long
def test_one_fault_of_each_kind_loses_and_invents_nothing(cluster, tmp_path):
    figures = chaos.shake(cluster, tmp_path, faults=7, seed=1)
    assert (len(figures["faults"]), figures["roads_with_episodes"]) == (7, 6)
    assert chaos.failures(figures) == [], figures
    assert min(figures[mode]["alarms"] for mode in ("at_least_once", "exactly_once")) > 0


def test_the_chaos_verdict_sees_each_kind_of_error():
    def episode(id, status="closed", steps=5):
        return {"id": id, "status": status, "steps": steps}

    expected = {id: episode(id) for id in "abc"}
    published = [episode(id, "open") for id in "abc"]
    published += [episode("a"), episode("a", "open"), episode("b", steps=4), episode("x")]
    assert compare(published, expected) == {
        "lost": 2,
        "invented": 2,
        "closed_early": 0,
        "repeated": 1,
        "stale": 1,
    }


@pytest.mark.timeout(600)
def test_a_stopped_broker_stops_only_the_partitions_that_need_it(cluster, tmp_path):
    """Partition 0 lives on the first broker, and partition 1 on the third, which stops.

    Partition 2 is readable, but its road's episodes go to a partition on the third.
    """
    here, there = [1], [3]
    good, bad = (next(r for r in "abcdefgh" if murmur2(r.encode()) % 2 == n) for n in (0, 1))
    alone = {"min.insync.replicas": "1"}
    with Rig(cluster, tmp_path, partitions=1) as rig:
        rig.topic += "-placed"
        layouts = {
            rig.topic: [here, there, here],
            rig.episodes_topic: [here, there],
            rig.recovery_topic: [there, here, there],
            f"{rig.topic}-rejected": [there],
        }
        with rig.admin() as admin:
            wanted = {
                n: {"assignments": dict(enumerate(at)), "configs": alone}
                for n, at in layouts.items()
            }
            admin.create_topics(wanted, wait_for_metadata=True)
        watcher = rig.watch(**QUIET).ready()
        assert ("unreplicated", rig.episodes_topic) in series(watcher, "topic_problem")
        assert ("not_compacted", rig.recovery_topic) in series(watcher, "topic_problem")
        assert "too few replicas" in watcher.output()

        cluster.brokers[2].stop()
        rig.send([(good, 0, b"junk"), *frames(0, 30, good), *ending(30, good)], partition=0)
        rig.send(frames(0, 30, bad), partition=2)
        expect_commit(rig, 0, 32)
        stalled = {("1", "unreadable"), ("2", "uncommitted")}
        wait_for(lambda: series(watcher, "stalled_partition") == stalled, "the stalled partitions")
        expect_pairs(watcher, 60)
        assert (watcher.total("broker_up"), watcher.get("/readyz")[0]) == (1, 503)
        assert rig.committed()[TopicPartition(rig.topic, 2)].offset == 0

        # A new worker starts, makes a replicated topic, and takes on what is within reach.
        watcher.stop()
        letters = f"{rig.topic}-letters"
        second = rig.watch(**QUIET, kafka__dead_letter_topic=letters, kafka__exactly_once=True)
        rig.send(frames(40, 50, good), partition=0)
        expect_commit(rig, 0, 42)
        stalled = {("1", "resuming"), ("2", "resuming")}
        wait_for(lambda: series(second, "stalled_partition") == stalled, "those out of reach")
        with rig.admin() as admin:
            (made,) = admin.describe_topics([letters])[0]["partitions"]
        assert sorted(made["replica_nodes"]) == [1, 2, 3]

        cluster.brokers[2].start()
        rig.send(ending(30, bad), partition=2)
        expect_commit(rig, 2, 31)
        wait_for(lambda: episodes(rig).count(("closed", 0, 2.9)) == 2, "both roads' episodes")
        assert second.ready().total("recovery_failures_total") == 0
