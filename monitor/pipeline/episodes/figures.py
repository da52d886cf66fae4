"""What an episode's message says of its steps, as columns. One step is an episode of its own."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels
from monitor.columns.sorting import ranges
from monitor.columns.states import COORDINATES
from monitor.columns.table import Columns
from monitor.pipeline.episodes.suspicion import signs
from monitor.pipeline.history import History
from monitor.pipeline.tested import Tested
from monitor.safety import measures

TOUCHING = -1e6  # a severity below any demand
AT_PEAK = ("gap", "speed", "leader_speed", "max_decel", "leader_max_decel", "response_time")
EXTREMES = ("min_gap", "min_ttc", "min_time_gap", "min_rss_margin", "max_drac", "max_mdrac")

# How the steps' values make the episode's. The other columns are those of its peak.
_COMBINED: dict[str, np.ufunc] = {
    **dict.fromkeys(("steps", "overlap_steps", "ticks_non_manageable", "unsafe_responses"), np.add),
    **{name: np.minimum if name.startswith("min") else np.maximum for name in EXTREMES},
    "end": np.maximum,
    "impact_speed": np.fmax,
    "stops_clear": np.logical_and,
    "signs": np.bitwise_or,
}


@dataclass(frozen=True)
class EpisodeFigures(Columns):
    """These are the figures of episodes. They are part of the recovery format."""

    end: Ints
    steps: Ints
    overlap_steps: Ints
    ticks_non_manageable: Ints
    unsafe_responses: Ints
    stops_clear: Bools
    signs: Ints  # of a tracking fault, or of a crash
    min_gap: Floats
    min_ttc: Floats
    min_time_gap: Floats
    min_rss_margin: Floats
    max_drac: Floats
    max_mdrac: Floats
    severity: Floats
    peak_tick: Ints
    branch: Ints
    position: Floats
    gap: Floats
    speed: Floats
    leader_speed: Floats
    max_decel: Floats
    leader_max_decel: Floats
    response_time: Floats
    impact_speed: Floats | None = None  # unknown for the steps that an earlier release stored
    lat: Floats | None = None
    lon: Floats | None = None
    x: Floats | None = None
    y: Floats | None = None
    decel_scale: Floats | None = None
    condition_source: Labels | None = None

    @classmethod
    def of_steps(cls, tested: Tested, history: History, rows: Ints) -> Self:
        """Returns the figures for these rows of the pairs."""
        pairs, vehicles = tested.pairs[rows], tested.vehicles
        motion, brakes, tick = pairs.motion, pairs.brakes, tested.steps.tick.take(pairs.step)
        responded_unsafely = np.zeros(len(vehicles), bool)
        responded_unsafely[tested.responses.vehicle.compress(tested.responses.unsafe)] = True
        places = {
            name: column.take(pairs.follower)
            for name in ("position", *COORDINATES)
            if (column := getattr(vehicles, name)) is not None
        }
        # Vehicles that touch have no finite demand. Such a step is the peak only if all are, and
        # then the deepest one is.
        touching = 2 * TOUCHING + np.abs(pairs.gap)
        return cls(
            end=tick,
            steps=np.ones(len(rows), np.int64),
            overlap_steps=pairs.overlap.astype(np.int64),
            ticks_non_manageable=tested.steps.elapsed.take(pairs.step) * pairs.non_manageable,
            unsafe_responses=responded_unsafely.take(pairs.follower).astype(np.int64),
            stops_clear=measures.stop_positions_clear(*motion, *brakes) & ~pairs.overlap,
            signs=signs(tested, history, pairs),
            min_gap=pairs.gap,
            min_ttc=measures.time_to_collision(*motion),
            min_time_gap=measures.time_gap(pairs.gap, pairs.speed),
            min_rss_margin=measures.rss_margin(*motion, *brakes, pairs.response_time),
            max_drac=measures.drac(*motion),
            max_mdrac=measures.mdrac(*motion, pairs.response_time),
            impact_speed=pairs.impact_speed,
            severity=np.where(np.isfinite(pairs.demand), pairs.demand, touching),
            peak_tick=tick,
            decel_scale=pairs.decel_scale,
            condition_source=pairs.condition_source,
            branch=pairs.branch,
            **{name: getattr(pairs, name) for name in AT_PEAK},
            **places,
        )

    def combined(self, order: Ints, first: Ints, size: Ints) -> Self:
        """Returns one row for each stretch of `order`. Of equally severe steps, the first is the
        peak.
        """
        rows, starts = order.take(ranges(first, size)), np.cumsum(size) - size
        severity = self.severity.take(rows)
        worst = np.flatnonzero(severity == np.repeat(np.maximum.reduceat(severity, starts), size))
        peak = rows.take(worst.take(np.searchsorted(worst, starts)))
        columns: dict[str, Any] = {
            name: _COMBINED[name].reduceat(column.take(rows), starts)
            if name in _COMBINED
            else column.take(peak)
            for name, column in self.columns()
        }
        return type(self)(**columns)
