"""Recognise a sensor that has run into the end of its range."""

import statistics

import numpy as np
from numpy.typing import NDArray

from drivers.samples import STANDARD_GRAVITY_M_S2

_MIN_SAMPLES_AT_LIMIT = 4
_LEVELS_COMPARED = 8
_RESOLUTION = 1e6


def is_clipped(samples_m_s2: NDArray[np.floating], range_g: float | None = None) -> bool:
    """Whether one axis, gravity included, sits at its stated range or piles up at its own extreme."""
    if len(samples_m_s2) < _MIN_SAMPLES_AT_LIMIT:
        return False
    # Healthy samples, which are checked many times a second, need no more of NumPy than its quickest calls.
    first_top, first_bottom = samples_m_s2.argmax(), samples_m_s2.argmin()
    top, bottom = samples_m_s2.item(first_top), samples_m_s2.item(first_bottom)
    if range_g is not None:
        limit = 0.997 * range_g * STANDARD_GRAVITY_M_S2  # the last count lies just under the range
        if (
            max(top, -bottom) >= limit
            and np.count_nonzero(abs(samples_m_s2) >= limit) >= _MIN_SAMPLES_AT_LIMIT
        ):
            return True
    if not top > bottom:
        return False
    later = samples_m_s2[first_top + 1 :]
    if len(later) and later.item(later.argmax()) == top and _piles_up(samples_m_s2, top, bottom):
        return True
    later = samples_m_s2[first_bottom + 1 :]
    return len(later) > 0 and later.item(later.argmin()) == bottom and _piles_up(samples_m_s2, bottom, top)


def _piles_up(samples: NDArray[np.floating], extreme: float, other: float) -> bool:
    if np.count_nonzero(samples == extreme) < _MIN_SAMPLES_AT_LIMIT:
        return False
    return _is_cut_off((samples - extreme) / (other - extreme))


def _is_cut_off(depth: NDArray[np.floating]) -> bool:
    """Depth is 0 at the extreme and 1 at the other. A coarse or noiseless sensor repeats its extreme too."""
    steps = np.rint(depth * _RESOLUTION).astype(np.int64)
    at_limit = steps == 0
    entries = np.flatnonzero(at_limit[1:] & ~at_limit[:-1])
    levels, counts = np.unique(steps, return_counts=True)
    if len(entries) < 2 or len(levels) <= _LEVELS_COMPARED:
        return False

    # Even the flattest natural crest spends longer just under its top than on it.
    just_under = counts[1:][levels[1:] <= 2 * levels[_LEVELS_COMPARED]].sum()
    if len(levels) > 2 * _LEVELS_COMPARED and counts[0] > 1.5 * just_under:
        return True

    # With few distinct values, look for the corner instead: a steep flank that ends in a long flat.
    flat_samples = counts[0] / len(entries)
    entries = entries[entries > 0]
    flank = statistics.median((steps[entries - 1] - steps[entries]).tolist())
    repeats = steps[1:] == steps[:-1]
    held_elsewhere = np.count_nonzero(repeats & (steps[1:] > 0) & (steps[1:] < levels[-1]))
    if flat_samples < 4 or held_elsewhere > counts[0] / 4:
        return False
    finest = int(np.diff(levels).min())
    steep = (flank - finest) * flat_samples > 60 * finest
    # A crest that rounding has flattened this much would repeat its next value down as well.
    abrupt = flat_samples >= 12 and held_elsewhere == 0 and flank * flat_samples > 0.4 * _RESOLUTION
    return bool(steep or abrupt)
