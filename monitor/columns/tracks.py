"""Which states belong to one vehicle's track, and when that vehicle has gone.

A track begins with a vehicle's first state. It is overdue once the vehicle has missed a few of its
usual reports. Alarms cannot wait, so they take an overdue vehicle to have gone. The record waits up
to `max_hole` to see whether it returns.
"""

from typing import Protocol

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.labels import Labels

MISSED_REPORTS = 2.5
LEAST_PATIENCE = 0.35  # seconds: the network alone can delay a report for this long
# A vehicle's usual interval is the longest of late. At each report, it shrinks to this share.
INTERVAL_DECAY = 0.8


class Tracked(Protocol):
    """These are the columns that tell one track from another."""

    @property
    def id(self) -> Labels: ...
    @property
    def lane(self) -> Labels: ...
    @property
    def position(self) -> Floats: ...
    @property
    def speed(self) -> Floats: ...
    @property
    def context(self) -> Bools | None: ...


def copies(rows: Tracked) -> Ints:
    """Returns the leader-only rows that are no part of their vehicle's own track.

    A copy in a lane has a made-up position, and one with no speed stands for a rejected state. But
    by coordinates a vehicle is itself on both sides of a border.
    """
    if rows.context is None:
        return np.empty(0, np.int64)
    context = np.flatnonzero(rows.context)
    return context[~np.isnan(rows.position[context]) | np.isnan(rows.speed[context])]


def track_keys(rows: Tracked, group: Ints) -> Ints:
    """Numbers the tracks within each group of rows, such as a road or a step.

    A vehicle's copies make a track of their own in each lane.
    """
    key = group.astype(np.int64) * len(rows.id.names)
    key += rows.id.codes
    if len(copied := copies(rows)):
        lane = rows.lane.codes[copied].astype(np.int64) + 1
        key[copied] += lane * len(rows.id.names) * (int(group.max()) + 1)
    return key


def is_overdue(silence: Floats, usual_interval: Floats) -> Bools:
    """Says which vehicles have been silent for too many seconds. An unknown interval is NaN."""
    return silence > np.maximum(MISSED_REPORTS * usual_interval, LEAST_PATIENCE)
