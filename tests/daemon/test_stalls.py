"""Messages that wait while nothing is read fail readiness, whatever the cause."""

import json
import sys
from contextlib import closing

import pytest
from kafka import KafkaProducer

from monitor.stream.probe import EndOffsetSample, Survey
from monitor.stream.stalls import StallWatch
from tests.ingest.messages import bsm_at
from tests.ingest.rig import IngestRig
from tests.support import wait_for
from tests.traffic import messages, state


def changed(module, change):
    """Returns a wrapper that runs the command after one change to it."""
    script = f"import runpy, sys, kafka, {module}\n{change}\n"
    script += "sys.argv = sys.argv[1:]; runpy.run_path(sys.argv[0], run_name='__main__')"
    return sys.executable, "-c", script


# The client fetches nothing, as one that had lost a partition would.
WRAPPER = changed(
    "monitor.stream.stalls as stalls",
    "stalls.STALLED_AFTER = 2; kafka.KafkaConsumer.resume = kafka.KafkaConsumer.pause",
)


@pytest.fixture
def rig(broker, tmp_path):
    with IngestRig(broker, tmp_path) as made:
        yield made


def test_only_readable_messages_that_wait_in_vain_make_a_stall():
    watch = StallWatch()
    ends = {0: (9, 9), 1: (5, 5), 2: (9, 5), 3: (9, 9)}  # 2 is behind an open transaction
    survey = Survey({n: EndOffsetSample(0, *end, 0) for n, end in ends.items()})
    assert watch.stalled({0: 5, 1: 5, 2: 5, 3: 5}, survey, now=0) == set()
    assert watch.stalled({0: 5, 1: 5, 2: 5, 3: 6}, survey, now=21) == {0}
    assert watch.stalled({0: 6, 1: 5, 2: 5, 3: 6}, survey, now=22) == set()


def assert_stalls(service, metric, **labels):
    wait_for(lambda: service.total(metric, partition="0", **labels), "the stall")
    status, reason = service.get("/readyz")
    assert (status, service.get("/healthz")[0]) == (503, 200)
    assert "partition 0: messages are waiting" in reason


def test_watch_shows_a_stall(rig):
    watcher = rig.watch("--no-alarms", wrapper=WRAPPER).ready()
    rig.send(messages([state(0, "a", 0)], "state"), partition=0)
    assert_stalls(watcher, "stalled_partition", reason="no_progress")


def test_ingest_shows_a_stall(rig):
    service = rig.ingest(wrapper=WRAPPER).ready()
    wait_for(lambda: service.samples("ingest_lag_messages"), "its partitions")
    rig.hear([bsm_at("car", 0, 40.01, -105.01, 0)])
    assert_stalls(service, "ingest_stalled_partition")


@pytest.mark.oldest
def test_ingest_gets_through_a_compressed_backlog_that_makes_it_pause_partitions(rig):
    count = 150_000
    with closing(
        KafkaProducer(**rig.client, compression_type="zstd", batch_size=2**20)
    ) as producer:
        for number in range(count):
            bsm = bsm_at(f"{number % 500:08X}", number // 500 / 10, 40.01, -105.01, 0)
            producer.send(rig.source, json.dumps(bsm).encode(), partition=number % 3)
    service = rig.ingest("--from-beginning", "--site", "one")
    service.wait_until(lambda: service.total("ingest_states_total") == count, timeout=180)


def test_at_the_limit_a_new_road_takes_the_place_of_a_silent_one(rig):
    sooner = changed("monitor.pipeline.online as online", "online.REPLACEABLE_AFTER = 0")
    watcher = rig.watch(limits__roads=2, wrapper=sooner).ready()
    for number, road in enumerate(["first", "second", "third"]):
        rows = [state(0, name, at, road=road) for name, at in (("a", 0), ("b", 50))]
        rig.send(messages(rows, "state"), partition=number // 2)
        wait_for(lambda road=road: watcher.total("pairs_total", road=road), "the flush")
    assert watcher.by("pairs_total", "road") == {"second": 1, "third": 1}
    assert watcher.total("rejected_total") == 0
