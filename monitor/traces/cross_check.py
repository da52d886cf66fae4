"""Compares the pairs that were tested with the leaders and gaps that the file names."""

from collections import Counter

import numpy as np

from monitor.pipeline.results import Result
from monitor.pipeline.selection import Selection
from monitor.traces.stated_leaders import StatedLeaders

MOST_OTHER_LEADERS = 0.02
MOST_OTHER_GAPS = 0.05
_GAP_SLACK, _GAP_SHARE = 1.0, 0.05  # metres, and of the gap
_IN_SIGHT = 100.0  # metres within which coordinates must give the leader


class CrossCheck:
    def __init__(self, stated_leaders: StatedLeaders, selection: Selection) -> None:
        assert stated_leaders.road is not None
        assert stated_leaders.id is not None
        keys = zip(
            stated_leaders.road.tolist(),
            stated_leaders.id.tolist(),
            stated_leaders.tick.tolist(),
            strict=True,
        )
        said = zip(
            stated_leaders.leader.tolist(),
            stated_leaders.gap.tolist(),
            stated_leaders.headway.tolist(),
            strict=True,
        )
        self._stated_leaders, self._ticks = (
            dict(zip(keys, said, strict=True)),
            np.unique(stated_leaders.tick),
        )
        self._selection = selection
        self._counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def add(self, result: Result) -> None:
        if (tested := result.tested) is None:
            return
        vehicles, pairs, steps = tested.vehicles, tested.pairs, tested.steps
        wanted = np.repeat(np.isin(steps.tick, self._ticks), steps.size)
        if (chosen := self._selection.followers(vehicles)) is not None:
            wanted &= chosen
        if vehicles.context is not None:
            wanted &= ~vehicles.context
        wanted[tested.untested] = wanted[tested.uncertain] = False
        rows = np.flatnonzero(wanted)
        leader, gap = np.full(len(vehicles), -1), np.full(len(vehicles), np.nan)
        leader[pairs.follower], gap[pairs.follower] = pairs.leader, pairs.gap
        assert vehicles.length is not None
        located = tested.by_coordinates
        columns = (
            vehicles.road.take(rows),
            vehicles.id.take(rows),
            np.repeat(steps.tick, steps.size)[rows],
            vehicles.id.take(leader[rows]),
            gap[rows],
            vehicles.length[leader[rows]],
            np.zeros(len(rows), bool) if located is None else located[rows],
        )
        for road, name, tick, *ours in zip(*(column.tolist() for column in columns), strict=True):
            if stated := self._stated_leaders.get((road, name, tick)):
                self._compare(f"vehicle {name} at {tick / 1e6:.15g} s", *stated, *ours)

    def _compare(
        self,
        place: str,
        named: str,
        named_gap: float,
        headway: float,
        leader: str,
        gap: float,
        length: float,
        located: bool,
    ) -> None:
        paired = gap == gap
        if not paired and located and not named_gap < _IN_SIGHT:
            return
        self._counts["leaders"] += 1
        if not paired or named not in ("", leader):
            ours = leader if paired else "none"
            self._note("other leader", f"{place} has {named or 'one'} in the file and {ours} here")
            return
        theirs = named_gap if named_gap == named_gap else headway - length
        if abs(theirs) < np.inf and headway != 0:
            self._counts["gaps"] += 1
            if abs(theirs - gap) > _GAP_SLACK + _GAP_SHARE * abs(gap):
                self._note(
                    "other gap", f"{place} has {theirs:.1f} m in the file and {gap:.1f} m here"
                )

    def _note(self, what: str, example: str) -> None:
        self._counts[what] += 1
        self._first.setdefault(what, example)

    def assumptions(self) -> list[str]:
        checked, other = self._counts["leaders"], self._counts["other leader"]
        said = f"Our leader is the file's in {checked - other:,} of {checked:,} states checked."
        return [said] if checked else []

    def warnings(self) -> list[str]:
        counts, said = self._counts, []
        if (other := counts["other leader"]) > MOST_OTHER_LEADERS * counts["leaders"]:
            said.append(
                f"The file names another leader than ours in {other:,} of {counts['leaders']:,} "
                f"states checked: {self._first['other leader']}. Where the true leader has no "
                "row, a farther vehicle or none is tested, and conflicts are missed."
            )
        if (other := counts["other gap"]) > MOST_OTHER_GAPS * counts["gaps"]:
            said.append(
                f"The file gives another gap than ours, by more than {_GAP_SLACK:g} m, in "
                f"{other:,} of {counts['gaps']:,} pairs checked: {self._first['other gap']}. Ours "
                "are from positions and lengths; check the reference point and the units."
            )
        return said
