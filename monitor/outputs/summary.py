"""The outcome of a replay, as an object for programs."""

import math
from collections import Counter
from dataclasses import dataclass

from monitor.arrays import Floats
from monitor.errors import listing
from monitor.outputs import caveats, noise_text
from monitor.outputs.conditions_seen import ConditionSeen
from monitor.outputs.intervals import rate_interval
from monitor.outputs.noise_text import RoadNoise
from monitor.outputs.tally import Tally
from monitor.outputs.timeline import Blocks
from monitor.pipeline.selection import Selection
from monitor.settings import Settings
from monitor.traces.trace import Trace


@dataclass(frozen=True)
class Summary:
    """docs/replay.md describes each field. states + rejected + skipped = rows."""

    rows: int
    states: int
    rejected: int
    skipped: int
    pairs: int
    uncertain_pairs: int
    untested_pairs: int
    non_manageable: int
    overlaps: int
    rate: float | None
    rate_interval: list[float] | None
    early_warnings: int
    alarms: int  # steps of pairs
    alarms_raised: int
    incidents: int
    crashes: int  # incidents with one
    episodes: int
    episodes_by_cause: dict[str, int]
    short_episodes: int
    suspect_episodes: int
    suspect_episodes_by_reason: dict[str, int]
    vehicle_km: float
    episodes_per_1000_vehicle_km: float | None
    episodes_per_1000_vehicle_km_interval: list[float] | None
    episodes_per_1000_vehicle_km_without_suspects: float | None
    episodes_per_1000_vehicle_km_without_suspects_interval: list[float] | None
    time_non_manageable: float
    missed_by_stop_positions: int
    responses: int
    unsafe_responses: int
    insertions: int
    non_manageable_insertions: int
    min_ttc: float | None
    max_drac: float | None
    untrusted_roads: list[str]
    noise: dict[str, RoadNoise]
    conditions: list[ConditionSeen]
    unknown_conditions: list[ConditionSeen]
    mean_decel_scale: float | None
    rule: str
    files: dict[str, str]
    selection: str | None
    rejected_by_reason: dict[str, int]
    skipped_by_reason: dict[str, int]
    examples: dict[str, str]
    assumptions: list[str]
    warnings: list[str]

    @property
    def share_not_tested(self) -> float:
        """This is the share of followers with a vehicle ahead that are in an uncertain or untested
        pair.
        """
        left_out = self.uncertain_pairs + self.untested_pairs
        return left_out / (self.pairs + left_out) if left_out else 0.0


def summarize(trace: Trace, tally: Tally, settings: Settings, selection: Selection) -> Summary:
    ledger, km = trace.ledger, tally.metres_driven / 1000
    repeats = Counter(duplicate=tally.dropped["duplicate"])
    rejected, skipped = ledger.rejected + (tally.dropped - repeats), ledger.skipped + repeats
    # The pipeline does not count leader-only copies, but those that a file holds are rows.
    states = ledger.states - tally.dropped.total()
    episodes = len(tally.episodes)
    suspects: Counter[str] = Counter(e.suspect for e in tally.episodes if e.suspect)

    blocks = tally.timeline.blocks()

    # The distance is everybody's, so episodes sought in under half of it would read as calm.
    sought = tally.pairs >= max(tally.counts["uncertain_pairs"] + tally.counts["untested_pairs"], 1)

    def per_1000_km(count: float) -> float | None:
        return round(1000 * count / km, 6) if km and sought else None

    def interval(counts: Floats) -> list[float] | None:
        if not (blocks.km.any() and sought):
            return None
        return [round(1000 * end, 6) for end in rate_interval(counts, blocks.km)]

    assumptions = [*ledger.assumptions, *caveats.assumptions(trace.states, tally, settings)]
    if ledger.rejected:
        assumptions.append("A rejected row is in no pair, so a conflict of its own is not seen.")
    warnings = [*ledger.warnings, *caveats.warnings(trace.states, tally, settings)]
    settled = {*trace.untrusted_roads, *trace.roads_without_speeds}
    warnings += noise_text.warnings(tally.noise) + tally.conditions.warnings(trace.conditions)
    assumptions += tally.conditions.assumptions(tally.pairs)
    if untrusted := [road for road in tally.untrusted_roads() if road not in settled]:
        warnings.append(
            f"For part of the time, vehicles on {listing(untrusted, 8)} do not move as their "
            "speeds say. Check whether the units or the direction change within the recording."
        )
    return Summary(
        rows=ledger.rows,
        states=states,
        rejected=rejected.total(),
        skipped=skipped.total(),
        pairs=tally.pairs,
        uncertain_pairs=tally.counts["uncertain_pairs"],
        untested_pairs=tally.counts["untested_pairs"],
        non_manageable=tally.counts["non_manageable"],
        overlaps=tally.counts["overlaps"],
        rate=tally.counts["non_manageable"] / tally.pairs if tally.pairs else None,
        rate_interval=_share_interval(tally, blocks),
        early_warnings=tally.counts["early_warnings"],
        alarms=tally.counts["alarms"],
        alarms_raised=tally.alarms_raised,
        incidents=len(tally.incidents),
        crashes=sum(incident.crash for incident in tally.incidents),
        episodes=episodes,
        episodes_by_cause=dict(Counter(e.cause for e in tally.episodes).most_common()),
        short_episodes=tally.events["short_episodes"],
        suspect_episodes=suspects.total(),
        suspect_episodes_by_reason=dict(suspects.most_common()),
        vehicle_km=round(km, 6),
        episodes_per_1000_vehicle_km=per_1000_km(episodes),
        episodes_per_1000_vehicle_km_interval=interval(blocks.episodes),
        episodes_per_1000_vehicle_km_without_suspects=per_1000_km(episodes - suspects.total()),
        episodes_per_1000_vehicle_km_without_suspects_interval=interval(
            blocks.episodes - blocks.suspects
        ),
        time_non_manageable=round(tally.seconds_non_manageable, 6),
        missed_by_stop_positions=tally.missed_by_stop_positions,
        responses=tally.counts["responses"],
        unsafe_responses=tally.counts["unsafe_responses"],
        insertions=tally.insertions,
        non_manageable_insertions=tally.counts["non_manageable_insertions"],
        min_ttc=tally.min_ttc if math.isfinite(tally.min_ttc) else None,
        max_drac=tally.max_drac if tally.pairs > tally.counts["overlaps"] else None,
        untrusted_roads=sorted({*trace.untrusted_roads, *untrusted}),
        noise=_noise(tally),
        conditions=tally.conditions.entries(),
        unknown_conditions=tally.conditions.unknown_entries(),
        mean_decel_scale=round(1 - tally.conditions.lost_braking / tally.pairs, 6)
        if tally.pairs
        else None,
        rule=settings.rule,
        files=trace.formats,
        selection=str(selection) or None,
        rejected_by_reason=dict(rejected.most_common()),
        skipped_by_reason=dict(skipped.most_common()),
        examples=ledger.examples,
        assumptions=assumptions,
        warnings=warnings,
    )


def _noise(tally: Tally) -> dict[str, RoadNoise]:
    return {
        road: RoadNoise(
            position=noise.position,
            speed=noise.speed,
            filtered=noise.filtered,
            too_rough=noise.too_rough,
        )
        for road, noise in sorted(tally.noise.items())
    }


def _share_interval(tally: Tally, blocks: Blocks) -> list[float] | None:
    """Pairs fail an episode at a time. Before any is seen, one is taken to last a second."""
    if not tally.pairs:
        return None
    episodes = len(tally.episodes) + tally.events["short_episodes"]
    size = (tally.counts["non_manageable"] + 1 / (tally.mean_step or 1)) / (episodes + 1)
    low, high = rate_interval(blocks.non_manageable, blocks.pairs, max(size, 1))
    return [low, min(high, 1.0)]
