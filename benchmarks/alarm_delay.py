"""From publishing the state that makes a pair dangerous until its alarm can be read.

The load comes from librdkafka, which is not our client, and leaves the daemon more of the machine.
"""

import json
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from benchmarks.feed import Feed, fresh_feed
from benchmarks.traffic import STEP, STORM_DECEL, STORM_SWAY_RATE, Traffic
from deploy.local.watcher import Watcher
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.messages.encoder import Encoding, encode

_WARM_UP, _SLICES = 5.0, 10  # seconds; sendings in each step
_SETUP_STEPS, _DANGER_STEPS = 10, 3
_CONTACT = 11.8


@dataclass(frozen=True)
class Load:
    traffic: Traffic
    encoding: Encoding
    scrape_interval: float = 5.0
    max_decel: float | None = None
    noise: float | None = None  # in metres; with it, states have x and y in place of a lane


LOADS = {
    "single_states": Load(Traffic(10, 200), "state"),
    "frames": Load(Traffic(10, 500), "frame"),
    "frames_in_a_storm": Load(
        Traffic(10, 500, sway_rate=STORM_SWAY_RATE), "frame", max_decel=STORM_DECEL
    ),
    "1000_roads": Load(Traffic(1000, 5), "frame", scrape_interval=1e9),
    "1000_roads_scraped": Load(Traffic(1000, 5), "frame", scrape_interval=2),
}
# When to send, the road, the value, and the follower that it puts in danger.
Sending = tuple[float, str, bytes, str | None]


def run(quick: bool) -> dict[str, Any]:
    seconds = 15 if quick else 45
    with fresh_feed() as first:
        feeds = (Feed(first.bootstrap, first.folder) for _ in LOADS)
        figures = {name: measure(next(feeds), load, seconds) for name, load in LOADS.items()}
        return figures | {"seconds_before_contact": _crash_scene(first)}


def measure(feed: Feed, load: Load, seconds: float) -> dict[str, float]:
    steps = round(seconds / STEP)
    schedule = [sending for step in range(steps) for sending in _sendings(load, step)]
    settings = {"max_decel": str(load.max_decel)} if load.max_decel else {}
    with feed.watch(**settings) as watcher:
        started, sent, read = _play(feed, watcher, schedule, load.scrape_interval)
        unread = len(schedule) - watcher.total("messages_total")
        megabytes = _megabytes(watcher.pid)
        skipped = watcher.total("alarm_skipped_messages_total")
    dangers = {follower: at for follower, at in sent.items() if at - started >= _WARM_UP}
    delays = [1000 * (read[follower] - at) for follower, at in dangers.items() if follower in read]
    median, p99, most = np.percentile(delays or [np.nan], [50, 99, 100]).tolist()
    states = steps * load.traffic.roads * load.traffic.vehicles
    return {
        "states_per_second": states / (max(sent.values()) - started + STEP),
        "alarms": len(delays),
        "alarms_missed": len(dangers) - len(delays),
        "messages_skipped": skipped,
        "messages_unread_a_second_later": unread,
        "median_ms": median,
        "p99_ms": p99,
        "max_ms": most,
        "megabytes_of_both_processes": megabytes,
    }


def _sendings(load: Load, step: int) -> Iterator[Sending]:
    """Each road's sensor, or each vehicle, keeps to a phase of its own."""
    traffic = load.traffic
    probes = _probes(traffic, step)
    if load.noise is not None:
        # By coordinates, a leader that stops dead is alarmed only at the next frame, whatever the
        # load. So this one comes into view standing.
        probes = probes[np.flatnonzero((np.arange(len(probes)) % 2 == 0) | (probes.speed == 0))]
    states = States.concat([traffic.states(step, 1), probes])
    if load.encoding == "state":
        own = [sum(map(ord, name)) * 37 % 100 for name in states.id.names.to_pylist()]
        phase = np.array(own)[states.id.codes] / 100 * STEP
        moved = states.position + states.speed * phase
        states = replace(states, time=(states.time + phase).round(4), position=moved.round(3))
        states = states[np.argsort(states.time, kind="stable")]
        ids = states.id.tolist()
    if load.noise is not None:
        states = _as_coordinates(states, load.noise, np.random.default_rng(step))
    endangered = step - _SETUP_STEPS
    its_road = f"road-{_road_of(traffic, endangered)}"
    for number, (road, value) in enumerate(encode(states, load.encoding)):
        if load.encoding == "state":
            when, is_cause = float(states.time[number]), ids[number] == f"lead{endangered}"
        else:
            when, is_cause = (step + number / traffic.roads) * STEP, road == its_road
        follower = f"probe{endangered}" if is_cause and endangered >= 0 else None
        yield np.ceil(when / STEP * _SLICES) * STEP / _SLICES, road, value, follower


def _as_coordinates(states: States, noise: float, chance: np.random.Generator) -> States:
    """Lays each road out eastwards. The probes' lanes lie well apart, beside the traffic.

    The probes have no noise. With it, their alarms would wait for proof that the two share a lane,
    and that wait does not depend on the load.
    """
    names = [str(name) for name in states.lane.names.to_pylist()]
    is_probe = np.array([name[0] == "p" for name in names])[states.lane.codes]
    north = [100 + 20 * int(name[1:]) if name[0] == "p" else 3.5 * int(name) for name in names]
    spread = np.where(is_probe, 0, noise)
    return replace(
        states,
        lane=Labels.of([None] * len(states)),
        position=np.full(len(states), np.nan),
        x=chance.normal(states.position, spread).round(2),
        y=chance.normal(np.array(north)[states.lane.codes], spread).round(2),
        heading=chance.normal(90, np.where(is_probe, 0, 1)).round(1),
        accuracy=np.where(is_probe, 0.05, noise),
    )


def _road_of(traffic: Traffic, probe: int) -> int:
    return probe * 37 % traffic.roads


def _probes(traffic: Traffic, step: int) -> States:
    """A new pair each step, in a lane of its own. After a second, its leader reports standing."""
    born = np.repeat(np.arange(max(step - _SETUP_STEPS - _DANGER_STEPS + 1, 0), step + 1), 2)
    leads = np.arange(len(born)) % 2 == 1
    return States(
        road=Labels.of([f"road-{_road_of(traffic, probe)}" for probe in born.tolist()]),
        time=np.full(len(born), round(step * STEP, 6)),
        id=Labels.of([f"{'lead' if n % 2 else 'probe'}{probe}" for n, probe in enumerate(born)]),
        lane=Labels.of([f"p{probe % 16}" for probe in born.tolist()]),
        position=25 * (step - born) * STEP + 55.0 * leads,
        speed=np.where(leads & (step - born >= _SETUP_STEPS), 0.0, 25.0),
    )


def _crash_scene(feed: Feed) -> float:
    """Twelve vehicles report for themselves, and one runs at 25 m/s into another that stands."""
    tracks = {"probe": (1, 0.0, 25.0), "standing": (1, 25 * _CONTACT + 4.5, 0.0)}
    tracks |= {f"v{n}": (2 + n % 2, 60.0 * n, 25.0) for n in range(10)}
    schedule: list[Sending] = []
    for number, (name, (lane, start, speed)) in enumerate(tracks.items()):
        for at in (np.arange(0, _CONTACT, STEP) + number * 0.008).round(3).tolist():
            state = {"road": "r", "time": at, "id": name, "lane": lane, "speed": speed}
            value = json.dumps(state | {"position": start + speed * at}).encode()
            schedule.append((at, "r", value, None))
    with feed.watch() as watcher:
        started, _, read = _play(feed, watcher, sorted(schedule), 5.0)
    return started + _CONTACT - read["probe"]


def _play(
    feed: Feed, watcher: Watcher, schedule: list[Sending], scrape_interval: float
) -> tuple[float, dict[str, float], dict[str, float]]:
    """When it began, and by follower when its danger was published and its alarm read."""
    watcher.ready()
    producer = Producer({"bootstrap.servers": feed.bootstrap, "linger.ms": 1})
    producer.list_topics(feed.topic)
    sent, done = {}, Event()

    def scrape() -> None:
        while not done.wait(scrape_interval):
            watcher.get("/metrics")

    with ThreadPoolExecutor() as threads:
        reading = threads.submit(_alarms_read, feed, done)
        threads.submit(scrape)
        started, due = time.perf_counter() + 1, -1.0
        try:
            for when, road, value, follower in schedule:
                if when > due:
                    due = when
                    producer.poll(0)
                    time.sleep(max(started + when - time.perf_counter(), 0))
                if follower:
                    sent[follower] = time.perf_counter()
                producer.produce(feed.topic, value, road)
            producer.flush()
            time.sleep(1)
        finally:
            done.set()
        return started, sent, reading.result()


def _alarms_read(feed: Feed, done: Event) -> dict[str, float]:
    read: dict[str, float] = {}
    consumer = Consumer({"bootstrap.servers": feed.bootstrap, "group.id": "unused"})
    numbers = consumer.list_topics(feed.alarms_topic).topics[feed.alarms_topic].partitions
    consumer.assign([TopicPartition(feed.alarms_topic, n, OFFSET_BEGINNING) for n in numbers])
    while not done.is_set():
        if (message := consumer.poll(0.1)) and (value := message.value()):
            read.setdefault(json.loads(value)["follower"], time.perf_counter())
    consumer.close()
    return read


def _megabytes(pid: int) -> float:
    """With its children, and with shared pages counted once."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    sizes = (Path(f"/proc/{each}/smaps_rollup").read_text() for each in (pid, *children))
    return sum(int(text.partition("Pss:")[2].split()[0]) for text in sizes) * 1024 / 1e6
