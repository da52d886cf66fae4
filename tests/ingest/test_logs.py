"""Logs of messages, as `replay` reads them."""

import gzip
import json

import pytest

from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.reading import read_traces
from tests.ingest.messages import NOON, bsm_at, raw_bsm

BSMS = [bsm_at(id, step / 10, 40, -105, 0) for step in range(3) for id in "ab"]
LINES = "".join(f"{json.dumps(bsm)}\n" for bsm in BSMS)
FORMS = {
    "lines": LINES.encode(),
    "gzip": gzip.compress(LINES.encode()),
    "windows": LINES.replace("\n", "\r\n").encode("utf-16"),
    "array": json.dumps(BSMS).encode(),
    "indented": json.dumps(BSMS, indent=2).encode(),
    "array of lines": ("[\n" + ",\n".join(map(json.dumps, BSMS)) + "\n]").encode(),
    "run together": "".join(json.dumps(bsm, indent=1) for bsm in BSMS).encode(),
    "on one line": LINES.replace("\n", "").encode(),
}


def read(tmp_path, data, **options):
    (path := tmp_path / "junction.json").write_bytes(data)
    return read_traces([path], ReadOptions(**options))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_log_is_recognised_and_is_one_site(tmp_path, form):
    trace = read(tmp_path, FORMS[form])
    assert set(trace.formats.values()) == {"messages"}
    assert trace.states.time.tolist() == [NOON + step // 2 / 10 for step in range(6)]
    assert (set(trace.states.road.tolist()), trace.ledger.rows) == ({"junction"}, 6)


def test_every_line_is_accounted_for_and_a_vehicle_with_no_speed_stays_as_an_obstacle(tmp_path):
    odd = [raw_bsm(speed=8191), raw_bsm(id="FFFFFFFF"), raw_bsm(secMark=65535), {"spat": 1}]
    text = LINES[40:] + "\n" + "".join(f"{json.dumps(message)}\n" for message in odd)
    trace = read(tmp_path, text.encode())
    ledger = trace.ledger
    assert (ledger.rows, ledger.states, ledger.skipped) == (10, 5, {"anonymous_id": 1})
    assert ledger.rejected == {"not_json": 1, "missing_field": 1, "no_time": 1, "unknown_format": 1}
    assert any("no id of their own: 1" in warning for warning in ledger.warnings)
    assert "line 10" in ledger.examples["no_time"]
    assert trace.states.context.tolist() == [False] * 5 + [True]


def test_a_document_that_is_cut_short_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"not JSON from line \d+ on"):
        read(tmp_path, FORMS["indented"][:-50])


def test_a_mapping_reads_a_log_and_names_its_sites(tmp_path):
    seen = {"objectId": 1, "timestamp": 500, "position": {"x": 1, "y": 2}, "type": "CAR"}
    lines = [json.dumps(seen | {"sensorId": s, "velocity": {"x": 3, "y": 4}}) for s in "ab"]
    states = read(tmp_path, "\n".join(lines).encode(), mapping="carma").states
    assert (states.road.tolist(), states.speed.tolist()) == (["a", "b"], [5, 5])
