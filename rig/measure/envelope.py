"""One linear least-squares fit: a carrier under a polynomial envelope, with harmonics, offset and drift.

The envelope has more terms than a tone needs. The low ones correct the carrier without iteration; the
high ones show whether the window holds one smooth tone at all.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import NDArray

from rig.measure.search import Carrier

HIGHEST_HARMONIC = 5
_NODES = 14


class Window(NamedTuple):
    """Samples less their mean, a row a channel. The first row leads: the others are read at its frequency."""

    samples: NDArray[np.float32]
    position: NDArray[np.float32] | None = None
    """When each was taken, from -1 to 1 across the window. None if they are evenly spaced."""

    @classmethod
    def of(cls, samples: NDArray[np.floating], position: NDArray[np.float32] | None = None) -> "Window":
        mean = samples.sum(axis=1, keepdims=True) / samples.shape[1]
        return cls((samples - mean).astype(np.float32, order="C"), position)

    @property
    def size(self) -> int:
        return self.samples.shape[1]

    def even_lead(self) -> NDArray[np.floating]:
        """The first row at even spacing: good enough for a spectrum, not for a fit."""
        if self.position is None:
            return self.samples[0]
        return np.interp(even_positions(self.size), self.position, self.samples[0])


def even_positions(size: int) -> NDArray[np.float64]:
    return (np.arange(size) + 0.5) * 2 / size - 1


@dataclass(frozen=True, eq=False)
class Basis:
    """Polynomials that are orthonormal under a window's taper, and a quadrature rule for them."""

    tapered: bool
    powers: NDArray[np.float64]
    """A row a polynomial: its coefficients, constant first."""
    nodes: list[float]
    node_weights: list[float]
    at_nodes: NDArray[np.complex128]
    projector: NDArray[np.complex128]
    """Takes values at the nodes to coefficients."""
    noise_gain: float
    """The variance that the taper costs."""


@cache
def basis(order: int, tapered: bool) -> Basis:
    nodes, weights = legendre.leggauss(_NODES)
    taper = taper_at(nodes) if tapered else np.ones(_NODES)
    gain = 2 * float(weights @ taper**2) / float(weights @ taper) ** 2
    weights = weights * taper / (weights @ taper)
    monomials = np.vander(nodes, order + 1, increasing=True).T
    powers = np.linalg.inv(np.linalg.cholesky(monomials * weights @ monomials.T))
    at_nodes = (powers @ monomials).astype(np.complex128)
    return Basis(tapered, powers, nodes.tolist(), weights.tolist(), at_nodes, (at_nodes * weights).T, gain)


class EnvelopeFit(NamedTuple):
    terms: NDArray[np.complex128]
    """A row a channel, a column a polynomial. The fundamental is Re(envelope × exp(i × carrier angle))."""
    harmonics: list[float]
    """The first channel's amplitude at each multiple that could be told apart."""
    hidden_multiple: int | None
    """The lowest harmonic that folds over the Nyquist frequency onto the fundamental."""
    other: tuple[float, float] | None
    """The frequency and amplitude of a second line, if one was fitted."""
    residual: NDArray[np.float32]
    residual_power: float
    """The first channel's mean square."""
    sidebands: NDArray[np.complexfloating]
    """The first channel's residual as amplitudes, by bins from the carrier (negative indices are below)."""
    unknowns: int


class Design:
    """The waves to fit, a row each. Single precision is three times as fast and good to 1 in 100,000."""

    def __init__(
        self, window: Window, carrier: Carrier, shapes: Basis, other_turns: float | None = None
    ) -> None:
        size = window.size
        position, polynomials, taper = (
            _on_even_samples(shapes, size)
            if window.position is None
            else _on_samples(shapes, window.position)
        )
        count = len(polynomials)
        multiples, hidden = _distinct_multiples(carrier.turns, size, spare=size // 2 - 2 * count - 2)
        # Against cosine and minus sine, a pair of coefficients is a phasor as it stands.
        angles = np.array(multiples, np.float32)[:, None] * -carrier.angle_rad(position)
        waves = np.empty((len(multiples), 2, size), np.float32)
        np.cos(angles, out=waves[:, 0])
        np.sin(angles, out=waves[:, 1])

        # The two lowest harmonics are strong enough to need a slope of their own.
        sloped = waves[1:3]
        pairs = np.empty((count + len(multiples) + len(sloped), 2, size), np.float32)
        np.multiply(polynomials[:, None], waves[0], out=pairs[:count])
        pairs[count] = polynomials[:2]
        pairs[count + 1 : count + len(multiples)] = waves[1:]
        np.multiply(sloped, polynomials[1], out=pairs[count + len(multiples) :])
        if other_turns is not None:
            angle = Carrier(other_turns).angle_rad(position)
            other = polynomials[2::-1, None] * np.array([np.cos(angle), np.sin(angle)])
            pairs = np.concatenate([pairs, other])

        self.carrier, self.shapes = carrier, shapes
        self.rows = pairs.reshape(-1, size)
        self._weighted = self.rows if taper is None else self.rows * taper
        self.gram = _gram(self._weighted, self.rows)
        self._waves = waves[0]
        self._terms, self._harmonics = slice(count), slice(count + 1, count + len(multiples))
        self._hidden, self._other_turns = hidden, other_turns

    def fit(self, window: Window) -> EnvelopeFit:
        """Fit every channel."""
        solution = np.ascontiguousarray(np.linalg.solve(self.gram, self._weighted @ window.samples.T).T)
        residual = self.residual(window, solution)
        shifted = np.empty(window.size, np.complex64)
        np.multiply(self._waves[0], residual[0], out=shifted.real)
        np.multiply(self._waves[1], residual[0], out=shifted.imag)
        return self.envelope(solution, residual, np.fft.fft(shifted, norm="forward") * 2)

    def residual(self, window: Window, solution: NDArray[np.float64]) -> NDArray[np.float32]:
        """`solution` has a row a channel, and a column for each of `rows`."""
        return window.samples - solution.astype(np.float32).dot(self.rows)

    def envelope(
        self,
        solution: NDArray[np.float64],
        residual: NDArray[np.float32],
        sidebands: NDArray[np.complexfloating],
    ) -> EnvelopeFit:
        phasors = solution.view(np.complex128)
        lead = phasors[0].tolist()
        return EnvelopeFit(
            terms=phasors[:, self._terms],
            harmonics=list(map(abs, lead[self._harmonics])),
            hidden_multiple=self._hidden,
            other=None if self._other_turns is None else (self._other_turns, abs(lead[-1])),
            residual=residual,
            residual_power=mean_square(residual[0]),
            sidebands=sidebands,
            unknowns=len(self.rows),
        )


def mean_square(samples: NDArray[np.float32]) -> float:
    return float(samples.dot(samples)) / len(samples)


def _gram(weighted: NDArray[np.float32], design: NDArray[np.float32]) -> NDArray[np.float64]:
    """In two halves: that skips a mirrored quarter, and small products take BLAS's quick, unthreaded path."""
    half = len(design) // 2
    gram = np.empty((len(design), len(design)))
    gram[:half] = weighted[:half] @ design.T
    gram[half:, :half] = gram[:half, half:].T
    gram[half:, half - 1 :] = weighted[half:] @ design[half - 1 :].T
    gram.flat[:: len(gram) + 1] *= 1 + 1e-6  # a fast sweep can carry one folded line across another
    return gram


def taper_at(position: NDArray[np.floating]) -> NDArray[np.floating]:
    return (1 - position**2) ** 2


_Tables = tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32] | None]


@lru_cache(maxsize=24)
def _on_even_samples(shapes: Basis, size: int) -> _Tables:
    return _on_samples(shapes, even_positions(size))


def _on_samples(shapes: Basis, position: NDArray[np.floating]) -> _Tables:
    polynomials = polynomial.polyval(position, shapes.powers.T)
    taper = taper_at(position).astype(np.float32) if shapes.tapered else None
    return position.astype(np.float32), polynomials.astype(np.float32), taper


def folded(turns: float, size: int) -> float:
    """Where a line shows once sampling has folded it below the Nyquist frequency."""
    return abs((turns + size / 2) % size - size / 2)


def _distinct_multiples(turns: float, size: int, spare: int) -> tuple[list[int], int | None]:
    """The multiples that stand clear of each other once folded, and one that hides in the fundamental."""
    if (HIGHEST_HARMONIC + 1) * turns < size / 2 and spare >= 4 * HIGHEST_HARMONIC:
        return list(range(1, HIGHEST_HARMONIC + 1)), None
    multiples, taken, hidden = [1], [0.0, size / 2], None
    for multiple in range(2, HIGHEST_HARMONIC + 1):
        line = folded(multiple * turns, size)
        if abs(line - turns) < 2.4:
            hidden = hidden or multiple
        elif 4 * len(multiples) <= spare and all(abs(line - other) > 1 for other in taken):
            multiples.append(multiple)
            taken.append(line)
    return multiples, hidden
