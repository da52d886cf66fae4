"""What only a vehicle's whole track can tell: its direction of travel, and its speed."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.columns.assumptions import lengths
from monitor.columns.labels import Labels
from monitor.columns.motion import (
    LONGEST_DIFFERENCE,
    central_speeds,
    displacements,
    moves,
    track_order,
)
from monitor.columns.sorting import run_lengths, run_starts
from monitor.columns.states import TICKS_PER_SECOND, States, to_ticks
from monitor.columns.validation import STANDSTILL_JITTER
from monitor.settings import MAX_SPEED
from monitor.traces.options import ReadOptions
from monitor.traces.places import SHARE_AHEAD
from monitor.traces.trace import Trace

_SCATTERS = 8.0  # medians of the second difference; they cover the noisier ends of a track too
LEAST_TRAVEL = 2.0  # m; less does not show a direction


def complete(trace: Trace, options: ReadOptions, *, derive_speed: bool) -> None:
    """Makes positions those of front bumpers that rise as they drive, and adds missing speeds.

    Every row stays where it is.
    """
    if not len(trace.states):
        return
    notes, placed = trace.ledger.assumptions, not np.isnan(trace.states.position).all()
    if not placed and options.positions != "rising":
        trace.ledger.warnings.append("--positions was ignored: coordinates need no direction.")
    elif options.positions == "falling":
        trace.states = replace(trace.states, position=-trace.states.position)
        notes.append("Positions fall as vehicles drive, and are shown negated.")
    elif options.positions == "both":
        falling, guessed = _falling(trace.states)
        trace.states = by_direction(trace.states, falling, ("rising", "falling"))
        notes.append("Each direction is a road of its own; falling positions are shown negated.")
        if guessed:
            notes.append(
                f"Lanes in which nothing moves {LEAST_TRAVEL:g} m are taken to run as most of "
                f"their road's traffic does, or else to rise: {guessed:,} of them."
            )
    if derive_speed:
        _derive_speeds(trace, allow_for_noise=options.filter != "off")
        notes.append("Speeds are derived from each vehicle's positions.")
    if placed and (share := SHARE_AHEAD[options.reference or "front"]):
        ahead = share * lengths(trace.states, options.kinds)
        trace.states = replace(trace.states, position=trace.states.position + ahead)
        notes.append(
            f"Positions give each vehicle's {options.reference}, and were moved to its front by "
            "its length."
        )
    elif placed:
        notes.append("Positions give each vehicle's front (--reference says otherwise).")


def continue_across_links(trace: Trace) -> None:
    """Links the tracks for lanes named LINK_LANE, whose positions start anew on each link."""
    states = trace.states
    links = Labels.of([name.rpartition("_")[0] for name in states.lane.names.to_pylist()])
    if len(links.names) < 2:
        return
    order, vehicle = track_order(states)
    link = links.codes[states.lane.codes[order]]
    continues = np.zeros(len(states), bool)
    continues[order[1:]] = (vehicle[1:] == vehicle[:-1]) & (link[1:] != link[:-1])
    trace.states = replace(states, continues=continues)
    trace.ledger.warnings.append(
        f"Leaders on the next link are not seen: the first vehicle on each lane of the "
        f"{len(links.names):,} links has none, and an episode ends with its link. Coordinates "
        "would show them (in Vissim, record COORDFRONT and COORDREAR)."
    )


def by_direction(states: States, falling: Bools, names: tuple[str, str]) -> States:
    """Splits each road as two, the second with its positions negated."""
    roads = Labels.of(
        [f"{road} {name}" for road in states.road.names.to_pylist() for name in names]
    )
    return replace(
        states,
        road=roads.take(2 * states.road.codes + falling).compact(),
        position=np.where(falling, -states.position, states.position),
    )


def _falling(states: States) -> tuple[Bools, int]:
    """A vehicle that hardly moves faces as its lane's traffic does. Also counts lanes with none."""
    order, vehicle = track_order(states)
    starts = run_starts(vehicle)
    moved = np.append(np.where(vehicle[1:] == vehicle[:-1], moves(states, order), 0), 0)
    travel = np.empty(len(states))
    travel[order] = np.repeat(np.add.reduceat(moved, starts), run_lengths(starts, len(order)))
    moving = np.abs(travel) >= LEAST_TRAVEL
    lanes = states.road.codes.astype(np.int64) * len(states.lane.names) + states.lane.codes
    lane = np.unique(lanes, return_inverse=True)[1]
    ways, road = np.sign(travel) * moving, states.road.codes
    votes = np.bincount(lane, ways)[lane]
    # Jitter must not turn the cars of one queue different ways, but their sum may be a creep.
    creep = np.bincount(lane, travel)[lane] / np.bincount(lane)[lane]
    votes = np.where(votes != 0, votes, np.where(np.abs(creep) > LEAST_TRAVEL / 4, creep, 0))
    guessed = ~moving & (votes == 0)
    votes = np.where(guessed, np.bincount(road, ways)[road], votes)
    return np.where(moving, travel, votes) < 0, len(np.unique(lane[guessed]))


def derived_speeds(states: States, *, allow_for_noise: bool = False) -> tuple[Floats, Bools]:
    """Returns speeds from the neighbouring positions, and marks those that are impossible.

    The speed is NaN there, and where there is no neighbour. With `allow_for_noise`, a vehicle may
    seem to roll back by as much as the scatter of these speeds explains.
    """
    order, vehicle = track_order(states)
    starts = run_starts(vehicle, to_ticks(states.time[order]))  # repeated keys share one speed
    rows, vehicle = order[starts], vehicle[starts]
    seconds = np.diff(to_ticks(states.time[rows]), prepend=0) / TICKS_PER_SECOND
    seconds[run_starts(vehicle)] = np.nan
    derived = central_speeds(seconds, *displacements(states, rows))
    speed = np.empty(len(states))
    speed[order] = np.repeat(derived, run_lengths(starts, len(order)))
    bends = np.abs(np.diff(derived, 2))[~np.isnan(seconds[1:-1] + seconds[2:])]
    bends = bends[~np.isnan(bends)]
    scatter = _SCATTERS * np.median(bends) if allow_for_noise and len(bends) else 0
    impossible = (speed < -STANDSTILL_JITTER - scatter) | (speed > MAX_SPEED)
    return np.where(impossible, np.nan, np.maximum(speed, 0)), impossible


def _derive_speeds(trace: Trace, *, allow_for_noise: bool) -> None:
    states = trace.states
    speed, impossible = derived_speeds(states, allow_for_noise=allow_for_noise)
    alone = np.isnan(speed) & ~impossible
    copies = np.zeros(len(states), bool) if states.context is None else states.context
    for these, reason, detail in (
        (alone & ~copies, "no_speed", f"no other position within {LONGEST_DIFFERENCE:g} s"),
        (impossible & ~copies, "impossible_speed", "derived from its positions"),
    ):
        if count := int(these.sum()):
            row = int(these.argmax())
            name = states.id.names[int(states.id.codes[row])].as_py()
            place = f"{next(iter(trace.formats))}, vehicle {name} at {states.time[row]:.15g} s"
            trace.ledger.leave_out(reason, f"{place}, {detail}", rejected=True, count=count)
            trace.ledger.rows -= count  # they were counted as states
            trace.ledger.states -= count
    trace.states = replace(states, speed=speed, speed_derived=np.ones(len(states), bool))
    if alone.any() or impossible.any():  # they stay as obstacles
        trace.states = replace(trace.states, context=copies | alone | impossible)
