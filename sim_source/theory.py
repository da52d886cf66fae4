"""Homogeneous flow, from the paper's Appendix A: every vehicle at one speed, on its limit.

SI units throughout: densities are vehicles per metre and fluxes vehicles per second.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.optimize import brentq

from monitor.arrays import Floats
from sim_source.model import KMH

__all__ = ["HomogeneousFlow", "optimal_spacing"]


@np.errstate(divide="ignore")
def optimal_spacing(
    speed: ArrayLike, max_decel: ArrayLike, leader_max_decel: ArrayLike, tau: float
) -> Floats:
    """Returns the gap at which the safe speed equals the speed that both vehicles already have."""
    v = np.asarray(speed, np.float64)
    y = 1 / np.asarray(leader_max_decel, np.float64) - 1 / np.asarray(max_decel, np.float64)
    return np.where(y * v <= tau, tau * v - y * v * v / 2, tau * tau / (2 * y))


@dataclass(frozen=True)
class HomogeneousFlow:
    """These are many vehicles whose braking capabilities are uniform in `mean_decel` +-
    `decel_spread`.
    """

    mean_decel: float = 5.0
    decel_spread: float = 1.5
    vehicle_length: float = 7.5
    top_speed: float = 110 * KMH

    def __post_init__(self) -> None:
        if not 0 < self.decel_spread < self.mean_decel < math.inf:
            raise ValueError("decel_spread must be above zero and below mean_decel")

    @property
    def eta(self) -> float:
        """1/eta is the widest difference in 1/D between two vehicles."""
        weakest, strongest = self._range
        return 1 / (1 / weakest - 1 / strongest)

    @property
    def c_squared(self) -> float:
        """This is speed squared over mean gap, as the response time goes to zero."""
        m, w = self.mean_decel, self.decel_spread
        return 2 * w * w / (m * math.atanh(w / m) - w)

    def scaled_gap(self, z: float) -> float:
        """Returns F(z) in closed form: the mean gap over tau^2 eta, at the speed z tau eta."""
        if z <= 1:
            return z
        (a, b), w, eta = self._range, self.decel_spread, self.eta
        speed = eta * z
        below, above = math.log1p(-a / speed), math.log1p(b / speed)
        ratio = math.log(b / a)
        terms = (
            2 / 3 * (1 - z) * (a * b * z + w * w),
            -(eta**2) * z**3 / 3 * (below + above),
            eta * z * z / 2 * (a * (ratio + below) - b * (above - ratio)),
            -(a**3 * (math.log(z) + ratio + below) - b**3 * (math.log(z) - ratio + above))
            / (6 * eta),
        )
        return z + math.fsum(terms) / (4 * w * w)

    def scaled_gap_by_integral(self, z: float) -> float:
        """Returns F(z) as the mean of `optimal_spacing` over both vehicles' capabilities."""
        (a, b), speed = self._range, z * self.eta

        def over_leaders(D: float) -> float:
            switch = speed * D / (speed + D)  # the leader's capability at which v^d takes over
            return quad(
                lambda B: float(optimal_spacing(speed, D, B, 1.0)),
                *(a, b),
                points=[switch] if a < switch < b else None,
            )[0]

        return quad(over_leaders, a, b)[0] / (b - a) ** 2 / self.eta

    def scaled_speed(self, x: float) -> float:
        """Returns G(x), the inverse of F."""
        if x <= 1 or self.scaled_gap(x) <= x:
            return x
        # F(z) lies between z and (z + 1)^2 / 4.
        return float(brentq(lambda z: self.scaled_gap(z) - x, math.sqrt(x), x, xtol=1e-13))

    def speed(self, density: float, tau: float) -> float:
        """Returns Eq. (6), capped at the speed limit."""
        scale = tau * self.eta
        return min(scale * self.scaled_speed(self._gap(density) / (tau * scale)), self.top_speed)

    def flux(self, density: float, tau: float) -> float:
        return density * self.speed(density, tau)

    def boundary_density(self, tau: float) -> float:
        """Returns the density above which no vehicle follows v^d, and speeds fluctuate."""
        return 1 / (tau * tau * self.eta + self.vehicle_length)

    def flux_limit(self, density: float) -> float:
        """Returns Eq. (7) as Appendix A derives it: the flux as tau goes to zero, with no speed
        limit.
        """
        return density * math.sqrt(self.c_squared * self._gap(density))

    @property
    def _range(self) -> tuple[float, float]:
        return self.mean_decel - self.decel_spread, self.mean_decel + self.decel_spread

    def _gap(self, density: float) -> float:
        if not 0 < density * self.vehicle_length <= 1:
            most = 1 / self.vehicle_length
            raise ValueError(f"density must be above 0 and at most {most:.4f} vehicles per metre")
        return max(1 / density - self.vehicle_length, 0)
