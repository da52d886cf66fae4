"""How incidents and rates are told: in metrics, in the live views and in the report."""

from dataclasses import replace

import pytest

from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.outputs.metrics.incidents import IncidentMetrics
from monitor.outputs.metrics.registry import Metrics
from monitor.outputs.report import plots
from monitor.outputs.report.page import render
from monitor.outputs.report.places import Rate
from monitor.outputs.summary_text import answer, as_text
from monitor.outputs.words import estimate
from monitor.settings import Settings
from tests.incidents.scenes import crash, replayed_incidents, scene, standing
from tests.outputs.test_live_view import Monitor
from tests.replay.test_report import replayed

CALM = scene(6, a=lambda t: (20 * t, 20.0), b=standing(900))


def test_an_incident_counts_once_and_a_blind_road_has_no_zero():
    now, registry = [0], Metrics(Settings()).registry
    IncidentMetrics(registry, store := StatusStore("on", lambda: now[0]), 100)

    def by_road(name):
        samples = [s for family in registry.collect() for s in family.samples]
        return {s.labels["road"]: s.value for s in samples if s.name == f"brakewatch_{name}"}

    *opening, closing = replayed_incidents(crash(15))
    watched = {"roads": ["r", "calm", "wrong"], "untrusted_roads": ["wrong"]}
    store.post(StatusUpdate(incidents=opening, **watched))
    assert by_road("incidents_total") == by_road("crashes_total") == {"r": 1, "calm": 0, "wrong": 0}
    assert by_road("open_incidents") == {"r": 1, "calm": 0}
    store.post(StatusUpdate(incidents=[closing], **watched))
    assert by_road("open_incidents") == {"r": 0, "calm": 0}
    assert by_road("incident_impact_speed_meters_per_second") == {"r": 20}
    now[0] = 121
    assert by_road("incident_impact_speed_meters_per_second") == {}


def test_no_incident_does_not_read_as_calm_on_a_blind_road():
    monitor = Monitor(CALM)
    assert monitor.live.incidents().trouble is None
    monitor.store.post(StatusUpdate(roads=["other"]))
    assert "Blind on r: no fresh states" in monitor.live.incidents().trouble
    wrong = Monitor([row | {"speed": row["speed"] * 3.6} for row in CALM])
    assert wrong.live.incidents().trouble == "Blind on r: positions contradict speeds."


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {},
            "no incident and no episode of following too closely. The checks of the data found no",
        ),
        ({"pairs": 0}, "nothing is known"),
        ({"untrusted_roads": ["r"]}, "Do not trust these results"),
        ({"uncertain_pairs": 60}, "with care: 50% of pairs could not be tested."),
        ({"episodes": 3, "suspect_episodes": 1}, "2 episodes of following too closely. Read this"),
        ({"incidents": 3, "crashes": 1}, "driven had 3 incidents (1 with a crash)"),
    ],
)
def test_the_answer_says_whether_it_was_safe_and_whether_to_trust_that(changes, words):
    summary, _, _ = replayed(CALM)
    assert words in answer(replace(summary, **{"warnings": []} | changes))


def test_further_measures_are_behind_details():
    summary, episodes, _ = replayed(CALM)
    for label in ("Early warnings", "Unsafe responses", "Insertions", "Other measures"):
        assert label not in as_text(summary, episodes)
        assert label in as_text(summary, episodes, detailed=True)


def test_an_interval_is_rounded_as_a_person_would():
    assert estimate(1.2e-4, (3e-8, 1.91e-3), percent=True) == ("0.012%", "0% to 0.19%")
    assert estimate(2.9e-4, (4.1e-5, 1.04e-3), percent=True) == ("0.029%", "0.004% to 0.10%")


def test_a_place_with_few_pairs_does_not_lead_on_luck():
    lucky, sure, mild = Rate.of(10, 200, 10), Rate.of(3000, 100_000, 10), Rate.of(500, 10**6, 10)
    assert sorted([mild, lucky, sure], key=lambda rate: rate.rank) == [sure, lucky, mild]


def test_the_report_ranks_stretches_and_shows_the_time_of_day(monkeypatch):
    labels = []

    def drawn(axes):
        labels.extend(label.get_text() for label in axes.get_xticklabels())
        return "data:,"

    monkeypatch.setattr(plots, "data_uri", drawn)
    ten_o_clock = 1_772_445_600
    page = render(*replayed([row | {"time": row["time"] + ten_o_clock} for row in crash(15)]))
    assert "surest high rates are: from 960 to 1,024 m, " in page
    assert "10:00:10" in labels
