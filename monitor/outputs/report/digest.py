"""What the report needs from a replay's results, in memory that does not grow with them."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.columns.assumptions import by_road
from monitor.columns.sorting import run_starts
from monitor.columns.states import TICKS_PER_SECOND
from monitor.outputs.plan.ground import points_of
from monitor.outputs.report.alarms import LongestAlarms
from monitor.outputs.report.clips import WorstClips
from monitor.outputs.report.moments import Moments
from monitor.outputs.report.profile import ALARMS, FAILING, NOT_TESTED, OVERLAPS, PAIRS, Profile
from monitor.outputs.report.sample import Sample
from monitor.pipeline.results import Result
from monitor.pipeline.tested import Tested
from monitor.safety.manageability import judge
from monitor.settings import Settings
from monitor.traces.trace import Trace

_PROFILED = {
    "pairs": PAIRS,
    "non_manageable": FAILING,
    "overlaps": OVERLAPS,
    "alarms": ALARMS,
    "uncertain_pairs": NOT_TESTED,
    "untested_pairs": NOT_TESTED,
}
LANE_STATES, SITE_STATES = 1_500_000, 500_000  # kept for drawing, at 36 bytes each
DEMAND_STEP, DEMAND_BINS = 0.1, 21  # the last takes everything above 2


def _what_if_cases(wet: float) -> dict[str, tuple[float, float]]:
    """Returns each case's factors on the follower's braking and on the leader's."""
    return {
        "All brakes 25% stronger": (1.25, 1.25),
        "As assumed": (1.0, 1.0),
        "All brakes 25% weaker": (0.75, 0.75),
        f"Wet road: all brakes × {wet:g}": (wet, wet),  # noqa: RUF001
        "Only the follower's 25% weaker": (0.75, 1.0),
    }


class Digest:
    """Of `trace`, only the chains of lanes are read here, never the states."""

    def __init__(self, trace: Trace, settings: Settings) -> None:
        self.trace, self.settings = trace, settings
        self.roads: dict[str, int] = {}
        self.over_time, self.along_road = Profile(), Profile()
        self.lanes = Sample(LANE_STATES)  # places and speeds, by road and chain of lanes
        self.sites = Sample(SITE_STATES)  # coordinates, by road and whether they are degrees
        self.laps: dict[int, float] = {}  # of the roads that are rings
        self.alarms, self.moments = LongestAlarms(), Moments(settings)
        self.clips = WorstClips(settings)
        self.demand = np.zeros(DEMAND_BINS, int)
        self._cases = _what_if_cases(settings.surfaces["wet"])
        self.what_if = dict.fromkeys(self._cases, 0)

    def chain(self, lane: str) -> tuple[str, float]:
        """Returns the name of the lane's chain of lanes, and where in that it starts."""
        return self.trace.lane_chains.get(lane, (lane, 0.0))

    def add(self, result: Result) -> None:
        self.moments.add(result)
        self.clips.add(result)
        self.alarms.add(result.alarms)
        if not (tested := result.tested):
            return
        steps, vehicles = tested.steps, tested.vehicles
        named = vehicles.road.take(steps.first_row).compact()
        numbers = [self.roads.setdefault(name, len(self.roads)) for name in named.names.to_pylist()]
        road_of_step = np.array(numbers).take(named.codes)
        road = np.repeat(road_of_step, steps.size)
        time, failing = steps.tick / TICKS_PER_SECOND, tested.counted_rows["non_manageable"]
        self.over_time.cover(road_of_step, time, time)
        for name, kind in _PROFILED.items():
            self.over_time.add(kind, road_of_step, time, tested.counts[name])

        own = np.ones(len(vehicles), bool) if vehicles.context is None else ~vehicles.context
        on_lanes = own
        if tested.by_coordinates is not None:
            self._add_sites(tested, road, own & tested.by_coordinates, failing)
            # With no map, lanes and positions are made up.
            mapped = by_road(self.settings, named, lambda road: float(road.map is not None))
            on_lanes = own & (~tested.by_coordinates | np.repeat(mapped > 0, steps.size))
        if on_lanes.any():
            place = self._add_lanes(tested, road, on_lanes, failing)
            if tested.by_coordinates is not None:
                on_lanes = on_lanes & ~tested.by_coordinates
            place = np.where(on_lanes, place, np.nan)
            ends = (extreme.reduceat(place, steps.first_row) for extreme in (np.fmin, np.fmax))
            self.along_road.cover(road_of_step, *ends)
            for name, kind in _PROFILED.items():
                rows = tested.counted_rows[name]
                rows = rows[on_lanes.take(rows)]
                self.along_road.add(kind, road.take(rows), place.take(rows))
        self._add_demand(tested)

    def _add_lanes(self, tested: Tested, road: Ints, these: Bools, failing: Ints) -> Floats:
        """Returns the positions along each lane's chain."""
        vehicles, lanes = tested.vehicles, tested.vehicles.lane.compact()
        chains = [self.chain(lane) for lane in lanes.names.to_pylist()]
        place = vehicles.position
        if (ring := vehicles.ring_length) is not None:
            place = np.where(ring > 0, place % ring, place)
            laps = np.fmax.reduceat(ring, first := run_starts(road))
            self.laps.update(zip(road[first][laps > 0].tolist(), laps[laps > 0], strict=True))
        if self.trace.lane_chains:
            place = place + np.array([offset for _, offset in chains]).take(lanes.codes)
        key = np.where(these, road * len(chains) + lanes.codes, -1)
        keys = np.unique(key[run_starts(key)])
        groups = [
            self.lanes.number((one // len(chains), chains[one % len(chains)][0]))
            if one >= 0
            else -1
            for one in keys.tolist()
        ]
        group = np.array(groups).take(np.searchsorted(keys, key))
        self.lanes.add(vehicles, group, failing, (place, vehicles.speed))
        return place

    def _add_sites(self, tested: Tested, road: Ints, these: Bools, failing: Ints) -> None:
        points, degrees = points_of(tested.vehicles)
        key = np.where(these, 2 * road + degrees, -1)
        keys = np.unique(key[run_starts(key)])
        groups = [self.sites.number(divmod(one, 2)) if one >= 0 else -1 for one in keys.tolist()]
        group = np.array(groups).take(np.searchsorted(keys, key))
        self.sites.add(tested.vehicles, group, failing, (points[:, 0], points[:, 1]))

    def _add_demand(self, tested: Tested) -> None:
        pairs, settings = tested.pairs, self.settings
        apart = ~pairs.overlap
        column = np.clip(np.ceil(pairs.demand[apart] / DEMAND_STEP), 1, DEMAND_BINS) - 1
        self.demand += np.bincount(column.astype(np.int64), minlength=DEMAND_BINS)
        tolerance = by_road(
            settings, tested.vehicles.road.take(pairs.follower), lambda road: road.gap_tolerance
        )
        for case, (own, leaders) in self._cases.items():
            manageable = pairs.manageable
            if (own, leaders) != (1, 1):
                brakes = (pairs.max_decel * own, pairs.leader_max_decel * leaders)
                inputs = (*pairs.motion, *brakes, pairs.response_time, tolerance)
                manageable = judge(*inputs, settings.rule).manageable
            self.what_if[case] += int(np.count_nonzero(apart & ~manageable))
