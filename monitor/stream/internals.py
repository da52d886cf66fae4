"""What kafka-python has no public way to do, or none with a time limit."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition
from kafka import errors as kafka_errors
from kafka.protocol.admin import DescribeGroupsRequest
from kafka.protocol.consumer import ListOffsetsRequest, OffsetForLeaderEpochRequest, OffsetSpec

# Seconds for one exchange with the broker: short of the session time-out, and of the time that
# a supervisor allows after SIGTERM.
PATIENCE = 3.0
_TRIES = 8

T = TypeVar("T")


def client(kind: Any, options: dict[str, Any]) -> Any:
    """Makes a client that creates no topic by asking for it: kafka-python 3.0 ignores its option
    for that.
    """
    made = kind.__new__(kind)
    try:
        made.__init__(**options)
    except kafka_errors.KafkaTimeoutError:
        if hasattr(made, "_client"):
            made._client.close()  # or its thread would outlive each failure to connect
        raise
    metadata(made).config["allow_auto_create_topics"] = False
    return made


def insisting(admin: KafkaAdminClient, request: Callable[[], T]) -> T:
    """The admin client tries one broker once, though that may be the one that is down."""
    for _ in range(_TRIES - 1):
        try:
            return request()
        except kafka_errors.RetriableError:
            admin._controller_id = None
            metadata(admin)._coordinators.clear()
            time.sleep(0.25)
    return request()


def metadata(client: Any) -> Any:
    """Returns what the client last heard of the cluster."""
    return client._metadata if isinstance(client, KafkaProducer) else client._manager.cluster


def follow(client: Any, *topics: str) -> None:
    """Keeps up their metadata. `add_topic` would change a set that another thread is reading."""
    cluster = metadata(client)
    cluster.set_topics({*cluster._topics, *topics})


def refresh_metadata(client: Any, topic: str) -> bool:
    """Says whether an answer came in time."""
    cluster, deadline = metadata(client), time.monotonic() + PATIENCE
    follow(client, topic)
    for _ in range(1 + cluster.metadata_refresh_in_progress):  # that one may be out of date
        update = cluster.request_update()
        while not update.is_done and time.monotonic() < deadline:
            time.sleep(0.005)
    no_such_topic = isinstance(update.exception, kafka_errors.UnknownTopicOrPartitionError)
    return bool(update.succeeded() or no_such_topic)


def topic_id(client: Any, topic: str) -> str:
    """Returns the topic's id, which is empty while it is unknown."""
    return str(metadata(client).topic_id(topic) or "")


def leader(client: Any, where: TopicPartition) -> int | None:
    """Returns the broker's id. If there is none, the client is told to ask again."""
    cluster = metadata(client)
    if (node := cluster.leader_for_partition(where)) is not None and node >= 0:
        return int(node)
    follow(client, where.topic)
    cluster.request_update()
    return None


def leader_epoch(client: Any, where: TopicPartition) -> int:
    epoch = metadata(client).leader_epoch_for_partition(where)
    return -1 if epoch is None else int(epoch)


def destination(producer: KafkaProducer, topic: str, key: bytes) -> TopicPartition:
    """Returns where the key goes; partition 0 of a topic that is unknown."""
    return TopicPartition(topic, producer._partition(topic, None, key, None, key, None) or 0)


def position(consumer: KafkaConsumer, where: TopicPartition) -> int:
    """`consumer.position` also raises what is meant for the next poll."""
    return int(consumer._subscription.position(where).offset)


def on_the_loop(client: Any, work: Callable[..., Any], *arguments: Any) -> Any:
    """Does work on the thread of a consumer or admin client, and returns its future."""
    return client._manager.call_soon(work, *arguments)


def ask(client: Any, request: Any, node: Any = None) -> Any:
    return on_the_loop(client, client._manager.send, request, node)


def answer(future: Any, timeout: float = PATIENCE) -> Any:
    if not future.is_done:
        done = threading.Event()
        future.add_both(lambda _: done.set())
        if not done.wait(timeout):
            raise kafka_errors.KafkaTimeoutError("the broker did not answer")
    if future.failed():
        raise future.exception
    return future.value


def committed(consumer: KafkaConsumer, where: TopicPartition) -> OffsetAndMetadata | None:
    return commits(consumer, [where]).get(where)


def commits(
    consumer: KafkaConsumer, partitions: list[TopicPartition]
) -> dict[TopicPartition, OffsetAndMetadata]:
    """`consumer.committed` keeps a request that timed out, and later gives its old answer."""
    coordinator = consumer._coordinator
    coordinator.ensure_coordinator_ready(timeout_ms=PATIENCE * 1000)
    asking = on_the_loop(consumer, coordinator._send_offset_fetch_request, partitions)
    return dict(answer(asking))


async def ends(
    client: Any, node: int | None, topic: str, numbers: list[int], committed: bool
) -> dict[int, int]:
    """Returns the ends of the partitions that the broker can answer for; `end_offsets` wants all or
    none.
    """
    partition = ListOffsetsRequest.ListOffsetsTopic.ListOffsetsPartition
    wanted = [
        partition(partition_index=number, current_leader_epoch=-1, timestamp=OffsetSpec.LATEST)
        for number in numbers
    ]
    request = ListOffsetsRequest(
        replica_id=-1, isolation_level=int(committed), topics=[(topic, wanted)], min_version=2
    )
    (answered,) = (await ask(client, request, node)).topics
    found = {p.partition_index: p.offset for p in answered.partitions if not p.error_code}
    if len(found) < len(numbers):
        metadata(client).request_update()
    return found


def high_watermark(consumer: KafkaConsumer, where: TopicPartition) -> int:
    node, number = leader(consumer, where), where.partition
    found = answer(on_the_loop(consumer, ends, consumer, node, where.topic, [number], False))
    if number not in found:
        raise kafka_errors.LeaderNotAvailableError(f"partition {number} of {where.topic}")
    return int(found[number])


def describe_group(admin: KafkaAdminClient, group: str) -> dict[str, Any]:
    """From version 6 on, a group that does not exist yet comes without its ACLs."""
    request = DescribeGroupsRequest(
        groups=[group], include_authorized_operations=True, max_version=5
    )

    def described() -> dict[str, Any]:
        node = answer(on_the_loop(admin, admin._find_coordinator_id, group))
        (found,) = answer(ask(admin, request, node)).groups
        if found.error_code:
            raise kafka_errors.for_code(found.error_code)(group)
        return dict(admin._process_acl_operations(found.to_dict()))

    return insisting(admin, described)


def epoch_end(consumer: KafkaConsumer, where: TopicPartition, epoch: int) -> tuple[int, int] | None:
    """Returns the offset after a leader's last message and that leader's epoch, or None
    if unknown.
    """
    topic = OffsetForLeaderEpochRequest.OffsetForLeaderTopic
    partition = topic.OffsetForLeaderPartition(
        partition=where.partition,
        current_leader_epoch=leader_epoch(consumer, where),
        leader_epoch=epoch,
    )
    request = OffsetForLeaderEpochRequest(replica_id=-1, topics=[(where.topic, [partition])])
    try:
        found = answer(ask(consumer, request, leader(consumer, where))).topics[0].partitions[0]
    except kafka_errors.UnsupportedVersionError:
        return None
    if found.error_code:
        metadata(consumer).request_update()
        raise kafka_errors.for_code(found.error_code)(where)
    return (found.end_offset, found.leader_epoch) if found.end_offset >= 0 else None


def rejoin(consumer: KafkaConsumer) -> None:
    consumer._coordinator.request_rejoin()


async def beside_the_loop(consumer: KafkaConsumer, work: Callable[[], object]) -> None:
    """Lets a rebalance listener do blocking work, while the client's heartbeats go on."""
    failures: list[Exception] = []

    def guarded() -> None:
        try:
            work()
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=guarded, name="rebalance", daemon=True)
    thread.start()
    while thread.is_alive():
        await consumer._net.sleep(0.005)
    if failures:
        raise failures[0]


def commit_transaction(
    producer: KafkaProducer,
    offsets: Mapping[TopicPartition, OffsetAndMetadata],
    member: Any,
    timeout: float,
) -> None:
    """The producer's own two methods wait for ever."""
    manager = producer._transaction_manager
    for step in (
        lambda: manager.send_offsets_to_transaction(offsets, member),
        manager.begin_commit,
    ):
        result = step()
        producer._sender.wakeup()
        if not result.wait(timeout * 1000):
            raise kafka_errors.KafkaTimeoutError("the transaction was not confirmed")
