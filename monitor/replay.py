"""Tests a whole trace: what `brakewatch replay` and `monitor.analyze` share."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.errors import InputError, listing
from monitor.incidents.replayed import with_incidents
from monitor.outputs.summary import Summary, summarize
from monitor.outputs.tally import Tally
from monitor.pipeline import offline
from monitor.pipeline.published import Episode
from monitor.pipeline.results import Result
from monitor.pipeline.selection import Selection
from monitor.settings import RoadSettings, Settings
from monitor.traces.cross_check import CrossCheck
from monitor.traces.trace import Trace


def narrow(trace: Trace, selection: Selection) -> None:
    """Leaves the chosen roads and times in the trace."""
    states, ledger = trace.states, trace.ledger
    _require_names("road", states.road, selection.roads)
    if trace.spill_file and trace.file_lanes is not None:
        if selection.lanes:
            raise InputError("--lane needs SUMO's sublane traffic in memory; give fewer files")
        trace.file_lanes = None
    if trace.file_lanes is not None and selection.lanes:
        states = trace.states = _only_as_leaders_elsewhere(
            states, trace.file_lanes, selection.lanes
        )
    elif states.lane.code_of("") < 0:  # otherwise lanes get their names as leaders are found
        _require_names("lane", states.lane, _with_edges(states.lane, selection.lanes))
    if not len(states) or selection.states(states[:1]) is None:
        return

    def within(some: States) -> States:
        chosen = selection.states(some)
        assert chosen is not None
        rows = ~chosen if some.context is None else ~chosen & ~some.context
        ledger.states -= (outside := int(np.count_nonzero(rows)))
        ledger.skipped["outside_selection"] += outside
        trace.file_lanes = trace.file_lanes and trace.file_lanes[chosen]
        return some[chosen]

    trace.change(within)
    if not len(trace.states):
        span = f"{states.time.min():.14g} to {states.time.max():.14g} s"
        raise InputError(f"no state has {selection}; the trace runs from {span}")
    if selection.roads:
        trace.untrusted_roads = [road for road in trace.untrusted_roads if road in selection.roads]


def replay(
    trace: Trace,
    settings: Settings,
    selection: Selection,
    outputs: Iterable[Callable[[Result], object]] = (),
    tally: Tally | None = None,
) -> tuple[Summary, list[Episode]]:
    """The closed episodes come in order of their start."""
    check_step(trace, settings)
    for condition in trace.conditions:
        condition.condition.check_surface(settings.surfaces)
    settings, followers = settings_for(trace, settings), selection_for(trace, selection)
    tally = tally or Tally()
    check = CrossCheck(trace.stated_leaders, followers) if trace.stated_leaders else None
    results = offline.run(
        trace.recorded(),
        settings,
        selection=followers,
        open_messages=False,
        conditions=trace.conditions,
    )
    for result in with_incidents(results, settings, trace.untrusted_roads):
        for output in (tally.add, *outputs, *([check.add] if check else [])):
            output(result)
    if check:
        ledger = replace(
            trace.ledger,
            assumptions=trace.ledger.assumptions + check.assumptions(),
            warnings=trace.ledger.warnings + check.warnings(),
        )
        trace = replace(trace, ledger=ledger)
    episodes = sorted(tally.episodes, key=lambda e: (e.start, e.road, e.follower))
    return summarize(trace, tally, settings, selection), episodes


def settings_for(trace: Trace, settings: Settings) -> Settings:
    """Where a format settles the point that its coordinates mark, the setting does not count.

    A map that a file holds is used where the settings give none.
    """
    points = trace.references
    if len(set(points.values())) == 1 and len(points) >= len(trace.states.road.names):
        settings = settings.model_copy(update={"reference": next(iter(points.values()))})
    own = {}
    for road in {*points, *trace.maps}:
        given = settings.for_road(road)
        settled = {
            "reference": points.get(road, given.reference),
            "map": given.map or trace.maps.get(road),
        }
        if any(getattr(given, name) != value for name, value in settled.items()):
            values = {name: getattr(given, name) for name in RoadSettings.model_fields}
            own[road] = RoadSettings(**values | settled)
    return settings.model_copy(update={"roads": settings.roads | own}) if own else settings


def selection_for(trace: Trace, selection: Selection) -> Selection:
    """Returns the selection with the lanes of each edge that it names."""
    if trace.file_lanes is not None:  # `narrow` has chosen
        return replace(selection, lanes=())
    return replace(selection, lanes=_with_edges(trace.states.lane, selection.lanes))


def _with_edges(lanes: Labels, wanted: tuple[str, ...]) -> tuple[str, ...]:
    """A name that is no lane's stands for the lanes NAME_0, NAME_1 and so on."""
    names = lanes.names.to_pylist() if wanted else []
    found: list[str] = []
    for name in wanted:
        of_edge = [] if name in names else [n for n in names if n.rpartition("_")[0] == name]
        found += of_edge or [name]
    return tuple(found)


def _only_as_leaders_elsewhere(states: States, written: Labels, wanted: tuple[str, ...]) -> States:
    rows = np.arange(len(states))
    unwritten = written.codes == written.code_of("")
    lanes = Labels.concat([written, states.lane]).take(rows + len(rows) * unwritten)
    _require_names("lane", lanes, wanted := _with_edges(lanes, wanted))
    elsewhere = ~np.isin(lanes.codes, [lanes.code_of(name) for name in wanted])
    return replace(
        states, context=elsewhere if states.context is None else elsewhere | states.context
    )


def check_step(trace: Trace, settings: Settings) -> None:
    continues, roads = trace.states.continues, (settings, *settings.roads.values())
    if continues is not None and any(road.step for road in roads) and continues.any():
        raise InputError(
            "--step would lose leaders here: tables of pairs and lanes that run into each "
            "other can only be tested at their own instants"
        )


def _require_names(what: str, labels: Labels, wanted: tuple[str, ...]) -> None:
    for name in wanted:
        if labels.code_of(name) < 0:
            known = sorted(labels.compact().names.to_pylist())
            raise InputError(f"no {what} is named {name}; there are: {listing(known)}")
