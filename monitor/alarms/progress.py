"""How far each road has been judged for alarms."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

from monitor.timing.vote import NEVER


@dataclass
class Judged:
    """Steps go only forwards. If a road's present goes back, its tracks start anew."""

    tracks: int  # the number under which pairing knows the road's steps
    tick: int = NEVER  # of the latest step
    arrived: float = 0.0  # the wall time at which the latest frame came


class Progress(dict[int, Judged]):
    """It is keyed by the serial number of each clock. Asking for a new one starts it."""

    def __init__(self) -> None:
        self._numbers = count(1)
        self.ended: list[int] = []  # numbers of tracks, for the caller to collect

    def __missing__(self, clock: int) -> Judged:
        judged = self[clock] = Judged(next(self._numbers))
        return judged

    def end(self, clocks: Iterable[int]) -> None:
        self.ended += [self.pop(clock).tracks for clock in clocks if clock in self]

    def restart(self, clock: int) -> Judged:
        self.end([clock])
        return self[clock]
