"""Each road's noise is measured from its own data, and decides whether it is filtered."""

from itertools import pairwise

import pytest

from tests.outputs.scraped import Scraped
from tests.tracking.scenes import Replay, braking, platoon, sensed
from tests.traffic import Feed, careless, messages


@pytest.mark.parametrize("place", ["lanes", "metres", "degrees"])
@pytest.mark.parametrize("speeds", [True, False])
@pytest.mark.parametrize("noise", [0.3, 0.8])
def test_the_noise_that_was_added_is_measured(place, speeds, noise):
    last = Replay(sensed(platoon(12), 5, noise, speeds, place)).verdicts[-1]
    assert last.filtered
    assert last.position == pytest.approx(noise, rel=0.2)
    assert last.speed == (pytest.approx(noise, rel=0.2) if speeds else None)


@pytest.mark.parametrize("speeds", [True, False])
@pytest.mark.parametrize("rate", [1, 2, 10, 25])
def test_hard_braking_is_no_noise_at_any_rate(rate, speeds):
    motions = {f"v{n}": braking(n * 60.0, 25, 0.4 + n * 0.7, 8) for n in range(6)}
    found = Replay(sensed(motions, 12, 0, speeds, rate=rate))
    assert not any(verdict.filtered for verdict in found.verdicts)


def test_a_clean_feed_gives_exactly_what_it_gives_unfiltered():
    auto, off = (Replay(careless(), filter=mode) for mode in ("auto", "off"))
    assert auto.episodes
    assert [e.min_gap for e in auto.episodes] == [e.min_gap for e in off.episodes]


def test_speeds_in_other_units_are_no_noise():
    motions = {f"v{n}": braking(n * 60.0, 25, n, 3) for n in range(6)}
    rows = [row | {"speed": row["speed"] * 3.6} for row in sensed(motions, 12, 0, rate=1)]
    assert not any(verdict.noisy for verdict in Replay(rows).verdicts)


def test_the_choice_is_steady_near_the_limit():
    verdicts = Replay(sensed(platoon(), 300, 0.11)).verdicts
    assert sum(a.filtered != b.filtered for a, b in pairwise(verdicts)) == 1


def test_the_filter_follows_a_sensor_that_degrades_and_recovers():
    clean, noisy = (sensed(platoon(), 120, noise) for noise in (0, 0.3))
    rows = [b if 30 <= a["time"] < 70 else a for a, b in zip(clean, noisy, strict=True)]
    tested = [result.tested for result in Replay(rows).results if result.tested]
    filtered = {}
    for one in tested:
        filtered.update(zip(one.steps.tick / 1e6, one.noise.filtered, strict=True))
    assert [filtered[time] for time in (25, 45, 65, 110)] == [False, True, True, False]


@pytest.mark.parametrize(("mode", "noise", "filtered"), [("on", 0, 1), ("off", 0.3, 0)])
def test_the_setting_overrules_the_measurement(mode, noise, filtered):
    last = Replay(sensed(platoon(), 5, noise), roads={"r": {"filter": mode}}).verdicts[-1]
    assert (last.filtered, last.noisy) == (filtered, noise > 0)


def test_a_feed_that_is_too_rough_has_only_suspect_episodes():
    motions = platoon(4, 60) | {"stops": braking(230, 20, 4, 9)}
    found = Replay(sensed(motions, 8, 2.5))
    assert found.verdicts[-1].too_rough
    assert found.episodes
    assert all(episode.suspect for episode in found.episodes)


def test_the_metrics_give_each_road_s_noise():
    scraped, rows = Scraped(), sensed(platoon(), 6)
    rows += [row | {"road": "clean"} for row in sensed(platoon(), 6, 0)]
    Feed(on_result=scraped.metrics.observe).send(messages(rows, "frame"))
    assert scraped.samples("filtered") == {("r",): 1, ("clean",): 0}
    assert scraped.samples("position_noise_meters") == pytest.approx(
        {("r",): 0.3, ("clean",): 0}, abs=0.06
    )
