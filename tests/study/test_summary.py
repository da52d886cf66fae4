"""What a replay's summary says of its own certainty."""

import json
import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.columns.validation import coerce
from monitor.outputs.explain import explain, place, severity
from monitor.outputs.summary import Summary, summarize
from monitor.outputs.summary_text import as_text, findings
from monitor.outputs.tally import Tally
from monitor.pipeline import offline
from monitor.pipeline.published import Episode
from monitor.pipeline.selection import Selection
from monitor.settings import Settings
from monitor.traces.trace import Ledger, Trace
from tests.study.staged import staged
from tests.traffic import careless, replayed, state, table_of

INTERVAL = "episodes_per_1000_vehicle_km_interval"


def summary_of(rows, **settings):
    return Summary(**monitor.analyze(pd.DataFrame(rows), **settings).summary)


def tally_of(rows, batch=100_000):
    tally = Tally()
    for result in offline.run(coerce(table_of(rows)), Settings(), batch):
        tally.add(result)
    return tally


def changed(episode, **changes):
    return Episode(**{name: getattr(episode, name) for name in Episode.__annotations__} | changes)


def test_the_same_episodes_in_one_cluster_give_wider_intervals():
    spread, cluster = (
        summary_of(staged(times, 600)) for times in (range(5, 600, 30), range(5, 25))
    )
    assert spread.episodes == cluster.episodes == 20
    for name in (INTERVAL, "rate_interval"):
        assert np.ptp(getattr(cluster, name)) > 3 * np.ptp(getattr(spread, name))
    low, high = getattr(spread, INTERVAL)
    assert low < spread.episodes_per_1000_vehicle_km < high


def test_no_episode_leaves_room_above_zero():
    summary = summary_of(staged([]))
    assert getattr(summary, INTERVAL) == pytest.approx([0, 3689 / summary.vehicle_km], rel=1e-3)
    assert summary.rate_interval[0] == 0 < summary.rate_interval[1]
    assert findings(summary)["Per 1,000 vehicle-km"].startswith("0 (95% interval 0 to 230)")


def test_one_instant_has_no_rate_by_distance_and_an_unsure_share():
    summary = summary_of([state(0, "a", 0, 30), state(0, "b", 20, 10)])
    assert getattr(summary, INTERVAL) is None
    assert summary.rate_interval[0] < 0.2 < summary.rate_interval[1] == 1


def test_blocks_do_not_depend_on_where_batches_are_cut():
    rows = [row | {"epoch": run} for run in (0, 1) for row in careless(run, seconds=8)]
    whole, cut = tally_of(rows), tally_of(rows, 150)
    blocks = whole.timeline.blocks()
    np.testing.assert_array_equal(astuple(blocks), astuple(cut.timeline.blocks()))
    assert blocks.episodes.sum() == len(whole.episodes) > 0
    assert blocks.non_manageable.sum() == whole.counts["non_manageable"]
    assert blocks.km.sum() == pytest.approx(whole.metres_driven / 1000, rel=1e-4)
    assert blocks.seconds.sum() == pytest.approx(2 * 7.9)


def test_long_recordings_far_apart_keep_few_cells_and_even_blocks():
    times = [start + 5 * step for start in (0, 1e9) for step in range(1500)]
    rows = [state(time, "a", 20 * (time % 1e9)) for time in times]
    whole, cut = tally_of(rows).timeline, tally_of(rows, 700).timeline
    assert whole.width == cut.width == 16_000_000
    np.testing.assert_array_equal(astuple(whole.blocks()), astuple(cut.blocks()))
    assert whole.blocks().km == pytest.approx(np.full(20, 15), rel=0.05)


def test_a_replay_does_not_load_scipy(tmp_path):
    staged([5]).to_csv(tmp_path / "t.csv", index=False)
    code = (
        "import sys; from monitor.cli.app import build_app;"
        "build_app()(['replay', sys.argv[1]], standalone_mode=False);"
        "sys.exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "t.csv"], check=True)


def test_untested_pairs_stand_beside_every_rate():
    rows = [state(t, id, at + 20 * t) for t in range(4) for id, at in (("a", 0), ("b", 50))]
    rows[-1]["speed"] = None
    summary = summary_of(rows)
    assert (summary.pairs, summary.untested_pairs, summary.uncertain_pairs) == (3, 1, 0)
    for label in ("Not manageable", "Per 1,000 vehicle-km"):
        assert "25.00% of pairs not tested" in findings(summary)[label]
    assert any("1 untested pair (25.00% of all)" in warning for warning in summary.warnings)


def test_a_vehicle_with_a_stuck_speed_is_named():
    rows = [state(t / 10, "frozen", 2.5 * t, 5) for t in range(30)]
    rows += [state(t / 10, "sound", 200 + 2 * t) for t in range(30)]
    (warning,) = (text for text in summary_of(rows).warnings if "stays the same" in text)
    assert warning.endswith(": frozen on r.")


def test_alarms_are_the_pairs_in_alarm():
    result = monitor.analyze(staged([5, 9]), trigger="alarm")
    assert result.summary["alarms"] == result.pairs["alarm"].sum() == 2
    assert any("runs of alarms" in sentence for sentence in result.summary["assumptions"])


def test_suspect_episodes_are_counted_apart_and_ranked_last():
    rows = staged([5, 50]).assign(road="r").to_dict("records")
    tally, states = Tally(), coerce(table_of(rows))
    for result in offline.run(states, Settings()):
        result.episodes = [
            changed(e, suspect="speed_jump", peak_demand=99) if e.start == 5 else e
            for e in result.episodes
        ]
        tally.add(result)
    summary = summarize(Trace(states, Ledger(), {}), tally, Settings(), Selection())
    assert (summary.episodes, summary.suspect_episodes_by_reason) == (2, {"speed_jump": 1})
    without = summary.episodes_per_1000_vehicle_km_without_suspects
    assert without == pytest.approx(summary.episodes_per_1000_vehicle_km / 2)
    suspect, real = sorted(tally.episodes, key=severity)
    assert (suspect.start, real.start) == (5, 50)
    assert "tracking fault: a speed changed" in explain(suspect)
    assert "Without suspects      1 episode" in as_text(summary, tally.episodes)


def test_coordinates_stand_in_for_lane_and_position():
    (episode,) = replayed([state(0, "a", 7, 30), state(0, "b", 27, 10)]).episodes
    assert place(episode) == "lane 1, 7 m"
    assert place(changed(episode, lat=48.1, lon=11.5)) == "lat 48.100000, lon 11.500000"
    rows = {"time": 0, "id": ["a", "b"], "x": [0, 30], "y": 0, "speed": 20, "heading": 90}
    said = " ".join(summary_of(rows, position_accuracy=0.3, reference="front").assumptions)
    for words in ("coordinates mark: front", "accuracy: assumed (0.3 m)", "No map"):
        assert words in said


def test_a_map_that_does_not_fit_is_named_with_its_road(tmp_path):
    line = {"type": "LineString", "coordinates": [[11.5, 48.0], [11.5, 48.01]]}
    lanes = [{"type": "Feature", "properties": {"id": "1"}, "geometry": line}]
    path = tmp_path / "lanes.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": lanes}))
    rows = [
        {"road": road, "time": t, "id": car, "lat": 48.001 + (20 * t + 60 * car) / 111_200}
        | {"lon": lon, "speed": 20, "heading": 0}
        for road, lon in (("here", 11.5), ("there", 12.5))
        for t in range(3)
        for car in range(2)
    ]
    (warning,) = (text for text in summary_of(rows, map=path).warnings if "map" in text)
    assert warning.startswith("Road there: The map does not fit the traffic: 100% of states")
