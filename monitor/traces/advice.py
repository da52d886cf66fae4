"""Tries a flag on the start of a file, so that only one that helps is advised."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from monitor.errors import InputError
from monitor.traces.findings import Finding, Suggestion
from monitor.traces.options import ReadOptions
from monitor.traces.trace import Trace

_FLAG = re.compile(r"--(?:column|unit|positions)")


@dataclass(frozen=True)
class _Trial:
    trace: Trace
    faults: set[str]  # the topics of its findings

    def is_no_worse_than(self, before: "_Trial", tolerated: Collection[str]) -> bool:
        ledger, earlier = self.trace.ledger, before.trace.ledger
        if not earlier.states:
            return True
        # A smaller unit turns a speed of -1, which means unknown, into standing.
        hides_speeds = ledger.rolling_back > earlier.rolling_back
        return self.faults <= {*before.faults, *tolerated} and not hides_speeds


@dataclass
class Adviser:
    read: Callable[[ReadOptions], Trace]
    faults_of: Callable[[Trace, ReadOptions], set[str]]
    options: ReadOptions
    flags: Collection[str]  # those that apply to the file's format

    def sentence(self, finding: Finding) -> str:
        """Returns the finding, with the remedy that ends it and leaves fewest other faults."""
        helpful = {
            remedy.sentence: len(trial.faults)
            for remedy in finding.remedies
            if (trial := self._tried(remedy.flags))
            and self._unchanged
            and finding.topic in self._unchanged.faults - trial.faults
        }
        hint = finding.hint if self._applies(finding.hint) else ""
        return f"{finding.text} {min(helpful, key=helpful.__getitem__, default=hint)}".rstrip()

    def confirmed(self, suggestion: Suggestion) -> list[str]:
        for remedy in suggestion.remedies:
            trial = self._tried(remedy.flags, suggestion.may_bring)
            if trial and suggestion.is_right(trial.trace.states):
                return [f"{suggestion.text} {remedy.sentence}"]
        return []

    def _applies(self, text: str) -> bool:
        return set(_FLAG.findall(text)) <= set(self.flags)

    @cached_property
    def _unchanged(self) -> _Trial | None:
        return self._trial(self.options)

    def _tried(self, flags: str, tolerated: Collection[str] = ()) -> _Trial | None:
        """Returns what the flags give, unless they do harm."""
        if not (self._applies(flags) and self._unchanged):
            return None
        trial = self._trial(_with_flags(self.options, flags))
        return trial if trial and trial.is_no_worse_than(self._unchanged, tolerated) else None

    def _trial(self, options: ReadOptions) -> _Trial | None:
        try:
            trace = self.read(replace(options, first_batch_only=True, may_spill=False))
        except InputError:
            return None
        return _Trial(trace, self.faults_of(trace, options))


def _with_flags(options: ReadOptions, flags: str) -> ReadOptions:
    words = flags.split()
    changes: dict[str, Any] = {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        if flag == "--positions":
            changes["positions"] = value
        else:
            name = {"--column": "columns", "--unit": "units"}[flag]
            changes[name] = {
                **getattr(options, name),
                **dict(p.split("=") for p in value.split(",")),
            }
    return replace(options, **changes)
