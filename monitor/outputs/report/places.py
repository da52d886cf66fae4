"""Ranks places by their rates. A place with few pairs must not lead on luck."""

from dataclasses import dataclass

import numpy as np

from monitor.outputs.intervals import rate_interval
from monitor.outputs.report.profile import FAILING, PAIRS, Profile

_LEAST_STRETCH = 64.0  # metres; like a profile's bins, a power of two


@dataclass(frozen=True)
class Rate:
    """This is a share of pairs that are not manageable, with its 95% interval."""

    value: float
    interval: tuple[float, float]

    @classmethod
    def of(cls, failing: int, pairs: int, episode_size: float) -> "Rate":
        """Pairs fail an episode at a time, so the interval counts episodes of that many steps."""
        counts, exposure = np.array([float(failing)]), np.array([float(pairs)])
        low, high = rate_interval(counts, exposure, max(episode_size, 1))
        return cls(failing / pairs, (low, min(high, 1.0)))

    @property
    def rank(self) -> tuple[float, float]:
        """The place whose rate is most surely high sorts first."""
        return -self.interval[0], -self.value


def worst_stretches(
    along_road: Profile, road: int, episode_size: float, most: int
) -> list[tuple[float, float, Rate]]:
    """Returns where each stretch starts and ends, and its rate over all lanes."""
    left, counts = along_road.bins(road)
    width = max(float(along_road.width[road]), _LEAST_STRETCH)
    starts, stretch = np.unique(left // width * width, return_inverse=True)
    pairs, failing = (np.bincount(stretch, counts[kind]).tolist() for kind in (PAIRS, FAILING))
    rated = [
        (start, start + width, Rate.of(failed, tested, episode_size))
        for start, tested, failed in zip(starts.tolist(), pairs, failing, strict=True)
        if failed
    ]
    return sorted(rated, key=lambda entry: entry[2].rank)[:most]
