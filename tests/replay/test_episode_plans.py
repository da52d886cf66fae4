"""The small plan of each worst episode."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.columns.states import States
from monitor.outputs.plan.encounter import encounters
from monitor.outputs.report.digest import Digest
from monitor.outputs.report.page import render
from monitor.pipeline.selection import Selection
from monitor.replay import replay
from monitor.settings import Settings
from monitor.traces.trace import Ledger, Trace
from tests.roads.scenes import drive, in_degrees, scene, steps_of

EAST = [(0, 0), (900, 0)]
CARS = scene(
    drive("a", EAST, 10, 20, 6.5),
    drive("b", EAST, 148, 0, 9, length=10),
    drive("beside", EAST, 15, 20, 9, aside=3.5),
    drive("gone", EAST, 130, 0, 4, aside=7),
    drive("far", EAST, 700, 0, 9),
)


def replayed(table, settings):
    trace = Trace(steps_of(table).vehicles, Ledger(), {"made": "native"})
    digest = Digest(trace, settings)
    return *replay(trace, settings, Selection(), [digest.add]), digest


@pytest.mark.parametrize("reference", ["centre", "front"])
@pytest.mark.parametrize("degrees", [False, True])
def test_the_outlines_are_the_episodes_gap_apart_with_paths_and_neighbours(degrees, reference):
    settings = Settings(reference=reference)
    table = CARS.assign(x=CARS.x + CARS.length / 2 * (reference == "front"))
    _, (episode,), digest = replayed(in_degrees(table, 48, 16) if degrees else table, settings)
    states = digest.trace.states
    (found,) = encounters([episode], [states[:200], states[200:]], settings)
    follower, leader = found.follower, found.leader
    apart = leader.centre[0] - follower.centre[0] - (follower.length + leader.length) / 2
    assert apart == pytest.approx(episode.gap, abs=0.02)
    assert np.ptp(follower.before[:, 0]) == pytest.approx(80, abs=2.1)
    (beside,) = found.neighbours
    assert beside.centre[1] == pytest.approx(-3.5, abs=0.02)
    assert len(beside.after) > 20


def test_another_run_of_the_source_at_the_same_times_is_not_drawn():
    _, (episode,), digest = replayed(CARS, Settings())
    states = digest.trace.states
    other = replace(states, y=states.y + 20, epoch=np.zeros(len(states)))
    both = States.concat([other, replace(states, epoch=np.ones(len(states)))])
    (found,) = encounters([episode], [both], Settings())
    assert (found.follower.before[:, 1] == 0).all()


def test_the_report_has_a_plan_for_an_episode_in_coordinates_and_none_for_one_on_a_lane():
    on_lane = CARS[CARS.id.isin(["a", "b"])].assign(road="lane", lane="1", position=CARS.x)
    table = scene(CARS, on_lane.drop(columns=["x", "y"]).assign(length=4.5))
    summary, episodes, digest = replayed(table, Settings())
    assert len(episodes) == 2
    assert render(summary, episodes, digest).count('<img class="encounter"') == 1
