"""The part of a trace that a user asks about."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.columns.labels import Labels
from monitor.columns.states import States

Range = tuple[float, float]
EVERYWHERE: Range = (-math.inf, math.inf)


@dataclass(frozen=True)
class Selection:
    """Roads and times leave states out. Lanes and positions only choose the followers, so that
    a pair at the edge keeps its leader, and a lane change is still known for one."""

    roads: tuple[str, ...] = ()
    time: Range = EVERYWHERE
    lanes: tuple[str, ...] = ()
    position: Range = EVERYWHERE

    def states(self, states: States) -> Bools | None:
        """Says which states are chosen. None means all of them."""
        return _chosen(states.road, self.roads, states.time, self.time)

    def followers(self, states: States) -> Bools | None:
        return _chosen(states.lane, self.lanes, states.position, self.position)

    def __str__(self) -> str:
        parts = [
            self.roads and f"road {', '.join(self.roads)}",
            self.time != EVERYWHERE and f"time {_span(self.time)} s",
            self.lanes and f"followers in lane {', '.join(self.lanes)}",
            self.position != EVERYWHERE and f"followers at {_span(self.position)} m",
        ]
        return "; ".join(str(part) for part in parts if part)


def _chosen(labels: Labels, names: tuple[str, ...], values: Floats, span: Range) -> Bools | None:
    if not names and span == EVERYWHERE:
        return None
    chosen = (values >= span[0]) & (values <= span[1])
    if names:
        chosen &= np.isin(labels.codes, [labels.code_of(name) for name in names])
    return chosen


def _span(span: Range) -> str:
    words = zip(("from", "up to"), span, strict=True)
    return " ".join(f"{word} {end:.14g}" for word, end in words if math.isfinite(end))
