"""What a fit leaves over: the noise near the tone, and other lines."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rig.measure.envelope import HIGHEST_HARMONIC, Basis, EnvelopeFit, folded

NEAR_SHARE = 0.25
"""Another line within this share of the frequency belongs to the same machine: a second motor."""

_BINS = 32
_LEAST_ANGLE_SHARE = 0.5  # a step also leaks into the angle from the tone's mirror image


def noise_near(envelope: EnvelopeFit, turns: float, shapes: Basis) -> tuple[float, bool, float]:
    """The noise in one envelope term, whether it is white, and the amplitude of any lines close by.

    Only what lies near the tone disturbs it: impacts and far lines may fill the residual and do no harm.
    """
    sidebands, size = envelope.sidebands, envelope.residual.shape[1]
    bins, close = side_bins(turns, size)
    near = under_hann(sidebands, bins) if shapes.tapered else sidebands[bins]
    powers = [height * height for height in map(abs, near.tolist())]
    floor = sorted(powers)[len(powers) // 2] / math.log(2)
    # Under a taper a resolved line stays in its own bins, so it does not count as noise.
    total = 1.2 * sum(min(power, 4 * floor) for power in powers) if shapes.tapered else sum(powers)
    local = total / len(powers) / 2
    overall = 2 * envelope.residual_power / (size - envelope.unknowns)
    white = abs(math.log((local + 1e-300) / (overall + 1e-300)) + 0.1) < 4 / math.sqrt(len(powers))
    neighbours = sum(powers[:close]) - 3 * close * floor
    if envelope.other and abs(envelope.other[0] - turns) <= NEAR_SHARE * turns:
        neighbours = max(neighbours, envelope.other[1] ** 2)
    return math.sqrt(shapes.noise_gain * (overall if white else local)), white, math.sqrt(max(neighbours, 0))


def angle_share(envelope: EnvelopeFit, turns: float, phasor: complex) -> float:
    """How much of the noise near the tone turns its angle: 1 for true noise, less for a change in its level.

    A change in level puts mirrored sidebands on both sides of the tone, and they cancel here.
    """
    bins = side_bins(turns, envelope.residual.shape[1])[0]
    bins = np.intersect1d(bins, -bins)
    turned = envelope.sidebands[bins] * abs(phasor) / phasor
    whole = float(np.linalg.norm(turned))
    share = float(np.linalg.norm(turned - turned[::-1].conj())) / whole / math.sqrt(2) if whole else 1.0
    return max(share, _LEAST_ANGLE_SHARE)


def strongest_other_line(envelope: EnvelopeFit, turns: float) -> float | None:
    """The frequency of a line that holds much of the residual and stands clear of the fitted ones."""
    size = len(envelope.sidebands)
    offsets = np.arange(math.ceil(1.5 - turns), int(size / 2 - turns - 1))
    heights = np.abs(under_hann(envelope.sidebands, offsets))
    peak = int(heights.argmax())
    if not 0 < peak < len(heights) - 1 or heights[peak] ** 2 < 0.2 * float(heights @ heights):
        return None
    before, top, after = heights[peak - 1 : peak + 2].tolist()
    line = turns + float(offsets[peak]) + 2 * (after - before) / (before + 2 * top + after)
    return line if abs(line - turns) > 3 and _is_free(line, turns, size) else None


def under_hann(sidebands: NDArray[np.complexfloating], bins: NDArray[np.intp]) -> NDArray[np.complexfloating]:
    """The bins as a Hann window would give them, at the same noise level."""
    return np.asarray((sidebands[bins] - (sidebands[bins - 1] + sidebands[bins + 1]) / 2) / math.sqrt(1.5))


def _is_free(line: float, turns: float, size: int) -> bool:
    return all(abs(line - folded(multiple * turns, size)) > 1.2 for multiple in range(HIGHEST_HARMONIC + 1))


def side_bins(turns: float, size: int) -> tuple[NDArray[np.intp], int]:
    """The nearest bins that the fit has not emptied, as offsets, and how many of them count as close."""
    return _side_bins(round(2 * turns) / 2, size)


@lru_cache(maxsize=1024)
def _side_bins(turns: float, size: int) -> tuple[NDArray[np.intp], int]:
    offsets = [side * distance for distance in range(3, 2 * _BINS) for side in (1, -1)]
    offsets = [offset for offset in offsets if 0 < turns + offset < size / 2]
    free = [offset for offset in offsets if _is_free(turns + offset, turns, size)]
    chosen = (free if len(free) >= 6 else offsets)[:_BINS]
    return np.array(chosen, np.intp), sum(abs(offset) <= max(NEAR_SHARE * turns, 3) for offset in chosen)
