"""Making topics, and the settings of managed services."""

import random
from contextlib import closing

import pytest
from kafka.admin import ConfigResource
from kafka.errors import PolicyViolationError

from monitor.errors import BrakewatchError, InputError
from monitor.settings import KafkaSettings, load_settings
from monitor.stream import connection, topics
from tests.cluster.support import QUIET, expect_commit
from tests.support import wait_for
from tests.traffic import messages, state

pytestmark = pytest.mark.slow


class Policed:
    """A real admin client behind a topic policy, which on a broker would be a Java class."""

    def __init__(self, admin, refuses):
        self._admin, self._refuses = admin, refuses

    def __getattr__(self, name):
        return getattr(self._admin, name)

    def create_topics(self, wanted, *arguments, **options):
        if self._refuses(*wanted.values()):
            refusal = {"error_code": PolicyViolationError.errno, "error_message": "House rule 7"}
            return {"topics": [refusal]}
        return self._admin.create_topics(wanted, *arguments, **options)


@pytest.mark.parametrize(
    ("refuses", "kept"),
    [
        (lambda topic: "segment.bytes" in topic["configs"], {"cleanup.policy"}),
        (lambda topic: topic["replication_factor"] != -1, {"cleanup.policy", "segment.bytes"}),
    ],
)
def test_what_a_policy_refuses_is_left_to_the_broker_but_never_compaction(
    rig, caplog, refuses, kept
):
    kafka = KafkaSettings(bootstrap=rig.broker.bootstrap, recovery_topic=rig.recovery_topic)
    name = rig.recovery_topic
    with closing(connection.admin(kafka)) as admin:
        topics.create(Policed(admin, refuses), kafka, name, topics.output_topics(kafka)[name])
        configs = admin.describe_configs([ConfigResource("topic", name)])["topic"][name]
        with pytest.raises(BrakewatchError, match="House rule 7"):
            topics.create(Policed(admin, lambda _: True), kafka, "other", {"num_partitions": 1})
    assert configs.keys() & {"cleanup.policy", "segment.bytes"} == kept
    assert any("House rule 7" in getattr(r, "fields", {}).get("error", "") for r in caplog.records)


def test_replication_that_was_asked_for_is_never_lowered_and_the_broker_says_why(rig):
    kafka = KafkaSettings(bootstrap=rig.broker.bootstrap, replication=3)
    with pytest.raises(BrakewatchError, match="only 1 broker"):
        connection.ensure_topics(kafka, {rig.episodes_topic: {"num_partitions": 1}})


def test_checkpoints_and_dead_letters_keep_within_the_request_size(rig):
    limit, chance = 2**16, random.Random(0)
    with rig.admin() as admin:
        small = {"configs": {"max.message.bytes": str(limit), "cleanup.policy": "compact"}}
        names = (rig.recovery_topic, f"{rig.topic}-rejected")
        admin.create_topics(dict.fromkeys(names, small), wait_for_metadata=True)
    crowd = [state(0, f"v{chance.getrandbits(99)}", 200 * n + chance.random()) for n in range(4000)]
    rig.watch(**QUIET, kafka__max_request_bytes=limit)
    rig.send([("r", 0, b"junk" * limit), *messages(crowd, "frame")], partition=0)
    assert '"chunks":1,' not in expect_commit(rig, 0, 2).metadata
    (letter,) = wait_for(rig.dead_letters, "the dead letter")
    assert letter["size"] == 4 * limit


def test_every_client_gets_the_idle_time(rig):
    kafka = KafkaSettings(bootstrap=rig.broker.bootstrap, max_idle=45)
    for make in (connection.consumer, connection.producer, connection.admin):
        with closing(make(kafka)) as client:
            assert client.config["connections_max_idle_ms"] == 45_000
            assert client.config["metadata_max_age_ms"] == 45_000


def test_a_topic_that_has_the_alarms_name_turns_them_off_unless_they_were_sent_there():
    assert KafkaSettings(episodes_topic="safety-alarms").alarms_topic_is_taken
    assert not KafkaSettings().alarms_topic_is_taken
    with pytest.raises(InputError, match="alarms topic must differ"):
        load_settings(kafka={"alarms_topic": "vehicle-states"})


@pytest.mark.parametrize(
    ("kafka", "complaint"),
    [
        ({"sasl_mechanism": "OAUTHBEARER"}, "one of oauth_token_url"),
        ({"sasl_mechanism": "OAUTHBEARER", "oauth_token_url": "http://id.invalid/"}, "https"),
        ({"sasl_mechanism": "OAUTHBEARER", "oauth_token_url": "https://id.invalid/"}, "username"),
        ({"oauth_token_file": "token"}, "OAUTHBEARER"),
        ({"sasl_mechanism": "AWS_MSK_IAM", "security_protocol": "SASL_PLAINTEXT"}, "SASL_SSL"),
    ],
)
def test_an_incomplete_login_is_refused(kafka, complaint):
    with pytest.raises(InputError, match=complaint):
        load_settings(kafka={"security_protocol": "SASL_SSL"} | kafka)
