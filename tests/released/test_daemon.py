"""The daemon's routes, metrics and dead letters, on a real broker."""

import base64
import json
import random
from contextlib import suppress
from itertools import count

import msgspec
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.ingest.rig import IngestRig
from tests.released.lists import STORED, assert_kept, released
from tests.support import wait_for

pytestmark = pytest.mark.oldest

ROUTES = ["/", "/metrics", "/healthz", "/readyz", "/live.json"]
OPEN_LABELS = {"road", "lane", "position", "partition", "version"}  # their values are the data's


def state(**changes):
    sound = {"road": "r", "time": 0, "id": "a", "lane": 1, "position": 0, "speed": 20}
    return json.dumps(sound | changes).encode()


def frame(time, *vehicles):
    rows = [
        {"id": id, "lane": lane, "position": start + speed * time, "speed": speed}
        for id, lane, start, speed in vehicles
    ]
    return json.dumps({"road": "steady", "time": time, "vehicles": rows}).encode()


def stored_messages():
    return msgspec.msgpack.decode((STORED / "messages.bin").read_bytes())


def in_metrics(text):
    for family in text_string_to_metric_families(text):
        for name, labels, *_ in family.samples:
            if name.startswith(("brakewatch_", "process_")) and not name.endswith("_created"):
                yield f"{name} is a {family.type}"
                for label, value in labels.items():
                    yield f"{name} {label}" + ("" if label in OPEN_LABELS else f"={value}")


def test_every_route_metric_and_label_is_still_served(rig):
    closing, steps = [("a", 1, 0, 30), ("b", 1, 80, 20)], count()
    steady = [frame(next(steps) / 10, *closing) for _ in range(60)]
    late = frame(0.05, *closing)
    rig.send([("steady", 0, value) for value in [*steady, steady[-1], late]], partition=0)
    rig.send(stored_messages(), partition=0)
    for partition in (0, 1):
        rig.send([("torn", 0, state(road="torn", id=partition))], partition)
    watcher = rig.watch(idle_timeout=60).ready()

    def offered():
        return set(in_metrics(watcher.get("/metrics")[1]))

    def all_served():
        """Traffic goes on meanwhile, since some metrics are only sampled."""
        rig.send([("steady", 0, frame(next(steps) / 10, *closing)) for _ in range(10)], partition=0)
        return released("metrics") <= offered()

    wait_for(lambda: watcher.total("split_road") and watcher.total("pairs_total"), "the feed")
    with suppress(AssertionError):  # the check below says what is missing
        wait_for(all_served, "every metric", timeout=20)
    assert_kept("metrics", offered())
    assert {route: watcher.ready().get(route)[0] for route in ROUTES} == dict.fromkeys(ROUTES, 200)


def test_ingest_keeps_its_metrics_and_routes(broker, tmp_path):
    with IngestRig(broker, tmp_path) as rig:
        service = rig.ingest().ready()
        wait_for(lambda: service.samples("ingest_lag_messages"), "the lag")
        assert_kept("ingest-metrics", in_metrics(service.get("/metrics")[1]))
        assert [service.get(route)[0] for route in ("/healthz", "/readyz")] == [200, 200]


MALFORMED = [
    (b"{not json", "not_json"),
    (b'{"id": "\xff\xfe"}', "not_json"),
    (b"\xff\xff\xff\xffrubbish", "bad_arrow"),
    (b"[1, 2]", "wrong_type"),
    (b"{}", "missing_field"),
    (state(speed=float("nan")), "not_finite"),
    (state(speed=9000), "impossible_speed"),
    (state(max_decel=0), "impossible_max_decel"),
    (state(length=900), "impossible_length"),
    (state(response_time=90), "impossible_response_time"),
    (state(time=1.7e12), "impossible_time"),
    (state(position=1e12), "impossible_position"),
    (state(ring_length=0.5), "impossible_ring_length"),
    (state(id="x" * 257), "text_too_long"),
    (state(note="x" * 200_000), "too_large"),
    (b"[" * 90_000, "too_deep"),
    (frame(0, *[(n, 1, n, 0) for n in range(51)]), "too_many_vehicles"),
]


def test_a_malformed_message_still_gets_a_dead_letter_with_its_reason(rig):
    rig.send([("r", 0, value) for value, _ in MALFORMED], partition=0)
    watcher = rig.watch(limits__message_bytes=100_000, limits__vehicles_per_step=50)
    watcher.wait_until(lambda: len(rig.dead_letters()) >= len(MALFORMED), timeout=60)
    letters = sorted(rig.dead_letters(), key=lambda letter: letter["offset"])
    assert [(base64.b64decode(d["value_base64"]), d["reason"]) for d in letters] == MALFORMED
    assert_kept("dead-letter", letters[0])


def test_damaged_bytes_in_any_encoding_still_leave_the_daemon_running(rig):
    chance, sent = random.Random(0), []
    for road, sound in {road: value for road, _, value in stored_messages()}.items():
        for _ in range(1000):
            damaged = bytearray(sound)
            for _ in range(chance.randint(1, 3)):
                damaged[chance.randrange(len(damaged))] = chance.randrange(256)
            sent.append((road, 0, bytes(damaged)))
    rig.send(sent, partition=0)
    watcher = rig.watch()
    watcher.wait_until(lambda: watcher.total("messages_total") == len(sent), timeout=60)
    assert watcher.ready().total("rejected_total") > len(sent) / 3
