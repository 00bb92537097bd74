"""The timetable that all rigs in a process keep.

Waking up costs more than most of our jobs do, and code runs several times as fast the second time in a row.
So like jobs fall due together, and jobs on different threads fall due apart.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Beat:
    period_s: float
    phase_s: float = 0.0

    def after(self, time_s: float) -> float:
        """The first beat that is later than this time, by more than a timer may fire early."""
        return (
            math.floor((time_s + 0.001 - self.phase_s) / self.period_s) + 1
        ) * self.period_s + self.phase_s

    def count_in(self, seconds: float) -> int:
        return round(seconds / self.period_s)


BLOCKS = Beat(0.1 / 3)
"""Sensors hand over their bytes. The fast protections wait for this."""

READINGS = Beat(0.1, 0.013)
"""Once every sensor's block has come."""

POLLS = Beat(0.1, 0.08)
"""Two drives have answered by the next reading, so that new setpoints find the bus free."""

CALM_POLLS = (Beat(0.2, POLLS.phase_s), Beat(0.2, POLLS.phase_s + POLLS.period_s))
"""For even and for odd addresses, which so take turns on their bus."""

NETWORK = Beat(0.1, 0.048)
