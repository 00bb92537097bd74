"""Finds where a steady waveform jumps: the first, and often the only, sign of samples lost without trace.

Arrival times show such a loss a tenth of a second later at best, and a loss of a few samples never.
In a tone, the two neighbours of any sample add up to a fixed multiple of it. A jump breaks that rule.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from drivers.beat import BLOCKS

_BLOCKS_REMEMBERED = BLOCKS.count_in(0.8)
"""Longer than the slowest turn, so that a knock in every turn counts as usual."""
_TIMES_USUAL = 3.0
_SHARE_OF_SWING = 0.04
_CONTEXT = 6
_FORGETTING = 0.55


class JumpFinder:
    def __init__(self) -> None:
        self._before = np.empty(0)
        self._misses: deque[float] = deque(maxlen=_BLOCKS_REMEMBERED)
        self._swings: deque[float] = deque(maxlen=_BLOCKS_REMEMBERED)
        self._surprised = False
        self._sums = [0.0] * 5
        self._rule, self._constant = np.array([1.0, -2.0, 1.0]), 0.0
        """Weights on three samples in a row, and what they usually add up to."""

    def find(self, values: NDArray[np.float64], *, after_gap: bool) -> int | None:
        """The index of the first of these values that is known to follow a jump."""
        signal = values if after_gap else np.concatenate((self._before, values))
        self._before = signal[-_CONTEXT:]
        if len(signal) <= _CONTEXT:
            return None
        misses = np.correlate(signal, self._rule) - self._constant
        # The last two wait until more follows them.
        sizes = np.abs(misses[2:-2])
        at = int(sizes.argmax()) + 2
        size = sizes.item(at - 2)
        usual = max(self._misses) if len(self._misses) > _BLOCKS_REMEMBERED // 2 else np.inf
        swing = max(self._swings) if self._swings else 0.0
        self._swings.append(signal.item(signal.argmax()) - signal.item(signal.argmin()))
        stands_out = size > max(_TIMES_USUAL * usual, _SHARE_OF_SWING * swing)
        # Surprise after surprise, or one in a signal that had no tone, is the machine starting.
        self._surprised = stands_out and not self._surprised and swing > _TIMES_USUAL * usual > 1e-9
        if not self._surprised:
            self._misses.append(size)
            if _TIMES_USUAL * size >= _SHARE_OF_SWING * swing:  # Else a better rule would find no more.
                self._learn(signal[2:-2])
            return None
        # Only in part, so that the next loss still stands out but a rougher signal soon becomes usual.
        self._misses.append(1.5 * usual)
        self._before = signal[at + 2 :][-_CONTEXT:]
        if self._is_one_wild_sample(misses[at - 2 : at + 3] / size):
            return None
        return min(max(at + 2 - (len(signal) - len(values)), 0), len(values) - 1)

    def _learn(self, signal: NDArray[np.float64]) -> None:
        """Regress the neighbours on the middles, over the last few blocks."""
        middles = signal[1:-1]
        earlier, square, later = np.correlate(signal, middles).tolist()
        total = float(np.add.reduce(middles))
        ends = signal.item(0) + signal.item(-1) - signal.item(1) - signal.item(-2)
        new = (len(middles), total, 2 * total + ends, square, earlier + later)
        self._sums = [_FORGETTING * old + more for old, more in zip(self._sums, new, strict=True)]
        count, middle, neighbour, square, product = self._sums
        spread = square - middle * middle / count
        multiple = (product - middle * neighbour / count) / spread if spread > 1e-9 * square else 2.0
        self._rule[1], self._constant = -multiple, (neighbour - multiple * middle) / count

    def _is_one_wild_sample(self, misses: NDArray[np.float64]) -> bool:
        """That spoils three sums in a known pattern; a jump spoils two."""
        pattern = self._rule
        for start in range(3):
            left = misses.copy()
            left[start : start + 3] -= pattern * (pattern @ misses[start : start + 3]) / (pattern @ pattern)
            if np.abs(left).max() < 0.3:
                return True
        return False
