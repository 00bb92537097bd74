"""One channel's samples in time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.analysis.results import Array
from rig.analysis.units import Unit

_LONGEST_FILLED_GAP = 2000
_PIECE_SAMPLES = 500_000


@dataclass(frozen=True)
class Signal:
    name: str
    unit: Unit | None
    values: Array
    rate_hz: float
    time_s: Array | None = None
    """None if the samples are evenly spaced from time zero."""
    doubt: str | None = None
    """Why its level may be wrong, for the verdict."""

    def times(self, start: int, stop: int) -> Array:
        return np.arange(start, stop) / self.rate_hz if self.time_s is None else self.time_s[start:stop]

    def index(self, time_s: float) -> int:
        """Of the first sample at or after this time."""
        if self.time_s is None:
            return min(max(int(np.ceil(time_s * self.rate_hz - 1e-6)), 0), len(self.values))
        return int(np.searchsorted(self.time_s, time_s - 1e-6 / self.rate_hz))

    @property
    def duration_s(self) -> float:
        return float(self.times(len(self.values) - 1, len(self.values))[0]) + 1 / self.rate_hz

    def evenly(self) -> Array:
        """Interpolated onto an even grid, for spectra. Very long gaps are shortened."""
        return self.values if self.time_s is None else self._interpolated(self._slots(self.time_s))

    def evenly_with_holes(self) -> tuple[Array, NDArray[np.bool_] | None]:
        """Also where the grid has no sample near, or None if that is too seldom to matter."""
        if self.time_s is None:
            return self.values, None
        slots = self._slots(self.time_s)
        even = self._interpolated(slots)
        holes = np.ones(len(even), bool)
        for offset in (0.001, 0.999):
            holes.put((slots + offset).astype(np.intp), False, mode="clip")
        return even, holes if holes.mean() > 0.01 else None

    def _interpolated(self, slots: Array) -> Array:
        even = np.empty(int(slots[-1] + 1.001), self.values.dtype)
        for start in range(0, len(even), _PIECE_SAMPLES):
            grid = np.arange(start, min(start + _PIECE_SAMPLES, len(even)))
            near = slice(max(int(np.searchsorted(slots, start)) - 1, 0), np.searchsorted(slots, grid[-1]) + 1)
            even[grid] = np.interp(grid, slots[near], self.values[near])
        return even

    def _slots(self, time_s: Array) -> Array:
        steps = np.minimum(np.diff(time_s, prepend=0) * self.rate_hz, _LONGEST_FILLED_GAP)
        if steps.sum() > 2 * len(steps) + _LONGEST_FILLED_GAP:
            steps = np.minimum(steps, 2)
        return np.cumsum(steps, out=steps)
