"""From counts to findings: a ratio, its interval and a plain sentence."""

import math
from collections.abc import Mapping

from monitor.outputs.intervals import Scatter
from monitor.outputs.words import estimate
from monitor.study.ratio import LEVEL, Ratio, rate_ratio
from monitor.study.results import Finding

_FAR = 100


def finding(counts: Mapping[str, Scatter], what: str, comparisons: int = 1) -> Finding:
    """`counts` are by side, and `what` is the plural for what they count."""
    if all(side.exposure for side in counts.values()):
        ratio = rate_ratio(list(counts.values()), comparisons)
        sentence = _sentence(ratio, what, counts)
    else:
        ratio = Ratio(math.nan, 0, math.inf, 1)
        sentence = f"Nothing can be said of {what}: one side has no traffic there."
    return Finding(
        rate_ratio=bounded(ratio.value),
        interval=[ratio.low, bounded(ratio.high)],
        p_value=ratio.p_value,
        significant=ratio.p_value < LEVEL,
        sentence=sentence,
        counts={name: int(side.count) for name, side in counts.items()},
    )


def bounded(value: float) -> float | None:
    return value if math.isfinite(value) else None


def ratio_in_words(found: Finding) -> tuple[str, str]:
    """Returns the ratio and its interval, for a table."""
    value, low, high = found.rate_ratio, found.interval[0] or 0, found.interval[1]
    # The digits of an end that is far out tell nothing.
    low = low if low >= 1 / _FAR else 0
    high = high if high is not None and high <= _FAR * max(low, 1) else None
    shown, ends = estimate(low if value is None else value, [low, high])
    if value is None:
        shown = "∞" if found.interval[0] else "none"
    return shown, ends if low or high else "any"


def direction(found: Finding) -> str:
    if found.rate_ratio is None and not found.interval[0]:
        return "cannot tell"
    if not found.significant:
        return "no clear change"
    return "higher" if found.rate_ratio is None or found.rate_ratio > 1 else "lower"


def _sentence(ratio: Ratio, what: str, counts: Mapping[str, Scatter]) -> str:
    if math.isnan(ratio.value):
        empty = [name.replace("_", " ") for name, side in counts.items() if not side.count]
        return f"Nothing can be said of a change: there were no {what} {' or '.join(empty)}."
    subject = f"the rate of {what}" + (", against the control site," if len(counts) > 2 else "")
    span = _span(ratio.low, ratio.high if ratio.high <= _FAR * max(ratio.low, 1) else math.inf)
    if ratio.p_value >= LEVEL:
        return f"No clear change: {subject} may be {span}."
    if not ratio.value or math.isinf(ratio.value):
        change = "rose" if ratio.value else "fell"
        if len(counts) == 2:
            change += " from zero" if ratio.value else " to zero"
        return f"T{subject[1:]} {change}; in the long run it is likely {span}."
    return f"T{subject[1:]} was {_change(ratio.value)} after; in the long run it is likely {span}."


def _span(low: float, high: float) -> str:
    if math.isinf(high):
        if low > 1:
            return f"at least {_change(low)}"
        return (
            f"{_change(low)}, or higher by any amount" if low else "lower or higher by any amount"
        )
    if high < 1:
        if not low:
            return f"at least {_change(high)}"
        return f"{_change(high).removesuffix(' lower')} to {_change(low)}"
    if low > 1 and high < 2:
        return f"{_change(low).removesuffix(' higher')} to {_change(high)}"
    return f"from {_change(low)} to {_change(high)}"


def _change(ratio: float) -> str:
    if ratio >= 2:
        return f"{float(f'{ratio:.2g}'):,.{int(ratio < 10)}f} times as high"
    share = abs(ratio - 1)
    amount = "under 1%" if share < 0.005 else "over 99%" if 0 < ratio < 0.005 else f"{share:.0%}"
    return f"{amount} {'higher' if ratio > 1 else 'lower'}"
