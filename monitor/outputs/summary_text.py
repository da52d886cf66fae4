"""The outcome of a replay in words, for the terminal and the report."""

import heapq
import textwrap
from collections.abc import Sequence

from monitor.errors import listing
from monitor.outputs import conditions_text, noise_text
from monitor.outputs.explain import explain, incident_severity, place, severity
from monitor.outputs.summary import Summary
from monitor.outputs.words import counted, instant, percent, printable, with_interval
from monitor.pipeline.published import Episode, Incident

_LABEL_WIDTH, _WIDTH, _SHOWN_FILES, _SHOWN_EPISODES = 22, 100, 5, 3
_SHOWN_INCIDENTS = 5
_NOTABLE = 0.01  # a share of pairs or rows


def answer(summary: Summary) -> str:
    """Returns two sentences: whether the traffic was safe, and whether that can be trusted."""
    if not summary.pairs:
        return "No pair of vehicles could be tested, so nothing is known of this traffic's safety."
    if summary.untrusted_roads:
        roads = listing(summary.untrusted_roads, 3)
        return (
            f"Do not trust these results: positions contradict speeds on {roads}, and no incident "
            f"opens while they do. {_outcome(summary)}"
        )
    return f"{_outcome(summary)} {_soundness(summary)}"


def _outcome(summary: Summary) -> str:
    real = summary.episodes - summary.suspect_episodes
    incidents = counted(summary.incidents, "incident") if summary.incidents else "no incident"
    if summary.incidents:
        crashes = f"{summary.crashes:,}" if summary.crashes else "none"
        if summary.incidents == 1:
            crashes = "with a crash" if summary.crashes else "with no crash"
        else:
            crashes += " with a crash"
        incidents += f" ({crashes})"
    episodes = counted(real, "episode") if real else "no episode"
    km = f"{summary.vehicle_km:,.{0 if summary.vehicle_km >= 10 else 1}f}"
    return f"The {km} vehicle-km driven had {incidents} and {episodes} of following too closely."


def _soundness(summary: Summary) -> str:
    rejected, suspects = summary.rejected / max(summary.rows, 1), summary.suspect_episodes
    doubts = []
    if summary.share_not_tested >= _NOTABLE:
        doubts.append(f"{summary.share_not_tested:.0%} of pairs could not be tested")
    if rejected >= _NOTABLE:
        doubts.append(f"{rejected:.0%} of rows were rejected")
    if rough := [road for road, noise in summary.noise.items() if noise["too_rough"]]:
        doubts.append(f"the feed of {listing(rough, 3)} is too noisy to judge")
    if suspects:
        doubts.append(f"{counted(suspects, 'further episode')} may come from tracking faults")
    if summary.warnings:
        doubts.append(f"the data gave {counted(len(summary.warnings), 'warning')} (see below)")
    if not doubts:
        return "The checks of the data found no reason to doubt this."
    return (
        f"Read this with care: {', and '.join(filter(None, (', '.join(doubts[:-1]), doubts[-1])))}."
    )


def findings(summary: Summary) -> dict[str, str]:
    """Returns the main figures by their labels."""
    if summary.rate is None or summary.rate_interval is None:
        return {"Pairs tested": "0", **_not_tested(summary), "Not manageable": percent(None)}
    causes = ", ".join(f"{n:,} {cause}" for cause, n in summary.episodes_by_cause.items())
    episodes = f"{summary.episodes:,}" + (f" ({causes})" if causes else "")
    if summary.short_episodes:
        episodes += f"; {summary.short_episodes:,} shorter ones left out"
    rate = with_interval(summary.rate, summary.rate_interval, percent=True)
    per_km = summary.episodes_per_1000_vehicle_km
    interval = summary.episodes_per_1000_vehicle_km_interval
    notes = conditions_text.note(summary), not_tested_note(summary), distrust(summary)
    blind = "".join(f"; {note}" for note in notes if note)
    return {
        "Pairs tested": f"{summary.pairs:,}, by the {summary.rule} rule",
        **_not_tested(summary),
        "Not manageable": f"{summary.non_manageable:,}, or {rate}, "
        f"for {summary.time_non_manageable:,.1f} s in all{blind}",
        **_circumstances(summary),
        "Overlaps": f"{summary.overlaps:,}",
        "Alarms raised": f"{summary.alarms_raised:,}, which were on for "
        + _share(summary.alarms, summary.pairs, "pairs"),
        "Episodes": episodes,
        "Per 1,000 vehicle-km": (
            "too few pairs tested" if summary.vehicle_km else "no distance driven"
        )
        if per_km is None or interval is None
        else f"{with_interval(per_km, interval)}, over {summary.vehicle_km:,.1f} vehicle-km{blind}",
        **_suspects(summary),
    }


def details(summary: Summary) -> dict[str, str]:
    """Returns the further measures by their labels."""
    if not summary.pairs:
        return {}
    ttc = "no pair closing" if summary.min_ttc is None else f"least TTC {summary.min_ttc:.2f} s"
    drac = "" if summary.max_drac is None else f", greatest DRAC {summary.max_drac:.2f} m/s²"
    lines = {
        "Early warnings": _share(summary.early_warnings, summary.pairs, "pairs"),
        "Unsafe responses": _share(summary.unsafe_responses, summary.responses, "judged"),
        "Insertions": _share(summary.non_manageable_insertions, summary.insertions, "failed"),
        "Other measures": ttc + drac,
        "Sensor noise": noise_text.finding(summary.noise),
    }
    if summary.non_manageable:
        missed = summary.missed_by_stop_positions
        lines["Stop positions alone"] = f"would have missed {missed:,} of the failing pairs"
    return lines


def not_tested_note(summary: Summary) -> str:
    """Returns a note to stand beside any rate. It is empty if every pair was tested."""
    share = summary.share_not_tested
    return f"{percent(share)} of pairs not tested" if share else ""


def distrust(summary: Summary) -> str:
    """Returns a note to stand beside any rate. It is empty if every road is trusted."""
    roads = listing(summary.untrusted_roads, 3)
    return f"NOT TO BE TRUSTED, as positions contradict speeds on {roads}" if roads else ""


def _circumstances(summary: Summary) -> dict[str, str]:
    lines = {"Road conditions": conditions_text.finding(summary)}
    if noise_text.matters(summary.noise):
        lines["Sensor noise"] = noise_text.finding(summary.noise)
    return {label: text for label, text in lines.items() if text}


def _not_tested(summary: Summary) -> dict[str, str]:
    counts = {"uncertain": summary.uncertain_pairs, "untested": summary.untested_pairs}
    if not (parts := [f"{count:,} {word}" for word, count in counts.items() if count]):
        return {}
    return {"Pairs not tested": f"{' and '.join(parts)} ({percent(summary.share_not_tested)})"}


def _suspects(summary: Summary) -> dict[str, str]:
    if not summary.suspect_episodes:
        return {}
    reasons = ", ".join(f"{n:,} {why}" for why, n in summary.suspect_episodes_by_reason.items())
    rest = counted(summary.episodes - summary.suspect_episodes, "episode")
    per_km = summary.episodes_per_1000_vehicle_km_without_suspects
    interval = summary.episodes_per_1000_vehicle_km_without_suspects_interval
    if per_km is not None and interval is not None:
        rest += f"; per 1,000 vehicle-km, {with_interval(per_km, interval)}"
    return {
        "Suspect episodes": f"{summary.suspect_episodes:,} may be tracking faults ({reasons})",
        "Without suspects": rest,
    }


def left_out(summary: Summary) -> list[tuple[str, str, int, str]]:
    """Returns fate, reason, rows, and where it first happened."""
    fates = {"rejected": summary.rejected_by_reason, "skipped": summary.skipped_by_reason}
    return [
        (fate, reason, count, summary.examples.get(reason, ""))
        for fate, reasons in fates.items()
        for reason, count in reasons.items()
    ]


def balance(summary: Summary) -> str:
    return (
        f"{counted(summary.rows, 'row')} = {summary.states:,} states used + "
        f"{summary.rejected:,} rejected + {summary.skipped:,} skipped"
    )


def as_text(
    summary: Summary,
    episodes: list[Episode],
    incidents: Sequence[Incident] = (),
    *,
    detailed: bool = False,
) -> str:
    worst = heapq.nlargest(_SHOWN_EPISODES, episodes, key=severity)
    listed = heapq.nlargest(_SHOWN_INCIDENTS, incidents, key=incident_severity)
    heading = "Incidents" if len(listed) == len(incidents) else f"The worst {len(listed)} incidents"
    events = {
        heading: [f"{instant(incident.start)}: {incident.explanation}" for incident in listed],
        "Worst episodes": [
            f"{instant(e.peak_time)}, {e.road}, {place(e)}: {explain(e)}" for e in worst
        ],
    }
    figures = findings(summary) | (details(summary) if detailed else {})
    lines = [wrapped(answer(summary)), *bulleted(events), ""]
    lines += [wrapped(text, label.ljust(_LABEL_WIDTH)) for label, text in figures.items()]
    if summary.pairs and not detailed:
        lines.append("--details adds early warnings, responses, insertions and other measures.")
    notes = {"Assumed": summary.assumptions, "WARNING": summary.warnings}
    return "\n".join([*lines, "", *_sources(summary), *bulleted(notes)])


def _sources(summary: Summary) -> list[str]:
    files = [f"{name} ({kind})" for name, kind in summary.files.items()]
    more = f" and {len(files) - _SHOWN_FILES} more" if len(files) > _SHOWN_FILES else ""
    lines = [wrapped(", ".join(files[:_SHOWN_FILES]) + more), balance(summary)]
    for fate, reason, count, example in left_out(summary):
        first = f" (first: {example})" if example else ""
        lines.append(wrapped(f"{count:,} {fate}: {reason}{first}", "  "))
    if summary.selection:
        lines.append(wrapped(f"Only {summary.selection}"))
    return lines


def bulleted(sections: dict[str, list[str]]) -> list[str]:
    return [
        line
        for heading, items in sections.items()
        if items
        for line in ("", heading, *(wrapped(item, "  - ") for item in items))
    ]


def _share(part: int, whole: int, word: str) -> str:
    if not whole:
        return "none seen"
    return f"{part:,} of {whole:,} {word} ({percent(part / whole)})"


def wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )
