"""A broker with ACLs, tokens and short sessions, which also has a power cut."""

import os
import signal
from contextlib import closing

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType
from kafka.admin import ACLResourcePatternType as Pattern

from deploy.local.cluster import QUICK
from tests.broker import running_broker
from tests.cluster.support import QUIET, ending, episodes, expect_commit, expect_pairs, frames
from tests.cluster.tokens import msk_front, token_endpoint, unsigned_token
from tests.daemon.rig import Rig
from tests.support import wait_for

pytestmark = pytest.mark.slow

OAUTH_LOGIN = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
PROPERTIES = QUICK | {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS;User:robot",
    "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
    "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": (
        f'{OAUTH_LOGIN} unsecuredLoginStringClaim_sub="broker";'
    ),
    "listener.name.sasl_plaintext.oauthbearer.connections.max.reauth.ms": 3000,
}


@pytest.fixture(scope="module")
def broker():
    with running_broker(secure=True, properties=PROPERTIES) as running:
        yield running


def sasl(rig, **settings):
    security = rig.broker.security
    login = {
        "bootstrap": security.addresses["SASL_PLAINTEXT"],
        "security_protocol": "SASL_PLAINTEXT",
        "sasl_username": security.user,
        "sasl_password": f"{security.password}\n",  # as `kubectl --from-file` leaves it
    }
    return {f"kafka__{name}": value for name, value in (login | settings).items()}


def allow(rig, kind, name, *operations, pattern=Pattern.LITERAL):
    resource = ResourcePattern(ResourceType[kind], name, pattern)
    user, allowed = f"User:{rig.broker.security.user}", ACLPermissionType.ALLOW
    with rig.admin() as admin:
        admin.create_acls([ACL(user, "*", ACLOperation[o], allowed, resource) for o in operations])


def finished(watcher):
    wait_for(lambda: not watcher.running, "it to exit")
    return watcher.exit_code, watcher.output()


def test_each_missing_permission_is_named_at_start_and_on_request(rig):
    letters = f"{rig.topic}-rejected"
    with rig.admin() as admin:
        compact = {"configs": {"cleanup.policy": "compact"}}
        wanted = {rig.episodes_topic: {}, letters: {}, rig.recovery_topic: compact}
        admin.create_topics(wanted, wait_for_metadata=True)
    allow(rig, "TOPIC", rig.topic, "READ")
    allow(rig, "TOPIC", rig.recovery_topic, "WRITE")
    allow(rig, "TOPIC", letters, "DESCRIBE")
    status, said = finished(rig.watch(**sasl(rig, exactly_once=True)))
    (line,) = said.splitlines()
    assert status == 1
    assert "missing" not in line
    for refusal in (
        f"Describe on topic {rig.episodes_topic}",
        f"Read on topic {rig.recovery_topic}",
        f"Read on group {rig.topic}",
        f"Write on transactional ids that begin with {rig.topic}-",
    ):
        assert refusal in line

    allow(rig, "TOPIC", rig.episodes_topic, "WRITE")
    allow(rig, "TOPIC", rig.recovery_topic, "READ")
    allow(rig, "GROUP", rig.topic, "READ")
    allow(rig, "TRANSACTIONAL_ID", f"{rig.topic}-", "WRITE", pattern=Pattern.PREFIXED)
    status, said = finished(rig.watch("--check-broker", **sasl(rig)))
    assert status == 1
    assert f"fault    Kafka does not allow Write on topic {letters}" in said
    assert f"warning  Kafka does not allow Write or Describe on topic {rig.alarms_topic}" in said
    assert "fatal" not in said

    # With no right to write dead letters or alarms, the main job is done, and only once.
    for number, exactly_once in enumerate([False, True]):
        first = 40 * number
        watcher = rig.watch(idle_timeout=600, **sasl(rig, exactly_once=exactly_once))
        rig.send([("r", 0, b"junk"), *frames(first, first + 30), *ending(first + 30)], partition=0)
        expect_commit(rig, 0, 32 * (number + 1))
        wait_for(lambda w=watcher: w.total("lost_dead_letters_total") == 1, "the loss")
        expect_pairs(watcher, 30)
        watcher.stop()
    assert [status for status, *_ in episodes(rig)] == ["open", "closed"] * 2

    allow(rig, "TOPIC", letters, "WRITE")
    assert finished(rig.watch("--check-broker", **sasl(rig, exactly_once=True)))[0] == 0


def test_oauth_tokens_are_fetched_and_renewed_or_read_from_a_file(rig, tmp_path):
    with token_endpoint("robot", "dummy-secret", lifetime=6) as (url, granted):
        oauth = {"sasl_mechanism": "OAUTHBEARER", "sasl_username": "robot", "oauth_token_url": url}
        status, said = finished(rig.watch(**sasl(rig, **oauth, sasl_password="wrong-secret")))
        assert (status, "status 401" in said, "wrong-secret" in said) == (1, True, False)

        oauth |= {"sasl_password": "dummy-secret", "oauth_scope": "a b", "oauth_extensions": "x=y"}
        watcher = rig.watch(**QUIET, log_level="debug", **sasl(rig, **oauth)).ready()
        wait_for(lambda: len(granted) >= 3, "the first token to expire")
        rig.send(frames(0, 30), partition=0)
        expect_commit(rig, 0, 30)
        assert granted[0] == {"grant_type": ["client_credentials"], "scope": ["a b"]}
        assert "dummy-secret" not in watcher.output()
        assert "eyJ" not in watcher.output()  # how every token begins
    (file := tmp_path / "token").write_text(unsigned_token("robot", 600) + "\n")
    login = sasl(rig, sasl_mechanism="OAUTHBEARER", oauth_token_file=file, sasl_password="")
    assert finished(rig.watch("--check-broker", **login))[0] == 0


def test_msk_iam_signs_in_with_the_aws_credentials_of_the_environment(rig, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_ACCESS_KEY_ID": "DUMMY",
        "AWS_SECRET_ACCESS_KEY": "dummy",
    }.items():
        monkeypatch.setenv(name, value)
    with msk_front(rig.broker) as (address, logins):
        login = {
            "kafka__bootstrap": address,
            "kafka__security_protocol": "SASL_SSL",
            "kafka__sasl_mechanism": "AWS_MSK_IAM",
            "kafka__ssl_cafile": rig.broker.security.ca_file,
        }
        status, said = finished(rig.watch("--check-broker", **login))
        assert (status, "AWS_DEFAULT_REGION" in said) == (2, True)
        monkeypatch.setenv("AWS_DEFAULT_REGION", "eu-west-1")
        status, said = finished(rig.watch("--check-broker", **login))
    assert (status, f"ok       Read on topic {rig.topic}" in said) == (0, True), said
    assert logins[0]["x-amz-credential"].startswith("DUMMY/")
    assert "/eu-west-1/kafka-cluster/" in logins[0]["x-amz-credential"]


def test_a_frozen_worker_publishes_nothing_stale_with_exactly_once(rig):
    settings = QUIET | {"kafka__exactly_once": True, "kafka__session_timeout": 3}
    frozen = rig.watch(**settings, kafka__commit_interval=600).ready()
    rig.send(frames(0, 30), partition=0)
    expect_pairs(frozen, 30)
    frozen.signal(signal.SIGSTOP)
    rig.watch(**settings)
    rig.send(ending(30), partition=0)
    expect_commit(rig, 0, 31)
    frozen.signal(signal.SIGTERM)  # so that its first act is to commit what it holds
    frozen.signal(signal.SIGCONT)
    assert finished(frozen)[0] == 0
    assert frozen.logged()[-1]["committed"] is False
    assert episodes(rig) == [("open", 0, None), ("closed", 0, 2.9)]
    expect_commit(rig, 0, 31)


def test_reading_goes_on_where_a_log_that_lost_its_tail_does(broker, tmp_path):
    """One worker runs through the power cut, which takes its last commits too.

    The other is stopped, and its log has grown past its offset again before it starts.
    """
    with Rig(broker, tmp_path, 1) as running, Rig(broker, tmp_path, 1) as stopped:
        rigs, sizes = (running, stopped), {}
        watchers = [rig.watch(**QUIET) for rig in rigs]
        for rig, topics in ((stopped, []), (running, ["__consumer_offsets"])):
            rig.send(frames(0, 30))
            expect_commit(rig, 0, 30)
            for topic in (rig.topic, *topics):
                sizes |= {s: s.stat().st_size for s in broker.data.glob(f"{topic}-[0-9]/*.log")}
            rig.send(frames(30, 50))
            assert expect_commit(rig, 0, 50).leader_epoch == 0
        watchers[1].stop()
        broker.kill()
        for segment, size in sizes.items():
            os.truncate(segment, size)
        broker.start()

        for rig, count in zip(rigs, (10, 40), strict=True):
            with closing(rig.another_producer()) as producer:  # the old one's sequence is broken
                for road, _, value in frames(50, 50 + count) + ending(50 + count):
                    producer.send(rig.topic, value, road.encode())
        watchers[1] = stopped.watch(**QUIET)
        for rig, watcher, count, before in zip(rigs, watchers, (10, 40), (50, 0), strict=True):
            assert expect_commit(rig, 0, 30 + count + 1).leader_epoch > 0
            expect_pairs(watcher, before + count)
            assert watcher.total("truncated_messages_total") == 20
            assert watcher.total("clock_changes_total") + watcher.total("dropped_states_total") == 0
            assert episodes(rig) == [("open", 0, None), ("closed", 0, (49 + count) / 10)]
