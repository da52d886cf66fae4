"""Linear stability of homogeneous flow on a ring, from the paper's Appendix B."""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats

__all__ = ["eigenvalues", "jacobian"]


def jacobian(max_decel: Floats, speed: float, tau: float) -> Floats:
    """Returns the map of (psi_1..psi_N, u_1..u_N) over one step, where vehicle n follows n + 1.

    u_n is a vehicle's excess speed and psi_n = (its excess gap)/tau + (u_n - u_{n+1})/2.
    """
    D, B = max_decel, np.roll(max_decel, -1)
    alpha, leader_alpha = 0.5 + speed / (tau * D), 0.5 + speed / (tau * B)
    beta = 2 * (D - B) / (D + B)
    follows_vd = leader_alpha - alpha > 1
    gamma = np.where(follows_vd, beta, 1 / alpha)
    theta = np.where(follows_vd, 1 + beta, leader_alpha / alpha)

    own = np.eye(len(D))
    leaders = np.roll(own, 1, axis=1)
    return np.block(
        [[own, leaders - own], [np.diag(gamma), theta[:, None] * leaders - np.diag(gamma)]]
    )


def eigenvalues(max_decel: Floats, speed: float, tau: float) -> NDArray[np.complex128]:
    """Returns the Jacobian's 2N eigenvalues, largest in magnitude first."""
    values = np.linalg.eigvals(jacobian(max_decel, speed, tau)).astype(np.complex128)
    return values[np.argsort(-np.abs(values), kind="stable")]
