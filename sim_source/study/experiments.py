"""The experiments. Each yields jobs, and each job returns rows for one or more tables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from monitor.safety.safe_speed import Rule
from sim_source import stability
from sim_source.config import RingRoad
from sim_source.ring import Ring
from sim_source.study import measure
from sim_source.theory import HomogeneousFlow

Row = dict[str, Any]
Tables = dict[str, list[Row]]
Job = Callable[[], Tables]

RESPONSE_TIMES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
# The paper's three snapshots, as (density, mean braking capability).
SNAPSHOTS = {"homogeneous": (30, 5), "fluctuating": (68, 5), "jam": (97, 10)}
_OTHER_REFERENCES = ((50, 1.0), (97, 1.0), (60, 0.5))  # (density, tau)
_SCALED_SPEEDS = 0.2 * 2.0 ** np.arange(9)
_SPECTRUM_VEHICLES = 100
_JAM_STAGES = 20

# A jam holds cars still and costs flow. Either alone also happens in fluctuating traffic.
_JAM_HALTED, _JAM_LOSS = 0.05, 0.02
_DAMPED = 0.99  # a marginal ripple keeps its size to a few parts in a thousand


@dataclass(frozen=True)
class Scale:
    length: float  # km
    long_steps: int
    sweep_steps: int
    grid_steps: int
    densities: tuple[int, ...]
    mean_decels: tuple[int, ...]


QUICK = Scale(10, 2000, 2000, 600, (30, 50, 70, 90, 110), (4, 6, 8, 10))
FULL = Scale(100, 12_000, 10_000, 2500, tuple(range(30, 121, 10)), tuple(range(3, 11)))


@dataclass(frozen=True)
class Study:
    scale: Scale
    rules: tuple[Rule, ...]
    seed: int

    def jobs(self) -> Iterator[tuple[str, Job]]:
        """Returns the jobs, each with the name of its experiment."""
        for rule in self.rules:
            for phase, (density, mean_decel) in SNAPSHOTS.items():
                yield "Long runs", partial(self._long_run, rule, density, mean_decel, 1.0, phase)
            for density, tau in _OTHER_REFERENCES:
                yield "Long runs", partial(self._long_run, rule, density, 5, tau, None)
        for density, mean_decel in product(self.scale.densities, self.scale.mean_decels):
            yield "Phase diagram", partial(self._phase, density, mean_decel)
        theory = HomogeneousFlow()
        for rule, (order, tau) in product(self.rules, enumerate(RESPONSE_TIMES)):
            # Staggered, so that each response time tests other points of the one curve.
            for z in _SCALED_SPEEDS * 2 ** (order / len(RESPONSE_TIMES)):
                if z * tau * theory.eta < 0.9 * theory.top_speed:
                    yield "Response times", partial(self._sweep, rule, tau, float(z))
        for density in (30, 80):
            yield "Eigenvalues", partial(self._spectrum, density)
        for start in ("random", "queue"):
            yield "Jam", partial(self._jam, "published", Ring, start)
            yield "Jam", partial(self._jam, "published", measure.SolidRing, start)
            yield "Jam", partial(self._jam, "completed", Ring, start)

    def _ring(self, tau: float = 1.0, kind: type[Ring] = Ring, **road: Any) -> Ring:
        """Every run has the same seed, so the two rules meet the same vehicles and start."""
        road = {"length": self.scale.length} | road
        return kind(RingRoad(**road), tau, np.random.default_rng(self.seed))

    def _long_run(
        self, rule: Rule, density: float, mean_decel: float, tau: float, phase: str | None
    ) -> Tables:
        ring = self._ring(tau, rule=rule, density=density, mean_decel=mean_decel)
        tables = {"speeds": [_setup(ring) | measure.steady_state(ring, self.scale.long_steps)]}
        if phase:
            tables["snapshots"] = [
                {"rule": rule, "phase": phase, "position": x, "speed": v}
                for x, v in zip(ring.position % ring.road.metres, ring.speed, strict=True)
            ]
        return tables

    def _phase(self, density: float, mean_decel: float) -> Tables:
        calm = self._ring(density=density, mean_decel=mean_decel)
        ripple = measure.ripple_left(calm, 600, np.random.default_rng(self.seed))
        rows = []
        for rule in self.rules:
            ring = self._ring(rule=rule, density=density, mean_decel=mean_decel)
            row = _setup(ring) | measure.steady_state(ring, self.scale.grid_steps)
            loss = 1 - row["speed"] / row["theory_speed"]
            jammed = row["halted_share"] > _JAM_HALTED and loss > _JAM_LOSS
            phase = "jam" if jammed else "homogeneous" if ripple < _DAMPED else "fluctuating"
            rows.append(row | {"ripple_left": ripple, "phase": phase})
        return {"phases": rows}

    def _sweep(self, rule: Rule, tau: float, z: float) -> Tables:
        theory = HomogeneousFlow()
        gap_scale = tau * tau * theory.eta
        density = 1000 / (theory.scaled_gap(z) * gap_scale + theory.vehicle_length)
        ring = self._ring(tau, rule=rule, density=density)
        row = _setup(ring) | measure.steady_state(ring, self.scale.sweep_steps)
        row["scaled_gap"] = (1000 / row["density"] - theory.vehicle_length) / gap_scale
        row["scaled_speed"] = row["speed"] / (tau * theory.eta)
        row["flux"] = 3.6 * row["density"] * row["speed"]
        row["own_fleet_speed"] = measure.make_homogeneous(ring)  # the theory is for an endless one
        return {"response_times": [row]}

    def _spectrum(self, density: float) -> Tables:
        ring = self._ring(density=density, length=_SPECTRUM_VEHICLES / density)
        values = stability.eigenvalues(ring.max_decel, measure.make_homogeneous(ring), ring.tau)
        rows = [{"density": density, "real": v.real, "imaginary": v.imag} for v in values]
        return {"eigenvalues": rows}

    def _jam(self, rule: Rule, kind: type[Ring], start: str) -> Tables:
        density, mean_decel = SNAPSHOTS["jam"]
        ring = self._ring(1.0, kind, rule=rule, density=density, mean_decel=mean_decel)
        if start == "queue":
            queue = np.arange(len(ring.speed), dtype=np.float64) * ring.road.vehicle_length
            ring.place(queue, ring.speed)
        variant = rule if kind is Ring else f"{rule} without overlaps"
        steps = self.scale.long_steps // _JAM_STAGES
        return {
            "jam": [
                {"variant": variant, "start": start, "time": (stage + 1) * steps * ring.tau}
                | measure.steady_state(ring, steps)
                for stage in range(_JAM_STAGES)
            ]
        }


def _setup(ring: Ring) -> Row:
    return {
        "rule": ring.road.rule,
        "density": len(ring.speed) / ring.road.length,
        "mean_decel": ring.road.mean_decel,
        "tau": ring.tau,
    }
