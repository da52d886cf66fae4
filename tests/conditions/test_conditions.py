"""Road conditions scale the brakes where and while they hold, and nowhere else."""

import json

import pandas as pd
import pytest
from msgspec.structs import replace

import monitor
from monitor.errors import InputError
from monitor.messages.decoder import decode
from monitor.outputs.explain import explain
from monitor.pipeline import snapshot
from monitor.pipeline.online import Pipeline
from monitor.settings import Settings
from monitor.traces.conditions_file import read_conditions
from tests.alarms.scenes import watched
from tests.sites import placed
from tests.traffic import Feed, careless, condition, messages, replayed, state


def closing(steps=100):
    """Dry brakes manage this pair. It stands still in space, so that only the brakes change."""
    return [
        row for n in range(steps) for row in (state(n / 10, "f", 0, 25), state(n / 10, "l", 34.5))
    ]


def brakes(rows, conditions, **settings):
    """Returns the scale that the first pair was tested with, at each whole second."""
    pairs = monitor.analyze(pd.DataFrame(rows), conditions=conditions, **settings).pairs
    return (pairs[pairs["time"] % 1 == 0]["max_decel"] / 6.5).round(2).tolist()


def test_a_constant_condition_gives_exactly_what_decel_scale_gives():
    rows = careless(roads=["r"])
    told, configured = (
        replayed(rows, conditions=[condition(0, decel_scale=0.6)]),
        replayed(rows, decel_scale=0.6),
    )
    assert told.pairs == configured.pairs != replayed(rows).pairs
    assert [replace(e, decel_scale=None) for e in told.episodes] == configured.episodes
    assert {episode.decel_scale for episode in told.episodes} == {0.6}


def test_a_pair_fails_in_just_the_steps_of_a_spell_and_says_why():
    spell = condition(4, decel_scale=0.4, duration=3, source="station 7")
    (episode,) = replayed(closing(), conditions=[spell]).episodes
    assert (episode.start, episode.end, episode.steps) == (4.0, 6.9, 30)
    assert (episode.decel_scale, episode.condition_source) == (0.4, "station 7")
    assert "40% of their usual strength, according to station 7" in explain(episode)


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ([condition(1, surface="Ice", duration=2)], [1, 0.18, 0.18, 1, 1]),
        ([condition(1, grip=0.41), condition(3, grip=0.95)], [1, 0.5, 0.5, 1, 1]),
        (
            [condition(0, decel_scale=0.5, source="a"), condition(2, decel_scale=0.7, source="b")],
            [0.5] * 5,
        ),
        (  # the one that was replaced does not come back
            [condition(0, decel_scale=0.5), condition(2, decel_scale=0.7, duration=1)],
            [0.5, 0.5, 0.7, 1, 1],
        ),
        ([condition(0, surface="snow"), condition(2, surface="unknown")], [0.3, 0.3, 1, 1, 1]),
        ([condition(0, surface="ice", **{"from": 40})], [1] * 5),
        ([condition(0, surface="ice", **{"from": 30})], [0.18] * 5),
        ([condition(0, "another", surface="ice")], [1] * 5),
    ],
)
def test_which_condition_holds(conditions, expected):
    assert brakes(closing(50), conditions) == expected


def test_surfaces_can_be_set_and_multiply_what_is_configured():
    given = [condition(0, surface="gravel")]
    assert brakes(closing(10), given, surfaces={"gravel": 0.5}, decel_scale=0.8) == [0.4]
    with pytest.raises(InputError, match="no surface is named 'gravel'"):
        brakes(closing(10), given)


@pytest.mark.parametrize("degrees", [False, True])
def test_like_vehicles_that_do_not_close_never_fail_at_a_border(degrees):
    rows = [
        {"road": "r", "time": n / 10, "id": v, "speed": 25.0, **placed(2.5 * n + 9 * v, 0, degrees)}
        for n in range(150)
        for v in range(4)
    ]
    circle = {n: v for n, v in placed(200, 0, degrees).items() if n in ("lat", "lon", "x", "y")}
    ice = [condition(0, surface="ice", radius=50, **circle)]
    pairs = monitor.analyze(pd.DataFrame(rows), conditions=ice).pairs
    assert set(pairs["max_decel"].round(2)) == {6.5, 1.17}
    assert pairs["manageable"].all()
    assert (pairs["max_decel"] == pairs["leader_max_decel"]).all()


def test_a_late_condition_applies_from_the_next_step_and_moves_no_clock():
    sent = messages(closing(), "frame")
    late = [condition(2, decel_scale=0.4, duration=5), condition(9e8, surface="ice")]
    outcome = Feed().send([*sent[:50], *messages(late, "state"), *sent[50:]]).finish()
    assert [(e.start, e.end) for e in outcome.episodes] == [(5.0, 6.9)]
    assert (outcome.used, outcome.events) == (200, {})
    assert outcome == replayed(closing(), conditions=outcome.conditions)


def test_a_condition_waits_in_the_checkpoint_for_traffic_to_come():
    feed = Feed().send(messages([condition(0, surface="ice")], "state"))
    feed.pipeline = snapshot.load(snapshot.dump(feed.pipeline), feed.settings)
    assert feed.send(messages(closing(), "frame")).finish().episodes[0].steps == 100


def test_alarms_carry_the_condition():
    sent = messages([condition(0, surface="wet_ice", source="patrol")], "state")
    assert not watched(messages(closing(20), "frame"))
    _, alarm = watched(sent + messages(closing(20), "frame"))[0]
    assert (alarm.decel_scale, alarm.condition_source) == (0.09, "patrol")
    assert "9% of their usual strength, according to patrol" in alarm.explanation


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        ({"grip": 45}, "percentage"),
        ({"grip": 0}, "grip"),
        ({"decel_scale": 40}, "decel_scale"),
        ({"grip": 0.3, "surface": "ice"}, "one of"),
        ({"surface": "ice", "from": 9, "to": 5}, "less than"),
        ({"surface": "ice", "form": 9}, "form"),
        ({"surface": "ice", "lat": 60, "lon": 25}, "radius"),
        ({"surface": "ice", "duration": -1}, "duration"),
    ],
)
def test_a_bad_condition_is_rejected_with_its_cause(reading, cause):
    decoded = decode([json.dumps(condition(0, **reading)).encode()], Settings().limits)
    ((_, reason, detail, _),) = decoded.rejections
    assert (reason, decoded.conditions, len(decoded.states)) == ("bad_condition", [], 0)
    assert cause in detail


def test_a_road_has_a_limit_that_a_station_s_own_updates_never_reach():
    def refusals(conditions):
        pipeline = Pipeline(Settings(limits={"conditions_per_road": 8}))
        decoded = decode([json.dumps(one).encode() for one in conditions], Settings().limits)
        result = pipeline.push(decoded.states, 0, conditions=decoded.conditions)
        return [reason for _, reason, _ in result.bad_conditions]

    assert not refusals(condition(60 * n, grip=0.5, source="a") for n in range(100))
    assert refusals(condition(0, grip=0.5, source=n) for n in range(9)) == ["too_many_conditions"]


@pytest.mark.parametrize(
    "text",
    [
        '{"road": 7, "time": 60, "condition": {"grip": 0.41, "from": 5}}\n\n',
        '[{"road": "7", "time": 60, "grip": 0.41, "from": 5}]',
        "road,time,grip,surface,from,to\n7,60,0.41,,5,\n",
        "Road;Time;Grip;From (m)\n7;1970-01-01 00:01:00;0,41;5\n",
    ],
)
def test_a_file_holds_messages_or_rows(tmp_path, text):
    (path := tmp_path / "conditions").write_text(text)
    assert read_conditions(path) == read_conditions([condition(60, "7", grip=0.41, **{"from": 5})])


def test_a_bad_row_is_an_error_that_names_it(tmp_path):
    (path := tmp_path / "c.csv").write_text("time,grip\n0,0.4\n9,40\n")
    with pytest.raises(InputError, match=r"c\.csv, condition 2: grip 40"):
        read_conditions(path)


def test_the_summary_tells_what_held_what_was_unknown_and_what_covered_nobody():
    given = [condition(0, surface="snow", duration=5), condition(0, "typo", surface="ice")]
    summary = monitor.analyze(pd.DataFrame(closing()), conditions=given).summary
    assert [(c["decel_scale"], c["end"], c["states"]) for c in summary["conditions"]] == [
        (0.3, 5, 100)
    ]
    assert summary["mean_decel_scale"] == pytest.approx(0.65)
    said = " ".join(summary["warnings"])
    assert "covered no vehicle, such as the one for typo" in said
    assert "The grip on r was unknown" in said


def test_compare_warns_when_the_sides_differ_in_conditions_or_noise(tmp_path):
    from tests.tracking.scenes import platoon, sensed

    paths = [tmp_path / name for name in ("before.csv", "after.csv")]
    for path, noise in zip(paths, (0, 0.3), strict=True):
        pd.DataFrame(sensed(platoon(), noise=noise)).to_csv(path, index=False)
    (tmp_path / "after.csv.conditions.jsonl").write_text(json.dumps(condition(0, surface="wet")))
    said = " ".join(monitor.compare(*paths).summary["warnings"])
    assert "100% of the usual on average before, and at 85% after" in said
    assert "The sensor noise differs" in said
