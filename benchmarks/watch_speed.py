"""`watch` against a loop that only fetches and decodes, and against Quix Streams."""

from collections import Counter
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.feed import Feed, fresh_feed
from benchmarks.timing import medians, peer, require_same, timed_json
from benchmarks.traffic import STEP, Traffic
from monitor.cli import memory
from monitor.columns.states import States
from monitor.messages.decoder import decode
from monitor.messages.encoder import Encoding, encode
from monitor.outputs.metrics.registry import Metrics
from monitor.outputs.tally import Tally
from monitor.pipeline import offline
from monitor.pipeline.online import Pipeline
from monitor.settings import Settings

TRAFFIC = Traffic(roads=10, vehicles=200)


def run(quick: bool) -> dict[str, Any]:
    return {
        "targets": {"arrow_over_tuned_loop": 0.4, "json_over_tuned_loop": 0.9},
        "arrow": _compare("arrow", *((4_000_000, 1) if quick else (24_000_000, 5))),
        "arrow_nanoseconds_per_state": _stages(),
        "json": _compare("state", *((150_000, 1) if quick else (600_000, 3))),
    }


def _compare(encoding: Encoding, states: int, rounds: int) -> dict[str, Any]:
    steps = TRAFFIC.steps_for(states)
    with fresh_feed() as feed:
        feed.load(TRAFFIC.batches(steps), encoding)
        sides = {
            "watch": partial(watch_rate, feed, replayed(TRAFFIC, steps)),
            "bare_loop": partial(_bare, feed, encoding, "plain"),
            "bare_loop_tuned": partial(_bare, feed, encoding, "tuned"),
        }
        if encoding == "state":
            sides["quix_windows"] = partial(_quix, feed, "windows")
            sides["quix_in_memory"] = partial(_quix, feed, "memory")
        rates = medians(sides, rounds)
    ratios = {name: rates["watch"] / rate for name, rate in rates.items() if name != "watch"}
    return {"states_per_second": rates, "watch_over": ratios}


def _stages() -> dict[str, float]:
    """The daemon's own work without Kafka, on what one fetch of one partition holds."""
    memory.tune()
    traffic, settings, steps, rounds = Traffic(roads=2, vehicles=200), Settings(), 220, 40
    pipeline, metrics = Pipeline(settings), Metrics(settings)
    seconds = np.zeros(3)
    for start in range(0, rounds * steps, steps):
        values = [value for _, value in encode(traffic.states(start, steps), "arrow")]
        marks = [perf_counter()]
        decoded = decode(values, settings.limits)
        marks.append(perf_counter())
        result = pipeline.push(decoded.states, 0, decoded.message, decoded.whole)
        marks.append(perf_counter())
        metrics.observe(result)
        seconds += np.diff([*marks, perf_counter()])
    each = 1e9 * seconds / (rounds * steps * traffic.roads * traffic.vehicles)
    return dict(zip(("decode", "pipeline", "metrics"), each.tolist(), strict=True))


def replayed(traffic: Traffic, steps: int) -> tuple[int, int]:
    """Pairs, and non-manageable ones."""
    totals: Counter[str] = Counter()
    for states in traffic.batches(steps):
        tally = _tally(states)
        totals.update(pairs=tally.pairs, failing=tally.counts["non_manageable"])
    return totals["pairs"], totals["failing"]


def watch_rate(feed: Feed, expected: tuple[int, int]) -> float:
    with feed.watch() as watcher:
        rate = feed.states_per_second(watcher)
        watcher.wait_until(lambda: watcher.total("pairs_total") >= expected[0])
        counts = (watcher.total("pairs_total"), watcher.total("non_manageable_total"))
    require_same("the counts of watch and replay", counts, expected)
    return rate


def _tally(states: States) -> Tally:
    tally = Tally()
    for result in offline.run(states, Settings()):
        tally.add(result)
    return tally


def _bare(feed: Feed, encoding: str, tuning: str) -> float:
    arguments = (feed.bootstrap, feed.topic, encoding, feed.messages, tuning)
    _, seen = timed_json(peer("bare_loop", *arguments))
    require_same("states sent and decoded", feed.states, seen["states"])
    return float(seen["states_per_second"])


def _quix(feed: Feed, mode: str) -> float:
    arguments = (feed.bootstrap, feed.topic, mode, feed.messages, feed.folder / "quix")
    _, seen = timed_json(peer("quix_job", *arguments))
    # Its last windows never close, so the comparison is over the instants that did.
    closed = {time: counts for time, (roads, *counts) in seen["counts"] if roads == TRAFFIC.roads}
    theirs = tuple(map(sum, zip(*closed.values(), strict=True)))
    ours = replayed(TRAFFIC, round(max(closed) / STEP) + 1)
    require_same("our counts and Quix's", ours, theirs)
    return float(seen["states_per_second"])
