"""Ratios of rates, by a quasi-Poisson likelihood-ratio test. docs/studies.md has the method.

Counts come as (before, after), or with a control site's (before, after) behind them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from monitor.arrays import Floats
from monitor.outputs.intervals import Scatter, least_dispersion

LEVEL, POWER = 0.05, 0.9
_SIGNS = np.array([-1.0, 1.0, 1.0, -1.0])  # the power of each rate in the ratio
_BORROWED_EVENTS = 10  # a side with fewer takes its dispersion mostly from the others
_CONTINUITY = 0.25  # events; keeps the test of small counts near to the exact mid-p test
_TINY = 1e-9


@dataclass(frozen=True)
class Ratio:
    """An end is infinite where it is unbounded. The value is NaN if the counts say
    nothing of it.
    """

    value: float
    low: float
    high: float
    p_value: float


def rate_ratio(counts: Sequence[Scatter], comparisons: int = 1) -> Ratio:
    """The interval and p-value allow for so many comparisons, by Bonferroni's rule."""
    seen = np.array([side.count for side in counts])
    signs = _SIGNS[: len(seen)]
    above, below = seen[signs > 0].prod(), seen[signs < 0].prod()
    if not (above or below):
        return Ratio(math.nan, 0, math.inf, 1)
    at_equal_rates = math.prod(side.exposure**s for side, s in zip(counts, signs, strict=True))
    dispersion, freedom = _dispersions(counts)
    least = np.array([least_dispersion(count) for count in seen])
    # A difference must stand out both from the measured scatter and from that of mere chance.
    tests = (_Test(seen, dispersion, freedom), _Test(seen, least, math.inf))
    lows, highs = zip(*(test.limits(LEVEL / comparisons) for test in tests), strict=True)
    return Ratio(
        float(above / below / at_equal_rates) if below else math.inf,
        float(min(lows) / at_equal_rates),
        float(max(highs) / at_equal_rates),
        min(max(test.p_value(at_equal_rates) for test in tests) * comparisons, 1.0),
    )


def data_needed(counts: Sequence[Scatter], ratio: float) -> float:
    """Returns how many times the present data would find a true `ratio` in nine studies of ten.

    Infinite if a site has no event to tell its rate from.
    """
    expected = []
    for at, before in enumerate(counts[::2]):
        after = counts[2 * at + 1]
        rate = before.count / before.exposure or after.count / after.exposure
        expected += [rate * before.exposure, rate * after.exposure * (1 if at else ratio)]
    if not all(expected):
        return math.inf
    dispersion, freedom = _dispersions(counts)
    least = [least_dispersion(side.count) for side in counts]
    variance = float((np.maximum(dispersion, least) / expected).sum())

    def shortfall(log_times: float) -> float:
        times = math.exp(log_times)
        # More data brings more replications, and so a better measure of their scatter.
        quantiles = special.stdtrit((freedom + 1) * max(times, 1) - 1, [1 - LEVEL / 2, POWER])
        return float(quantiles.sum() * math.sqrt(variance / times) - abs(math.log(ratio)))

    return math.exp(optimize.brentq(shortfall, -60, 60, xtol=1e-3))


def _dispersions(counts: Sequence[Scatter]) -> tuple[Floats, float]:
    """Returns each count's dispersion, and their degrees of freedom together, by Welch and
    Satterthwaite.
    """
    seen = np.array([side.count for side in counts])
    own = np.array([side.dispersion for side in counts])
    pooled = np.average(own, weights=seen)
    dispersion = (seen * own + _BORROWED_EVENTS * pooled) / (seen + _BORROWED_EVENTS)
    dispersion = np.maximum(dispersion, _TINY)
    freedoms = np.array([side.freedom for side in counts])
    if not seen.all():  # then all that is known of the scatter comes from the other sides
        return dispersion, float(freedoms[seen > 0].min())
    variance = dispersion / seen
    unsure = float((variance**2 / freedoms).sum())
    return dispersion, float(variance.sum() ** 2 / unsure) if unsure else math.inf


class _Test:
    """This is a test of a value for the ratio of the counts' means.

    The means that fit best under any such value differ from the counts by one `shift`, up for
    those above the fraction's line and down for those below it.
    """

    def __init__(self, counts: Floats, dispersion: Floats, freedom: float) -> None:
        self._events, self._freedom = counts / dispersion, freedom
        self._signs = _SIGNS[: len(counts)]
        self._log_scale = float(self._signs @ np.log(dispersion))
        self._ends = -self._events[self._signs > 0].min(), self._events[self._signs < 0].min()

    def p_value(self, ratio: float) -> float:
        def excess(shift: float) -> float:
            return self._log_ratio(shift) - math.log(ratio)

        low, high = self._inside()
        if excess(low) >= 0 or excess(high) <= 0:
            shift = low if excess(low) >= 0 else high
        else:
            shift = optimize.brentq(excess, low, high)
        return 2 * float(special.stdtr(self._freedom, -self._distance(shift)))

    def limits(self, level: float) -> tuple[float, float]:
        quantile = -special.stdtrit(self._freedom, level / 2)

        def limit(end: float, unbounded: float) -> float:
            if self._distance(end) <= quantile:
                return unbounded
            shift = optimize.brentq(lambda shift: self._distance(shift) - quantile, 0, end)
            return math.exp(self._log_ratio(shift))

        low, high = self._inside()
        return limit(low, 0.0), limit(high, math.inf)

    def _inside(self) -> tuple[float, float]:
        """Returns the shifts that leave every mean above zero."""
        low, high = self._ends
        margin = 1e-12 * max(-low, high)
        return low + margin, high - margin

    def _log_ratio(self, shift: float) -> float:
        return float(self._signs @ np.log(self._events + self._signs * shift)) + self._log_scale

    def _distance(self, shift: float) -> float:
        """Returns the root of the deviance, which is in standard errors."""
        if abs(shift) <= _CONTINUITY:
            return 0.0
        means = self._events + self._signs * shift
        events = self._events + self._signs * math.copysign(_CONTINUITY, shift)
        return math.sqrt(max(2 * special.kl_div(events, means).sum(), 0))
