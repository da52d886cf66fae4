"""The summary and the report of a replay tell its conditions and its noise beside the rate."""

import json

import pytest

from monitor.outputs.report.digest import Digest
from monitor.outputs.report.page import render
from monitor.outputs.summary_text import as_text, findings
from monitor.pipeline.selection import Selection
from monitor.replay import replay as run
from monitor.settings import Settings
from monitor.traces.conditions_file import read_conditions
from monitor.traces.trace import Ledger, Trace
from tests.browser import browser_page, fits_its_width
from tests.conditions.test_conditions import closing
from tests.replay.test_report import MARKUP
from tests.tracking.scenes import platoon, sensed
from tests.traffic import careless, condition, states_of

WEATHER = [
    condition(0, surface="ice", duration=5, source=MARKUP, to=100),
    condition(0, surface="unknown", source="mast", **{"from": 200, "to": 300}),
]


def told(rows, conditions=(), **settings):
    trace, settings = Trace(states_of(rows), Ledger(), {"made": "native"}), Settings(**settings)
    trace.conditions = read_conditions(conditions)
    digest = Digest(trace, settings)
    return *run(trace, settings, Selection(), [digest.add]), digest


def test_the_summary_names_each_stretch_under_its_rate_and_an_expired_one_as_unknown():
    lines = findings(told(closing(), WEATHER)[0])
    assert "brakes at 59% of the usual on average, grip partly unknown" in lines["Not manageable"]
    assert lines["Road conditions"].split("; ") == [
        f"brakes at 18% on r, to 100 m ({MARKUP})",
        "grip unknown on r, from 200 m to 300 m (mast)",
        f"grip unknown on r, to 100 m ({MARKUP})",
    ]


def test_a_stations_readings_are_one_stretch_and_many_stretches_hide_no_unknown_one():
    station = [condition(t, decel_scale=0.2 + t / 100, source="a") for t in range(10)]
    others = [condition(0, surface="wet", source=name) for name in "bcde"]
    said = findings(told(closing(), station + others + WEATHER[1:])[0])["Road conditions"]
    assert said.startswith("brakes at 20% to 29% on r, the whole road (a); brakes at 85%")
    assert said.endswith("grip unknown on r, from 200 m to 300 m (mast); and 2 more")


def test_a_source_cannot_steer_the_terminal():
    summary, episodes, _ = told(closing(), [condition(0, surface="wet", source="a\x1b[2J")])
    assert r"(a\x1b[2J)" in as_text(summary, episodes)


@pytest.mark.parametrize(("noise", "words"), [(0.3, "; filtered"), (3, "TOO ROUGH TO JUDGE")])
def test_noise_that_matters_needs_no_details(noise, words):
    summary, episodes, digest = told(sensed(platoon(), noise=noise))
    assert words in as_text(summary, episodes).split("Sensor noise")[1].splitlines()[0]
    assert words in render(summary, episodes, digest).split('id="noise"')[1].splitlines()[0]


def test_a_clean_road_with_no_conditions_has_neither_line():
    assert {"Road conditions", "Sensor noise"}.isdisjoint(findings(told(closing())[0]))


def test_the_wet_road_follows_the_table_of_surfaces():
    rows = careless(seconds=5)
    *_, digest = told(rows, surfaces={"wet": 0.5})
    (wet,) = [case for case in digest.what_if if case.startswith("Wet road")]
    assert wet.endswith(" 0.5")
    assert digest.what_if[wet] == told(rows, decel_scale=0.5)[0].non_manageable
    assert digest.what_if[wet] > digest.what_if["All brakes 25% weaker"]


@pytest.mark.slow
def test_the_report_lists_the_stretches_with_their_sources_as_text(trace, replay, tmp_path):
    report, weather = tmp_path / "report.html", tmp_path / "weather.jsonl"
    weather.write_text("\n".join(map(json.dumps, WEATHER)))
    replay(trace(closing()), "--conditions", weather, "--report", report, "--json")
    with browser_page(width=390) as page:
        page.goto(report.as_uri())
        assert [
            row.split("\t") for row in page.locator("#conditions tr").all_inner_texts()[1:]
        ] == [
            ["r", "to 100 m", "18%", MARKUP, "0.0 s"],
            ["r", "from 200 m to 300 m", "unknown", "mast", "0.0 s"],
            ["r", "to 100 m", "unknown", MARKUP, "5.0 s"],
        ]
        assert fits_its_width(page)
        assert page.errors == []
