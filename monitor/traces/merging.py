"""The traces of several files as one."""

import re
from collections import Counter
from dataclasses import replace

from monitor.columns.labels import Labels
from monitor.traces import plausibility
from monitor.traces.spilling_buffer import SpillingBuffer
from monitor.traces.stated_leaders import StatedLeaders
from monitor.traces.trace import Ledger, Trace

_MOST_FILES_NAMED = 3


def kept_apart(trace: Trace, stem: str) -> Trace:
    """Returns the trace with roads that no other file shares."""

    def own(name: str) -> str:
        return name if name == stem or name.startswith(f"{stem} ") else f"{stem}/{name}"

    trace.change(lambda states: replace(states, road=states.road.renamed(own)))
    return replace(
        trace,
        untrusted_roads=[*map(own, trace.untrusted_roads)],
        roads_without_speeds={*map(own, trace.roads_without_speeds)},
        maps={own(name): path for name, path in trace.maps.items()},
        references={own(name): point for name, point in trace.references.items()},
    )


def _gist(warning: str, file_name: str) -> str:
    """Returns the warning without what differs from file to file, but with the flags it advises."""
    flags = re.findall(r"--\S+ \S+", warning)
    text = re.sub(r"^Road .*?: |\(first at .*?\)\.", "", warning.replace(file_name, ""))
    return " ".join([re.sub(r"\d[\d,.]*", "", text), *flags])


def _once(wordings: dict[str, str]) -> str:
    name, warning = next(iter(wordings.items()))
    where = name if len(wordings) == 1 else f"In {len(wordings):,} files, such as {name}"
    return f"{where}: {warning}"


def _some(names: list[str]) -> str:
    if len(names) <= _MOST_FILES_NAMED:
        return ", ".join(names)
    return f"In {len(names):,} files, such as {names[0]}"


class Merged:
    """What is said of only some files names them. A warning is given once, with their count."""

    def __init__(self, *, several: bool, may_spill: bool = False) -> None:
        self._states = SpillingBuffer(may_spill=may_spill) if several else None
        self._trace: Trace | None = None
        self._ledger = Ledger()
        self._assumed: dict[str, list[str]] = {}
        self._warned: dict[tuple[str, int], dict[str, str]] = {}  # gist: each file's wording
        self._file_lanes: list[Labels] = []
        self._files = self._lone_vehicles = 0

    def add(self, trace: Trace, name: str) -> None:
        if trace.stated_leaders is not None:
            trace.stated_leaders = (
                trace.stated_leaders.resolved(trace.states) if len(trace.stated_leaders) else None
            )
        if self._states is None:
            self._trace = trace
            return
        if trace.file_lanes is not None or self._file_lanes:
            before = Labels.constant("", 0 if self._file_lanes else self._states.count)
            count = trace.spill_file.count if trace.spill_file else len(trace.states)
            self._file_lanes += [before, trace.file_lanes or Labels.constant("", count)]
        for states in trace.parts():
            self._states.append(states)
        self._files += 1
        self._lone_vehicles += len(trace.states.id.names) == 1
        ledger, part = self._ledger, trace.ledger
        ledger.rows += part.rows
        ledger.states += part.states
        ledger.rolling_back += part.rolling_back
        ledger.rejected += part.rejected
        ledger.skipped += part.skipped
        ledger.examples = part.examples | ledger.examples
        seen: Counter[str] = Counter()
        for warning in part.warnings:
            seen[gist := _gist(warning, name)] += 1
            self._warned.setdefault((gist, seen[gist]), {})[name] = warning
        for sentence in part.assumptions:
            self._assumed.setdefault(sentence, []).append(name)
        whole = self._trace = self._trace or Trace(trace.states.empty(), ledger, {})
        whole.formats |= trace.formats
        whole.lane_chains |= trace.lane_chains
        whole.maps |= trace.maps
        whole.references |= trace.references
        whole.roads_without_speeds |= trace.roads_without_speeds
        whole.untrusted_roads = [*dict.fromkeys([*whole.untrusted_roads, *trace.untrusted_roads])]
        if trace.stated_leaders:
            whole.stated_leaders = (
                StatedLeaders.concat([whole.stated_leaders, trace.stated_leaders])
                if whole.stated_leaders
                else trace.stated_leaders
            )

    def finish(self) -> Trace:
        trace = self._trace
        assert trace is not None
        if self._states is not None:
            trace.states, trace.spill_file = self._states.finish(), self._states.spill_file
            trace.file_lanes = Labels.concat(self._file_lanes) if self._file_lanes else None
            self._ledger.assumptions = [
                sentence if len(names) == self._files else f"{_some(names)}: {sentence}"
                for sentence, names in self._assumed.items()
            ]
            self._ledger.warnings = [_once(wordings) for wordings in self._warned.values()]
            if 1 < self._lone_vehicles == self._files == len(trace.states.road.names):
                self._ledger.warnings.append(
                    "Each file or sheet holds one vehicle and is a road of its own. If they drove "
                    "together, add --join."
                )
        if trace.spill_file:
            trace.ledger.assumptions.append(
                "The trace was kept on disk. Shares of missing values, and the checks of units "
                "and of named leaders, are from a sample."
            )
        trace.ledger.warnings += plausibility.clashes(trace.states)
        return trace
