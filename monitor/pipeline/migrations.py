"""Brings a checkpoint of each released format to the next one, in place."""

import zlib
from dataclasses import fields
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from monitor.columns.arrow import from_numpy, to_numpy
from monitor.columns.frames import FrameIndex
from monitor.columns.states import States
from monitor.columns.table import Columns, pack_table
from monitor.pipeline.episodes.figures import EpisodeFigures
from monitor.pipeline.episodes.open import CAUSES, Identities
from monitor.pipeline.episodes.suspicion import Sign
from monitor.pipeline.history import Carried

Stored = dict[str, Any]


def _to_version_2(stored: Stored) -> None:
    """Version 1 kept all waiting runs together, with a ticket as a negative clock."""
    for clock in stored["clocks"]:
        _rename(clock, highest="newest", horizon="reach", sealed="watermark", done="tested_until")
        _rename(clock, loose="piecemeal", wary="outrun_before", doubt="challenge")
        if challenge := clock.get("challenge"):
            _rename(challenge, rivals="challengers", loyal="defenders")
            _rename(challenge, tail="unanswered", tail_from="unanswered_from")
            challenge["runs"] = [(-ticket, *rest) for ticket, *rest in challenge["runs"]]
    stored["next_ticket"] *= -1
    stored["leaders"] = b""
    stored["running"] = _episodes_as_tables(stored["running"])
    carried = pa.ipc.open_stream(stored["carried"]).read_all()
    # Positions were not kept. Without one, a leader-only copy would pass for one by coordinates.
    position = np.where(to_numpy(carried["context"]), 0, np.nan)
    carried = carried.append_column("position", from_numpy(position))
    stored["carried"] = Carried.from_arrow(carried).pack()
    runs, states = (
        FrameIndex.unpack(stored["waiting_runs"]),
        States.unpack(stored["waiting_states"]),
    )
    tag = np.asarray(runs.clock)
    held = tag < 0
    stored["accepted_runs"] = runs[~held].pack()
    stored["accepted_states"] = states[np.repeat(~held, runs.size)].pack()
    stored["held_runs"] = FrameIndex(runs.size, runs.tick, ticket=-tag)[held].pack()
    stored["held_states"] = states[np.repeat(held, runs.size)].pack()


def _episodes_as_tables(episodes: list[Stored]) -> tuple[bytes, bytes] | None:
    if not episodes:
        return None
    for episode in episodes:
        episode |= episode["at_peak"] | episode["extremes"]
        episode["cause"] = CAUSES.index(episode["cause"])
        # Nothing is known of its earlier steps, so nothing will be held against their overlap.
        episode["signs"] = (Sign.APART | Sign.VIOLENCE).value
    table = pa.Table.from_pylist(episodes)

    def packed(kind: type[Columns]) -> bytes:
        names = [field.name for field in fields(kind) if field.name in table.column_names]
        return kind.from_arrow(table.select(names)).pack()

    return packed(Identities), packed(EpisodeFigures)


def _to_version_3(stored: Stored) -> None:
    """Version 2 had no vote, no dormant roads, and no end to a road's being fragmented."""
    for clock in stored["clocks"]:
        _rename(clock, piecemeal="fragmented", challenge="reset")
        if clock.get("fragmented"):
            clock["last_fragment"] = clock["newest"]
        if reset := clock.get("reset"):
            _rename(reset, runs="frames", challengers="off_time", defenders="on_time")
            _rename(reset, unanswered="latest", unanswered_from="latest_from")
    if stored["leaders"]:
        sites = msgspec.msgpack.decode(stored["leaders"])
        _rename(sites, crumbs="history")
        if "latest" in sites:
            latest = pa.ipc.open_stream(sites["latest"]).read_all()
            for name in ("curvature", "jitter"):
                latest = latest.append_column(name, from_numpy(np.zeros(len(latest))))
            sites["latest"] = pack_table(latest.rename_columns({"sway": "heading_error"}))
        stored["leaders"] = msgspec.msgpack.encode(sites)
    _rename(stored, leaders="sites", running="episodes")
    _rename(stored, accepted_runs="accepted_frames", held_runs="held_frames")
    stored["clocks"] = zlib.compress(msgspec.msgpack.encode((stored["clocks"], {})))
    tables = ("accepted_states", "accepted_frames", "carried", "sites", "awaited", "episodes")
    stored["awake"] = msgspec.msgpack.encode({n: stored.pop(n) for n in ("clocks", *tables)})
    stored["dormant"] = []


def _rename(stored: Stored, **names: str) -> None:
    for old, new in names.items():
        if old in stored:
            stored[new] = stored.pop(old)


MIGRATIONS = (_to_version_2, _to_version_3)
