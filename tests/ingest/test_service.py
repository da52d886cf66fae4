"""`ingest` as a process, on a real broker."""

import base64
import json
import subprocess
import time
from contextlib import closing

import pytest
from kafka import KafkaProducer, TopicPartition

from deploy.local.broker import CONSOLE_PRODUCER
from tests.ingest.messages import NOON, bsm_at, raw_bsm
from tests.ingest.rig import IngestRig
from tests.support import brakewatch, wait_for
from tests.traffic import replayed, state


@pytest.fixture
def rig(broker, tmp_path):
    with IngestRig(broker, tmp_path) as made:
        yield made


def cruising(steps):
    return [bsm_at("car", step / 10, 40.01, -105.01, 0) for step in steps]


def closing_in():
    """(time, id, centre, speed): a car runs up on a slower one, and brakes late."""
    for step in range(400, 900):  # across the turn of a minute
        time, braking = step / 10, min(max(step / 10 - 65, 0), 4)
        slowed = 1.5 * braking**2 + 12 * max(time - 69, 0)
        yield time, "0000000A", 27 * (time - 65) - slowed, 27 - 3 * braking
        yield time, "0000000B", 15 * (time - 65) + 33, 15


def test_unkeyed_bsms_from_kafkas_own_producer_give_the_native_episode(rig):
    rows = [state(NOON + t, id, centre + 2.25, v, length=4.5) for t, id, centre, v in closing_in()]
    natively = replayed(rows)
    (native,) = natively.episodes
    lines = "".join(
        json.dumps(bsm_at(id, t, 0.01, 0.01 + centre / 111_319.49, v)) + "\n"
        for t, id, centre, v in closing_in()
    )
    ingest, watch = rig.ingest(), rig.watch(idle_timeout=5)
    ingest.ready(), watch.ready()
    flags = ["--bootstrap-server", rig.broker.bootstrap, "--topic", rig.source]
    subprocess.run(rig.broker.tool(CONSOLE_PRODUCER, *flags), input=lines, text=True, check=True)

    (found,) = wait_for(rig.closed_episodes, "the episode").values()
    sent = rig.read(rig.source)
    assert {record.key for record in sent} == {None}
    assert len({record.partition for record in sent}) > 1
    assert found["road"] == "N0.00E0.00"
    for name in ("follower", "leader", "start", "end", "steps", "cause", "peak_time"):
        assert found[name] == getattr(native, name), name
    assert found["peak_demand"] == pytest.approx(native.peak_demand, rel=0.005)
    assert found["min_gap"] == pytest.approx(native.min_gap, abs=0.03)
    wait_for(lambda: watch.total("states_total") == len(rows), "every state to be used")
    assert watch.total("non_manageable_total") == natively.counts["non_manageable"]


def test_a_backlog_goes_on_in_order_with_its_timestamps_and_every_message_is_counted(rig):
    an_hour_ago = round(time.time() - 3600) * 1000
    for step, bsm in enumerate(cruising(range(6000))):  # more than a fetch of each partition
        value = json.dumps(bsm | {"padding": "x" * 1000}).encode()
        stamp = an_hour_ago + 100 * step
        rig.producer.send(rig.source, value, partition=step // 7 % 3, timestamp_ms=stamp)
    rig.hear([b"<xml/>", raw_bsm(lat=900000001), raw_bsm(id="FFFFFFFF")])
    ingest = rig.ingest("--from-beginning", "--site", "Süd")
    wait_for(lambda: ingest.total("ingest_messages_total") == 6003, "every message")
    assert ingest.total("ingest_states_total") == 6000
    assert ingest.by("ingest_rejected_total", "reason") == {"not_json": 1, "no_position": 1}
    assert ingest.by("ingest_skipped_total", "reason") == {"anonymous_id": 1}
    wait_for(lambda: [s.value for s in ingest.samples("ingest_lag_messages")] == [0] * 4, "no lag")
    ingest.stop()
    assert ingest.exit_code == 0

    written = rig.read(rig.topic)
    assert [record.timestamp - an_hour_ago for record in written] == list(range(0, 600_000, 100))
    assert {record.key.decode() for record in written} == {"Süd"}
    letters = {letter["reason"]: letter for letter in rig.dead_letters()}
    assert letters.keys() == {"not_json", "no_position"}
    assert base64.b64decode(letters["not_json"]["value_base64"]) == b"<xml/>"
    assert letters["not_json"]["topic"] == rig.source
    with rig.admin() as admin:
        commits = admin.list_group_offsets(rig.source)[rig.source]
    assert sum(commit.offset for commit in commits.values()) == 6003


def test_a_new_group_starts_at_the_end_and_after_that_a_crash_loses_nothing(rig):
    rig.hear(cruising(range(10)))
    first = rig.ingest().ready()
    rig.hear(cruising(range(10, 20)))
    wait_for(lambda: first.total("ingest_states_total") == 10, "the new messages")
    first.kill()
    rig.hear(cruising(range(20, 30)))
    with rig.admin() as admin:
        admin.create_partitions({rig.source: 5})

    def grown():
        with closing(KafkaProducer(**rig.client)) as producer:
            if len(producer.partitions_for(rig.source)) == 5:
                value = json.dumps(cruising([30])[0]).encode()
                return producer.send(rig.source, value, partition=4).get(30)
        return None

    assert wait_for(grown, "the new partition").topic_partition == TopicPartition(rig.source, 4)
    rig.ingest()
    wait_for(lambda: set(rig.times()) == {step / 10 for step in range(10, 31)}, "all since")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ([], "give --from-topic"),
        (["--from-topic", "vehicle-states"], "a topic that ingest writes"),
        (["--from-topic", "t", "--mapping", "nonesuch"], "the built-in ones are cam, carma"),
    ],
)
def test_a_bad_start_is_refused_with_its_cause(flags, complaint):
    done = brakewatch("ingest", "--check", "--bootstrap", "127.0.0.1:9092", *flags)
    assert done.returncode == 2
    assert complaint in done.stderr
