"""What the bus learns about one device: when it was heard, how fast it answers, the gap that it needs."""

import math
import statistics
from collections import deque

EXTRA_GAPS_S = (0.0, 0.008, 0.022, 0.055)
MISSES_TO_WIDEN = 2
ANSWERS_TO_NARROW = 30
MOST_ANSWERS_TO_NARROW = 15_000


class Unit:
    def __init__(self, standard_gap_s: float) -> None:
        self.heard_s = -math.inf
        """When its last valid frame came, an exception or a late reply too."""
        self.served_s = -math.inf
        """When it last did what was asked."""
        self.asked_s = -math.inf
        self.misses_in_a_row = 0
        self.latency_s = 0.01
        """The usual time to a reply, beyond the frames' time on the wire."""
        self._latencies_s: deque[float] = deque(maxlen=15)
        self._standard_gap_s = standard_gap_s
        self._gap_level = 0
        self._close_misses = 0
        self._close_answers = 0
        self._answers_to_narrow = ANSWERS_TO_NARROW
        self._trying_narrower = False

    @property
    def gap_s(self) -> float:
        """The silence to leave on the line before a request."""
        return self._standard_gap_s + EXTRA_GAPS_S[self._gap_level]

    @property
    def proven_gap_s(self) -> float:
        """For commands, which are not used to try out a narrower gap."""
        return self._standard_gap_s + EXTRA_GAPS_S[self._gap_level + self._trying_narrower]

    @property
    def sure_gap_s(self) -> float:
        """For a command that its partner drive has already: after a miss there is no time to learn."""
        return max(self.proven_gap_s, self._standard_gap_s + EXTRA_GAPS_S[2] * (self.misses_in_a_row > 0))

    def note_latency(self, latency_s: float) -> None:
        self._latencies_s.append(max(latency_s, 0.0))
        self.latency_s = statistics.median_low(self._latencies_s)

    def note_answer(self, gap_s: float) -> None:
        """A request that followed this much silence was answered."""
        if gap_s > 1.25 * self.gap_s + 0.002:
            return
        self._close_misses = 0
        self._close_answers += 1
        if self._close_answers > MISSES_TO_WIDEN:
            self._trying_narrower = False
        # Noise also loses requests, so a wide gap has to prove now and then that it is needed.
        if self._gap_level and self._close_answers >= self._answers_to_narrow:
            self._step_gap(-1)

    def note_miss(self, gap_s: float) -> None:
        """A request that followed this much silence was not answered in time."""
        self.misses_in_a_row += 1
        wider_s = EXTRA_GAPS_S[self._gap_level + 1 :]
        if not wider_s or gap_s >= self._standard_gap_s + wider_s[0]:
            return
        self._close_misses += 1
        if self._close_misses >= MISSES_TO_WIDEN:
            longer = min(8 * self._answers_to_narrow, MOST_ANSWERS_TO_NARROW)
            self._answers_to_narrow = longer if self._trying_narrower else ANSWERS_TO_NARROW
            self._step_gap(+1)

    def _step_gap(self, step: int) -> None:
        self._gap_level += step
        self._trying_narrower = step < 0
        self._close_misses = self._close_answers = 0
