"""Rows that only fill a table out, with 0 or -1 in every measurement, while a vehicle is absent."""

from dataclasses import dataclass, field

import numpy as np

from monitor.arrays import Bools
from monitor.columns.motion import track_order, travelled
from monitor.columns.states import States
from monitor.settings import MAX_SPEED
from monitor.traces.formats.mapped.mapping import Mapped
from monitor.traces.tables.rows import Rows

_FILLERS = (0.0, -1.0)
_PLACES = ("position", "x", "y", "lat", "lon")
_MEASUREMENTS = (*_PLACES, "speed", "vx", "vy")
_CROWD = 3  # vehicles in one place; two may have crashed
_LEAST_JUMP = 20.0  # metres


@dataclass
class Padding:
    """A car may really stand at 0, so a value counts as padding only once the file proves it."""

    proven: set[float] = field(default_factory=set)

    def skip(self, states: States, rows: Rows, mapped: Mapped) -> None:
        if mapped.has_pairs or mapped.columns.keys().isdisjoint(_PLACES):
            return
        columns = [rows.numbers[mapped.columns[n]] for n in _MEASUREMENTS if n in mapped.columns]
        for filler in _FILLERS:
            filled = columns[0] == filler
            if not filled.any():
                continue
            for column in columns[1:]:
                filled &= column == filler
            if filled.any() and (filler in self.proven or _cannot_be_real(states, filled)):
                self.proven.add(filler)
                rows.skip(filled, "padding")


def _cannot_be_real(states: States, filled: Bools) -> bool:
    if states.length is not None and (states.length[filled] < 0).all():
        return True
    timed = np.abs(states.time) < 1e11
    states, filled = states[timed], filled[timed]
    return _is_crowded(states[filled]) or _jumps(states, filled)


def _is_crowded(filled: States) -> bool:
    epoch = np.zeros(len(filled)) if filled.epoch is None else np.nan_to_num(filled.epoch)
    keys = np.column_stack(
        [filled.road.codes, filled.lane.codes, epoch, filled.time, filled.id.codes]
    )
    vehicles = np.unique(np.unique(keys, axis=0)[:, :-1], axis=0, return_counts=True)[1]
    return bool(vehicles.max(initial=0) >= _CROWD)


@np.errstate(invalid="ignore")
def _jumps(states: States, filled: Bools) -> bool:
    """Says whether a vehicle comes to the filler's place, or leaves it, faster than any can."""
    order, vehicle = track_order(states)
    edges = np.flatnonzero((np.diff(vehicle) == 0) & (filled[order[1:]] != filled[order[:-1]]))
    before, after = order[edges], order[edges + 1]
    metres = np.abs(travelled(states, before, after))
    reach = np.maximum(MAX_SPEED * (states.time[after] - states.time[before]), _LEAST_JUMP)
    # Positions may start anew in another lane, unless that lane is a filler too.
    lanes = states.lane.codes
    padded_lanes = [states.lane.code_of(name) for name in ("0", "-1")]
    in_lane = lanes[before] == lanes[after]
    in_lane |= np.isin(np.where(filled[before], lanes[before], lanes[after]), padded_lanes)
    return bool((in_lane & (metres > reach)).any())
