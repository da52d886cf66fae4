"""States kept in memory while they fit, and otherwise on disk with an outline of them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from monitor.arrays import Bools
from monitor.columns.arrow import from_texts, to_numpy
from monitor.columns.labels import Labels
from monitor.columns.spill_file import SpillFile, size_of
from monitor.columns.states import States
from monitor.traces.append_buffer import AppendBuffer

MEMORY_BYTES = 192 * 2**20
_TRACKS_PER_ROAD, _MOST_SAMPLED = 20, 400_000
_ROWS_AT_ONCE = 2**19


class SpillingBuffer:
    def __init__(self, expected_rows: int = 0, *, may_spill: bool = False) -> None:
        self._expected, self._may_spill = expected_rows, may_spill
        self._memory: AppendBuffer | None = None
        self._outline = _Outline()
        self.spill_file: SpillFile | None = None
        self.count = 0

    def append(self, states: States) -> None:
        if not len(states):
            return
        self.count += len(states)
        rows = max(self.count, self._expected)
        if self._may_spill and not self.spill_file and size_of(states[:1]) * rows > MEMORY_BYTES:
            self.spill_file = SpillFile()
            if self._memory:
                self._spill(self.spill_file, self._memory.finish())
        if self.spill_file:
            self._spill(self.spill_file, states)
        else:
            self._memory = self._memory or AppendBuffer(self._expected)
            self._memory.append(states)

    def finish(self) -> States:
        """Returns all the states, or their outline if they were spilled to disk."""
        if self.spill_file:
            return self._outline.finish()
        return self._memory.finish() if self._memory else States.empty()

    def _spill(self, spill_file: SpillFile, states: States) -> None:
        for start in range(0, len(states), _ROWS_AT_ONCE):
            spill_file.add(some := states[start : start + _ROWS_AT_ONCE])
            self._outline.add(some)


class _Outline:
    """This is what checks and messages need to know of a trace: some whole tracks on every road,
    and one row, as a leader only, for each name, epoch, missing value, and end of its time.
    """

    def __init__(self) -> None:
        self._followed: list[str] = []
        self._firsts: defaultdict[str, set[str]] = defaultdict(set)
        self._tracks: list[States] = []
        self._examples: list[States] = []
        self._known: dict[str, set[str | float]] = {}

    def add(self, states: States) -> None:
        rows = [int(states.time.argmin()), int(states.time.argmax())]
        for name, column in states.columns():
            if name in ("road", "lane", "kind", "epoch"):
                rows += self._news(name, column)
            elif name != "id":
                marked = column if column.dtype == bool else np.isnan(column)
                rows += [int(marked.argmin()), int(marked.argmax())]
        self._follow(states)
        examples = states[np.unique(rows)]
        self._examples.append(replace(examples, context=np.ones(len(examples), bool)).compact())
        self._tracks.append(states[self._is_followed(states.id)].compact())
        while sum(map(len, self._tracks)) > _MOST_SAMPLED:
            tracks = States.concat(self._tracks)
            self._followed = list(dict.fromkeys(self._followed))[1::2]
            self._tracks = [
                tracks[
                    self._is_followed(tracks.id) if self._followed else slice(_MOST_SAMPLED // 2)
                ]
            ]

    def finish(self) -> States:
        return States.concat([*self._tracks, *self._examples])

    def _follow(self, states: States) -> None:
        """Follows each road's first vehicles."""
        roads = states.road.names.to_pylist()
        wanting = np.array([len(self._firsts[road]) < _TRACKS_PER_ROAD for road in roads])
        rows = np.flatnonzero(wanting.take(states.road.codes))
        key = (
            states.road.codes[rows].astype(np.int64) * len(states.id.names) + states.id.codes[rows]
        )
        rows = rows[np.sort(np.unique(key, return_index=True)[1])]
        for road, vehicle in zip(states.road[rows].tolist(), states.id[rows].tolist(), strict=True):
            if len(firsts := self._firsts[road]) < _TRACKS_PER_ROAD and vehicle not in firsts:
                firsts.add(vehicle)
                self._followed.append(vehicle)

    def _is_followed(self, ids: Labels) -> Bools:
        return to_numpy(pc.is_in(ids.names, from_texts(self._followed))).take(ids.codes)

    def _news(self, name: str, column: Labels | np.ndarray) -> list[int]:
        """Returns the first row of each value that has not been seen."""
        known = self._known.setdefault(name, set())
        if isinstance(column, Labels):
            column = column.compact()
            values, codes = column.names.to_pylist(), column.codes
        else:
            distinct, codes = np.unique(np.nan_to_num(column), return_inverse=True)
            values = distinct.tolist()
        new = [code for code, value in enumerate(values) if value not in known]
        known.update(values)
        return np.unique(codes, return_index=True)[1][new].tolist() if new else []
