"""The documented Python names, called as a program written for the release calls them."""

import importlib
import inspect
import math
import re

import numpy as np
import pandas as pd
import pytest

import monitor
from sim_source import scenarios, stability, theory
from tests.released.lists import assert_kept, leaves, released

pytestmark = pytest.mark.oldest

PAIR = {"gap": 20, "speed": 30, "leader_speed": 20, "max_decel": 6.5, "leader_max_decel": 6.5}
STATES = pd.DataFrame(
    {"time": 0.0, "id": ["a", "b"], "lane": 1, "position": [100, 124.5], "speed": [30, 20]}
)
METHODS = [
    *("scaled_gap", "scaled_gap_by_integral", "scaled_speed"),
    *("speed", "flux", "boundary_density", "flux_limit"),
]
CALLABLES = {
    "monitor": ["analyze", "assess", "compare", "Assessment"],
    "monitor.frames": ["Analysis"],
    "sim_source.scenarios": ["frames", "load", "names", "text_of"],
    "sim_source.stability": ["eigenvalues", "jacobian"],
    "sim_source.theory": ["optimal_spacing", "HomogeneousFlow"],
}


def ways_to_call(name, function):
    parameters = inspect.signature(function).parameters.values()
    required = {p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name}
    yield f"{name} needs ({', '.join(sorted(required))})"
    # It may come to need fewer arguments, but never another.
    for fact in released("python"):
        subject, _, needed = fact.partition(" needs ")
        if subject == name and required <= set(re.findall(r"\w+", needed)):
            yield fact
    for place, p in enumerate(parameters):
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {p.name} in place {place}"
        if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {p.name} by name"
        if p.default is not p.empty:
            yield f"{name} has {p.name}={p.default!r}"


def test_every_name_keeps_its_arguments_and_defaults():
    facts = [f"monitor.Branch.{branch.name} = {branch.value}" for branch in monitor.Branch]
    for path, names in CALLABLES.items():
        module = importlib.import_module(path)
        facts += [f"{path} exports {name}" for name in getattr(module, "__all__", [])]
        for name in names:
            facts += ways_to_call(f"{path}.{name}", getattr(module, name))
    for name in METHODS:
        facts += ways_to_call(f"HomogeneousFlow.{name}", getattr(theory.HomogeneousFlow(), name))
    assert_kept("python", facts)


def test_assess_takes_scalars_and_arrays():
    one = monitor.assess(**PAIR)
    assert isinstance(one, monitor.Assessment)
    assert (one.manageable, one.branch) == (False, monitor.Branch.STOP)
    assert (one.safe_speed, one.demand) == pytest.approx((18.6, 1.76), abs=0.05)
    many = monitor.assess(**PAIR | {"gap": [20, 200, math.nan]}, rule="published")
    assert many.manageable.tolist() == [False, True, False]
    with pytest.raises(ValueError, match="max_decel"):
        monitor.assess(**PAIR | {"max_decel": 0})


def test_analyze_returns_an_analysis_with_its_columns():
    from monitor.frames import Analysis

    result = monitor.analyze(STATES, max_decel=6)
    assert isinstance(result, Analysis)
    assert result.pairs[["gap", "manageable", "ttc"]].to_numpy().tolist() == [[20, False, 2]]
    assert (len(result.episodes), result.summary["rate"]) == (1, 1)
    parts = ("pairs", "episodes", "summary")
    assert_kept("analysis", (f"{part}.{key}" for part in parts for key in getattr(result, part)))
    with pytest.raises(ValueError, match="speed"):
        monitor.analyze(STATES.drop(columns="speed"))


def test_analyze_keeps_its_keywords_for_other_tables():
    table = STATES.assign(time="01/02/2026", y=-STATES.position, v=STATES.speed * 3.6, length=4.5)
    result = monitor.analyze(
        table.drop(columns=["position", "speed"]),
        columns={"position": "y", "speed": "v"},
        units={"speed": "km/h"},
        reference="rear",
        positions="falling",
        time_format="%d/%m/%Y",
    )
    (pair,) = result.pairs.itertuples()
    assert (pair.follower, pair.gap, pair.speed) == ("a", pytest.approx(20), pytest.approx(30))


def test_the_theory_keeps_its_results():
    flow = theory.HomogeneousFlow(mean_decel=5, decel_spread=1.5)
    assert (flow.eta, flow.c_squared) == pytest.approx((7.5833, 94.542), rel=1e-4)
    assert flow.speed(density=0.03, tau=1) == pytest.approx(24.77, abs=0.005)
    assert flow.scaled_gap_by_integral(4) == pytest.approx(4.30014)
    assert theory.optimal_spacing(20, 5, 5, 1) == 20
    assert stability.eigenvalues(np.array([4.0, 5, 6]), 20, 1).shape == (6,)


def test_scenarios_keep_their_names_keys_and_columns(tmp_path):
    (file := tmp_path / "mine.toml").write_text(
        "[[rings]]\n[[roads]]\nname = 'a'\nramp = {}\nsignal = {}\nemergency = {}\n"
    )
    scenario = scenarios.load(file)
    assert isinstance(scenario, scenarios.Scenario)
    keys = scenario.model_dump()
    keys |= {kind: keys[kind][0] for kind in ("rings", "roads")}
    states = next(scenarios.frames(scenarios.load("cut-ins", duration=60, careless_share=0.5)))
    columns = [f"column {name}" for name in states.to_arrow().column_names]
    built_in = [f"built-in {name}" for name in scenarios.names()]
    assert_kept("scenarios", [*leaves(keys), *columns, *built_in])
