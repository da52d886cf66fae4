"""Which conditions hold on each road at each time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from monitor.columns.states import TICKS_PER_SECOND, ticks
from monitor.conditions.condition import Condition, Reading
from monitor.errors import InputError
from monitor.settings import Settings

EVERY_ROAD = "*"
# For so long after a reading expires, its stretch is shown as unknown.
_SHOWN_AS_UNKNOWN = ticks(3600)
# A replaced reading is kept for so long, for the steps that still wait to be tested.
_KEPT_AFTER = ticks(10)
_NEVER = 2**62


@dataclass(frozen=True)
class Spell:
    """This is a condition with the ticks at which it begins, is replaced, and expires."""

    condition: Condition
    scale: float | None  # None: the sensor is faulty
    begins: int
    expires: int
    replaced: int = _NEVER

    @property
    def reading(self) -> Reading:
        return self.condition.condition

    @property
    def ends(self) -> int:
        return min(self.expires, self.replaced)

    @property
    def speaker(self) -> tuple[str, str]:
        """A newer condition replaces one of the same source, or if it has none, of one place."""
        return self.reading.source, "" if self.reading.source else self.reading.place

    @property
    def unknown(self) -> tuple[int, int]:
        """From the first of these ticks until the second, its stretch is shown as unknown."""
        since = self.begins if self.scale is None else max(self.begins, self.expires)
        return since, min(self.replaced, self.expires + _SHOWN_AS_UNKNOWN)


Spells = dict[str, tuple[Spell, ...]]  # by road


class TooManyConditionsError(InputError):
    pass


class Schedule:
    """`spells` is replaced and never changed, so that another thread may read it."""

    def __init__(self, settings: Settings, conditions: Iterable[Condition] = ()) -> None:
        """`conditions` are a whole file's or checkpoint's, to which no limit applies.

        A surface that the settings no longer name is unknown.
        """
        self._surfaces, self._limits = settings.surfaces, settings.limits
        by_road: dict[str, list[Spell]] = {}
        for condition in conditions:
            by_road.setdefault(condition.road, []).append(self._spell(condition))
        self.spells = {road: _with_replacements(spells) for road, spells in by_road.items()}

    def __iter__(self) -> Iterator[Condition]:
        return (spell.condition for spells in self.spells.values() for spell in spells)

    def of(self, road: str) -> tuple[Spell, ...]:
        return self.spells.get(road, ()) + self.spells.get(EVERY_ROAD, ())

    def add(
        self, condition: Condition, passed: int | None = None, tested: int | None = None
    ) -> Condition | None:
        """Returns the condition as it will apply, or None if it is known already.

        `passed` is the tick up to which the road's steps are settled, and `tested` the one up to
        which they are tested, if it has any. It raises InputError for an unusable condition.
        """
        road, known = condition.road, self.spells.get(condition.road, ())
        if any(
            (s.condition.time, s.reading) == (condition.time, condition.condition) for s in known
        ):
            return None
        if road == EVERY_ROAD:  # other workers would never hear of it
            raise InputError("a message names one road")
        condition.condition.check_surface(self._surfaces)
        if passed is not None and self._spell(condition).begins <= passed:
            late = {"applied_from": (passed + 1) / TICKS_PER_SECOND}
            condition = condition.model_copy(update=late)
        new = self._spell(condition)
        spells, most = _with_replacements([*known, new]), self._limits.conditions_per_road
        if tested is not None:
            spells = _not_over(spells, tested)
        if len(spells) > most:  # while there is no traffic, only the conditions tell the time
            spells = _not_over(spells, new.begins)
        if len(spells) > most:
            raise TooManyConditionsError(f"a road has at most {most} (limits.conditions_per_road)")
        if not known and len(self.spells) >= self._limits.roads:
            raise TooManyConditionsError("too many roads have conditions (limits.roads)")
        self.spells = self.spells | {road: spells}
        return condition

    def forget(self, roads: Iterable[str]) -> None:
        if gone := self.spells.keys() & roads:
            self.spells = {road: some for road, some in self.spells.items() if road not in gone}

    def _spell(self, condition: Condition) -> Spell:
        reading, time = condition.condition, condition.time
        begins = time if condition.applied_from is None else max(time, condition.applied_from)
        expires = ticks(time) + ticks(reading.duration)
        return Spell(condition, reading.scale(self._surfaces), ticks(begins), expires)


def _with_replacements(spells: list[Spell]) -> tuple[Spell, ...]:
    """Ends each spell where a newer one of its speaker begins. Those of one time hold together."""
    replaced: dict[tuple[str, str], int] = {}
    ended: list[Spell] = []
    newest_first = sorted(spells, key=lambda spell: spell.condition.time)[::-1]
    for _, together in groupby(newest_first, lambda spell: spell.condition.time):
        some = [replace(spell, replaced=replaced.get(spell.speaker, _NEVER)) for spell in together]
        for spell in some:
            replaced[spell.speaker] = min(spell.begins, replaced.get(spell.speaker, _NEVER))
        ended += some
    return tuple(ended[::-1])


def _not_over(spells: tuple[Spell, ...], now: int) -> tuple[Spell, ...]:
    return tuple(
        spell
        for spell in spells
        if now < min(spell.replaced + _KEPT_AFTER, spell.expires + _SHOWN_AS_UNKNOWN)
    )
