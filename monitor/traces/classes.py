"""From a file's own names for classes of vehicles to the kinds that have a length and brakes."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from monitor.arrays import Bools
from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.errors import InputError, listing
from monitor.messages.foreign.class_names import NOT_A_VEHICLE, usual_kind
from monitor.settings import DEFAULT_KINDS
from monitor.traces.layouts.layout import PLAIN, Layout
from monitor.traces.options import ReadOptions
from monitor.traces.plausibility import plain_name
from monitor.traces.trace import Trace


class Classes:
    """`--kind` beats a configured kind of the class's name, which beats the layout.

    The usual names of bicycles, and of what is no vehicle, come last.
    """

    def __init__(self, options: ReadOptions, layout: Layout = PLAIN, *, skips: bool = True) -> None:
        self._configured, self._skips = options.kinds, skips
        usual = {plain_name(name): kind for kind, names in layout.kinds.items() for name in names}
        self._kind = {name: kind for name, kind in usual.items() if name not in options.kinds}
        self._kind |= {plain_name(name): kind.lower() for name, kind in options.classes.items()}
        for kind in self._kind.values():
            if kind and kind not in options.kinds:
                raise InputError(
                    f"no kind is named {kind!r}; there are {listing([*options.kinds])}"
                )
        self._towed = {plain_name(name) for name in layout.towed}
        self._used: dict[str, str] = {}

    def kinds(self, written: Labels) -> Labels:
        names = written.names.to_pylist()
        kinds = list(map(self._kind_of, names))
        return written if kinds == names else Labels.of(kinds).take(written.codes)

    def unwanted(self, written: Labels) -> Bools:
        names = map(plain_name, written.names.to_pylist())
        return _among(written, {name for name in names if self._known(name) == NOT_A_VEHICLE})

    def towed(self, written: Labels) -> Bools:
        return _among(written, self._towed)

    def sentences(self) -> list[str]:
        parts = [
            f"{name} as {kind}" if kind else f"{name} skipped" for name, kind in self._used.items()
        ]
        return [f"Classes: {listing(parts, 20)}."] if parts else []

    def _known(self, plain: str) -> str | None:
        if plain in self._kind or plain in self._configured:
            return self._kind.get(plain)
        usual = usual_kind(plain)
        return usual if usual or self._skips else None

    def _kind_of(self, name: str) -> str:
        plain = plain_name(name)
        if (kind := self._known(plain)) is not None:
            self._used[name] = kind
            return kind
        return plain if plain in DEFAULT_KINDS else name  # a misspelt truck would brake like a car


def rename(trace: Trace, options: ReadOptions) -> None:
    """Applies `--kind` to a format whose reader names the classes itself."""
    states, classes = trace.states, Classes(options, skips=False)
    if states.kind is not None:
        if classes.unwanted(states.kind).any():
            raise InputError("--kind NAME= skips a class only in a table or a layout; give a kind")
        trace.change(lambda some: replace(some, kind=some.kind and classes.kinds(some.kind)))
        trace.ledger.assumptions += classes.sentences()


def taken_for_cars(states: States, options: ReadOptions) -> list[str]:
    """Returns a warning, if an unknown class stands in for a length or for brakes."""
    if states.kind is None:
        return []
    names = states.kind.names.to_pylist()
    unknown = np.array([bool(n) and n.strip().lower() not in options.kinds for n in names])
    if not unknown.any():
        return []
    these = unknown[states.kind.codes]
    if states.length is not None and states.max_decel is not None:
        these &= np.isnan(states.length + states.max_decel)
    found = sorted(states.kind[these].compact().names.to_pylist())
    if not found:
        return []
    return [
        f"Classes taken for cars, which brake harder than trucks: {listing(found, 8)}. Say what "
        f"each is with --kind '{listing(found[:1])}=KIND', where KIND is one of "
        f"{listing([*options.kinds])}."
    ]


def _among(written: Labels, names: Container[str]) -> Bools:
    among: Bools = np.array([plain_name(name) in names for name in written.names.to_pylist()])
    return among[written.codes]
