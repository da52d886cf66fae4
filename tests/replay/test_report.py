"""The HTML report, in a real browser."""

import re
from dataclasses import replace

import pytest
from msgspec import structs

from monitor.columns.validation import coerce
from monitor.outputs.report.digest import Digest
from monitor.outputs.report.page import render
from monitor.outputs.words import estimate
from monitor.pipeline.selection import Selection
from monitor.replay import replay as run
from monitor.settings import Settings
from monitor.traces.trace import Ledger, Trace
from tests.browser import browser_page, fits_its_width
from tests.sites import approach, placed
from tests.traffic import careless, state, table_of

MARKUP = "<script>alert(1)</script>$\\frac{"


@pytest.mark.slow
def test_it_is_whole_offline_and_agrees_with_replays_under_other_brakes(trace, replay, tmp_path):
    rows = [
        row | {"id": MARKUP + row["id"], "lane": f"{MARKUP}{row['lane']}"}
        for row in careless(2, roads=[MARKUP])
    ]
    file, report, config = trace(rows), tmp_path / "report.html", tmp_path / "wet.toml"
    summary = replay(file, "--report", report, "--json")
    failing = []
    for scale in (1.25, 1, 0.75, 0.85):
        config.write_text(f"decel_scale = {scale}")
        failing.append(f"{replay(file, '--config', config, '--json')['non_manageable']:,}")

    with browser_page(width=390) as page:
        page.goto(report.as_uri())
        rate, interval = estimate(summary["rate"], summary["rate_interval"], percent=True)
        assert page.inner_text("#rate") == rate
        assert page.inner_text("#rate-interval").split() == f"95% interval {interval}".split()
        assert f"Vehicle {MARKUP}" in page.inner_text("#alarms")
        assert page.locator("#what-if td:nth-child(2)").all_inner_texts()[:4] == failing
        assert page.locator("figure.episode img").count() == 6
        assert page.locator("figure.lane img").count() == 2
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 100)")
        assert f"Vehicle {MARKUP}" in page.inner_text("figure.episode")
        clips = page.locator(".player svg").count()
        assert page.locator("script").count() == clips + 1 > 1  # their data, and the player
        assert fits_its_width(page)
        assert page.errors == []
        assert [url for url in page.requested if not url.startswith("data:")] == [report.as_uri()]


def replayed(rows):
    trace, settings = Trace(coerce(table_of(rows)), Ledger(), {"made": "native"}), Settings()
    digest = Digest(trace, settings)
    return *run(trace, settings, Selection(), [digest.add]), digest


def text_of(page, name):
    return re.search(rf'id="{name}"[^>]*>([^<]*)', page)[1]


def test_a_site_gets_a_plan_and_no_diagram_of_made_up_lanes():
    summary, (episode,), digest = replayed(approach())
    page, at = render(summary, [episode], digest), placed(25 * episode.peak_time)
    assert page.count('<figure class="plan">') == 2
    assert f"lat {at['lat']:.5f}, lon {at['lon']:.5f}: 1 episode" in page
    assert f"The traffic at {episode.peak_time:.1f} s" in page
    assert '<figure class="lane">' not in page


def test_a_storm_keeps_the_page_small_and_real_conflicts_first():
    summary, (real,), digest = replayed(approach())
    fault = {"suspect": "position_jump", "peak_demand": 99.0, "follower": "ghost"}
    storm = [structs.replace(real, **fault)] * 20_000 + [real]
    page = render(replace(summary, episodes=len(storm), suspect_episodes=20_000), storm, digest)
    assert len(page) < 500_000
    assert text_of(page, "real-episodes").startswith("1 without")
    worst, suspects = page.split('id="suspects"')
    assert "ghost" not in worst
    assert suspects.count("a position jumped") >= suspects.count("<td>ghost</td>") == 20


def test_an_untrusted_road_has_no_rate_and_untested_pairs_are_shown():
    cars = (("a", 0, 20.0, False), ("b", 200, 20.0, False), ("blind", 400, None, True))
    rows = [state(t, n, at + 20 * t, v, context=c) for t in range(3) for n, at, v, c in cars]
    summary, episodes, digest = replayed(rows)
    page = render(replace(summary, untrusted_roads=["r"]), episodes, digest)
    assert (text_of(page, "rate"), text_of(page, "not-tested")) == ("no rate", "50.00%")
    assert "Rate over time" not in page
