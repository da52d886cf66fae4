"""What a released version stored still opens. Never regenerate these files: add a new folder."""

import json
from pathlib import Path

import msgspec
import pytest

from monitor.messages.decoder import decode
from monitor.pipeline import snapshot
from monitor.pipeline.published import Episode
from monitor.settings import Settings, load_settings
from monitor.stream.checkpoints import Pointer
from monitor.traces.options import ReadOptions
from monitor.traces.reading import read_traces
from tests.traffic import Feed, careless, messages, replayed

VERSIONS = sorted(Path(__file__).parent.glob("v[0-9]*"))
stored = pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)


def episodes_in(folder):
    return [json.loads(line) for line in (folder / "episodes.jsonl").read_text().splitlines()]


def assert_same(episodes, expected):
    assert len(episodes) == len(expected) > 0
    for episode, old in zip(episodes, expected, strict=True):
        assert {name: getattr(episode, name) for name in old} == pytest.approx(old)


def test_every_checkpoint_format_has_its_files():
    assert [folder.name for folder in VERSIONS] == [f"v{n + 1}" for n in range(snapshot.VERSION)]


@stored
def test_a_checkpoint_carries_on_to_the_same_episodes(folder):
    """It holds open episodes and waiting states; the messages are those that came after it."""
    feed = Feed()
    feed.pipeline = snapshot.load((folder / "checkpoint.bin").read_bytes(), feed.settings)
    began_before = set(feed.pipeline.stages.unfinished.episodes.identities.id.tolist())
    outcome = feed.send(msgspec.msgpack.decode((folder / "messages.bin").read_bytes())).finish()
    assert began_before
    assert began_before <= set(outcome.closed)
    assert_same(outcome.episodes, [e for e in episodes_in(folder) if e["id"] in outcome.closed])
    assert Pointer.parse((folder / "pointer.json").read_text()).first_offset == 7


@stored
@pytest.mark.parametrize("name", ["trace.parquet", "trace.csv.gz", "trace.jsonl.gz"])
def test_a_trace_replays_to_the_same_episodes(folder, name):
    states = read_traces([folder / name], ReadOptions()).states
    assert_same(replayed(states.to_arrow().to_pylist()).episodes, episodes_in(folder))


@stored
def test_messages_episodes_and_settings_open(folder):
    values = [value for *_, value in msgspec.msgpack.decode((folder / "messages.bin").read_bytes())]
    decoded = decode(values, Settings().limits)
    assert (decoded.rejections, set(+decoded.encodings)) == ([], {"state", "frame", "arrow"})
    assert all(
        msgspec.convert(episode, Episode).status == "closed" for episode in episodes_in(folder)
    )
    assert load_settings(folder / "settings.toml").for_road("wet").decel_scale == 0.6


def test_a_later_releases_checkpoint_is_refused_by_name():
    with pytest.raises(snapshot.NewerSnapshotError, match="format 99"):
        snapshot.load(msgspec.msgpack.encode({"version": 99}), Settings())


def test_runs_that_version_1_held_in_a_challenge_are_tested_on_the_new_clock():
    """It was written 2 s into the second run of a source that had restarted its clock."""
    second = careless(6, 10, roads=["r"])
    feed = Feed()
    stored = (Path(__file__).parent / "challenged-v1.bin").read_bytes()
    feed.pipeline = snapshot.load(stored, feed.settings)
    outcome = feed.send(messages([row for row in second if row["time"] >= 2], "state")).finish()
    expected = replayed(second)
    assert {key: pair for key, pair in outcome.pairs.items() if key[1] < 500} == expected.pairs
    assert [episode for episode in outcome.episodes if episode.start < 500] == expected.episodes
