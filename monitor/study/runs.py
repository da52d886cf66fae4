"""One run of a study: a file, or an epoch of one, replayed and reduced to its counts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.outputs.summary import Summary
from monitor.outputs.timeline import Blocks
from monitor.pipeline.selection import Selection
from monitor.replay import narrow, replay
from monitor.settings import Settings
from monitor.study.gathering import Gatherer
from monitor.study.splitting import parts, without_run
from monitor.study.spots import ALONG_LANE, SPOT, length_seen
from monitor.traces.options import ReadOptions
from monitor.traces.reading import read_each
from monitor.traces.trace import Trace

DEFAULT_TTC = 1.5  # seconds, as in SSAM
# In these a lane is named LINK_NUMBER, and positions start anew on each link.
_NETWORK_FORMATS = {"sumo", "trj"}
# These give gaps, from which the reader makes up positions.
_FORMATS_WITHOUT_PLACES = {"openacc"}


@dataclass(frozen=True)
class Run:
    """Both tables have the columns `block`, `link` and those of SPOT."""

    name: str
    summary: Summary
    blocks: Blocks
    driven: pd.DataFrame  # km
    events: pd.DataFrame  # measure, suspect, and for episodes cause and severity
    named_by_file: bool  # so its roads' names say nothing of which roads they are
    vehicle_hours: float
    truck_km: float | None  # None: the input has neither kinds nor lengths
    road_km_hours: float  # the length of road in view, times how long it was; 0: no known places
    step: float | None


@dataclass(frozen=True)
class Reader:
    """Holds one recording at a time. `select` is given a function for its first instant."""

    options: ReadOptions
    settings: Settings
    ttc: float = DEFAULT_TTC
    select: Callable[[Callable[[], float]], Selection] = lambda _: Selection()

    def of_files(self, paths: Sequence[Path]) -> Iterator[Run]:
        for stem, trace in read_each(paths, self.options):
            name, *others = trace.formats
            yield from self.of_trace(
                trace, f"{name} and {len(others)} more" if others else name, stem
            )

    def of_trace(self, trace: Trace, name: str, stem: str) -> Iterator[Run]:
        """`stem` is what a road is called if the file does not say."""
        selection = self.select(lambda: float(trace.states.time.min(initial=1e18)))
        try:
            narrow(trace, selection)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        for title, part in parts(trace, name):
            yield _run(part, title, stem, self.settings, selection, self.ttc)


def _run(
    trace: Trace, name: str, stem: str, settings: Settings, selection: Selection, ttc: float
) -> Run:
    gatherer = Gatherer(settings, ttc)
    summary, episodes = replay(trace, settings, selection, [gatherer.add], gatherer.tally)
    blocks, states = gatherer.tally.timeline.blocks(), trace.states
    if not summary.vehicle_km:
        return Run(name, summary, blocks, pd.DataFrame(), pd.DataFrame(), False, 0, None, 0, None)

    driven, events = gatherer.driven(), gatherer.events(episodes)
    on_links = bool(_NETWORK_FORMATS & set(trace.formats.values()))
    for table in (driven, events):
        table["block"] = np.searchsorted(blocks.start, table["at"].to_numpy(np.int64), "right") - 1
        table["link"] = _links(table) if on_links else ""
    placed = not _FORMATS_WITHOUT_PLACES & set(trace.formats.values())
    road_km_hours = _road_km_hours(driven, gatherer.road_hours) if placed else 0

    roads = {road: without_run(road) for road in gatherer.road_hours}
    named_by_file = all(road == stem or road.startswith(f"{stem} ") for road in roads.values())
    if named_by_file and len(set(roads.values())) > 1:  # such as a recording's two directions
        roads = {road: plain.removeprefix(stem).strip() for road, plain in roads.items()}
    for table in (driven, events):
        table["road"] = table["road"].map(roads)
    lengths_given = states.length is not None and not np.isnan(states.length).all()
    kinds_given = states.kind is not None and any(states.kind.compact().names.to_pylist())
    return Run(
        name=name,
        summary=summary,
        blocks=blocks,
        driven=driven.groupby(["block", "link", *SPOT], as_index=False)[["km"]].sum(),
        events=events,
        named_by_file=named_by_file,
        vehicle_hours=float(driven["hours"].sum()),
        truck_km=float(driven["truck_km"].sum()) if lengths_given or kinds_given else None,
        road_km_hours=road_km_hours,
        step=gatherer.tally.mean_step,
    )


def _links(table: pd.DataFrame) -> "pd.Series[str]":
    links = {lane: lane.rpartition("_")[0] for lane in table["lane"].dropna().unique()}
    return table["lane"].map(links).where(table["frame"] == ALONG_LANE, "")


def _road_km_hours(driven: pd.DataFrame, road_hours: Counter[str]) -> float:
    total = 0.0
    for _, rows in driven.groupby(["road", "link", "frame"]):
        road, frame = rows["road"].iloc[0], rows["frame"].iloc[0]
        along, across = (rows[[f"{a}_min", f"{a}_max"]].to_numpy() for a in ("along", "across"))
        total += length_seen(frame, along, across) / 1000 * road_hours[road]
    return total
