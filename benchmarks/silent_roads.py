"""What a live road costs beside 5,000 that have fallen silent, over what it costs alone."""

import time
from typing import Any

from benchmarks.feed import Feed, fresh_feed
from benchmarks.timing import medians
from benchmarks.traffic import Traffic
from monitor.columns.states import States
from monitor.messages.encoder import encode
from monitor.pipeline import snapshot
from monitor.pipeline.online import Pipeline
from monitor.settings import Settings

SILENT_ROADS = 5000
_LIVE, _STEP, _STEPS_PER_COMMIT = Traffic(1, 50), 0.1, 20


def run(quick: bool) -> dict[str, Any]:
    steps = 100 if quick else 300
    alone = medians(
        {"alone": lambda: _pipeline(0, steps), "beside": lambda: _pipeline(SILENT_ROADS, steps)}, 5
    )
    with fresh_feed() as feed:
        other = Feed(feed.bootstrap, feed.folder)
        daemon = _daemons({"alone": other, "beside": feed}, steps)
        other.close()
    return {
        name: {f"{side}_ms_per_step": 1000 * took / steps for side, took in seconds.items()}
        | {"ratio": seconds["beside"] / seconds["alone"]}
        for name, seconds in (("pipeline", alone), ("watch", daemon))
    }


def _live(steps: int) -> list[States]:
    return [_LIVE.states(step, 1) for step in range(10, 10 + steps)]


def _pipeline(silent: int, steps: int) -> float:
    pipeline = Pipeline(Settings())
    for states in Traffic(silent + 1, 10).batches(10):
        pipeline.push(states, 0)
    pipeline.idle(10)
    snapshot.dump(pipeline)
    frames = _live(steps)
    started = time.process_time()
    for step, states in enumerate(frames):
        pipeline.push(states, now := 11 + step * _STEP)
        pipeline.idle(now)
        if step % _STEPS_PER_COMMIT == 0:
            snapshot.dump(pipeline)
    return time.process_time() - started


def _daemons(feeds: dict[str, Feed], steps: int) -> dict[str, float]:
    """Returns the processor time of two daemons that get the same live road at the same time."""
    feeds["beside"].load(Traffic(SILENT_ROADS + 1, 10).batches(10), "frame")
    feeds["alone"].load(Traffic(1, 10).batches(10), "frame")
    with feeds["alone"].watch() as alone, feeds["beside"].watch() as beside:
        watchers = {"alone": alone, "beside": beside}
        for name, watcher in watchers.items():
            feeds[name].await_read(watcher)
        time.sleep(2 * Settings().idle_timeout)
        before = {name: watcher.cpu_seconds() for name, watcher in watchers.items()}
        for states in _live(steps):
            for feed in feeds.values():
                feed.send(encode(states, "frame"))
            time.sleep(_STEP)
        return {name: watcher.cpu_seconds() - before[name] for name, watcher in watchers.items()}
