"""A broker that is too old to fence a replaced worker."""

from contextlib import closing

import pytest
from kafka.protocol.api_key import ApiKey

from monitor.errors import BrakewatchError
from monitor.settings import Settings
from monitor.stream import access, connection

pytestmark = pytest.mark.slow


def test_exactly_once_is_refused_where_the_broker_offers_what_kafka_2_4_did(rig, monkeypatch):
    def settings(exactly_once):
        names = {"bootstrap": rig.broker.bootstrap, "topic": rig.topic, "group": rig.topic}
        names |= {"episodes_topic": rig.episodes_topic, "recovery_topic": rig.recovery_topic}
        return Settings(kafka=names | {"exactly_once": exactly_once}, alarm={"enabled": False})

    with closing(connection.admin(settings(True).kafka)) as admin:
        access.prepare(admin, settings(True))
        versions = admin.api_versions() | {ApiKey.TxnOffsetCommit: (0, 2)}
        monkeypatch.setattr(admin, "api_versions", lambda: versions)
        access.prepare(admin, settings(False))
        with pytest.raises(BrakewatchError, match=r"exactly_once needs Kafka 2\.5 or later"):
            access.prepare(admin, settings(True))
