"""Episodes while they are being built, and the messages that they become."""

from dataclasses import dataclass
from itertools import repeat
from typing import Any, Literal, get_args

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.states import COORDINATES, TICKS_PER_SECOND
from monitor.columns.table import Columns
from monitor.pipeline.episodes.figures import AT_PEAK, EXTREMES, TOUCHING, EpisodeFigures
from monitor.pipeline.episodes.suspicion import suspicions
from monitor.pipeline.published import Cause, Episode
from monitor.safety.safe_speed import Branch
from monitor.settings import Settings

CAUSES: tuple[Cause, ...] = get_args(Cause)
_BRANCHES = [branch.name.lower() for branch in Branch]


@dataclass(frozen=True)
class Identities(Columns):
    """This says who an episode is about, and what has been said of it. It is part of the recovery
    format.
    """

    id: Labels
    road: Labels
    lane: Labels
    follower: Labels
    leader: Labels
    cause: Ints  # in CAUSES
    start: Ints
    row: Ints  # the follower's, among the carried rows
    announced: Bools  # the `open` message is out
    steps_when_closed: Ints  # as of the last `closed` message


@dataclass(frozen=True)
class OpenEpisodes:
    """The two tables match row for row, and there is always at least one row."""

    identities: Identities
    figures: EpisodeFigures

    def __len__(self) -> int:
        return len(self.identities)

    def where(self, these: Bools) -> "OpenEpisodes | None":
        return OpenEpisodes(self.identities[these], self.figures[these]) if these.any() else None

    def messages(self, status: Literal["open", "closed"], settings: Settings) -> list[Episode]:
        who, figures = self.identities, self.figures
        columns: dict[str, Any] = {
            **{n: getattr(who, n).tolist() for n in ("id", "road", "lane", "follower", "leader")},
            **{
                name: getattr(figures, name).tolist()
                for name in ("steps", "overlap_steps", "unsafe_responses", "position", *AT_PEAK)
            },
            **{
                name: _or_null(column, np.isfinite(column))
                for name in (*EXTREMES, *COORDINATES, "impact_speed", "decel_scale")
                if (column := getattr(figures, name)) is not None
            },
            "status": repeat(status),
            "start": _seconds(who.start),
            "end": _seconds(figures.end) if status == "closed" else repeat(None),
            "cause": map(CAUSES.__getitem__, who.cause.tolist()),
            "time_non_manageable": _seconds(figures.ticks_non_manageable),
            "peak_demand": _or_null(figures.severity, figures.severity > TOUCHING),
            "peak_time": _seconds(figures.peak_tick),
            "branch": map(_BRANCHES.__getitem__, figures.branch.tolist()),
            "rule": repeat(settings.rule),
            "trigger": repeat(settings.trigger),
            "missed_by_stop_positions": (figures.stops_clear & (figures.severity > 1)).tolist(),
            "suspect": suspicions(figures.signs, figures.overlap_steps),
        }
        if figures.condition_source:
            columns["condition_source"] = [
                name or None for name in figures.condition_source.tolist()
            ]
        columns["version"] = repeat(1)
        return list(
            map(Episode, *(columns.get(n, repeat(None)) for n in Episode.__struct_fields__))
        )


def _seconds(ticks: Ints) -> list[float]:
    seconds: list[float] = (ticks / TICKS_PER_SECOND).tolist()
    return seconds


def _or_null(values: Floats, known: Bools) -> list[float | None]:
    listed: list[float | None] = (
        values if known.all() else np.where(known, values, np.array(None))
    ).tolist()
    return listed
