"""Makes a trace of floating-car data, its vehicle types and its network."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.errors import InputError
from monitor.roads.across_lanes import LOOK_AHEAD
from monitor.roads.visits import TrackOrder
from monitor.traces.collector import Collector
from monitor.traces.formats.sumo import sideways
from monitor.traces.formats.sumo.detection import is_xml, run_options
from monitor.traces.formats.sumo.fcd_table import table_rows
from monitor.traces.formats.sumo.fcd_xml import NOT_A_VEHICLE, xml_rows
from monitor.traces.formats.sumo.net import Net, edge_of
from monitor.traces.formats.sumo.vehicle_types import VehicleTypes
from monitor.traces.options import ReadOptions
from monitor.traces.places import centre
from monitor.traces.stated_leaders import Named
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.source import Source
from monitor.traces.trace import Ledger, Trace, tracks_of

_POSITION_SLACK = 1.0  # metres past a lane's end that rounding cannot explain
_HALTING_SPEED = 0.1  # SUMO parks a vehicle once it is slower than this
_SOME_VEHICLES = "only some vehicles are recorded, so a true leader may be missing"
_OFF = r"-.*|0*\.?0*"
# Options of the simulation that make the answer less than exact: (harmless values, the harm).
_CAVEATS = {
    "device.fcd.probability": (r"-.*|1\.?0*|", _SOME_VEHICLES),
    "device.fcd.explicit": ("", _SOME_VEHICLES),
    "lateral-resolution": (_OFF, "without x and y, vehicles side by side count as overlaps"),
    "lanechange.duration": (_OFF, "a vehicle that is changing lanes counts in one of them only"),
}


def read_fcd(source: Source, options: ReadOptions) -> Trace:
    run = run_options(source.head) if is_xml(source.head) else {}
    if _is_on(run, "mesosim"):
        raise InputError(f"{source.name} is mesoscopic (--mesosim): it has no lanes or leaders")
    types = VehicleTypes(options.sumo_routes, run.get("default.emergencydecel", "default"))
    net = Net(options.sumo_net, not _is_on(run, "no-internal-links")) if options.sumo_net else None
    has_sublanes = not re.fullmatch(_OFF, run.get("lateral-resolution", ""))
    trace = _along_lanes(source, options, types, net, coordinates=has_sublanes)
    if not len(trace.states):
        return trace
    tracks = tracks_of(trace.states)
    sideways.turn_overtakers(trace, tracks)
    # With no header to say so, coordinates tell. Few files must pay for reading them.
    if not run and len((level := sideways.level_with_each_other(trace.states, tracks))[0]):
        placed = _along_lanes(source, options, types, net, coordinates=True)
        if has_sublanes := sideways.are_side_by_side(placed.states, *level):
            trace = placed

    _describe_types(types, options, run, trace.ledger)
    by_coordinates = has_sublanes and _hand_over(trace, options, run)
    for option, (harmless, caveat) in _CAVEATS.items():
        remains = not by_coordinates or caveat == _SOME_VEHICLES
        if remains and not re.fullmatch(harmless, run.get(option, "")):
            trace.ledger.warnings.append(f"SUMO ran with --{option}: {caveat}.")
    if by_coordinates:
        return trace
    trace.states = replace(trace.states, x=None, y=None, heading=None, width=None)
    trace.ledger.assumptions.append("Positions are SUMO's pos, which gives each vehicle's front.")
    return _with_net(trace, net, tracks) if net else _without_net(trace, tracks)


def _along_lanes(
    source: Source, options: ReadOptions, types: VehicleTypes, net: Net | None, *, coordinates: bool
) -> Trace:
    collector = Collector(source.name)
    ledger, numbers = (
        collector.ledger,
        ["pos", "speed", *(("x", "y") if net or coordinates else ())],
    )
    numbers += ["angle"] if coordinates else []
    if is_xml(source.head):
        has_leaders = b' leaderID="' in source.head
        batches = xml_rows(source, ledger, numbers, ["leaderID"] if has_leaders else [])
    else:
        batches = table_rows(source, options, ledger, numbers)

    absent = {"lane", "pos", "speed"}
    for rows in batches:
        absent -= {name for name in absent if _has(rows, name)}
        if net:
            _skip_parked(rows, net)
        kind, length, max_decel = types.columns(rows.texts["type"])
        states = States(
            road=Labels.constant(source.stem, rows.count),
            time=rows.numbers["time"],
            id=rows.texts["id"],
            lane=rows.texts["lane"],
            position=rows.numbers["pos"],
            speed=rows.numbers["speed"],
            length=length,
            kind=kind,
            max_decel=max_decel,
        )
        if coordinates:
            x, y, heading = (rows.numbers[name] for name in ("x", "y", "angle"))
            states = replace(
                states, x=x, y=y, heading=heading, width=types.widths(rows.texts["type"])
            )
            rows.unreadable = {
                n: c
                for n, c in rows.unreadable.items()
                if n not in (numbers[-1:] if net else numbers[2:])
            }
        leader = rows.texts.get("leaderID")
        kept = collector.add(states, rows, Named(leader) if leader else None)
        types.note_use(rows.texts["type"] if kept is None else rows.texts["type"][kept])
    if absent and (ledger.rejected or ledger.skipped[NOT_A_VEHICLE]):
        others = ", or the run was mesoscopic (--mesosim), or it had only persons"
        raise InputError(
            f"{source.name} has no vehicle with {' or '.join(sorted(absent))}: SUMO's "
            f"--fcd-output.attributes left it out{others if 'lane' in absent else ''}"
        )

    return collector.trace("sumo")


def _hand_over(trace: Trace, options: ReadOptions, run: Mapping[str, str]) -> bool:
    """Pairs sublane traffic by coordinates, as a lane does not say who is behind whom. It is false
    if there are none.
    """
    states = trace.states
    if states.x is None or states.y is None or np.isnan(states.x + states.y).any():
        return False
    if _is_on(run, "fcd-output.geo"):
        states = replace(states, lat=states.y, lon=states.x, x=None, y=None)
    trace.file_lanes = states.lane
    trace.states = replace(
        states,
        lane=Labels.constant("", len(states)),
        position=np.full(len(states), np.nan),
        accuracy=np.zeros(len(states)),
    )
    trace.ledger.assumptions.append(
        "Vehicles drive side by side in a lane (sublanes), so leaders are found from coordinates "
        f"and widths{'; --sumo-net only tells who is parked' if options.sumo_net else ''}."
    )
    centre(trace, "front", options.kinds)
    return True


def _is_on(run: Mapping[str, str], option: str) -> bool:
    return run.get(option, "").lower() in ("true", "1", "yes", "on")


def _has(rows: Rows, name: str) -> bool:
    if name in rows.texts:
        return any(rows.texts[name].compact().names.to_pylist())
    return not np.isnan(rows.numbers[name]).all()


def _skip_parked(rows: Rows, net: Net) -> None:
    """A vehicle parked beside the road keeps its lane and position; only x and y tell."""
    standing = np.flatnonzero(rows.numbers["speed"] < _HALTING_SPEED)
    if not len(standing):
        return
    sample = np.flatnonzero(rows.numbers["speed"] >= _HALTING_SPEED)[:200]
    both = np.concatenate([standing, sample])
    place = (rows.numbers[name][both] for name in ("pos", "x", "y"))
    sideways = net.sideways(rows.texts["lane"].take(both), *place)
    # Longitudes and latitudes would put every vehicle off its lane.
    if (sideways < 0.5).any():
        parked = np.zeros(rows.count, bool)
        parked[standing] = sideways[: len(standing)] > 0.75
        rows.skip(parked, "parked")


def _describe_types(
    types: VehicleTypes, options: ReadOptions, run: Mapping[str, str], ledger: Ledger
) -> None:
    if types.used:
        origin = options.sumo_routes or "SUMO's built-in types"
        listed = _some(
            f"{name} {each.length:g} m and {each.max_decel:g} m/s²"
            for name, each in types.used.items()
        )
        ledger.assumptions.append(
            f"Lengths and braking (emergencyDecel) are from {origin}, with SUMO's defaults for "
            f"each vClass: {listed}."
        )
    if types.undefined:
        names = _some(name or "(none given)" for name in types.undefined)
        files = run.get("route-files")
        remedy = "Give the file that defines them with --sumo-routes"
        ledger.warnings.append(
            f"Lengths and braking are unknown for SUMO's vehicle types {names}, so the defaults "
            f"for their kind apply. {remedy}{f' (the run used {files[:200]})' if files else ''}."
        )


def _with_net(trace: Trace, net: Net, tracks: TrackOrder) -> Trace:
    states = trace.states
    names = states.lane.names.to_pylist()
    unknown = [name for name in names if name not in net.lanes and sideways.OPPOSITE not in name]
    wrong_file = f"--sumo-net: {net.name} is not the network of this trace"
    if len(unknown) == len(names):
        raise InputError(f"{wrong_file}: it has no lane {_some(unknown)}")
    ends = np.array([net.lanes[name].length if name in net.lanes else np.inf for name in names])
    beyond = states.position > ends.take(states.lane.codes) + _POSITION_SLACK
    if beyond.any():
        row = int(beyond.argmax())
        lane = states.lane.codes[row]
        raise InputError(
            f"{wrong_file}: lane {names[lane]} is {ends[lane]:g} m long, and has a vehicle at "
            f"{states.position[row]:g} m"
        )
    if unknown:
        trace.ledger.warnings.append(
            f"{net.name} lacks the lanes {_some(unknown)}; leaders across their ends are missed."
        )
    trace.ledger.assumptions.append(
        f"Leaders on later lanes are found through {net.name}, up to {LOOK_AHEAD:,.0f} m along "
        "the way that each follower then took."
    )
    return trace.connected(net.graph(names, tracks.stride), tracks)


def _without_net(trace: Trace, tracks: TrackOrder) -> Trace:
    states = trace.states
    trace.ledger.assumptions.append(
        "Without --sumo-net, a vehicle parked beside the road counts as standing in its lane."
    )
    edges = Labels.of([edge_of(name) for name in states.lane.names.to_pylist()])
    if len(edges.names) == 1:
        return trace
    _, crossings = tracks.changes(edges.codes.take(states.lane.codes))
    continues = np.zeros(len(states), bool)
    continues[crossings] = True
    trace.ledger.warnings.append(
        f"Without --sumo-net, the first vehicle on each lane of the {len(edges.names):,} edges has "
        f"no leader: pairs across the end of an edge are missed ({len(crossings):,} crossings), "
        "and an episode that passes one is cut in two."
    )
    return replace(trace, states=replace(states, continues=continues))


def _some(items: Iterable[str], most: int = 6) -> str:
    ordered = sorted(items)
    more = f" and {len(ordered) - most:,} more" if len(ordered) > most else ""
    return ", ".join(ordered[:most]) + more
