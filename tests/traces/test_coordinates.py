"""Tables that give coordinates, and the other fields that came with them."""

import numpy as np
import pandas as pd
import pytest

from monitor.columns.labels import Labels
from monitor.columns.states import States
from monitor.traces.options import ReadOptions
from monitor.traces.reading import from_frame
from monitor.traces.writer import TraceWriter
from tests.traces.tables import counts, native_rows, own, read, records, save

NAN = np.nan


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".jsonl"])
@pytest.mark.parametrize("rows", [slice(None), slice(1, None), slice(2, 3)])
def test_written_coordinates_and_obstacles_read_back_exactly(tmp_path, suffix, rows):
    states = States(
        road=Labels.of(["lane", "earth", "plane", "plane"]),
        time=np.zeros(4),
        id=Labels.of(["a", "b", "c", "?7"]),
        lane=Labels.of(["1", "", "2", ""]),
        position=np.array([5.5, NAN, NAN, NAN]),
        speed=np.array([1.0, 2.0, 3.0, NAN]),
        context=np.array([False, False, False, True]),
        acceleration=np.array([-0.1, NAN, 1 / 3, NAN]),
        lat=np.array([NAN, 40.123456789012, NAN, NAN]),
        lon=np.array([NAN, -73.987654321098, NAN, NAN]),
        x=np.array([9.0, NAN, 1.234, 7.0]),
        y=np.array([8.0, NAN, 5.678, 7.0]),
        heading=np.array([NAN, 359.9, 12.0, NAN]),
        width=np.array([NAN, 1.8, 2.5, NAN]),
        accuracy=np.array([NAN, 1.5, 0.0, NAN]),
    )[rows]
    with TraceWriter(tmp_path / f"t{suffix}") as writer:
        writer.write(states)
    trace = read(tmp_path / f"t{suffix}", copies_in_file=int(states.context.sum()))

    def given(states):
        rows = states.to_arrow().to_pylist()
        return [{k: v for k, v in row.items() if v is not None and v is not False} for row in rows]

    assert given(trace.states) == given(states)
    assert not trace.ledger.rejected
    assert set(trace.formats.values()) == {"native"}


@pytest.mark.parametrize("junk", ["north", "1,234", "1e30", "NaN", "7"])
def test_beside_positions_junk_under_the_new_names_changes_nothing(tmp_path, junk):
    names = ["x", "y", "lat", "lon", "heading", "width (px)", "accuracy", "acceleration", "x"]
    header, *rows = native_rows()
    rows[4][4] = ""
    plain = read(save(tmp_path / "a.csv", [header, *rows], ";"))
    wide = [header + names, *(row + [junk] * len(names) for row in rows)]
    trace = read(save(tmp_path / "b.csv", wide, ";"))
    assert trace.ledger.rejected == plain.ledger.rejected == {"missing_field": 1}
    assert counts(trace) == counts(plain)


def test_coordinates_take_units_and_give_speeds(tmp_path):
    rows = [["t", "car", "E (ft)", "N (ft)", "course (rad)"]]
    rows += [[t, 1, 30 * t, 40 * t, 0.6435] for t in range(3)]
    columns = {"time": "t", "id": "car", "x": "E", "y": "N", "heading": "course"}
    trace = read(save(tmp_path / "t.csv", rows), columns=columns)
    last = records(trace)[-1]
    assert (last["position"], last["lane"]) == (None, "")
    found = [last[name] for name in ("x", "y", "speed", "heading")]
    assert found == pytest.approx([18.288, 24.384, 15.24, 36.87], abs=1e-3)


def test_a_data_frame_may_spell_latitude_and_longitude_out():
    frame = pd.DataFrame(
        {"time": [0, 1, 0], "id": [1, 1, 2], "Latitude": [0, 1e-4, 0], "Longitude": 3.0}
    )
    trace = from_frame(frame, ReadOptions())
    assert own(trace).speed == pytest.approx([11.057] * 2, abs=1e-3)
    assert trace.ledger.rejected == {"no_speed": 1}
    assert len(trace.states) == 3


@pytest.mark.parametrize("suffix", [".jsonl", ".parquet"])
def test_beside_positions_nested_values_under_the_new_names_change_nothing(tmp_path, suffix):
    header, *rows = native_rows()
    nested = {name: [{"a": 1}] * len(rows) for name in ("leader", "gap", "x", "y", "heading")}
    frame, path = pd.DataFrame(rows, columns=header).assign(**nested), tmp_path / f"t{suffix}"
    if suffix == ".parquet":
        frame.to_parquet(path)
    else:
        frame.to_json(path, orient="records", lines=True)
    trace = read(path)
    assert (trace.ledger.rejected, trace.stated_leaders) == ({}, None)
    assert counts(trace) == counts(read(save(tmp_path / "a.csv", native_rows())))
