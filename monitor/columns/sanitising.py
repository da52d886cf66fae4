"""What can still be made of a faulty state. The same for messages and files."""

from dataclasses import replace
from typing import Any

import numpy as np

from monitor import settings as bounds
from monitor.arrays import Bools, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.columns.validation import EXTRAS, MAX_TEXT_BYTES, RANGES, STANDSTILL_JITTER, screen


def sanitised(states: States) -> States:
    """Prepares states for `screen`: slow rolling back is standing, and unusable extras
    are dropped.
    """
    changes: dict[str, Any] = {}
    if states.speed.min(initial=0) < 0 or np.isnan(states.speed).any():
        rolling = (states.speed < 0) & (states.speed > -STANDSTILL_JITTER)
        changes["speed"] = np.where(rolling, 0.0, states.speed)
    for name in EXTRAS:
        if (bad := _out_of_range(states, name)) is not None:
            changes[name] = np.where(
                bad & ~np.isnan(states.position), np.nan, getattr(states, name)
            )
    return replace(states, **changes) if changes else states


def obstacles(rejected: States) -> tuple[States, Ints]:
    """Returns leader-only copies of the rejected states whose place is sound, and the rows of
    those.

    Without them a follower would be tested against the next car ahead. What was unusable is not
    given; a pair whose leader has no speed is counted as untested.
    """
    changes: dict[str, Any] = {"context": np.ones(len(rejected), bool)}
    for name in RANGES:
        if name not in ("time", "position") and (bad := _out_of_range(rejected, name)) is not None:
            # An accuracy that is unusable is no reason to trust the place.
            blank = bounds.MAX_ACCURACY if name == "accuracy" else np.nan
            changes[name] = np.where(bad, blank, getattr(rejected, name))
    if rejected.kind is not None:
        changes["kind"] = _renamed(rejected.kind, "")
    copies = replace(rejected, id=_renamed(rejected.id, "?"), **changes)
    usable, _ = screen(replace(copies, speed=np.zeros(len(copies))))
    rows = np.arange(len(copies)) if usable is None else np.flatnonzero(usable)
    copies = copies[rows]
    if (nameless := copies.id.codes == copies.id.code_of("?")).any():
        # Several in one step must not be taken for repeats of each other.
        place = copies.position[nameless]
        for coordinate in (copies.x, copies.lon):
            if coordinate is not None:
                place = np.where(np.isnan(place), coordinate[nameless], place)
        names = Labels.concat([copies.id, Labels.of([f"?{at:.10g}" for at in place.tolist()])])
        source = np.where(nameless, len(copies) + np.cumsum(nameless) - 1, np.arange(len(copies)))
        copies = replace(copies, id=names.take(source))
    return copies, rows


def _out_of_range(states: States, name: str) -> Bools | None:
    column, (least, greatest, _) = getattr(states, name), RANGES[name]
    if column is None:
        return None
    bad: Bools = (column < least) | (column > greatest)
    return bad if bad.any() else None


def _renamed(texts: Labels, stand_in: str) -> Labels:
    """Returns the column with `stand_in` for the texts that are empty or too long."""
    return texts.compact().renamed(
        lambda name: name if 0 < len(name.encode()) <= MAX_TEXT_BYTES else stand_in
    )
