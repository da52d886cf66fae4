"""Responses, insertions and episodes: the stages of the record that follow pairing."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools
from monitor.pipeline.episodes import lifecycle
from monitor.pipeline.episodes.figures import EpisodeFigures
from monitor.pipeline.episodes.open import Identities, OpenEpisodes
from monitor.pipeline.pairing import Paired
from monitor.pipeline.responses import Awaited, judge_responses
from monitor.pipeline.results import Result
from monitor.pipeline.selection import Selection
from monitor.pipeline.tested import Insertions, Tested
from monitor.settings import Settings


@dataclass(frozen=True)
class Unfinished:
    """These responses and episodes go on in a later batch. Both point at carried rows."""

    awaited: Awaited = field(default_factory=Awaited.empty)
    episodes: OpenEpisodes | None = None

    def of_rows(self, kept: Bools) -> Self:
        """Keeps what belongs to these carried rows, and numbers the rows anew."""
        new_row, episodes = np.cumsum(kept) - 1, self.episodes
        if episodes:
            row = episodes.identities.row
            moved = replace(episodes.identities, row=new_row[row])
            episodes = OpenEpisodes(moved, episodes.figures).where(kept[row])
        awaited = self.awaited[kept[self.awaited.row]]
        return type(self)(replace(awaited, row=new_row[awaited.row]), episodes)

    def joined(self, other: Self, own_rows: int) -> Self:
        """Adds what belongs to other carried rows, which come after this one's `own_rows`."""
        awaited = replace(other.awaited, row=other.awaited.row + own_rows)
        parts = [self.episodes] if self.episodes else []
        if theirs := other.episodes:
            moved = replace(theirs.identities, row=theirs.identities.row + own_rows)
            parts.append(OpenEpisodes(moved, theirs.figures))
        episodes = None
        if parts:
            identities = Identities.concat([part.identities for part in parts])
            episodes = OpenEpisodes(identities, EpisodeFigures.concat([p.figures for p in parts]))
        return type(self)(Awaited.concat([self.awaited, awaited]), episodes)

    def announced(self) -> list[tuple[str, str]]:
        """Returns the road and id of each episode whose latest message says that it is open."""
        if not self.episodes:
            return []
        who = self.episodes.identities
        who = who[who.announced & (who.steps_when_closed == 0)]
        return list(zip(who.road.tolist(), who.id.tolist(), strict=True))


@dataclass
class Stages:
    """Steps of one clock must come in order, and nothing depends on where batches are cut."""

    settings: Settings
    selection: Selection = field(default_factory=Selection)
    unfinished: Unfinished = field(default_factory=Unfinished)
    pairs_tested: int = 0

    def record(self, paired: Paired, result: Result) -> Tested:
        vehicles, history, pairs = paired.vehicles, paired.history, paired.pairs
        uncertain, untested = paired.uncertain, paired.untested
        insertions = _insertions(paired)
        if (chosen := self.selection.followers(vehicles)) is not None:
            pairs = pairs[chosen[pairs.follower]]
            insertions = insertions[chosen[insertions.vehicle]]
            uncertain, untested = uncertain[chosen[uncertain]], untested[chosen[untested]]
            vehicles = replace(vehicles, context=~chosen | history.context[history.new_from :])
        before = self.unfinished
        responses, awaited = judge_responses(history, before.awaited, pairs, self.pairs_tested)
        tested = result.tested = Tested(
            vehicles=vehicles,
            steps=paired.steps,
            pairs=pairs,
            first_pair=self.pairs_tested,
            first_awaited=int(awaited.pair.min(initial=self.pairs_tested + len(pairs))),
            responses=responses,
            insertions=insertions,
            uncertain=uncertain,
            untested=untested,
            by_coordinates=paired.by_coordinates,
            stuck=paired.stuck,
            off_map=paired.off_map,
            noise=paired.noise,
            conditions=paired.conditions,
        )
        episodes = lifecycle.advance(before.episodes, history, tested, self.settings, result)
        self.unfinished = Unfinished(awaited, episodes)
        self.pairs_tested += len(pairs)
        result.trust += paired.trust
        return tested

    def close(self, rows: Bools, result: Result, *, final: bool = True) -> None:
        """Closes the episodes of these carried rows. Unless that is `final`, they may go on."""
        if episodes := self.unfinished.episodes:
            these = rows[episodes.identities.row]
            episodes = lifecycle.close(episodes, these, self.settings, result, final=final)
            self.unfinished = replace(self.unfinished, episodes=episodes)


def _insertions(paired: Paired) -> Insertions:
    """Finds the vehicles that changed lane, or appeared on a road that was already in view."""
    history, steps, pairs = paired.history, paired.steps, paired.pairs
    entered = history.changed_lane.copy()
    entered[history.first_in_track()] = True
    rows = np.flatnonzero((entered & ~history.context)[history.new_from :])
    rows = rows[steps.elapsed[np.searchsorted(steps.first_row, rows, "right") - 1] > 0]
    if paired.vehicles.continues is not None:
        rows = rows[~paired.vehicles.continues[rows]]
    failing = np.flatnonzero(~pairs.manageable)
    in_failing_pair = np.zeros(len(paired.vehicles), bool)
    in_failing_pair[pairs.follower[failing]] = in_failing_pair[pairs.leader[failing]] = True
    # Nothing is known of a vehicle whose own pair was left out.
    left_out = np.append(paired.uncertain, paired.untested)
    if len(left_out):
        rows = rows[in_failing_pair[rows] | ~np.isin(rows, left_out)]
    return Insertions(rows, ~in_failing_pair[rows])
