"""Every tested pair as a row, with the other safety measures beside its verdict."""

from collections import deque
from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.columns.arrow import from_numpy, from_texts
from monitor.columns.states import COORDINATES
from monitor.pipeline.results import Result
from monitor.pipeline.tested import Tested
from monitor.safety import measures
from monitor.safety.safe_speed import Branch

_TEXTS = ("road", "lane", "follower", "leader", "branch")
_FLAGS = (
    "alarm",
    "manageable",
    "overlap",
    "early_warning",
    "missed_by_stop_positions",
    "unsafe_response",
)
_NAMES = (
    *("road", "time", "lane", "follower", "leader", "position", "gap", "speed", "leader_speed"),
    *("max_decel", "leader_max_decel", "response_time", "safe_speed", "demand"),
    *("manageable", "overlap", "early_warning", "branch"),
    *("ttc", "drac", "mdrac", "time_gap", "rss_margin"),
    *("missed_by_stop_positions", "unsafe_response"),
    *("alarm", "needed_decel", "acceleration", "leader_acceleration", "ttc_accel"),
    *COORDINATES,
    "impact_speed",
)
_TYPES = dict.fromkeys(_TEXTS, pa.string()) | dict.fromkeys(_FLAGS, pa.bool_())
SCHEMA = pa.schema([(name, _TYPES.get(name, pa.float64())) for name in _NAMES])
_BRANCHES = from_texts([branch.name.lower() for branch in Branch])
_UNJUDGED = -1


class PairTable:
    """Holds each batch back until the responses to its pairs are known."""

    def __init__(self, write: Callable[[pa.Table], object]) -> None:
        self._write = write
        self._held: deque[tuple[Tested, NDArray[np.int8]]] = deque()

    def add(self, result: Result) -> None:
        if not (tested := result.tested):
            return
        self._held.append((tested, np.full(len(tested.pairs), _UNJUDGED, np.int8)))
        for earlier, unsafe in self._held:
            row = tested.responses.pair - earlier.first_pair
            its_own = (row >= 0) & (row < len(unsafe))
            unsafe[row[its_own]] = tested.responses.unsafe[its_own]
        while self._held:
            oldest, unsafe = self._held[0]
            if oldest.first_pair + len(unsafe) > tested.first_awaited:
                break
            self._write(_table(*self._held.popleft()))

    def finish(self) -> None:
        while self._held:
            self._write(_table(*self._held.popleft()))


def _table(tested: Tested, unsafe: NDArray[np.int8]) -> pa.Table:
    vehicles, pairs = tested.vehicles, tested.pairs
    motion, brakes, tau = pairs.motion, pairs.brakes, pairs.response_time
    stops_clear = measures.stop_positions_clear(*motion, *brakes)
    numbers = dict(pairs.columns()) | {
        "time": vehicles.time[pairs.follower],
        "position": vehicles.position[pairs.follower],
        "overlap": pairs.overlap,
        "ttc": measures.time_to_collision(*motion),
        "ttc_accel": measures.time_to_collision_with_accelerations(
            *motion, pairs.acceleration, pairs.leader_acceleration
        ),
        "drac": measures.drac(*motion),
        "mdrac": measures.mdrac(*motion, tau),
        "time_gap": measures.time_gap(pairs.gap, pairs.speed),
        "rss_margin": measures.rss_margin(*motion, *brakes, tau),
        "missed_by_stop_positions": stops_clear & pairs.non_manageable,
    }
    others = {
        "road": vehicles.road.take(pairs.follower).to_arrow(),
        "lane": vehicles.lane.take(pairs.follower).to_arrow(),
        "follower": vehicles.id.take(pairs.follower).to_arrow(),
        "leader": vehicles.id.take(pairs.leader).to_arrow(),
        "branch": _BRANCHES.take(from_numpy(pairs.branch)),
        # Where no speed is safe it is null, since a spreadsheet takes "-inf" for a formula.
        "safe_speed": from_numpy(pairs.safe_speed, np.isinf(pairs.safe_speed)),
        "unsafe_response": from_numpy(unsafe > 0, unsafe == _UNJUDGED),
    }
    for name in COORDINATES:
        column = getattr(vehicles, name)
        values = np.full(len(pairs), np.nan) if column is None else column[pairs.follower]
        others[name] = from_numpy(values, np.isnan(values))
    columns = [others[name] if name in others else from_numpy(numbers[name]) for name in _NAMES]
    return pa.Table.from_arrays(columns, schema=SCHEMA)
