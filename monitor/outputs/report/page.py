"""Puts the report together: one HTML file that needs no network."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from monitor import __version__
from monitor.outputs import conditions_text, noise_text, summary_text
from monitor.outputs.explain import (
    SUSPICIONS,
    explain,
    incident_severity,
    paths_at_peak,
    place,
    severity,
)
from monitor.outputs.plan import encounter
from monitor.outputs.report import clips, plots, roads, sites
from monitor.outputs.report.alarms import PastAlarm
from monitor.outputs.report.digest import Digest
from monitor.outputs.report.templates import environment
from monitor.outputs.summary import Summary
from monitor.outputs.words import estimate
from monitor.pipeline.published import Episode, Incident

MAX_ROADS, MAX_DIAGRAMS, MAX_WORST, MAX_LISTED, MAX_SUSPECTS, MAX_ALARMS = 6, 16, 6, 50, 20, 8
MAX_STRETCHES = 8
_ALARM_BEFORE_EPISODE = 1.0  # seconds by which an alarm may end before the fault that raised it


def render(
    summary: Summary, episodes: list[Episode], digest: Digest, incidents: Sequence[Incident] = ()
) -> str:
    by_road: dict[str, list[Episode]] = defaultdict(list)
    for episode in episodes:
        by_road[episode.road].append(episode)
    ranked = _ranked_roads(digest, by_road, set(summary.untrusted_roads), _episode_size(summary))
    drawn = ranked[:MAX_ROADS]
    lanes_each = max(MAX_DIAGRAMS // max(len(drawn), 1), 3)
    suspects = [episode for episode in episodes if episode.suspect]
    worst = heapq.nlargest(MAX_LISTED, (e for e in episodes if not e.suspect), key=severity)
    untrusted = [road.name for road in ranked if road.untrusted]
    incidents = heapq.nlargest(MAX_LISTED, incidents, key=incident_severity)
    played = [(incident, digest.clips.of(incident)) for incident in incidents[: clips.MOST_CLIPS]]

    templates = environment()
    templates.globals.update(estimate=estimate, suspicions=SUSPICIONS)
    templates.filters.update(
        shortfall=lambda episode: paths_at_peak(episode).needed_gap - episode.gap,
        explain=explain,
        place=place,
    )
    return templates.get_template("report.html").render(
        version=__version__,
        summary=summary,
        answer=summary_text.answer(summary),
        conditions_note=conditions_text.note(summary),
        conditions=conditions_text.stretches(summary, MAX_STRETCHES),
        noise=noise_text.finding(summary.noise) if noise_text.matters(summary.noise) else None,
        played=played,
        other_incidents=incidents[len(played) :],
        script=clips.script() if any(clip for _, clip in played) else None,
        details=summary_text.details(summary),
        findings=summary_text.findings(summary),
        balance=summary_text.balance(summary),
        left_out=summary_text.left_out(summary),
        rated=any(road.rate is not None for road in ranked),
        untrusted=len(untrusted),
        road_totals=ranked[:MAX_LISTED],
        chained=any(offset for _, offset in digest.trace.lane_chains.values()),
        road_count=len(ranked),
        roads=[roads.section(digest, road, by_road[road.name], lanes_each) for road in drawn],
        most_marks=roads.MAX_MARKS,
        demand=plots.demand_histogram(digest.demand) if summary.pairs else None,
        what_if=digest.what_if,
        pictured=[(episode, _braking_paths(episode)) for episode in worst[:MAX_WORST]],
        episode_plans=sites.episode_plans(digest, worst[:MAX_WORST]),
        plan_seconds=encounter.SECONDS,
        listed=worst,
        suspects=heapq.nlargest(MAX_SUSPECTS, suspects, key=severity),
        alarms=_alarms(digest, suspects),
    )


def _episode_size(summary: Summary) -> float:
    """Returns how many failing steps an episode has. With none, it is taken to have ten."""
    return summary.non_manageable / max(summary.episodes + summary.short_episodes, 1) or 10


def _braking_paths(episode: Episode) -> str | None:
    """Vehicles that touched at every step have none."""
    return None if episode.peak_demand is None else plots.braking_paths(paths_at_peak(episode))


def _ranked_roads(
    digest: Digest, episodes: Mapping[str, list[Episode]], untrusted: set[str], episode_size: float
) -> list[roads.RoadTotals]:
    """Ranks the roads by their rates. One with no pair at all is left out."""
    totals = []
    for name, counts in zip(digest.roads, digest.over_time.totals().tolist(), strict=False):
        own = episodes.get(name, [])
        pairs, failing, overlaps, alarms, not_tested = counts
        found = len(own), sum(episode.suspect is not None for episode in own)
        if pairs or not_tested:
            counted = pairs, failing, overlaps, alarms, not_tested
            totals.append(roads.RoadTotals(name, *counted, *found, name in untrusted, episode_size))
    return sorted(totals, key=lambda r: (r.rate.rank if r.rate else (1, 0), -r.pairs, r.name))


def _alarms(digest: Digest, suspects: Iterable[Episode]) -> list[tuple[PastAlarm, str | None]]:
    """Returns each alarm with the suspicion on its pair at that time. Suspect ones come last."""
    of_pair = defaultdict(list)
    for episode in suspects:
        of_pair[episode.road, episode.follower, episode.leader].append(episode)

    def suspicion(past: PastAlarm) -> str | None:
        alarm = past.raised
        for episode in of_pair.get((alarm.road, alarm.follower, alarm.leader), ()):
            end = episode.start if episode.end is None else episode.end
            if episode.start - _ALARM_BEFORE_EPISODE <= past.end and alarm.start <= end:
                return episode.suspect
        return None

    found = [(past, suspicion(past)) for past in digest.alarms.longest()]
    return sorted(found, key=lambda entry: entry[1] is not None)[:MAX_ALARMS]
