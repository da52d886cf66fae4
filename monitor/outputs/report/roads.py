"""The report's section on one road."""

import heapq
from dataclasses import dataclass

from monitor.outputs.explain import severity
from monitor.outputs.report import plots, sites
from monitor.outputs.report.digest import Digest
from monitor.outputs.report.places import Rate, worst_stretches
from monitor.outputs.words import instant, is_date, with_interval
from monitor.pipeline.published import Episode

MAX_MARKS = 400  # on one plot: more would hide it
_STRAYS = 0.02  # a share of a site's states


@dataclass(frozen=True)
class RoadTotals:
    name: str
    pairs: int
    failing: int
    overlaps: int
    alarms: int
    not_tested: int
    episodes: int
    suspect_episodes: int
    untrusted: bool
    episode_size: float  # failing steps

    @property
    def rate(self) -> Rate | None:
        if self.untrusted or not self.pairs:
            return None
        return Rate.of(self.failing, self.pairs, self.episode_size)

    @property
    def share_not_tested(self) -> float | None:
        return self.not_tested / (self.pairs + self.not_tested or 1)


@dataclass(frozen=True)
class _Lane:
    name: str
    episodes: int
    parts_with_episodes: list[str]
    share: float  # of its states, which the diagram is made from
    diagram: str


@dataclass(frozen=True)
class RoadSection:
    totals: RoadTotals
    time_origin: str
    over_time: str | None
    along_road: str | None
    hot_spots: list[str]
    plans: sites.Plans | None
    lanes: list[_Lane]
    undrawn_lanes: int


def section(
    digest: Digest, totals: RoadTotals, episodes: list[Episode], most_lanes: int
) -> RoadSection:
    """`episodes` are the road's own."""
    road = digest.roads[totals.name]
    start = float(digest.over_time.low[road])
    origin = start if abs(start) > 1e5 else 0.0
    over_time = along_road = None
    if not totals.untrusted:
        over_time = plots.rate_profile(digest.over_time, road, origin, None)
        along_road = plots.rate_profile(digest.along_road, road, 0, "Follower's position (m)")
    plans = sites.plans(digest, totals.name, episodes, _worst(episodes), totals.untrusted)
    groups = {chain: group for (of, chain), group in digest.lanes.groups.items() if of == road}
    lanes = _lanes(digest, road, groups, episodes, origin, most_lanes, on_a_plan=bool(plans))
    hot_spots = []
    if along_road and not plans:
        hot_spots = [
            f"from {low:,.0f} to {high:,.0f} m, "
            + with_interval(rate.value, rate.interval, percent=True)
            for low, high, rate in worst_stretches(digest.along_road, road, totals.episode_size, 3)
        ]
    time_origin, undrawn = "", len(groups) - len(lanes)
    if origin:
        opening = "The recording begins at" if is_date(origin) else "Time counts from"
        time_origin = f"{opening} {instant(origin)}"
    return RoadSection(totals, time_origin, over_time, along_road, hot_spots, plans, lanes, undrawn)


def _lanes(
    digest: Digest,
    road: int,
    groups: dict[str, int],
    episodes: list[Episode],
    origin: float,
    most: int,
    on_a_plan: bool,
) -> list[_Lane]:
    sample, by_chain = digest.lanes, {chain: list[Episode]() for chain in groups}
    for episode in episodes:
        by_chain.get(digest.chain(episode.lane)[0], []).append(episode)
    real = {chain: sum(not e.suspect for e in own) for chain, own in by_chain.items()}
    chains = sorted(groups, key=lambda c: (-real[c], -len(by_chain[c]), -sample.sizes[groups[c]]))
    drawn = chains[:most]
    if len(chains) > most:  # a network: its quiet streets would bury the others
        drawn = [chain for chain in drawn if by_chain[chain]] or drawn[:2]
    if on_a_plan:  # a few strays from the map or the road's direction make lanes of their own
        least = _STRAYS * sum(sample.sizes[group] for group in groups.values())
        drawn = [c for c in drawn if by_chain[c] or sample.sizes[groups[c]] >= least] or drawn[:1]
    kept = {chain: dots for chain in drawn if (dots := sample.of(groups[chain]))}
    span = (float(end[road]) - origin for end in (digest.over_time.low, digest.over_time.high))
    top_speed = max((float(dots.second.max()) for dots in kept.values()), default=0)
    scales = plots.Scales(origin, next(span), next(span), top_speed)

    def place(episode: Episode) -> float:
        lap = digest.laps.get(road)
        return (episode.position % lap if lap else episode.position) + digest.chain(episode.lane)[1]

    lanes = []
    for chain in sorted(kept, key=lambda chain: (len(chain), chain)):
        own, share = by_chain[chain], float(sample.share[groups[chain]])
        marks = [(episode.peak_time - origin, place(episode), episode) for episode in _worst(own)]
        diagram = plots.time_space(kept[chain], share == 1, digest.settings.max_hole, scales, marks)
        parts = sorted({episode.lane for episode in own} - {chain})
        lanes.append(_Lane(chain, len(own), parts, share, diagram))
    return lanes


def _worst(episodes: list[Episode]) -> list[Episode]:
    return heapq.nlargest(MAX_MARKS, episodes, key=severity)
