"""What could explain a difference between the sides, or hide one, as sentences."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import median

from monitor.errors import listing
from monitor.outputs.words import counted, percent
from monitor.study.breakdowns import roads_matter
from monitor.study.findings import direction
from monitor.study.results import Finding
from monitor.study.runs import Run
from monitor.study.sides import Side
from monitor.tracking.noise import NOISY_POSITION

_OTHER_TRAFFIC, _OTHER_TRUCKS, _OTHER_BLINDNESS = 1.1, 0.05, 0.01
_OTHER_NOISE = 1.5  # times
_OTHER_BRAKES = 0.01
_SHORT_RUN = 150.0  # seconds: in less, blocks are shorter than a cluster may be
_MOST_SENTENCES = 12


def warnings(sides: Sequence[Side], overall: Finding, measures: Mapping[str, Finding]) -> list[str]:
    said = []
    if roads := {
        road for side in sides for run in side.runs for road in run.summary.untrusted_roads
    }:
        said.append(
            "This comparison is not to be trusted: positions contradict speeds on "
            f"{listing(sorted(roads), 8)}."
        )
    without = measures["episodes_without_suspects"]
    if (overall.significant or without.significant) and direction(without) != direction(overall):
        said.append(f"The answer rests on episodes that may be tracking faults. {without.sentence}")
    for before, after in zip(sides[::2], sides[1::2], strict=True):
        site = "" if before is sides[0] else "At the control site: "
        said += [site + sentence for sentence in _differences(before, after)]
    for side in sides:
        said += [f"{side.title.capitalize()}: {sentence}" for sentence in _of_runs(side)]
    return said + _gathered(sides, lambda run: run.summary.warnings)


def assumptions(sides: Sequence[Side]) -> list[str]:
    said = []
    if not all(side.by_runs for side in sides):
        said.append(
            "Where a side has one run, its blocks of time are the replications. They cannot show "
            "how one day or seed differs from another."
        )
    if len(sides) > 2:
        said.append("Without the change, the site's rate would have moved as the control's did.")
    return said + _gathered(sides, lambda run: run.summary.assumptions)


def _differences(before: Side, after: Side) -> Iterator[str]:
    old, new = before.exposure, after.exposure
    traffic = []
    if old.flow and new.flow and _differ(old.flow, new.flow):
        traffic.append(f"flow went from {old.flow:,.0f} to {new.flow:,.0f} vehicles an hour")
    if _differ(old.speed, new.speed):
        traffic.append(f"speed went from {old.speed * 3.6:.0f} to {new.speed * 3.6:.0f} km/h")
    trucks = [share for share in (old.truck_share, new.truck_share) if share is not None]
    if trucks and max(trucks) - min(trucks) > _OTHER_TRUCKS:
        traffic.append(f"the share of trucks went from {trucks[0]:.0%} to {trucks[1]:.0%}")
    if traffic:
        yield (
            f"The traffic differs: {'; '.join(traffic)}. Unless the change itself did that, "
            "it may explain a difference in the rates, or hide one."
        )
    if _differ(old.step, new.step):
        yield (
            f"Steps are {old.step:.2g} s apart before and {new.step:.2g} s after. Finer steps find "
            "more episodes, so give --step the coarser of the two."
        )
    blind = [side.uncertain_share + side.untested_share for side in (old, new)]
    if abs(blind[0] - blind[1]) > _OTHER_BLINDNESS:
        yield (
            f"The share of uncertain or untested pairs differs: {percent(blind[0])} before and "
            f"{percent(blind[1])} after. The side that sees less looks safer than it is."
        )
    noise = [_noise(side) for side in (before, after)]
    (low, low_filtered), (high, high_filtered) = sorted(noise)
    if high > max(_OTHER_NOISE * low, NOISY_POSITION) or low_filtered != high_filtered:
        said = [f"{size:.2f} m, {'filtered' if done else 'not filtered'}" for size, done in noise]
        yield (
            f"The sensor noise differs: before, {said[0]}; after, {said[1]}. Noise adds episodes "
            "and a filter removes slight ones, so part of any difference may be the sensor's."
        )
    scales = [_mean_decel_scale(side) for side in (before, after)]
    if abs(scales[0] - scales[1]) > _OTHER_BRAKES:
        yield (
            f"The road conditions differ: brakes were at {scales[0]:.0%} of the usual on average "
            f"before, and at {scales[1]:.0%} after. Weaker brakes alone make more pairs fail."
        )
    if roads_matter([before, after]):
        alone = sorted(set(before.driven["road"]) ^ set(after.driven["road"]))
        if alone:
            yield f"These roads are on one side only: {listing(alone, 8)}."


def _mean_decel_scale(side: Side) -> float:
    summaries = [run.summary for run in side.runs]
    scaled = sum(summary.pairs * (summary.mean_decel_scale or 1) for summary in summaries)
    return scaled / pairs if (pairs := sum(summary.pairs for summary in summaries)) else 1.0


def _noise(side: Side) -> tuple[float, bool]:
    """Returns the median noise in a side's positions, and whether most of it was filtered."""
    roads = [road for run in side.runs for road in run.summary.noise.values()]
    filtered = 2 * sum(road["filtered"] for road in roads) > len(roads)
    return median([road["position"] or 0.0 for road in roads] or [0.0]), filtered


def _differ(first: float, second: float) -> bool:
    return max(first, second) > _OTHER_TRAFFIC * min(first, second)


def _of_runs(side: Side) -> Iterator[str]:
    if side.left_out:
        names = listing([run.name for run in side.left_out], 8)
        yield f"left out, since no distance was driven in them: {names}."
    alike = Counter((run.summary.pairs, run.summary.vehicle_km) for run in side.runs)
    if copies := len(side.runs) - len(alike):
        yield (
            f"there seem to be copies among the runs ({copies:,} of {len(side.runs):,}), which "
            "makes the intervals too narrow. Give each simulation a seed of its own."
        )
    if not side.by_runs and (seconds := side.exposure.seconds) < _SHORT_RUN:
        yield (
            f"one run of {counted(round(seconds), 'second')} is too short to show how episodes "
            "cluster, so the intervals may be too narrow."
        )


def _gathered(sides: Sequence[Side], of: Callable[[Run], list[str]]) -> list[str]:
    """Returns the replays' own sentences. One that is said of only some runs names them."""
    runs = [run for side in sides for run in side.runs]
    named: dict[str, list[str]] = {}
    for run in runs:
        for sentence in dict.fromkeys(of(run)):
            named.setdefault(sentence, []).append(run.name)
    said = [
        sentence if len(names) == len(runs) else f"{_some(names)}: {sentence}"
        for sentence, names in sorted(named.items(), key=lambda item: -len(item[1]))
    ]
    if (more := len(said) - _MOST_SENTENCES) > 0:
        said[_MOST_SENTENCES:] = [f"And {more:,} more, which `replay` gives for each file."]
    return said


def _some(names: list[str]) -> str:
    return names[0] + (f" and {counted(len(names) - 1, 'other run')}" if names[1:] else "")
