"""What NGSIM's rows say of the vehicle ahead. In extracts of pairs, it has no rows of its own."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.columns.assumptions import lengths
from monitor.columns.labels import Labels
from monitor.columns.sanitising import obstacles, sanitised
from monitor.columns.sorting import order_by, run_starts
from monitor.columns.states import States, to_ticks
from monitor.traces.formats.scales import Scales
from monitor.traces.options import ReadOptions
from monitor.traces.places import SHARE_AHEAD
from monitor.traces.stated_leaders import Named
from monitor.traces.tables.rows import Rows
from monitor.traces.trace import Trace

COLUMNS = (
    *("preceding", "space_headway"),
    *("preceding_local_y", "preceding_vel", "preceding_length", "preceding_class"),
)
_KINDS = Labels.of(["", "motorcycle", "car", "truck"])


def kinds(classes: Floats) -> Labels:
    return _KINDS.take(np.where(np.isin(classes, (1, 2, 3)), classes, 0).astype(np.int32))


def named(rows: Rows, scales: Scales) -> Named | None:
    if "preceding" not in rows.numbers:
        return None
    headway = rows.numbers.get("space_headway")
    if headway is not None:
        headway = headway * scales.size("position")
    return Named(rows.numbers["preceding"], headway=headway)


@np.errstate(invalid="ignore")
def beside(followers: States, rows: Rows, scales: Scales) -> States | None:
    """Returns each row's leader, if the row describes it. `position` is how far ahead it is."""
    numbers, nothing = rows.numbers, np.full(rows.count, np.nan)
    if not {"preceding", "preceding_local_y"} <= set(numbers):
        return None
    exists = (numbers["preceding"] > 0) & (numbers["preceding"] < 2**50)
    apart = np.abs(numbers["preceding_local_y"] - numbers["local_y"]) * scales.size("position")
    length = numbers.get("preceding_length", nothing) * scales.size("length")
    return replace(
        followers,
        id=Labels.of(np.where(exists, numbers["preceding"], 0).astype(np.int64)),
        position=np.where(exists, apart, np.nan),
        speed=numbers.get("preceding_vel", nothing) * scales.size("speed"),
        length=np.where(length == 0, np.nan, length),
        kind=kinds(numbers.get("preceding_class", nothing)),
    )


def add_missing(trace: Trace, leaders: States, options: ReadOptions) -> None:
    """`leaders` are row by row beside the trace's states. Those with no row of their own join."""
    if not len(leaders):
        return
    states = trace.states
    leaders, rows = obstacles(sanitised(leaders))
    behind, share = states[rows], SHARE_AHEAD[options.reference or "front"]
    longer = lengths(leaders, options.kinds) - lengths(behind, options.kinds)
    position = behind.position + leaders.position + share * longer
    both = States.concat([states, replace(leaders, road=behind.road, position=position)])
    key = (both.road.codes, both.id.codes, to_ticks(both.time), both.lane.codes)
    order = order_by(*key)
    first = order[run_starts(*(column[order] for column in key))]
    missing = np.sort(first[first >= len(states)])
    if len(missing):
        trace.states = both[np.append(np.arange(len(states)), missing)]
        trace.ledger.assumptions.append(
            f"Leaders with no row of their own are from the preceding_ columns: {len(missing):,}."
        )
