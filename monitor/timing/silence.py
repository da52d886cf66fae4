"""Which roads have not been heard from, by the wall clock."""

from collections import OrderedDict
from collections.abc import Iterable
from itertools import islice, takewhile


class LastHeard(OrderedDict[str, float]):
    """It keeps roads in the order in which they were heard, so only the silent ones are visited."""

    def hear(self, roads: Iterable[str], now: float) -> None:
        for road in roads:
            self[road] = now
            self.move_to_end(road)

    def silent_since(self, then: float) -> list[str]:
        return list(takewhile(lambda road: self[road] <= then, self))

    def longest_silent(self, count: int) -> list[str]:
        return list(islice(self, count))

    def forget(self, roads: Iterable[str]) -> None:
        for road in roads:
            self.pop(road, None)
