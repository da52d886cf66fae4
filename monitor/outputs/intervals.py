"""95% intervals for rates of events that come in clusters. docs/studies.md has the method.

Importing SciPy would slow every replay, so the two quantiles that it needs are approximated.
"""

import math
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Floats

Z = 1.959964
_NONE_SEEN = -math.log(0.025)  # the mean of a Poisson count that is 0 in one case of 40
_STUDENT = {1: 12.7062, 1.25: 8.0112, 1.5: 6.0167, 2: 4.3027, 3: 3.1824, 5: 2.5706, 10: 2.2281}
# Events can be more regular than chance, as at a signal, but a few of them cannot show it.
_FEW_EVENTS, _LEAST_DISPERSION = 20, 0.25


@dataclass(frozen=True)
class Scatter:
    """This is a count, and how much it varies between replications: runs, or blocks of time."""

    count: float
    exposure: float
    dispersion: float  # its variance over that of a Poisson count
    freedom: float  # degrees of freedom behind `dispersion`; infinite if it is merely assumed


def scatter(counts: Floats, exposure: Floats) -> Scatter:
    """Estimates the scatter by the sandwich estimator, with Bell and McCaffrey's corrections for
    few, unequal parts.
    """
    count, total = float(counts.sum()), float(exposure.sum())
    if not count or np.count_nonzero(exposure > 1e-6 * total) < 2:
        return Scatter(count, total, 1.0, math.inf)
    share = exposure / total
    variance = ((counts - count * share) ** 2 / (1 - share)).sum()
    leverage = share**2 / (1 - share)
    freedom = 1 / ((share**2).sum() + (leverage * (leverage.sum() - leverage)).sum())
    return Scatter(count, total, float(variance / count), max(float(freedom), 1.0))


def least_dispersion(events: float) -> float:
    return max(_FEW_EVENTS / max(events, _FEW_EVENTS), _LEAST_DISPERSION)


def rate_interval(counts: Floats, exposure: Floats, event_size: float = 1) -> tuple[float, float]:
    """Returns the interval per unit of exposure. `event_size` is what one event adds to
    the count.
    """
    seen = scatter(counts, exposure)
    if_none = _NONE_SEEN * event_size
    if not seen.count:
        return 0.0, if_none / seen.exposure
    least = event_size * least_dispersion(seen.count / event_size)
    measured = _limits(seen.count, seen.dispersion, student_quantile(seen.freedom))
    assumed = _limits(seen.count, least, Z)
    low, high = min(measured[0], assumed[0]), max(measured[1], assumed[1], if_none)
    return low / seen.exposure, high / seen.exposure


def student_quantile(freedom: float) -> float:
    """Returns the 97.5% point of Student's t."""
    known = {math.inf: Z} | dict(reversed(_STUDENT.items()))
    return math.exp(np.interp(1 / freedom, [1 / n for n in known], np.log(list(known.values()))))


def _limits(count: float, dispersion: float, quantile: float) -> tuple[float, float]:
    """Returns Poisson limits for as many independent events as would vary so, by Wilson and
    Hilferty.
    """
    if dispersion < 1e-9:
        return count, count
    events = count / dispersion

    def gamma(shape: float, z: float) -> float:
        return shape * max(1 - 1 / (9 * shape) + z / (3 * math.sqrt(shape)), 0) ** 3

    return dispersion * gamma(events + 0.5, -quantile), dispersion * gamma(events + 0.5, quantile)
