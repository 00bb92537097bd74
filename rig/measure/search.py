"""Find a line in a spectrum, even one that a ramp has smeared over many bins.

Frequencies here are in turns a window, which is also FFT bins.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MIN_TURNS = 3.0
MAX_SWEEP = 20
"""The widest change of frequency across a window: 80 Hz/s in half a second."""

_REACH = 13
_STEPS_PER_BIN = 4
_TAPS = np.arange(-_REACH, _REACH + 1)


class Carrier(NamedTuple):
    """A tone whose frequency is `turns` at the window's middle and rises by `sweep` across it."""

    turns: float
    sweep: float = 0.0

    def angle_rad(self, position: NDArray[np.floating]) -> NDArray[np.floating]:
        """Position runs from -1 to 1 across the window."""
        return (np.pi * self.turns + np.pi / 4 * self.sweep * position) * position

    def angles_rad(self, positions: list[float]) -> list[float]:
        """The same for a few positions, where NumPy would be slower."""
        slope, curve = np.pi * self.turns, np.pi / 4 * self.sweep
        return [(slope + curve * position) * position for position in positions]

    def distance(self, other: "Carrier") -> float:
        """The difference in turns that would put the two as far out of step at the window's ends."""
        return abs(self.turns - other.turns) + abs(self.sweep - other.sweep) / 6


@cache
def _templates() -> NDArray[np.complex64]:
    """Conjugate spectra of Hann-tapered chirps: a row a bin, a column for each offset and sweep."""
    size = 128
    position = (np.arange(size) + 0.5) * 2 / size - 1
    chirps = [
        np.exp(1j * Carrier(step / _STEPS_PER_BIN, sweep).angle_rad(position))
        for step in range(_STEPS_PER_BIN)
        for sweep in range(-MAX_SWEEP, MAX_SWEEP + 1)
    ]
    tapered = np.array(chirps) * np.cos(np.pi / 2 * position) ** 2
    return (np.exp(1j * np.pi * np.outer(_TAPS, position + 1)) @ tapered.conj().T).astype(np.complex64)


def tallest_bin(spectrum: NDArray[np.complexfloating]) -> int:
    """Where the power gathers, leaving out drift."""
    first = int(MIN_TURNS)
    return first + int(np.abs(spectrum[first:]).argmax())


def find_carrier(spectrum: NDArray[np.complexfloating], low: float, high: float) -> Carrier | None:
    """The strongest chirp centred between two frequencies, from the `rfft` of a window less its mean."""
    low, high = max(low, MIN_TURNS - 0.5), min(high, len(spectrum) - 2.5)
    if low > high:
        return None
    first, last = int(low), int(high)
    bins = np.arange(first, last + 1)[:, None] + _TAPS
    nearby = spectrum.take(bins, mode="clip").astype(np.complex64, copy=False)
    if last + _REACH >= len(spectrum):
        nearby[bins >= len(spectrum)] = 0
    height = np.abs(nearby @ _templates()).reshape(-1, 2 * MAX_SWEEP + 1)
    row, column = divmod(int(height.argmax()), height.shape[1])
    if row in (0, len(height) - 1):
        # This may be the flank of a taller line outside. If so, a steady line inside comes first.
        steady = height[:, MAX_SWEEP]
        crests = np.flatnonzero((steady[1:-1] > steady[:-2]) & (steady[1:-1] >= steady[2:])) + 1
        if len(crests) and steady[crests].max() > 0.15 * height[row, column]:
            row = int(crests[steady[crests].argmax()])
            column = MAX_SWEEP - 4 + int(height[row, MAX_SWEEP - 4 : MAX_SWEEP + 5].argmax())
    turns = first + (row + _vertex(height[:, column], row)) / _STEPS_PER_BIN
    return Carrier(turns, column + _vertex(height[row], column) - MAX_SWEEP)


def _vertex(heights: NDArray[np.floating], peak: int) -> float:
    """How far from `peak` the parabola through it and its neighbours has its top."""
    if not 0 < peak < len(heights) - 1:
        return 0.0
    before, top, after = heights[peak - 1 : peak + 2].tolist()
    bend = 2 * top - before - after
    return (after - before) / (2 * bend) if bend > 0 else 0.0
