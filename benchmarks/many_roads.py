"""The cost of a state in `watch`, on 1,000 roads of 50 vehicles and on 10 roads of 5,000."""

from functools import partial
from timeit import repeat
from typing import Any

from benchmarks.feed import Feed, fresh_feed
from benchmarks.timing import medians
from benchmarks.traffic import Traffic
from benchmarks.watch_speed import replayed, watch_rate
from monitor.messages.encoder import Encoding

SHAPES = {"1000x50": Traffic(1000, 50), "10x5000": Traffic(10, 5000)}


def run(quick: bool) -> dict[str, Any]:
    figures: dict[str, Any] = {"target": 2}
    with fresh_feed() as first:
        for name, states in (("frame", 3), ("arrow", 16), ("arrow_one_frame_each", 6)):
            sides = {}
            for shape, traffic in SHAPES.items():
                feed = Feed(first.bootstrap, first.folder)
                steps = traffic.steps_for(states * (250_000 if quick else 1_000_000))
                # An Arrow message takes up to 2,000 states, if it is given that many at once.
                size = 40 if name == "arrow" else 1
                encoding: Encoding = "frame" if name == "frame" else "arrow"
                starts = range(0, steps, size)
                feed.load((traffic.states(at, min(size, steps - at)) for at in starts), encoding)
                feed.close()
                sides[shape] = partial(watch_rate, feed, replayed(traffic, steps))
            rates = medians(sides, 1 if quick else 3)
            cost = rates["10x5000"] / rates["1000x50"]
            figures[name] = {"states_per_second": rates, "cost_ratio": cost}
        figures["seconds_to_scrape_1000_roads"] = _scrape(first)
    return figures


def _scrape(feed: Feed) -> float:
    feed.load(SHAPES["1000x50"].batches(40), "arrow")
    with feed.watch() as watcher:
        feed.await_read(watcher)
        return min(repeat(lambda: watcher.get("/metrics"), number=1, repeat=3))
