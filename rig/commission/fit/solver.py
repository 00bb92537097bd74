"""Least squares over all segments, with the noise and the model's own error measured along the way.

Each segment's unknowns are eliminated by themselves, so the work grows only in step with the recording.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from rig.commission.fit.model import Locals, SegmentModel
from rig.commission.fit.modes import Figures
from rig.commission.recording import Floats

Priors = Mapping[str, tuple[float, float]]
"""For each figure, its expected value and the standard deviation about that."""
Wander = dict[str, tuple[float, float]]

_FIRST_WANDER = 0.03
_WANDER_GRID = [1e-5, *np.geomspace(1e-4, 1.0, 13).tolist()]
_LEAST_NOISE_SHARE = 1e-4
_MOST_STEPS = 16


@dataclass(frozen=True)
class _Reduced:
    """A segment's normal equations over (wander, drift, figures, 1), its other unknowns eliminated."""

    normal: Floats
    others: Floats
    """The eliminated unknowns' step is `others @ (-wander, -drift, -figures' step, 1)`."""
    slow: int

    def given(self, wander: float, drift: float) -> tuple[Floats, Floats, float]:
        """With the slow unknowns eliminated too: the equations, their solution, and a log determinant."""
        count = 2 * self.slow
        sizes = np.repeat([wander, drift], self.slow)
        block = self.normal[:count, :count] * np.outer(sizes, sizes) + np.eye(count)
        factor = linalg.cho_factor(block, check_finite=False)
        coupling = self.normal[:count, count:] * sizes[:, None]
        solved = linalg.cho_solve(factor, coupling, check_finite=False)
        log_determinant = 2 * float(np.log(np.diag(factor[0])).sum())
        return self.normal[count:, count:] - coupling.T @ solved, solved * sizes[:, None], log_determinant


class Piece:
    """One segment, with its unknowns and its noise."""

    def __init__(self, model: SegmentModel, figures: Figures) -> None:
        self.model = model
        self.regime = model.segment.regime
        self.noise_m_s2 = np.ones(len(model.segment.accel_m_s2))
        self.local, self.residual = model.settle(figures, model.first_guess(), self.weights)
        self.noise_m_s2 = np.full_like(self.noise_m_s2, self.misfit_m_s2.std() + 1e-12)

    @property
    def misfit_m_s2(self) -> Floats:
        accel = self.model.segment.accel_m_s2
        return self.residual[: accel.size].reshape(accel.shape)

    @property
    def weights(self) -> Floats:
        samples = np.repeat(self.noise_m_s2, len(self.model.segment.time_s))
        return 1 / np.concatenate([samples, self.model.edges.sigma_rad])

    def cost(self, local: Locals, residual: Floats, wander: float, drift: float) -> float:
        terms = [residual * self.weights, local.splines @ self.model.bending.T]
        return sum(float(np.sum(term**2)) for term in [*terms, local.wander / wander, local.drift / drift])

    def measure_noise(self) -> None:
        accel, local = self.model.segment.accel_m_s2, self.local
        # The decimation filter has already taken a little of the noise; the unknowns take their share.
        freedom = 0.94 * accel.shape[1] - (0.9 * local.splines.size + len(local.linear)) / len(accel)
        noise_m_s2 = np.sqrt(np.sum(self.misfit_m_s2**2, axis=1) / max(freedom, 2))
        self.noise_m_s2 = np.maximum(noise_m_s2, _LEAST_NOISE_SHARE * accel[0].std() + 1e-12)

    def reduce(self, figures: Figures) -> _Reduced:
        local, weights = self.local, self.weights
        rows = self.model.derivatives(figures, local) * weights
        own, slow = local.splines.size + len(local.linear), len(local.wander)
        # The slow unknowns are solved for whole, not as steps, so that their priors can be changed freely.
        target = self.residual * weights + np.append(local.wander, local.drift) @ rows[own : own + 2 * slow]
        rows = np.vstack([rows, target])
        normal = rows @ rows.T
        bending, count = self.model.bending, local.splines.shape[1]
        for shaft, spline in enumerate(local.splines):
            part, bends = slice(shaft * count, (shaft + 1) * count), bending @ spline
            normal[part, part] += bending.T @ bending
            normal[part, -1] -= bending.T @ bends
            normal[-1, -1] += bends @ bends
        block = normal[:own, :own]
        factor = linalg.cho_factor(block + 1e-10 * np.diag(np.diag(block)), check_finite=False)
        others = linalg.cho_solve(factor, normal[:own, own:], check_finite=False)
        return _Reduced(normal[own:, own:] - normal[:own, own:].T @ others, others, slow)


class JointFit:
    def __init__(
        self,
        models: Sequence[SegmentModel],
        priors: Priors,
        start: Figures,
        least_wander: Mapping[str, float],
    ) -> None:
        self._least_wander = least_wander
        self.priors = dict(priors)
        self.figures = {name: start.get(name, expected) for name, (expected, _) in priors.items()}
        self.pieces = [Piece(model, self.figures) for model in models]
        self.wander: Wander = {piece.regime: (_FIRST_WANDER, _FIRST_WANDER) for piece in self.pieces}
        """For each regime, the size of what the model misses: in the force, and in the tach's angle."""
        self.covariance: NDArray[np.floating] = np.empty((0, 0))

    @property
    def doubts_ramps(self) -> bool:
        return bool(self._least_wander)

    @property
    def worst_wander(self) -> float:
        return max(force for force, _ in self.wander.values())

    def extend(self, priors: Priors) -> None:
        """Add figures, or take note that the pieces have changed."""
        self.priors |= priors
        self.figures |= {name: expected for name, (expected, _) in priors.items()}
        for piece in self.pieces:
            piece.local, piece.residual = piece.model.settle(self.figures, piece.local, piece.weights)

    def sigma(self, **shares: float) -> float:
        """The standard uncertainty of a sum of figures."""
        vector = np.array([shares.get(name, 0.0) for name in self.figures])
        return math.sqrt(vector @ self.covariance @ vector)

    def solve(self, *, near: bool = False) -> None:
        """Step until the cost no longer falls. The model's error is judged only once the fit is `near`."""
        for _ in range(_MOST_STEPS):
            reduced = [piece.reduce(self.figures) for piece in self.pieces]
            if near:
                self._measure_wander(reduced)
            gain = self._step(reduced)
            for piece in self.pieces:
                piece.measure_noise()
            if near and gain < 0.5 * len(self.pieces):
                return
            if not near and gain < 0.05 * sum(len(piece.residual) for piece in self.pieces):
                near = True
                for piece in self.pieces:
                    piece.model.take_speed_from(piece.local.splines)
                self.extend({})

    def _prior_terms(self, figures: Figures) -> Floats:
        return np.array(
            [(expected - figures[name]) / sigma for name, (expected, sigma) in self.priors.items()]
        )

    def _prior_normal(self) -> Floats:
        rows = np.vstack(
            [np.diag([1 / sigma for _, sigma in self.priors.values()]), self._prior_terms(self.figures)]
        )
        return rows @ rows.T

    def _measure_wander(self, reduced: list[_Reduced]) -> None:
        """Give each regime the model error under which the recording is likeliest."""

        @cache
        def total(regime: str, force: float, drift: float) -> tuple[Floats, float]:
            mine = [each for each, piece in zip(reduced, self.pieces, strict=True) if piece.regime == regime]
            parts = [each.given(force, drift) for each in mine]
            return np.sum([part[0] for part in parts], axis=0), sum(part[2] for part in parts)

        def surprise(wander: Wander) -> float:
            totals = [total(regime, *sizes) for regime, sizes in wander.items()]
            normal = prior + sum(part for part, _ in totals)
            block, right = normal[:-1, :-1], normal[:-1, -1]
            left_over = normal[-1, -1] - right @ np.linalg.solve(block, right)
            return float(left_over + sum(part for _, part in totals) + np.linalg.slogdet(block)[1])

        def changed(regimes: Iterable[str], which: int, size: float) -> Wander:
            wander = dict(self.wander)
            for regime in regimes:
                force, drift = wander[regime]
                wander[regime] = (
                    (force, size) if which else (max(size, self._least_wander.get(regime, 0)), drift)
                )
            return wander

        prior = self._prior_normal()
        for which in range(2 if "offset_rad" in self.figures else 1):
            # All together first: one regime at a time can settle on errors that only offset each other.
            for regimes in (list(self.wander), *([regime] for regime in self.wander)):
                self.wander = min((changed(regimes, which, size) for size in _WANDER_GRID), key=surprise)

    def _step(self, reduced: list[_Reduced]) -> float:
        """One Gauss-Newton step, shortened until it helps. Returns the fall in cost."""
        given = [
            each.given(*self.wander[piece.regime]) for each, piece in zip(reduced, self.pieces, strict=True)
        ]
        normal = self._prior_normal() + sum(part[0] for part in given)
        self.covariance = np.linalg.inv(normal[:-1, :-1])
        step = self.covariance @ normal[:-1, -1]
        shared = np.append(-step, 1.0)
        slows = [part[1] @ shared for part in given]
        owns = [each.others @ np.append(-slow, shared) for each, slow in zip(reduced, slows, strict=True)]
        before = self._cost(self.figures, [(piece.local, piece.residual) for piece in self.pieces])
        logs = [
            abs(change) for name, change in zip(self.figures, step, strict=True) if name.startswith("log")
        ]
        share = min(1.0, 1 / max(*logs, 1e-9))
        for _ in range(6):
            figures = {name: self.figures[name] + share * step[i] for i, name in enumerate(self.figures)}
            states = [
                piece.model.settle(figures, _moved(piece.local, own, slow, share), piece.weights)
                for piece, own, slow in zip(self.pieces, owns, slows, strict=True)
            ]
            if (gain := before - self._cost(figures, states)) > 0:
                self.figures = figures
                for piece, state in zip(self.pieces, states, strict=True):
                    piece.local, piece.residual = state
                return gain / share
            share /= 3
        return 0.0

    def _cost(self, figures: Figures, states: list[tuple[Locals, Floats]]) -> float:
        pieces = zip(self.pieces, states, strict=True)
        prior = float(np.sum(self._prior_terms(figures) ** 2))
        return prior + sum(piece.cost(*state, *self.wander[piece.regime]) for piece, state in pieces)


def _moved(local: Locals, own_step: Floats, slow: Floats, share: float) -> Locals:
    wander, drift = np.split(slow, 2)
    return replace(
        local,
        splines=local.splines + share * own_step[: local.splines.size].reshape(local.splines.shape),
        wander=local.wander + share * (wander - local.wander),
        drift=local.drift + share * (drift - local.drift),
    )
