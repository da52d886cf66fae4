"""The road conditions that held during a replay, for its summary."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter
from typing import TypedDict

from monitor.columns.states import TICKS_PER_SECOND
from monitor.conditions.condition import Condition
from monitor.conditions.schedule import Spell
from monitor.errors import listing
from monitor.outputs.words import counted, percent
from monitor.pipeline.tested import Tested


class ConditionSeen(TypedDict):
    """This is one entry of the summary's `conditions`. Times are on the road's clock."""

    road: str
    place: str
    decel_scale: float | None
    source: str
    start: float
    end: float
    states: int  # that it covered


@dataclass
class ConditionsSeen:
    pairs: int = 0  # those that a condition covered
    lost_braking: float = 0  # the sum, over pairs, of one less their scale
    _covered: dict[tuple[str, Spell], int] = field(default_factory=dict)
    _unknown: set[tuple[str, Spell]] = field(default_factory=set)

    def add(self, tested: Tested) -> None:
        if not tested.conditions:
            return
        for road, spell, states in tested.conditions.spells:
            self._covered[road, spell] = self._covered.get((road, spell), 0) + states
        self._unknown.update(tested.conditions.unknown)
        if (scale := tested.pairs.decel_scale) is not None:
            scale = scale[scale > 0]
            self.pairs += len(scale)
            self.lost_braking += float((1 - scale).sum())

    def entries(self) -> list[ConditionSeen]:
        return _in_order(
            _entry(road, spell, spell.scale, (spell.begins, spell.ends), states)
            for (road, spell), states in self._covered.items()
        )

    def unknown_entries(self) -> list[ConditionSeen]:
        """These have no scale, and the times at which they were expired or faulty."""
        return _in_order(
            _entry(road, spell, None, spell.unknown, 0) for road, spell in self._unknown
        )

    def assumptions(self, pairs: int) -> list[str]:
        if not (scales := [s.scale or 1 for (_, s), states in self._covered.items() if states]):
            return []
        low, high = min(scales), max(scales)
        size = f"{low:.0%}" if low == high else f"{low:.0%} to {high:.0%}"
        share = percent(self.pairs / pairs) if pairs else "none"
        return [f"Road conditions put the brakes of {share} of the pairs at {size} of the usual."]

    def warnings(self, given: list[Condition]) -> list[str]:
        used = {spell.condition for (_, spell), states in self._covered.items() if states}
        unused = [c for c in given if c not in used and c.condition.surface != "unknown"]
        said = []
        if unused:
            first = unused[0]
            said.append(
                f"{counted(len(unused), 'road condition')} covered no vehicle, such as the one for "
                f"{first.road} at {first.time:.14g} s, {first.condition.place}. Check the road's "
                "name and clock. A stretch needs positions, and a circle needs coordinates."
            )
        if roads := sorted({road for road, _ in self._unknown}):
            said.append(
                f"The grip on {listing(roads, 8)} was unknown for part of the "
                "time, as a reading had expired or a sensor was faulty. The usual brakes were "
                "assumed then, which is too hopeful if the road was still slippery."
            )
        return said


def _entry(
    road: str, spell: Spell, scale: float | None, ticks: tuple[int, int], states: int
) -> ConditionSeen:
    return ConditionSeen(
        road=road,
        place=spell.reading.place,
        decel_scale=scale,
        source=spell.reading.source,
        start=ticks[0] / TICKS_PER_SECOND,
        end=ticks[1] / TICKS_PER_SECOND,
        states=states,
    )


def _in_order(entries: Iterable[ConditionSeen]) -> list[ConditionSeen]:
    return sorted(entries, key=itemgetter("start", "road", "place", "source", "end"))
