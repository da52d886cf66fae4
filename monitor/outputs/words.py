"""Figures and users' text, as people should see them."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime


def percent(share: float | None) -> str:
    """Writes a share as a percentage. It never rounds one that is above zero down to it."""
    if share is None:
        return "no data"
    return f"{share:.2%}" if share >= 1e-3 else f"{share * 100:.2g}%"


def estimate(
    value: float, interval: Sequence[float | None], *, percent: bool = False
) -> tuple[str, str]:
    """Returns the value, and "low to high", without the digits that the interval makes meaningless.

    An end that is None is unbounded.
    """
    scale, sign = (100, "%") if percent else (1, "")
    low, high = (None if end is None else end * scale for end in interval)
    value, low = value * scale, low or 0.0
    doubt = value - low or (high or 0) - value

    def shown(number: float, doubt: float) -> str:
        if not number:
            return f"0{sign}"
        decimals = -math.floor(math.log10(min(doubt / 3, number) if doubt > 0 else number))
        return f"{round(number, decimals):,.{max(decimals, 0)}f}{sign}"

    if high is None:
        return shown(value, doubt), f"{shown(low, doubt)} or more"
    # A wide interval's high end needs two digits at most, and a tiny low end needs none.
    high_doubt = high / 3 if high > 5 * low > 0 else (high - value) / 10
    ends = shown(low * (low >= high / 100), doubt), shown(high, max(doubt, high_doubt))
    return shown(value, doubt), " to ".join(ends)


def with_interval(value: float, interval: Sequence[float | None], *, percent: bool = False) -> str:
    return "{} (95% interval {})".format(*estimate(value, interval, percent=percent))


def printable(text: str) -> str:
    """Users' text must not steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def is_date(time: float) -> bool:
    """Says whether a time is large enough to count from 1970."""
    return 1e8 < time < 1e10


def instant(time: float) -> str:
    if is_date(time):
        return f"{datetime.fromtimestamp(round(time, 1), UTC):%Y-%m-%d %H:%M:%S.%f}"[:-5] + " UTC"
    return f"{time:.1f} s"
