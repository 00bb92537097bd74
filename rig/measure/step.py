"""Find a step in a tone's level that is too small for any one term of the envelope to show.

Near the window's middle a step is read as the level halfway up it, which the tone never had.
"""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from rig.measure.envelope import Basis, even_positions, taper_at
from rig.measure.residual import under_hann

REACH_BINS = 11
"""How far to each side of the tone a step's skirt is gathered."""

_BINS = np.arange(-REACH_BINS, REACH_BINS + 1)
_PLACES = np.linspace(-0.4, 0.4, 17)  # farther out, a step that matters bends the envelope plainly
_SMOOTH_TERMS = 3


def step_trace(
    terms: list[complex], sidebands: NDArray[np.complexfloating], phasor: complex, noise: float, shapes: Basis
) -> float:
    """The rms of the likeliest step, less the parabola through it. Noise moves it as it moves one term.

    `terms` are the envelope's, turned so that the tone is real. `phasor` is the tone as `sidebands` see it.
    """
    turn = abs(phasor) / phasor
    evidence = terms[_SMOOTH_TERMS:] + [turn * sideband for sideband in sidebands[_BINS].tolist()]
    trace: float = max(map(abs, _matched_filters(shapes).dot(evidence).real.tolist()))
    # A line nearby would pass for a step, but no step's skirt stands as tall.
    if trace > 2.5 * noise and np.abs(under_hann(sidebands, _BINS)).max() > 2 * trace:
        return 0.0
    return trace


@cache
def _matched_filters(shapes: Basis) -> NDArray[np.complex128]:
    """A row for each place of a step: its part in the envelope's high terms, then in the sidebands."""
    size = 320
    position = even_positions(size)
    weights = taper_at(position) if shapes.tapered else np.ones(size)
    weights = weights / weights.sum()
    polynomials = polynomial.polyval(position, shapes.powers.T)
    waves = np.exp(1j * np.pi * np.outer(_BINS, position + 1))

    steps = np.sign(position - _PLACES[:, None])
    in_terms = steps * weights @ polynomials.T
    in_sidebands = (steps - in_terms @ polynomials) * weights @ waves.T
    if shapes.tapered:
        # A far line leaks smoothly across the sidebands, and must stay as harmless as the taper makes it.
        smooth = np.linalg.qr(np.vander(_BINS, 4).astype(float))[0]
        in_sidebands -= in_sidebands @ smooth @ smooth.T
    filters = np.hstack([in_terms[:, _SMOOTH_TERMS:], in_sidebands])

    # What each sample of the envelope adds to the evidence gives the noise that a filter passes.
    to_terms = polynomials * weights
    to_sidebands = (waves - waves @ polynomials.T @ to_terms).conj() / size
    passed = (filters @ np.vstack([to_terms[_SMOOTH_TERMS:], to_sidebands])).real
    return filters / np.sqrt(size / shapes.noise_gain * (passed**2).sum(axis=1, keepdims=True))
