"""The last few seconds of one sensor, back to its latest gap."""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from drivers.samples import SampleBlock


class History:
    """Samples in one array, a row an axis, so that a window is a view and adding a block is one copy."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._buffer = np.empty((0, 0))
        self._edges: list[float] = []
        self.next_index = 0
        self._end = 0
        self.size = 0
        """How many unbroken samples there are."""
        self.newest: SampleBlock | None = None
        self.after_gap = False

    def add(self, block: SampleBlock) -> None:
        count, axes = block.accel_m_s2.shape
        if count == 0:
            return
        # A sum of squares is not finite if any sample is not; past this bound single precision overflows.
        usable = float(np.vdot(block.accel_m_s2, block.accel_m_s2)) < 1e30
        broken = block.after_gap or block.first_index != self.next_index or axes != len(self._buffer)
        if broken or not usable:
            self.after_gap = self.newest is not None
            self.size = 0
            self._edges.clear()
        self.newest = block
        self.next_index = block.first_index + count
        if not usable:
            return
        if axes != len(self._buffer) or self._end + count > self._buffer.shape[1]:
            self._make_room(axes, count, int(self._seconds * block.rate_hz))
        self._buffer[:, self._end : self._end + count] = block.accel_m_s2.T
        self._end += count
        self.size += count
        if block.tach_edges is not None:
            self._edges += block.tach_edges.tolist()

    def samples(self, count: int) -> NDArray[np.float64]:
        """The newest `count` samples."""
        return self._buffer[:, self._end - count : self._end]

    def edges(self, count: int, shift_samples: float = 0.0) -> list[float]:
        """The tach's edges among the newest `count` samples, counted from the first of those."""
        first = self.next_index - count
        return [edge - first + shift_samples for edge in self._edges[bisect_left(self._edges, first - 0.5) :]]

    def _make_room(self, axes: int, count: int, keep: int) -> None:
        self.size = min(self.size, keep)
        buffer = np.empty((axes, 2 * keep + count))
        if self.size:
            buffer[:, : self.size] = self.samples(self.size)
        self._buffer, self._end = buffer, self.size
        del self._edges[: bisect_left(self._edges, self.next_index - count - self.size - 1)]
