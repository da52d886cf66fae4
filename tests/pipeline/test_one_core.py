"""The same generated feeds give the same results in `replay`, in the record and in alarms."""

import random
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.alarms.active import raised_alarms
from monitor.columns.states import States
from monitor.pipeline import offline, snapshot
from monitor.settings import Settings
from monitor.traces.conditions_file import read_conditions
from tests.alarms.scenes import watched
from tests.generated import ROGUE, Recipe
from tests.outputs.scraped import Scraped
from tests.traffic import Feed, condition, messages, replayed, states_of

RECIPES = [Recipe.drawn(seed) for seed in (95, 199, *range(30))]
NOISY = [
    replace(Recipe.drawn(seed), speed_factor=1, noise=0.3 * (seed % 5 > 0), has_speeds=seed % 5 > 1)
    for seed in range(60, 76)
]


def named(recipe):
    return "-".join(str(value) for value in vars(recipe).values())


def live(recipe, sent):
    """The daemon's own code, with idle flushing, and restarts from checkpoints anywhere."""
    accepted, chance, scraped = [], random.Random(recipe.seed), Scraped()
    feed = Feed(accepted.append, on_result=scraped.metrics.observe)
    batch, start = max(recipe.batch, len(sent) // 60), 0
    while start < len(sent):
        some = sent[start : start + chance.randint(1, batch)]
        if start and some[0][1] - sent[start - 1][1] > 6:
            feed.idle(sent[start - 1][1]).idle(some[0][1])
        feed.send(some, now=some[-1][1])
        start += len(some)
        if chance.random() < 0.2:
            feed.pipeline = snapshot.load(
                snapshot.dump(feed.pipeline), feed.settings, accepted.append
            )
    return feed.finish(), scraped, States.concat(accepted).to_arrow().to_pylist()


@pytest.mark.parametrize("recipe", RECIPES + NOISY, ids=named)
def test_the_record_gives_what_replay_gives(recipe):
    rows, sent = recipe.sent()
    outcome, scraped, accepted = live(recipe, sent)

    # Only the wrong clock may lose states, and each of those is counted.
    sound = [row for row in rows if row["id"] != ROGUE]
    assert sum(row["id"] != ROGUE for row in accepted) == len(sound)
    assert outcome.used + outcome.dropped.total() == len(rows)
    # `replay` waits for ever, so nothing is late for it. It is given what was not dropped.
    kept = rows if len(accepted) == len(rows) else accepted
    assert outcome == replayed(kept, batch_states=max(recipe.batch, 100))
    assert outcome.counts["pairs"] > 0

    summary = monitor.analyze(pd.DataFrame([{"speed": np.nan} | row for row in kept])).summary
    for name in ("pairs", "non_manageable", "overlaps", "uncertain_pairs", "untested_pairs"):
        assert scraped.values(f"{name}_total") == [summary[name]]
    assert sum(scraped.values("episodes_total")) == summary["episodes"]
    untrusted = [road for (road,), value in scraped.samples("untrusted").items() if value]
    assert untrusted == summary["untrusted_roads"] == ["r"] * (recipe.speed_factor != 1)


def with_conditions(recipe, rows, sent, latest):
    """Adds conditions from two sources, each sent up to `latest` seconds after its time."""
    chance, conditions = random.Random(recipe.seed), []
    for row in chance.sample([row for row in rows if row["id"] != ROGUE], 6):
        stretch = {"from": row.get("position", 0) - 40, "to": row.get("position", 0) + 60}
        circle = {name: row[name] for name in ("lat", "lon", "x", "y") if name in row}
        place = chance.choice([{}, circle | {"radius": 60} if circle else stretch])
        more = {"duration": chance.uniform(1, 8), "source": chance.choice("ab"), **place}
        conditions.append(condition(row["time"], decel_scale=chance.uniform(0.2, 0.9), **more))
        at = row["time"] + chance.uniform(-3, latest)
        sent = [*sent, ("r", at, messages(conditions[-1:], "state")[0][2])]
    return conditions, sorted(sent, key=lambda message: message[1])


@pytest.mark.parametrize("recipe", RECIPES[4:12] + NOISY[1:4], ids=named)
def test_conditions_apply_live_as_their_recording_replays(recipe):
    rows, sent = replace(recipe, clock_error=0).sent()
    sent = with_conditions(recipe, rows, sent, latest=4)[1]
    outcome = live(recipe, sent)[0]
    assert len(outcome.conditions) == 6
    assert outcome.conditions == Feed().send(sent).finish().conditions or recipe.quiet
    assert outcome == replayed(rows, 200, outcome.conditions) != replayed(rows)


@pytest.mark.parametrize(
    "recipe", [r for r in RECIPES[2:7] if r.encoding != "own clocks"], ids=named
)
def test_punctual_conditions_give_the_same_alarms_live(recipe):
    rows, sent = replace(recipe, clock_error=0).sent()
    conditions, sent = with_conditions(recipe, rows, sent, latest=-0.1)
    raised = [alarm for _, alarm in watched(sent, batch=None) if alarm.status == "raised"]
    expected = alarms_in_replay(rows, conditions)
    assert {(a.id, a.decel_scale) for a in raised} == {(a.id, a.decel_scale) for a in expected}


def alarms_in_replay(rows, conditions=()):
    results = offline.run(states_of(rows), Settings(), 500, conditions=read_conditions(conditions))
    return [a for result in results for events in result.alarms for a in raised_alarms(events)]


@pytest.mark.parametrize("recipe", RECIPES[:20] + NOISY[1:9], ids=named)
def test_on_a_punctual_feed_the_alarms_agree_too(recipe):
    rows, sent = replace(recipe, clock_error=0).sent()
    expected = alarms_in_replay(rows)
    raised = [alarm for _, alarm in watched(sent, batch=None) if alarm.status == "raised"]
    if recipe.encoding != "own clocks":
        assert {alarm.id for alarm in raised} == {alarm.id for alarm in expected}
        return
    # Live steps fall where the reports do, and those of `replay` on a grid. So each must be near.
    # Until each vehicle has been heard, and after some have stopped, leaders are missing.
    times, margin = np.array([row["time"] for row in rows]), max(2.5 / recipe.rate, 0.5)

    def in_full_traffic(time):
        return all(np.abs(times - time - way * margin).min() < 0.5 / recipe.rate for way in (-1, 1))

    for these, others in ((raised, expected), (expected, raised)):
        clear = [
            a for a in these if (a.needed_decel or 99) > a.max_decel and in_full_traffic(a.start)
        ]
        assert {(a.follower, a.leader) for a in clear} <= {(a.follower, a.leader) for a in others}


def test_the_feeds_cover_every_kind_and_have_events_to_agree_on():
    names = ("place", "encoding", "rate", "vehicles", "clock_error")
    assert [len({getattr(r, name) for r in RECIPES}) for name in names] == [3, 6, 5, 6, 8]
    feeds = [recipe.sent()[0] for recipe in RECIPES[:12]]
    assert sum(bool(replayed(rows).closed) for rows in feeds) >= 9
    assert sum(bool(alarms_in_replay(rows)) for rows in feeds) >= 9
