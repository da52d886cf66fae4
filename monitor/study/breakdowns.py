"""Episodes by cause, severity, road, lane and place, tested as one family."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import get_args

import pandas as pd

from monitor.outputs.intervals import Scatter, scatter
from monitor.pipeline.published import Cause
from monitor.study.findings import finding
from monitor.study.gathering import SEVERITIES
from monitor.study.results import Breakdown
from monitor.study.sides import Side
from monitor.study.spots import describe

# Every row widens the intervals of all, so there are few.
_MOST_ROWS, _MOST_PLACES_A_LINK = 12, 8
_REST = "all others"
_Row = tuple[str, str, dict[str, Scatter]]
_Naming = Callable[..., str]


def breakdowns(sides: Sequence[Side]) -> list[Breakdown]:
    """A control site has other lanes and places, so its whole change stands for that of each."""
    rows = [
        *_by_kind(sides, "cause", get_args(Cause)),
        *_by_kind(sides, "severity", SEVERITIES),
        *_by_whereabouts(sides),
    ]
    wording = {
        "cause": "{} episodes",
        "severity": "{} episodes",
        "road": "episodes on {}",
        "lane": "episodes in {}",
        "place": "episodes at {}",
    }
    return [
        Breakdown(**vars(finding(counts, wording[by].format(name), len(rows))), by=by, name=name)
        for by, name, counts in rows
    ]


def roads_matter(sides: Sequence[Side]) -> bool:
    """Runs of one road each are of the same road, unless both sides name the same several."""
    runs = [run for side in sides for run in side.runs]
    if any(run.driven["road"].nunique() > 1 for run in runs):
        return True
    before, after = (
        {run.driven["road"].iloc[0] for run in side.runs if not run.named_by_file} for side in sides
    )
    return len(before & after) > 1


def _by_kind(sides: Sequence[Side], by: str, names: Sequence[str]) -> Iterator[_Row]:
    for name in names:
        counts = {
            side.name: scatter(side.by_unit(side.episodes[side.episodes[by] == name]), side.km)
            for side in sides
        }
        if counts["before"].count or counts["after"].count:
            yield by, name, counts


def _by_whereabouts(sides: Sequence[Side]) -> Iterator[_Row]:
    site, road = sides[:2], ["road"] if roads_matter(sides[:2]) else []
    control = {side.name: scatter(side.counts("episodes"), side.km) for side in sides[2:]}
    cells = _cells_a_place(site, road)

    def lane(*keys: str) -> str:
        return ", ".join([*filter(None, keys[:-1]), f"lane {keys[-1]}" if keys[-1] else "no lane"])

    def place(*keys: str) -> str:
        frame, a, b = map(int, keys[-3:])
        return ", ".join([*filter(None, keys[:-3]), describe(frame, a, b, cells)])

    groupings: dict[str, tuple[list[str], _Naming]] = {
        "road": (road, str),
        "lane": ([*road, "lane"], lane),
        "place": ([*road, "link", "frame", "a", "b"], place),
    }
    for by, (keys, naming) in groupings.items():
        if not keys or (by == "place" and not all(side.has_places for side in site)):
            continue
        driven = [_labelled(side.driven, keys, naming, cells) for side in site]
        episodes = [_labelled(side.episodes, keys, naming, cells) for side in site]
        shown = _busiest(pd.concat([table["label"] for table in episodes]))
        for table in (*driven, *episodes):
            table["label"] = table["label"].where(table["label"].isin(shown), _REST)
        for name in [*shown, _REST]:
            counts = {
                side.name: scatter(
                    side.by_unit(found[found["label"] == name]),
                    side.by_unit(km[km["label"] == name], "km"),
                )
                for side, found, km in zip(site, episodes, driven, strict=True)
            }
            if any(count.count for count in counts.values()):
                yield by, name, counts | control


def _cells_a_place(site: Sequence[Side], road: list[str]) -> int:
    """Returns the finest round size that cuts no road or link into many places."""
    whole = [*road, "link", "frame"]
    spots = pd.concat([side.driven[[*whole, "a", "b"]] for side in site]).drop_duplicates()
    for cells in (step * 10**power for power in range(8) for step in (1, 2, 5)):
        places = _coarser(spots, cells).drop_duplicates()
        if places.groupby(whole).size().max() <= _MOST_PLACES_A_LINK:
            break
    return int(cells)


def _coarser(table: pd.DataFrame, cells: int) -> pd.DataFrame:
    return table.assign(a=table["a"] // cells, b=table["b"] // cells)


def _labelled(table: pd.DataFrame, keys: list[str], naming: _Naming, cells: int) -> pd.DataFrame:
    table = _coarser(table, cells)
    names = [naming(*key) for key in table[keys].drop_duplicates().itertuples(index=False)]
    group = table.groupby(keys, sort=False).ngroup().to_numpy()
    return table.assign(label=pd.Series(names, dtype=object).take(group).to_numpy())


def _busiest(labels: "pd.Series[str]") -> list[str]:
    """Ranks places by the episodes of both sides together, which does not favour a difference
    between them.
    """
    counts = labels.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    return sorted(counts.index[:_MOST_ROWS], key=_with_numbers_in_order)


def _with_numbers_in_order(name: str) -> list[str | float]:
    parts = re.split(r"((?<!\w)-?\d[\d,]*\.?\d*|\d+)", name)
    return [float(part.replace(",", "")) if at % 2 else part for at, part in enumerate(parts)]
