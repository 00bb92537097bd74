"""95 % intervals from a least-squares fit."""

import math

import numpy as np
from scipy import special

from rig.analysis.results import Array, Mode
from rig.interval import Interval


def covariance(jacobian: Array, residual: Array, hidden_unknowns: int = 0) -> tuple[Array, int]:
    """Of the unknowns, and the degrees of freedom. `hidden_unknowns` were solved for inside the residual."""
    freedom = max(len(residual) - jacobian.shape[1] - hidden_unknowns, 1)
    scales = np.linalg.norm(jacobian, axis=0) + 1e-100
    inverse = np.linalg.inv((jacobian / scales).T @ (jacobian / scales) + 1e-12 * np.eye(len(scales)))
    return inverse / np.outer(scales, scales) * float(residual @ residual) / freedom, freedom


def correlation_factor(residual: np.ndarray) -> float:
    """By how much neighbouring residuals that err alike raise the variance: they hold less information."""
    power = float(np.vdot(residual, residual).real)
    alike = float(np.vdot(residual[1:], residual[:-1]).real) / power if power else 0.0
    return (1 + min(alike, 0.97)) / (1 - min(alike, 0.97)) if alike > 2 / math.sqrt(len(residual)) else 1.0


def mode_with_intervals(logs: Array, log_sigmas: Array, freedom: int) -> Mode:
    """From the logarithms of natural frequency and damping ratio, which keeps both intervals above zero."""
    reach = float(special.stdtrit(freedom, 0.975))
    natural, damping = (
        Interval(
            math.exp(log), math.exp(log - min(reach * sigma, 20)), math.exp(log + min(reach * sigma, 20))
        )
        for log, sigma in zip(logs.tolist(), log_sigmas.tolist(), strict=True)
    )
    return Mode(natural, damping)
