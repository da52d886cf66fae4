"""A histogram of the time since messages were published."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

from prometheus_client.core import HistogramMetricFamily


class Delays:
    """It takes delays in bulk, since a Histogram's `observe` would cost more than a state does."""

    def __init__(self, bounds: Sequence[float]) -> None:
        self._bounds = bounds
        self._totals: tuple[list[int], float] = ([0] * (len(bounds) + 1), 0.0)  # replaced whole

    def observe(self, timestamps_ms: Iterable[int], now: float) -> None:
        stamps = [stamp / 1000 for stamp in timestamps_ms if stamp > 0]
        delays = sorted([now - stamp if stamp < now else 0.0 for stamp in stamps])
        within = [*(bisect_right(delays, bound) for bound in self._bounds), len(delays)]
        counts, total = self._totals
        self._totals = [a + b for a, b in zip(counts, within, strict=True)], total + sum(delays)

    def family(self, name: str, text: str) -> HistogramMetricFamily:
        counts, total = self._totals
        buckets = list(zip([*map(str, self._bounds), "+Inf"], counts, strict=True))
        return HistogramMetricFamily(name, text, buckets, total)
