"""Something that looks wrong in a file, and the flags that might mend it."""

from collections.abc import Callable
from dataclasses import dataclass

from monitor.columns.states import States


@dataclass(frozen=True)
class Remedy:
    flags: str  # as a user would type them, such as "--unit speed=km/h"
    wording: str = "Try {}."

    @property
    def sentence(self) -> str:
        return self.wording.format(self.flags)


@dataclass(frozen=True)
class Finding:
    """A remedy is told to the user only after `advice.Adviser` has seen it help."""

    topic: str  # the same for all findings of one sort
    text: str
    remedies: tuple[Remedy, ...] = ()
    hint: str = ""  # said if no remedy helps; it may name a flag, but gives it no value to try


@dataclass(frozen=True)
class Suggestion:
    """A column is not used, and perhaps should be. This is said only if a remedy helps."""

    text: str
    remedies: tuple[Remedy, ...]
    is_right: Callable[[States], bool] = lambda states: True  # of the states that a remedy gives
    may_bring: tuple[str, ...] = ()  # topics of findings that do not speak against a remedy
