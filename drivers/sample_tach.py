"""Rising edges in a tach that is sampled beside the axes, as 0 and 1 or as an analogue level."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from drivers.beat import BLOCKS

_BLOCKS_REMEMBERED = BLOCKS.count_in(1.5)
_NO_EDGES = np.empty(0)


class TachEdges:
    def __init__(self) -> None:
        self._lows: deque[float] = deque(maxlen=_BLOCKS_REMEMBERED)
        self._highs: deque[float] = deque(maxlen=_BLOCKS_REMEMBERED)
        self._extremes = (0.0, 0.0)
        self._previous: float | None = None
        self._armed = False
        self._between_share = 0.0

    def find(self, levels: NDArray[np.float64], *, after_gap: bool) -> NDArray[np.float64]:
        """Where the level rises through the middle of its swing, in samples from the first of these."""
        low, high = self._swing(levels.item(levels.argmin()), levels.item(levels.argmax()))
        previous = levels.item(0) if after_gap or self._previous is None else self._previous
        self._previous = levels.item(-1)
        middle, rearm = (low + high) / 2, low + (high - low) / 3
        if after_gap:
            self._armed = False
        if previous <= rearm:
            self._armed = True
        if (low, high) != (0, 1) and not self._is_pulse_train(levels, low, high):
            return _NO_EDGES
        edges = []
        is_low, is_high = (levels <= rearm).tobytes(), (levels > middle).tobytes()
        index = 0
        while (index := (is_high if self._armed else is_low).find(True, index)) >= 0:
            if self._armed:
                value, before = levels.item(index), levels.item(index - 1) if index else previous
                if before <= middle:
                    edges.append(index - (value - middle) / (value - before))
            self._armed = not self._armed
            index += 1
        return np.array(edges)

    def _swing(self, lowest: float, highest: float) -> tuple[float, float]:
        self._lows.append(lowest)
        self._highs.append(highest)
        if self._extremes != (lowest, highest):
            self._extremes = min(self._lows), max(self._highs)
        low, high = self._extremes
        if (low, high) == (0, 1) or len(self._lows) < 2:
            return low, high
        # The runners-up, so that one wild value does not move the threshold.
        return sorted(self._lows)[1], sorted(self._highs)[-2]

    def _is_pulse_train(self, levels: NDArray[np.float64], low: float, high: float) -> bool:
        """Pulses keep to the ends of their swing; the noise of a shaft at rest keeps to the middle."""
        between = np.count_nonzero(np.abs(levels - (low + high) / 2) < (high - low) / 6) / len(levels)
        self._between_share += 0.3 * (between - self._between_share)
        return bool(high - low > 0.05 * max(abs(low), abs(high)) and self._between_share < 0.35)
