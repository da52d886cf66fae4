"""Several workers on one topic stay in step."""

import json
import math
import time
from contextlib import closing

import numpy as np

from monitor.ingest.pace import LEAD_MS, Pace
from monitor.stream import connection
from tests.ingest.messages import bsm_at
from tests.ingest.rig import IngestRig
from tests.support import wait_for

WALL = 10**9


def test_a_backlog_goes_no_further_than_a_lead_past_the_slowest():
    marks = {1: 5000, 2: 9000}
    pace = Pace(marks.copy, patience=10)
    assert pace.limit(5500, WALL, 0) == pace.limit(7000, WALL, 0) == 5000 + LEAD_MS
    marks[1] = 20_000
    assert pace.limit(7000, WALL, 0) == 9000 + LEAD_MS


def test_a_live_feed_and_a_lone_worker_wait_for_nobody():
    assert Pace({1: 0}.copy, patience=10).limit(WALL - 200, WALL, 0) == math.inf
    assert Pace(dict, patience=10).limit(0, WALL, 0) == math.inf


def test_a_mark_that_stands_still_is_passed_over_until_it_moves():
    marks = {1: 0, 2: 50_000}
    pace = Pace(marks.copy, patience=10)
    assert pace.limit(7000, WALL, 0) == pace.limit(7000, WALL, 9.9) == LEAD_MS
    assert pace.limit(7000, WALL, 10) == 50_000 + LEAD_MS
    marks[1] = 100
    assert pace.limit(7000, WALL, 11) == 100 + LEAD_MS


def test_a_worker_that_is_slow_but_moves_is_waited_for():
    marks = {1: 0}
    pace = Pace(marks.copy, patience=10)
    for now in range(0, 100, 5):
        marks[1] = now
        assert pace.limit(7000, WALL, now) == now + LEAD_MS


def test_marks_that_cannot_be_read_are_waited_for_only_so_long():
    pace = Pace(lambda: None, patience=10)
    assert [pace.limit(7000, WALL, now) for now in (0, 10)] == [-math.inf, math.inf]


def test_two_workers_read_an_uneven_backlog_in_step_though_one_crashes(broker, tmp_path):
    with IngestRig(broker, tmp_path) as rig:
        an_hour_ago, steps, partitions = round(time.time() - 3600) * 1000, 1200, [0] * 3 + [1, 2, 3]
        for step in range(steps):
            seconds = step / 10 + 30 * (step >= 100)  # no worker may wait at the gap for ever
            for car, partition in enumerate(partitions):
                value = json.dumps(bsm_at(f"car{car}", seconds, 40.01, -105.01, 0)).encode()
                stamp = an_hour_ago + round(1000 * seconds)
                rig.producer.send(rig.source, value, partition=partition, timestamp_ms=stamp)
        rig.producer.flush()

        # A third member that reads nothing holds both back, so that they start together.
        with closing(connection.consumer(rig.kafka, group_id=rig.source)) as idle:
            idle.subscribe([rig.source])
            wait_for(lambda: (idle.poll(100), idle.assignment())[1], "the idle member's place")
            workers = [rig.ingest("--from-beginning", "--site", "s") for _ in range(2)]
            wait_for(lambda: (idle.poll(100), all(map(has_partitions, workers)))[1], "both")
        second = workers[1]
        wait_for(lambda: second.total("ingest_states_total") > 300, "a part of the backlog")
        second.kill()

        def stamps():
            first_copies = {record.value: record.timestamp for record in rig.read(rig.topic)}
            return len(first_copies) == steps * len(partitions) and list(first_copies.values())

        written = np.array(wait_for(stamps, "every state"))
        assert (np.maximum.accumulate(written) - written).max() <= LEAD_MS


def has_partitions(worker):
    return worker.get("/readyz")[0] == 200
