"""The highest live rate that one `watch` holds, with alarms and incidents on.

Roads are added until a trial fails, and the step between the last rate held and that one is then
halved a few times. The load and the broker share the machine, so the figure is a lower bound.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.alarm_delay import Load, measure
from benchmarks.feed import Feed, fresh_feed
from benchmarks.traffic import STEP, Traffic

_MOST_P99_MS = 200
_LEAST_SHARE_SENT = 0.97  # of the rate that was meant

# The load of each first trial.
LOADS = {
    "frames": Load(Traffic(16, 200), "frame"),
    "single_states": Load(Traffic(4, 200), "state"),
    "noisy_coordinates": Load(Traffic(4, 200), "frame", noise=0.3),
}


def run(quick: bool) -> dict[str, Any]:
    seconds, trials = (8, 2) if quick else (35, 7)
    with fresh_feed() as first:
        figures = {
            name: _highest(partial(_trial, first, load, seconds), load.traffic.roads, trials)
            for name, load in LOADS.items()
        }
    return {"targets": {"p99_ms": _MOST_P99_MS}} | figures


def _highest(trial: Callable[[int], dict[str, Any]], roads: int, trials: int) -> dict[str, Any]:
    """If no trial has failed, the rate held is only the highest that was tried."""
    held, failed = 0, None
    found: dict[str, Any] = {"held": "no rate that was tried", "not_held": "no trial failed"}
    for _ in range(trials):
        figures = trial(roads)
        if "failed_because" in figures:
            failed, found["not_held"] = roads, figures
        else:
            held, found["held"] = roads, figures
        roads = 2 * held if failed is None else (held + failed) // 2
        if roads == held:
            break
    return found


def _trial(first: Feed, load: Load, seconds: float, roads: int) -> dict[str, Any]:
    traffic = replace(load.traffic, roads=roads)
    with closing(Feed(first.bootstrap, first.folder)) as feed:
        figures = measure(feed, replace(load, traffic=traffic), seconds)
    meant = roads * traffic.vehicles / STEP
    faults = {
        "the load could not be sent": figures["states_per_second"] < _LEAST_SHARE_SENT * meant,
        "alarms were missed": figures["alarms_missed"] > 0,
        "alarms skipped messages": figures["messages_skipped"] > 0,
        "alarms were late": figures["p99_ms"] >= _MOST_P99_MS,
        "the record fell behind": figures["messages_unread_a_second_later"] > 0,
    }
    causes = "; ".join(cause for cause, happened in faults.items() if happened)
    return figures | ({"failed_because": causes} if causes else {})
