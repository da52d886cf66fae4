"""Says when a trace looks wrong: mostly, when it was read in the wrong unit or direction."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from monitor.columns.labels import Labels
from monitor.columns.motion import Moves, track_order
from monitor.columns.states import TICKS_PER_SECOND, States, to_ticks
from monitor.errors import listing
from monitor.traces.advice import Adviser
from monitor.traces.contradictions import by_road
from monitor.traces.findings import Finding, Remedy
from monitor.traces.options import ReadOptions
from monitor.traces.sampling import SAMPLE_STATES, far_apart, median, sample_of
from monitor.traces.trace import Ledger, Trace

MOST_ROADS_NAMED = 3
MOST_NAMES = 5_000
FASTEST_TYPICAL = 50.0  # m/s
HARDEST_TYPICAL_BRAKING = 12.0  # m/s2; road tyres give about 1 g
MANY_REJECTED = 0.05
_BLANKS = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-")

# The reason for a rejection: flags to try.
_REMEDIES = {
    "impossible_time": ("--unit time=ms", "--unit time=us", "--unit time=ns"),
    "impossible_speed": (
        *("--positions falling", "--positions both", "--unit speed=km/h", "--unit speed=cm/s"),
        *("--unit time=ms", "--column speed="),
    ),
    "impossible_length": ("--unit length=cm", "--unit length=mm", "--column length="),
    "no_speed": ("--unit time=ms", "--unit time=us"),
}
_IN_FEET = "Try {}. Speeds are then ft/s, which km/h passes for, so give their unit too."
_HINTS = {
    "impossible_position": "Check that lat and lon are degrees, and are not swapped.",
    "impossible_max_decel": "Braking capability is a positive number of m/s2.",
    "malformed_row": "Check --delimiter and --header-line.",
    "missing_field": "To do without an empty column, give --column FIELD= and no name.",
}


def judge(trace: Trace, adviser: Adviser) -> None:
    """Adds the warnings of one file, and marks its untrusted roads."""
    sample, ledger = sample_of(trace.states), trace.ledger
    roads = _contradictions(trace, sample, adviser.options)
    trace.untrusted_roads = [*dict.fromkeys([*trace.untrusted_roads, *roads])]
    findings = [*_left_out(ledger), *([] if roads else _speeds(trace, sample))]
    for road, found in list(roads.items())[:MOST_ROADS_NAMED]:
        name = f"Road {listing([road])}: " if len(trace.states.road.names) > 1 else ""
        findings += [replace(finding, text=name + finding.text) for finding in found]
    if (more := len(roads) - MOST_ROADS_NAMED) > 0:
        findings.append(Finding("speeds", f"Positions and speeds disagree on {more:,} more roads."))
    for suggestion in trace.suggestions:
        ledger.warnings += adviser.confirmed(suggestion)
    ledger.warnings += map(adviser.sentence, (*findings, *_lengths(sample), *_braking(sample)))


def faults_of(trace: Trace, options: ReadOptions) -> set[str]:
    """Returns the topics of all that `judge` would find."""
    sample = sample_of(trace.states)
    found = chain(
        *_contradictions(trace, sample, options).values(),
        *(_left_out(trace.ledger), _speeds(trace, sample), _lengths(sample), _braking(sample)),
    )
    return {finding.topic for finding in found}


def _contradictions(trace: Trace, sample: States, options: ReadOptions) -> dict[str, list[Finding]]:
    has_speeds = not trace.roads_without_speeds
    return by_road(trace.states, sample, options.positions, has_speeds=has_speeds)


def clashes(states: States) -> list[str]:
    """Finds the clashes of all files together."""
    return [
        *_repeats(sample_of(states), whole=len(states) <= SAMPLE_STATES),
        *_look_alikes("Roads", states.road),
        *_look_alikes("Lanes", states.lane),
        *_blank_names("road", states.road),
        *_blank_names("lane", states.lane),
    ]


def absences(states: States, max_hole: float) -> list[str]:
    """Warns of vehicles that miss some of their road's steps, in a trace that was tested as it
    stands.
    """
    sample = sample_of(states)
    order, vehicle = track_order(sample)
    tick, road = to_ticks(sample.time[order]), sample.road.codes[order].astype(np.int64)
    instant = np.unique(tick, return_inverse=True)[1]
    step = np.unique(road * len(tick) + instant, return_inverse=True)[1]
    seconds, missed = np.diff(tick) / TICKS_PER_SECOND, np.diff(step) - 1
    holes = (vehicle[1:] == vehicle[:-1]) & (missed > 0) & (seconds <= max_hole)
    if sample.epoch is not None:  # the steps of one run fall between those of another
        holes &= len(np.unique(np.nan_to_num(sample.epoch))) == 1
    if not holes.any():
        return []
    extent = "" if len(states) <= SAMPLE_STATES else f" in a sample of {len(sample):,} states"
    interval = max(median(seconds[holes] / (missed[holes] + 1)), 0.01)
    remedy = f" --step {interval:.3g} bridges the holes." if states.continues is None else ""
    return [
        f"Times that a vehicle goes missing and returns: {int(holes.sum()):,}{extent}. Its "
        f"conflicts are not seen meanwhile.{remedy}"
    ]


def rejections(ledger: Ledger, opening: str) -> Finding:
    """Returns a finding on the commonest reason for rejections, whose text follows `opening`."""
    reason = ledger.rejected.most_common(1)[0][0]
    example = f" (first at {ledger.examples[reason]})" if reason in ledger.examples else ""
    return Finding(
        "rejections",
        f"{opening} were rejected, mostly as {reason}{example}.",
        tuple(map(Remedy, _REMEDIES.get(reason, ()))),
        _HINTS.get(reason, ""),
    )


def plain_name(name: str) -> str:
    """Returns a name that is the same for names that differ only as typing makes them differ."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _left_out(ledger: Ledger) -> Iterator[Finding]:
    if (rejected := ledger.rejected.total()) > MANY_REJECTED * ledger.rows:
        yield rejections(ledger, f"{rejected:,} of {ledger.rows:,} rows")
    if not ledger.states:
        yield Finding("no states", "No row holds a vehicle to test.")


def _repeats(states: States, *, whole: bool) -> Iterator[str]:
    """Repeats that differ from each other are the pipeline's to count."""
    moves = Moves.of(states)
    same = (moves.seconds == 0) & (moves.metres == 0) & (moves.speed_before == moves.speed_after)
    if repeats := int(same.sum()):
        extent = "" if whole else f" in a sample of {len(states):,}"
        yield f"Rows that repeat another: {repeats:,}{extent}. One of each is used."


def _speeds(trace: Trace, states: States) -> Iterator[Finding]:
    speeds = states.speed
    if trace.roads_without_speeds:  # over a long baseline, jitter does not pass for speed
        moves = Moves.of(far_apart(states))
        speeds = np.abs(moves[moves.seconds > 0].speeds)
    speeds = speeds[~np.isnan(speeds)]
    if len(speeds) and (speed := median(speeds)) > FASTEST_TYPICAL:
        yield Finding(
            "typical speed",
            f"The typical speed is {speed * 3.6:.0f} km/h, which suggests another unit.",
            (Remedy("--unit distance=ft", _IN_FEET), Remedy("--unit speed=km/h")),
        )


def _lengths(states: States) -> Iterator[Finding]:
    if states.length is None:
        return
    if (states.length == 0).any():
        yield Finding(
            "no length",
            "Some vehicles have a length of 0, which widens the gaps behind them.",
            hint="If it was not measured, leave those cells empty.",
        )
    usual = states.length > 0
    if states.kind is not None:
        kinds = [name.strip().lower() for name in states.kind.names.to_pylist()]
        usual &= ~np.isin(kinds, ["truck", "bus", "motorcycle", "bicycle"])[states.kind.codes]
    if usual.any() and not 2 <= (length := -median(-states.length[usual])) <= 11:
        cause, unit = ("feet", "ft") if length > 11 else ("another unit", "m")
        yield Finding(
            "typical length",
            f"The typical car is {length:.3g} m long, which suggests that the file is in {cause}.",
            (
                Remedy("--unit distance=ft", _IN_FEET)
                if unit == "ft"
                else Remedy("--unit distance=m"),
                Remedy(f"--unit length={unit}"),
            ),
        )


def _braking(states: States) -> Iterator[Finding]:
    given = np.empty(0) if states.max_decel is None else states.max_decel[states.max_decel > 0]
    if len(given) and (decel := median(given)) > HARDEST_TYPICAL_BRAKING:
        yield Finding(
            "typical braking",
            f"The typical braking capability is {decel:.3g} m/s², more than tyres give, which "
            "suggests another unit.",
            (Remedy("--unit max_decel=ft/s2"),),
        )


def _blank_names(what: str, column: Labels) -> Iterator[str]:
    """They may be real names, so they stay as they are."""
    names = column.names[:MOST_NAMES].to_pylist()
    blank = next((name for name in names if plain_name(name) in _BLANKS), None)
    if blank is not None and len(names) > 1:
        yield (
            f"A {what} is named {blank!r}. If that stands for unknown, its vehicles are missing "
            f"from their real {what}s, where their conflicts are not seen."
        )


def _look_alikes(what: str, column: Labels) -> Iterator[str]:
    seen: dict[str, str] = {}
    for name in column.names[:MOST_NAMES].to_pylist():
        plain = re.sub(r"^0+(?=\d+$)", "", plain_name(name))
        if seen.setdefault(plain, name) != name:
            yield (
                f"{what} {seen[plain]!r} and {name!r} differ only in spelling. Their vehicles "
                "are not paired with each other."
            )
            return
