"""Compares the sides of a study: what `brakewatch compare` and `monitor.compare` share."""

import math
from collections.abc import Mapping, Sequence

from monitor.errors import InputError
from monitor.outputs.intervals import Scatter, scatter
from monitor.outputs.words import counted
from monitor.study import cautions
from monitor.study.breakdowns import breakdowns
from monitor.study.findings import bounded, finding
from monitor.study.ratio import data_needed
from monitor.study.results import Comparison, Finding
from monitor.study.runs import DEFAULT_TTC, Run
from monitor.study.sides import Side

SIDES = ("before", "after", "control_before", "control_after")
MEASURES = {"episodes": "episodes", "alarms": "alarms", "ttc_conflicts": "TTC conflicts"}
_CHANGES = {"halved": 0.5, "a_fifth_lower": 0.8}
_FEW_RUNS, _MOST_TTC = 5, 60.0


def check(given: Mapping[str, object], ttc: float) -> None:
    """Checks the sides before anything is read. `given` has those that have an input."""
    if not {"before", "after"} <= set(given):
        raise InputError("a study needs recordings both before and after")
    if ("control_before" in given) != ("control_after" in given):
        raise InputError("a control site needs recordings both before and after")
    if not (isinstance(ttc, int | float) and 0 < ttc <= _MOST_TTC):
        raise InputError(f"ttc is in seconds, above 0 and up to {_MOST_TTC:g}, not {ttc!r}")


def compare(
    runs: Mapping[str, Sequence[Run]], ttc: float = DEFAULT_TTC, selection: str | None = None
) -> Comparison:
    sides = [Side.of(name, runs[name]) for name in SIDES if name in runs]
    episodes = counts_of(sides, "episodes")
    overall, measures = finding(episodes, "episodes"), {}
    for measure, what in MEASURES.items():
        if measure != "episodes":
            measures[measure] = finding(counts_of(sides, measure), what)
        without = counts_of(sides, measure, suspects=False)
        measures[f"{measure}_without_suspects"] = finding(without, f"{what} that are not suspect")
    needed = {name: data_needed([*episodes.values()], ratio) for name, ratio in _CHANGES.items()}
    rows = breakdowns(sides)
    return Comparison(
        **vars(overall),
        too_little_data=not overall.significant and needed["halved"] > 1,
        data_needed={name: bounded(times) for name, times in needed.items()},
        advice=_advice(sides, overall, needed),
        sides={side.name: side.summary() for side in sides},
        measures=measures,
        breakdowns=rows,
        comparisons=len(rows),
        ttc=ttc,
        selection=selection,
        assumptions=cautions.assumptions(sides),
        warnings=cautions.warnings(sides, overall, measures),
    )


def counts_of(sides: Sequence[Side], measure: str, *, suspects: bool = True) -> dict[str, Scatter]:
    return {side.name: scatter(side.counts(measure, suspects=suspects), side.km) for side in sides}


def _advice(sides: Sequence[Side], overall: Finding, needed: Mapping[str, float]) -> str:
    halved, fifth = needed["halved"], needed["a_fifth_lower"]
    if math.isinf(halved):
        each = Scatter(1, 1, 1, math.inf)
        episodes = math.ceil(data_needed([each] * len(sides), 0.5) / 10) * 10
        return (
            f"Too little data: a site has no episodes. To find a halved rate takes about "
            f"{episodes} at each site before the change, and more if they cluster."
        )
    if halved > 1:
        opening = "Only a large change shows in so" if overall.significant else "Too"
        advice = f"{opening} little data: to find a halved rate, {_more(sides, halved)}."
        if any(side.by_runs and len(side.runs) < _FEW_RUNS for side in sides):
            advice += " With so few runs, more runs help more than longer ones."
        return advice
    if fifth > 1:
        return f"Enough data to find a halved rate. For a fall by a fifth, {_more(sides, fifth)}."
    return "Enough data to find a fall by a fifth."


def _more(sides: Sequence[Side], times: float) -> str:
    def amount(side: Side) -> str:
        if side.by_runs:
            return counted(_rounded_up(len(side.runs) * times), "run")
        minutes = side.exposure.seconds * times / 60
        if minutes < 180:
            return counted(_rounded_up(minutes), "minute")
        return counted(_rounded_up(minutes / 60), "hour")

    amounts = [amount(side) for side in sides]
    each = [f"{amount} {side.title}" for amount, side in zip(amounts, sides, strict=True)]
    total = f"{amounts[0]} a side" if len(set(amounts)) == 1 else ", ".join(each)
    factor = f"{math.ceil(times * 10) / 10:g}" if times < 10 else f"{_rounded_up(times):,}"
    return f"about {factor} times as much would do ({total})"


def _rounded_up(amount: float) -> int:
    """Rounds up to two digits."""
    unit: int = 10 ** max(len(str(math.ceil(amount))) - 2, 0)
    return math.ceil(amount / unit) * unit
