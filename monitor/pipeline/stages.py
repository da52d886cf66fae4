"""Pairs, responses, episodes: the stages that every command runs on steps."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from monitor.arrays import Bools
from monitor.columns.frames import Frames
from monitor.pipeline.episodes import joining
from monitor.pipeline.episodes.open import OpenEpisodes
from monitor.pipeline.history import Carried, History
from monitor.pipeline.pairing import Paired, Pairing
from monitor.pipeline.responses import Awaited, judge_responses
from monitor.pipeline.results import Insertions, Result, Steps, Tested
from monitor.pipeline.selection import Selection
from monitor.settings import Settings


@dataclass
class Stages:
    """Steps of one clock must come in order; nothing depends on where batches are cut."""

    pairing: Pairing
    awaited: Awaited = field(default_factory=Awaited.empty)
    running: OpenEpisodes | None = None
    pairs_tested: int = 0
    selection: Selection = field(default_factory=Selection)

    @classmethod
    def anew(cls, settings: Settings, selection: Selection | None = None) -> Self:
        return cls(Pairing.anew(settings), selection=selection or Selection())

    @property
    def settings(self) -> Settings:
        return self.pairing.settings

    @property
    def carried(self) -> Carried:
        return self.pairing.carried

    def run(self, steps: Frames, result: Result) -> None:
        if len(steps):
            self.record(steps, self.pairing.run(steps), result)

    def record(self, steps: Frames, paired: Paired, result: Result) -> None:
        """This and `keep_only` never look at `pairing`, which may be further on."""
        vehicles, history, pairs = paired.vehicles, paired.history, paired.pairs
        uncertain, untested = paired.uncertain, paired.untested
        insertions = _insertions(history, steps, paired)
        if (chosen := self.selection.followers(vehicles)) is not None:
            pairs = pairs[chosen[pairs.follower]]
            insertions = insertions[chosen[insertions.vehicle]]
            uncertain, untested = uncertain[chosen[uncertain]], untested[chosen[untested]]
            vehicles = replace(vehicles, context=~chosen | history.context[history.new_from :])
        responses, self.awaited = judge_responses(history, self.awaited, pairs, self.pairs_tested)
        result.tested = Tested(
            vehicles=vehicles,
            steps=Steps(steps.first_row, steps.size, steps.clock, steps.tick, history.elapsed),
            pairs=pairs,
            first_pair=self.pairs_tested,
            first_awaited=int(self.awaited.pair.min(initial=self.pairs_tested + len(pairs))),
            responses=responses,
            insertions=insertions,
            uncertain=uncertain,
            untested=untested,
            by_coordinates=paired.by_coordinates,
            stuck=paired.stuck,
            off_map=paired.off_map,
        )
        self.running = joining.advance(self.running, history, result.tested, self.settings, result)
        self.pairs_tested += len(pairs)

    def open_episodes(self) -> list[tuple[str, str]]:
        """The road and id of each whose latest message says that it is open."""
        if not self.running:
            return []
        who = self.running.identities
        who = who[who.announced & (who.steps_when_closed == 0)]
        return list(zip(who.road.tolist(), who.id.tolist(), strict=True))

    def suspend(self, clocks: Collection[int], result: Result) -> None:
        """Closes the clocks' episodes for now, but lets them go on if the feed does."""
        if self.running:
            idle = np.isin(self.carried.clock[self.running.identities.row], list(clocks))
            self.running = joining.close(self.running, idle, self.settings, result, final=False)

    def retire(self, clocks: Collection[int], result: Result) -> None:
        """Closes the clocks' episodes, and forgets their vehicles."""
        if len(clocks):
            self.keep_only(self.pairing.forget(clocks), result)

    def keep_only(self, kept: Bools, result: Result) -> None:
        """Of the carried rows."""
        new_row = np.cumsum(kept) - 1
        if running := self.running:
            row = running.identities.row
            joining.close(running, ~kept[row], self.settings, result)
            moved = replace(running.identities, row=new_row[row])
            self.running = OpenEpisodes(moved, running.figures).where(kept[row])
        awaited = self.awaited[kept[self.awaited.row]]
        self.awaited = replace(awaited, row=new_row[awaited.row])


def _insertions(history: History, steps: Frames, paired: Paired) -> Insertions:
    """Vehicles that changed lane, or appeared on a road that was already in view."""
    entered = history.changed_lane.copy()
    entered[history.first_in_track()] = True
    rows = np.flatnonzero((entered & ~history.context)[history.new_from :])
    rows = rows[history.elapsed[steps.frame_of_row[rows]] > 0]
    if paired.vehicles.continues is not None:
        rows = rows[~paired.vehicles.continues[rows]]
    pairs = paired.pairs
    failing = np.flatnonzero(~pairs.manageable)
    in_failing_pair = np.zeros(len(steps.vehicles), bool)
    in_failing_pair[pairs.follower[failing]] = in_failing_pair[pairs.leader[failing]] = True
    # Nothing is known of a vehicle whose own pair was left out.
    left_out = np.append(paired.uncertain, paired.untested)
    if len(left_out):
        rows = rows[in_failing_pair[rows] | ~np.isin(rows, left_out)]
    return Insertions(rows, ~in_failing_pair[rows])
