"""The runs within one recording: its epochs, or roads that a reader named "ROAD run N"."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.traces.trace import Trace

_RUN = re.compile(r"(?:^| )run (\S+)$")
_MOST_PARTS = 50  # more would take longer, and measure the scatter little better


def parts(trace: Trace, name: str) -> Iterator[tuple[str, Trace]]:
    """Yields each run with its name. Very many are dealt out to groups, which are as
    independent.
    """
    states = trace.states
    epoch = None if states.epoch is None else np.nan_to_num(states.epoch)
    if epoch is not None and len(epochs := np.unique(epoch)) > 1:
        for number in epochs:
            yield f"{name}, epoch {number:g}", replace(trace, states=states[epoch == number])
        return
    roads = states.road.compact()
    found = [_RUN.search(road) for road in roads.names.to_pylist()]
    runs, run_of_road = np.unique([match[1] for match in found if match], return_inverse=True)
    if len(runs) < 2 or not all(found):
        yield name, trace
        return
    part = (run_of_road % _MOST_PARTS).take(roads.codes)
    for number, run in enumerate(runs[:_MOST_PARTS]):
        others = len(runs[number::_MOST_PARTS]) - 1
        title = f"{name}, run {run}" + (f" and {others:,} more" if others else "")
        yield title, replace(trace, states=states[part == number])


def without_run(road: str) -> str:
    return _RUN.sub("", road)
