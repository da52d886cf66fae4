"""`replay` and `watch` when nearly a third of all pairs fail, against calm traffic."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.feed import Feed, fresh_feed
from benchmarks.timing import medians, timed_json
from benchmarks.traffic import STORM_DECEL, STORM_SWAY_RATE, Traffic
from deploy.local.processes import BRAKEWATCH

# With their braking capability. 6.5 is the default.
WEATHER = {
    "calm": (Traffic(5, 200), "6.5"),
    "storm": (Traffic(5, 200, sway_rate=STORM_SWAY_RATE), str(STORM_DECEL)),
}


def run(quick: bool) -> dict[str, Any]:
    states, rounds = (2_000_000, 1) if quick else (5_000_000, 3)
    found: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder:

        def replay(name: str) -> float:
            files = [f"{folder}/{name}.parquet", "--episodes", f"{folder}/episodes.jsonl"]
            command = [BRAKEWATCH, "replay", *files, "--json", "--max-decel", WEATHER[name][1]]
            seconds, summary = timed_json(command)
            found[name] = {key: summary[key] for key in ("rate", "episodes")}
            return seconds

        for name, (traffic, _) in WEATHER.items():
            traffic.write(Path(folder, f"{name}.parquet"), states)
        replays = medians({name: partial(replay, name) for name in WEATHER}, rounds + 2)

    with fresh_feed() as first:
        feeds = {name: Feed(first.bootstrap, first.folder) for name in WEATHER}

        def watch(name: str) -> float:
            with feeds[name].watch(max_decel=WEATHER[name][1]) as watcher:
                return states / feeds[name].states_per_second(watcher)

        for name, (traffic, _) in WEATHER.items():
            feeds[name].load(traffic.batches(traffic.steps_for(states)), "arrow")
            feeds[name].close()
        watches = medians({name: partial(watch, name) for name in WEATHER}, rounds)
    return {
        "traffic": found,
        "replay_seconds": replays | {"ratio": replays["storm"] / replays["calm"]},
        "watch_seconds": watches | {"ratio": watches["storm"] / watches["calm"]},
    }
