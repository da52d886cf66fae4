"""Six minutes of an eventful network in a real Prometheus, as the real collectors tell them."""

import re
from contextlib import contextmanager
from dataclasses import replace

from msgspec import structs

from deploy.local.processes import LOOPBACK, Process, free_ports
from deploy.local.tools import prometheus_program
from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.columns.validation import coerce
from monitor.ingest.metrics import IngestMetrics
from monitor.outputs.metrics.alarms import AlarmMetrics
from monitor.outputs.metrics.exposition import render
from monitor.outputs.metrics.incidents import IncidentMetrics
from monitor.outputs.metrics.registry import Metrics
from monitor.pipeline import offline
from monitor.pipeline.published import Alarm
from monitor.pipeline.results import Result
from monitor.settings import Settings
from monitor.stream.feed_metrics import FeedMetrics, Standing
from monitor.stream.probe import EndOffsetSample, Survey
from monitor.traces.conditions_file import read_conditions
from monitor.tracking.noise import Noise
from tests.deploy.tools import found, promtool
from tests.incidents.scenes import braking, crash, replayed_incidents, scene, standing
from tests.traffic import condition, replayed, state, table_of

START, INTERVAL, SCRAPES = 1_750_000_000, 15, 24
END = START + INTERVAL * SCRAPES
ODD_ROAD = r"""St John's "A" (N) \ Süd"""


def pair(road, position, gap=80.0, direction=1, lane="01"):
    """Two seconds of two cars at 25 m/s. They fail at a gap under 25 m."""
    return [
        state(second, f"{position} {car}", at, 25, lane, road)
        for second in range(3)
        for car in (0, 1)
        for at in [position + direction * (25 * second + car * (gap + 4.5))]
    ]


def failing_at(*positions):
    closing = ((0, 30), (15, 0))
    return [
        state(0, f"{at} {n}", at + n, speed, "01", "1001")
        for at in positions
        for n, speed in closing
    ]


def site():
    place = {"road": "site", "time": 0, "heading": 0.0, "lon": -0.1276}
    return [
        {**place, "id": "f", "lat": 51.5071, "speed": 30.0},
        {**place, "id": "l", "lat": 51.5073, "speed": 0.0},
    ]


WEATHER = [
    condition(0, "007", surface="ice", source="0042", **{"from": 900, "to": 1200}),
    condition(0, "007", surface="unknown", to=50),
    condition(0, ODD_ROAD, surface="dry", source="<b>mast</b>"),
    condition(0, ODD_ROAD, surface="snow", source="expired", duration=1, **{"from": 900}),
]
NOISE = [
    ("1001", Noise(0.3, 0.25, noisy=True, filtered=True)),
    ("vague", Noise(2.5, None, noisy=True, filtered=True, too_rough=True)),
]


def results_of(rows):
    """Without their episodes."""
    states, given = coerce(table_of(rows)), read_conditions(WEATHER)
    return [replace(r, episodes=[]) for r in offline.run(states, Settings(), 500, conditions=given)]


def all_uncertain(result):
    if result.tested:
        pairs, responses = result.tested.pairs, result.tested.responses
        doubts = {"pairs": pairs[:0], "responses": responses[:0], "uncertain": pairs.follower}
        off_map = {"beside": pairs.follower}
        result.tested = replace(result.tested, **doubts, off_map=off_map)
    return result


def watch_scrapes():
    """In each interval road 1001 has an alarm, and three episodes of which one is suspect."""
    now, store = START, StatusStore("on")
    metrics = Metrics(Settings(), lambda: now)
    feed = FeedMetrics(metrics.registry, lambda: Survey({0: EndOffsetSample(0, 12_000, 11_993, 0)}))
    feed.standing = Standing(1, 40, offsets={0: 10_000}, stalled={0: "uncommitted"})
    AlarmMetrics(metrics.registry, store, 100)
    IncidentMetrics(metrics.registry, store, 100)
    near_miss = replayed_incidents(scene(20, "1001", a=braking(0, 5), b=standing(131)))
    incidents = {8: near_miss, 16: replayed_incidents(crash(13, road="1001"))[:-1]}
    steady = [
        *results_of(failing_at(500, 9000, 112_010, 112_260) + pair("007", 0) + pair(ODD_ROAD, 0)),
        *results_of(pair("backwards", 900, direction=-1)),
        *results_of(site()),
        *map(all_uncertain, results_of(pair("vague", 0))),
        Result(noise=NOISE),
    ]
    early = results_of(pair("gone", 0))
    (episode,) = replayed(failing_at(0)).closed.values()
    for number in range(SCRAPES + 1):
        now = START + number * INTERVAL
        messages = [
            structs.replace(episode, id=f"{number} {n}", status=status, suspect=why)
            for n, why in enumerate([None, None, "seen_twice"])
            for status in ("open", "closed")
        ]
        for result in [*steady, *(early if number < 4 else []), Result(episodes=messages)]:
            metrics.observe(result)
        alarms = [
            Alarm.model_construct(id=str(n), status=status, road="1001")
            for n, status in ((number - 1, "cleared"), (number, "raised"))
        ]
        roads = [road.name for road in metrics.roads() if not road.stale]
        store.post(
            StatusUpdate("on", alarms, [0.03], roads=roads, incidents=incidents.get(number, []))
        )
        feed.messages.labels("frame").inc(150)
        feed.observe_delays([1000 * now - 20], now)
        yield render(metrics.registry)


def ingest_scrapes():
    metrics = IngestMetrics(lambda: {0: 3})
    for _ in range(SCRAPES + 1):
        metrics.messages.labels("bsm").inc(1500)
        metrics.states.inc(1470)
        metrics.rejected.labels("unknown_format").inc(30)
        metrics.delays.observe([1000 * START - 8], START)
        yield render(metrics.registry)


def samples(job, scrapes):
    """As Prometheus would have stored them."""
    target = f'job="{job}",instance="worker:1"'
    for number, scrape in enumerate(scrapes):
        for line in [*scrape.decode().splitlines(), "up 1"]:
            if sample := re.fullmatch(r"(\w+)(?:\{(.*)\})? (\S+)", line):
                name, labels, value = sample.groups()
                labels = f"{target},{labels}" if labels else target
                yield f"{name}{{{labels}}} {value} {START + number * INTERVAL}\n"


@contextmanager
def prometheus_with_history(folder):
    """Yields its address."""
    lines = [*samples("brakewatch", watch_scrapes()), *samples("ingest", ingest_scrapes())]
    (folder / "history").write_text("".join(lines) + "# EOF\n")
    (folder / "config.yml").write_text("{}")
    promtool("tsdb", "create-blocks-from", "openmetrics", folder / "history", folder / "tsdb")
    address = f"{LOOPBACK}:{free_ports(1)[0]}"
    command = [
        found(prometheus_program, "prometheus"),
        f"--config.file={folder / 'config.yml'}",
        f"--storage.tsdb.path={folder / 'tsdb'}",
        f"--web.listen-address={address}",
        # Stored samples have no mark where a series ends, as scraped ones have.
        f"--query.lookback-delta={INTERVAL}s",
    ]
    server = Process("Prometheus", command, folder / "log")
    try:
        server.wait_until(lambda: "Server is ready to receive web requests" in server.output())
        yield address
    finally:
        server.kill()
