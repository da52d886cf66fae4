"""The outcome of a study in words and tables, for the terminal and the page."""

from collections.abc import Callable, Sequence

from monitor.outputs.summary_text import bulleted, wrapped
from monitor.outputs.words import counted, estimate, percent, printable
from monitor.study.comparison import MEASURES
from monitor.study.findings import direction, ratio_in_words
from monitor.study.results import Comparison, Finding, SideSummary

Table = list[list[str]]  # the first row is the header


def p_in_words(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.{3 if p_value < 0.1 else 2}f}"


def titles(study: Comparison) -> list[str]:
    return [name.replace("_", " ").capitalize() for name in study.sides]


def rate_in_words(side: SideSummary) -> tuple[str, str]:
    return estimate(side.episodes_per_1000_vehicle_km, side.episodes_per_1000_vehicle_km_interval)


def measures(study: Comparison) -> dict[str, Finding]:
    """Returns a measure's row without suspects is left out if it has none."""
    found: dict[str, Finding] = {"episodes": study, **study.measures}
    rows = {}
    for measure, what in MEASURES.items():
        title = what[0].upper() + what[1:]
        limit = f" ({study.ttc:g} s or less)" if measure == "ttc_conflicts" else ""
        rows[title + limit] = found[measure]
        if (without := found[f"{measure}_without_suspects"]).counts != found[measure].counts:
            rows[f"{title} without suspects"] = without
    return rows


def breakdowns(study: Comparison) -> dict[str, dict[str, Finding]]:
    groups: dict[str, dict[str, Finding]] = {}
    for row in study.breakdowns:
        groups.setdefault(f"By {row.by}", {})[row.name] = row
    return groups


def findings_table(study: Comparison, heading: str, rows: dict[str, Finding]) -> Table:
    return [[heading, *titles(study), "Ratio", "95% interval", "p", ""]] + [
        [
            name,
            *(f"{count:,}" for count in row.counts.values()),
            *ratio_in_words(row),
            p_in_words(row.p_value),
            direction(row),
        ]
        for name, row in rows.items()
    ]


def sides_table(study: Comparison) -> Table:
    def known(value: float | None, form: str) -> str:
        return "unknown" if value is None else format(value, form)

    rows: dict[str, Callable[[SideSummary], str]] = {
        "Replications": lambda side: counted(len(side.replications), side.replicated_by[:-1]),
        "Episodes per 1,000 vehicle-km": lambda side: "{} ({})".format(*rate_in_words(side)),
        "Suspect episodes": lambda side: f"{side.suspect_episodes:,} of {side.episodes:,}",
        "Vehicle-km": lambda side: f"{side.exposure.vehicle_km:,.1f}",
        "Minutes": lambda side: f"{side.exposure.seconds / 60:,.1f}",
        "Flow (vehicles an hour)": lambda side: known(side.exposure.flow, ",.0f"),
        "Mean speed (km/h)": lambda side: f"{side.exposure.speed * 3.6:.0f}",
        "Trucks and buses": lambda side: known(side.exposure.truck_share, ".1%"),
        "Step (s)": lambda side: f"{side.exposure.step:.2g}",
        "Uncertain pairs": lambda side: percent(side.exposure.uncertain_share),
        "Untested pairs": lambda side: percent(side.exposure.untested_share),
    }
    cells = [[label, *map(cell, study.sides.values())] for label, cell in rows.items()]
    return [["", *titles(study)], *cells]


def as_text(study: Comparison) -> str:
    lines = [wrapped(study.sentence), wrapped(study.advice)]
    if study.selection:
        lines.append(wrapped(f"Only {study.selection}"))
    lines += ["", *_aligned(sides_table(study))]
    lines += ["", *_aligned(findings_table(study, "Per vehicle-km", measures(study)))]
    if groups := breakdowns(study):
        tables = [findings_table(study, heading, rows) for heading, rows in groups.items()]
        lines += ["", f"Episodes, allowing for {counted(study.comparisons, 'comparison')}:"]
        lines += _aligned([row for table in tables for row in ([""] * len(table[0]), *table)])
    lines += bulleted({"Assumed": study.assumptions, "WARNING": study.warnings})
    return "\n".join(lines)


def _aligned(table: Sequence[Sequence[str]]) -> list[str]:
    rows = [list(map(printable, row)) for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    ]
