"""What `watch` makes of the feeds that it is given, through a real broker."""

import base64
import json
import random
import subprocess
import time
from collections import Counter

import pytest

from deploy.local.broker import CONSOLE_PRODUCER
from monitor.settings import Settings
from monitor.stream import recorder
from tests.daemon.rig import expect_counts
from tests.support import brakewatch, wait_for
from tests.traffic import arrow_message, careless, disordered, messages, replayed, state, table_of


@pytest.mark.parametrize("flags", [[], ["--max-decel", "2"]], ids=["default", "weak brakes"])
def test_openacc_replayed_into_kafka_gives_the_expected_counts(rig, shared, flags):
    cases = json.loads((shared / "traces/expected.json").read_text())
    cases = [c for c in cases if c["file"].startswith("openacc") and c["args"] == flags]
    watcher, totals = rig.watch(*flags), Counter()
    assert len(cases) == 4
    for case in cases:
        into = ("--bootstrap", rig.broker.bootstrap, "--topic", rig.topic)
        assert brakewatch("replay", shared / "traces" / case["file"], *into).returncode == 0
        totals.update(case["expect"])
        wait_for(lambda: watcher.total("pairs_total") >= totals["pairs"], case["file"])
        assert {name: watcher.total(f"{name}_total") for name in totals} == dict(totals)


def test_disordered_messages_in_every_encoding_give_the_replays_results(rig):
    rows, sent = [], []
    for seed, road in enumerate(["state", "frame", "arrow", "own clocks"]):
        rows += (own := careless(seed, roads=[road], own_clocks=road == "own clocks"))
        sent += messages(own, "state" if road == "own clocks" else road)
    shuffled, expected = disordered(sent, seed=1), replayed(rows)
    rig.send(shuffled)
    watcher = rig.watch()
    rig.expect_episodes(expected)
    expect_counts(watcher, expected)
    assert watcher.total("episodes_total") == len(expected.closed)
    assert watcher.total("dropped_states_total", reason="late") == 0
    assert watcher.total("dropped_states_total", reason="duplicate") > len(shuffled) - len(sent)
    assert set(watcher.by("messages_total", "encoding")) == {"state", "frame", "arrow"}


def test_a_tenth_of_garbage_is_counted_dead_lettered_and_changes_nothing(rig):
    rows, chance, sent, garbage = careless(3), random.Random(0), [], []
    sound = state(1.0, "x", 0, road="a")
    faults = {
        "not_json": b"\x00\x9f garbage",
        "bad_arrow": b"\xff\xff\xff\xff\x10\x00\x00\x00 truncated",
        "missing_field": b'{"road": "a"}',
        "not_finite": json.dumps(sound | {"speed": float("nan")}).encode(),
        "impossible_speed": json.dumps(sound | {"speed": 9000}).encode(),
        "impossible_max_decel": json.dumps(sound | {"max_decel": 0}).encode(),
    }
    for message in messages(rows, "state"):
        sent.append(message)
        if chance.random() < 1 / 9:
            garbage.append(chance.choice(list(faults)))
            sent.append((message[0], 0, faults[garbage[-1]]))
    rig.send(sent)
    watcher = rig.watch()
    rig.expect_episodes(replayed(rows))
    assert watcher.by("rejected_total", "reason") == Counter(garbage)

    letters = rig.dead_letters()
    originals = {(r.partition, r.offset): r.value for r in rig.read(rig.topic)}
    assert len(letters) == len(garbage)
    for letter in letters:
        original = originals[letter["partition"], letter["offset"]]
        assert original == faults[letter["reason"]] == base64.b64decode(letter["value_base64"])
    assert 0 < sum(line["message"] == "rejected" for line in watcher.logged()) <= 60 < len(garbage)


def test_kafkas_console_producer_can_feed_it_with_any_compression(rig):
    watcher, rows = rig.watch(), []
    for seed, codec in enumerate(["gzip", "lz4", "snappy", "zstd"]):
        rows += (own := careless(seed, seconds=5, roads=[codec]))
        lines = b"".join(
            b"%s\t%s\n" % (r.encode(), value) for r, _, value in messages(own, "state")
        )
        into = ("--bootstrap-server", rig.broker.bootstrap, "--topic", rig.topic)
        options = ("--compression-codec", codec, "--reader-property", "parse.key=true")
        command = rig.broker.tool(CONSOLE_PRODUCER, *into, *options)
        subprocess.run(command, input=lines, check=True, capture_output=True)
    expect_counts(watcher, replayed(rows))


@pytest.mark.long
def test_each_limit_refuses_under_a_memory_cap_and_the_daemon_goes_on(rig):
    watcher = rig.watch(
        wrapper=["prlimit", f"--data={2**31}"], limits__roads=5, limits__buffered_states=1000
    )

    def expect(reason, sent):
        before = watcher.ready().total("rejected_total", reason=reason)
        rig.send([("r", 0, value) for value in sent])
        wait_for(lambda: watcher.total("rejected_total", reason=reason) > before, reason)

    rows = careless(roads=["r"])
    rig.send(messages(rows, "frame"))
    one = table_of([state(0, "a", 0)])
    bomb = one.append_column("padding", [["x" * 600_000_000]])
    expect("too_large", [b" " * 17_000_000])
    expect("too_large", [arrow_message(bomb, compression="zstd")])
    expect("too_deep", [b"[" * 16_000_000])
    expect(
        "too_many_vehicles", [b'{"road":"r","time":0,"vehicles":[' + b"{}," * 5_000_000 + b"{}]}"]
    )
    expect("too_many_vehicles", [arrow_message(one.take([0] * 100_001))])
    expect("buffer_full", [json.dumps(state(0, n, n, road="flood")).encode() for n in range(3000)])
    expect("too_many_roads", [json.dumps(state(0, 0, 0, road=f"n{n}")).encode() for n in range(50)])

    expect_counts(watcher, replayed(rows))
    assert len(watcher.samples("pairs_total")) <= 5
    letters = {"too_large": 2, "too_deep": 1, "too_many_vehicles": 2, "too_many_roads": 47}
    wait_for(lambda: Counter(d["reason"] for d in rig.dead_letters()) == letters, "dead letters")


def test_a_road_on_two_partitions_is_reported(rig):
    watcher = rig.watch(idle_timeout=60)
    for partition in (0, 1):
        rig.send(messages([state(0, partition, 0, road="torn")], "state"), partition)
    rig.send(messages([state(0, 0, 0, road="whole")], "state"))
    assert wait_for(lambda: watcher.by("split_road", "road"), "the report") == {"torn": 1}
    assert any(line.get("road") == "torn" for line in watcher.logged())


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_a_recording_replays_to_the_live_result(rig, suffix):
    first, second = careless(1, start=100), careless(2, own_clocks=True)
    rig.send([*disordered(messages(first, "state"), 0, delay=2.5), ("a", 0, b"junk")])
    rig.send(messages(second, "state"))
    watcher = rig.watch()
    trace, episodes = rig.folder / f"trace.{suffix}", rig.folder / "episodes.jsonl"
    source = ("--bootstrap", rig.broker.bootstrap, "--topic", rig.topic)
    recorded = brakewatch("record", *source, "--to-end", "--output", trace)
    assert ": late" in recorded.stdout
    assert "Left out 1: not_json" in recorded.stdout
    summary = json.loads(brakewatch("replay", trace, "--json", "--episodes", episodes).stdout)
    expected = {(e := json.loads(line))["id"]: e for line in episodes.read_text().splitlines()}
    wait_for(lambda: rig.closed_episodes() == expected, "the same episodes")
    assert watcher.total("pairs_total") == summary["pairs"] > 0


def test_a_recording_follows_a_partition_that_is_added(rig):
    settings = Settings(kafka={"bootstrap": rig.broker.bootstrap, "topic": rig.topic})
    rig.send(messages([state(0, "earlier", 0, road="old")], "frame"))
    roads, deadline = Counter(), time.monotonic() + 60

    def frames(road):
        return messages([state(t, n, 50 * n, road=road) for t in range(9) for n in (1, 2)], "arrow")

    def begin():
        rig.send(frames("old"))
        rig.add_partition(frames("moved"))
        return lambda states: roads.update(states.road.tolist())

    def stopping():
        return roads.total() >= 36 or time.monotonic() > deadline

    recorder.record(settings, begin, stopping, to_end=False, save_condition=print)
    assert roads == {"old": 18, "moved": 18}
