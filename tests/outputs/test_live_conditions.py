"""The live page tells a road's conditions and its noise."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from monitor.alarms.status import StatusUpdate
from monitor.outputs.live.server import Health, serve
from monitor.outputs.live.view import LiveView
from monitor.outputs.metrics.registry import Metrics
from monitor.pipeline import offline
from monitor.settings import Settings
from monitor.traces.conditions_file import read_conditions
from tests.browser import browser_page, fits_its_width
from tests.sites import placed
from tests.tracking.scenes import platoon, sensed
from tests.traffic import condition, states_of

MARKUP = "<img src=x onerror=alert(1)>"
WEATHER = [
    condition(0, "icy", surface="ice", source=MARKUP, **{"from": 200, "to": 300}),
    condition(0, "icy", surface="dry", source="mast", duration=2, **{"from": 320}),
    condition(0, "site", surface="snow", radius=30, **{n: placed(250)[n] for n in ("lat", "lon")}),
    condition(0, "rough", surface="dry", source="a"),
    condition(0, "rough", surface="unknown", source="b", to=250),
]


def watched(clock=lambda: 1.0):
    settings = Settings()
    live = LiveView(settings, metrics := Metrics(settings, clock))
    for road, noise, place in (
        ("icy", 0.3, "lanes"),
        ("site", 0, "degrees"),
        ("rough", 3, "lanes"),
    ):
        states = states_of(sensed(platoon(), noise=noise, place=place, road=road))
        for result in offline.run(states, settings, conditions=read_conditions(WEATHER)):
            metrics.observe(result)
            live.observe(result)
    return metrics, live


@contextmanager
def opened():
    metrics, live = watched()
    with (
        serve("127.0.0.1:0", metrics.registry, live, lambda: Health(True, True, "")) as url,
        browser_page() as page,
    ):

        def visit(road):
            page.goto(f"{url}#road={road}")
            expect(page.locator("#road-name")).to_have_text(road, timeout=30_000)

        yield page, visit


def test_a_silent_road_shows_no_condition_as_current():
    now = [1.0]
    _, live = watched(lambda: now[0])
    assert [one["scale"] for one in live.page("icy")["conditions"]] == [0.18, None]
    now[0] = 100
    assert live.page("icy")["conditions"] == []


def test_no_incident_on_a_road_that_is_too_rough_does_not_read_as_calm():
    _, live = watched()
    live.store.post(StatusUpdate("on", roads=["icy", "site", "rough"]))
    assert live.incidents().trouble == "Blind on rough: the sensor is too rough to judge."


@pytest.mark.slow
def test_stretches_circles_and_noise_are_on_the_page():
    with opened() as (page, visit):
        visit("icy")
        assert (page.inner_text("#brakes"), page.inner_text("#sensor")) == ("18%", "filtered")
        assert page.locator("#conditions li").all_inner_texts() == [
            f"brakes 18% from 200 m to 300 m, according to {MARKUP}",
            "grip unknown from 320 m, according to mast",
        ]
        assert "Roads too rough to judge: 1." in page.inner_text("#status")
        assert page.locator("img").count() == 0
        covered = """([picture, patch]) => {
            const box = document.querySelector(`${picture} ${patch}`).getBoundingClientRect();
            return [...document.querySelectorAll(`${picture} .vehicle`)].filter((vehicle) => {
                const { right } = vehicle.getBoundingClientRect();
                return box.left <= right && right <= box.right;
            }).map((vehicle) => vehicle.textContent.split(",")[0]).sort();
        }"""
        # The vehicles are 32 m apart, from 198 m on.
        assert page.evaluate(covered, ["#picture", ".slippery"]) == ["v1", "v2", "v3"]
        assert page.evaluate(covered, ["#picture", ".grip-unknown"]) == ["v4", "v5"]

        visit("site")
        assert page.evaluate(covered, ["#plan", "circle.slippery"]) == ["v1", "v2"]

        visit("rough")
        assert page.inner_text("#status").startswith("TOO ROUGH TO JUDGE")
        assert (page.inner_text("#brakes"), page.inner_text("#sensor")) == ("unknown", "too rough")
        page.set_viewport_size({"width": 360, "height": 700})
        visit("icy")
        assert fits_its_width(page)
        assert page.errors == []
