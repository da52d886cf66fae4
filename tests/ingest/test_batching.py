"""Records that share a batch arrive as if each had been sent by itself."""

import pytest

from monitor.stream import connection, internals
from monitor.stream.batching import Record, send_all
from monitor.stream.send_queue import SendQueue, ordered_producer
from tests.daemon.rig import Rig


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker, tmp_path) as made:
        yield made


def connected(rig, topic, **options):
    producer = ordered_producer(rig.kafka, [topic], **options)
    rig.callback(connection.discard, producer)
    assert internals.refresh_metadata(producer, topic)
    return producer


def test_records_arrive_whole_and_in_order_on_the_partitions_of_their_keys(rig):
    records = [
        Record(rig.topic, b"road-%d" % (n % 7), b"%d" % n, None, [("h", b"%d" % n)], 10**12 + n)
        for n in range(3000)
    ]
    records += [Record(rig.topic, b"road-1", None, 2, [], 10**12) for _ in range(3)]
    producer = connected(rig, rig.topic, batch_size=4000, linger_ms=50)
    deliveries = send_all(producer, records)
    for delivery in deliveries:
        internals.answer(delivery.future, 30)
    assert len({id(delivery.future) for delivery in deliveries}) < 100
    written = rig.read(rig.topic)
    for number in range(3):
        assert [
            (r.key, r.value, r.headers, r.timestamp) for r in written if r.partition == number
        ] == [
            (r.key, r.value, r.headers, r.timestamp_ms)
            for r in records
            if r.address(producer).partition == number
        ]


@pytest.mark.parametrize("too_large", [0, 57, 199])
@pytest.mark.parametrize("size", [3000, 2**24], ids=["for the broker", "for the client"])
def test_of_a_batch_only_the_record_that_is_too_large_is_refused(rig, too_large, size):
    topic, refused = f"{rig.topic}-small", []
    with rig.admin() as admin:
        wanted = {"num_partitions": 1, "configs": {"max.message.bytes": "2000"}}
        admin.create_topics({topic: wanted}, wait_for_metadata=True)
    values = [b"x" * size if n == too_large else b"%050d" % n for n in range(200)]
    queue = SendQueue(lambda record, _: refused.append(record.value))
    queue.extend([Record(topic, b"key", value) for value in values])
    # With this much patience, a wait for a future that is never answered fails by the time-out.
    assert queue.settle(connected(rig, topic, linger_ms=20, max_request_size=2**20), 3600)
    assert refused == [values.pop(too_large)]
    assert queue.delivered == 199
    assert [record.value for record in rig.read(topic)] == values


def test_records_of_an_aborted_transaction_are_never_read(rig):
    producer = connection.producer(rig.kafka, transactional_id=rig.topic)
    rig.callback(connection.discard, producer)
    internals.refresh_metadata(producer, rig.topic)
    producer.init_transactions()
    for value, end in ((b"no", producer.abort_transaction), (b"yes", producer.commit_transaction)):
        producer.begin_transaction()
        records = [Record(rig.topic, b"%d" % (n % 9), value) for n in range(500)]
        for delivery in send_all(producer, records):
            internals.answer(delivery, 30)
        end()
    assert [record.value for record in rig.read(rig.topic)] == [b"yes"] * 500
