"""The road conditions of a replay in words, for the terminal and the report."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from monitor.outputs.conditions_seen import ConditionSeen
from monitor.outputs.summary import Summary

_NAMED = 3  # of each kind: known and unknown


@dataclass(frozen=True)
class Stretch:
    """This sums up one source's readings for one place, since a station sends many."""

    road: str
    place: str
    source: str
    scales: list[float]  # empty where the grip was unknown
    start: float

    @property
    def brakes(self) -> str:
        if not self.scales:
            return "unknown"
        ends = dict.fromkeys(f"{end(self.scales):.0%}" for end in (min, max))
        return " to ".join(ends)

    def __str__(self) -> str:
        what = f"brakes at {self.brakes}" if self.scales else "grip unknown"
        return f"{what} on {self.road}, {self.place}" + (f" ({self.source})" if self.source else "")


def stretches(summary: Summary, most: int) -> tuple[list[Stretch], int]:
    """Returns the most slippery stretches, then unknown ones, and how many are left out."""
    known = _by_place(one for one in summary.conditions if one["states"])
    known.sort(key=lambda stretch: min(stretch.scales))
    unknown = _by_place(summary.unknown_conditions)
    shown = known[:most] + unknown[:most]
    return shown, len(known) + len(unknown) - len(shown)


def finding(summary: Summary) -> str:
    """Names the stretches and their scales. It is empty if there were none."""
    shown, more = stretches(summary, _NAMED)
    return "; ".join(map(str, shown)) + (f"; and {more:,} more" if more else "")


def note(summary: Summary) -> str:
    """Returns a note to stand beside any rate. It is empty if no condition bore on it."""
    notes = []
    if summary.mean_decel_scale is not None and any(one["states"] for one in summary.conditions):
        notes.append(f"brakes at {summary.mean_decel_scale:.0%} of the usual on average")
    if summary.unknown_conditions:
        notes.append("grip partly unknown")
    return ", ".join(notes)


def _by_place(entries: Iterable[ConditionSeen]) -> list[Stretch]:
    def place(one: ConditionSeen) -> tuple[str, str, str]:
        return one["road"], one["place"], one["source"]

    found = []
    for key, group in groupby(sorted(entries, key=place), place):
        some = list(group)
        scales = [one["decel_scale"] for one in some if one["decel_scale"] is not None]
        start = min(one["start"] for one in some)
        found.append(Stretch(*key, scales, start))
    return found
