"""A sensor's sample clock, recovered from arrival times: its rate, each sample's time, and silent losses."""

import math
import time
from collections import deque
from itertools import islice

import numpy as np

from drivers.beat import BLOCKS
from drivers.sample_period import fit_period

_SLOT_S = 0.1
"""Only the promptest arrival of each slot enters the fit."""
_MEMORY_SLOTS = 300
_RECENT_ARRIVALS = BLOCKS.count_in(3.0)
_LOCK_SIGMA = 0.002
_LOCK_EARLIEST_S = 0.7
_LOCK_LATEST_S = 4.0
_RESTART_SILENCE_S = 0.5
_LARGE_LOSS_ARRIVALS = 5
_SMALL_LOSS_ARRIVALS = BLOCKS.count_in(0.8)
_SHORTEST_STRETCH_S = 0.5
_LONGEST_BETWEEN_FITS_S = 3.0
_SLEW = 0.01
_DRIFT_PER_S = 5e-6
_HOST_CRYSTAL_SIGMA = 3e-5
_HOST_TICK_S = time.get_clock_info("monotonic").resolution
"""16 ms on Windows before Python 3.13."""


class SampleClock:
    """Counts are of the samples known to have been taken: those received, and those seen to be lost."""

    def __init__(self, nominal_hz: float, *, may_lose: bool = True, tick_s: float = _HOST_TICK_S) -> None:
        self.locked = False
        """The rate is known well enough to measure with, or as well as this link will ever show it."""
        self.lost = 0
        """Samples that only the arrival times show to be missing."""
        self._may_lose = may_lose
        self._tick_s = tick_s
        self._period_s = 1 / nominal_hz
        self._relative_sigma = 0.04
        self._slots: deque[tuple[int, float]] = deque(maxlen=_MEMORY_SLOTS)
        self._gaps: deque[int] = deque(maxlen=_MEMORY_SLOTS)
        self._slot_ends_s = -np.inf
        self._fit_due_s = -np.inf
        self._recent: deque[tuple[int, float]] = deque(maxlen=_RECENT_ARRIVALS)
        self._floor_s = np.inf
        self._large_loss_s = self._small_loss_s = np.inf
        self._late_arrivals = 0
        self._revocable = 0
        self._revocable_until_s = -np.inf
        self._stamped: tuple[int, float] | None = None

    @property
    def rate_hz(self) -> float:
        return 1 / self._period_s

    @property
    def rate_sigma_hz(self) -> float:
        return math.hypot(self._relative_sigma, _HOST_CRYSTAL_SIGMA) / self._period_s

    def observe(self, count: int, arrival_s: float) -> int:
        """Note when sample number `count` arrived. Returns how many samples now prove to be missing."""
        if not self.locked and self._recent and self._was_silent(arrival_s):
            # What came before was left in a buffer, or was sent before the board reset.
            self._slots.clear()
            self._recent.clear()
        self._recent.append((count, arrival_s))
        missing = self._follow_floor(count, arrival_s) if self.locked else 0
        if not self._slots or arrival_s >= self._slot_ends_s:
            self._slots.append((count, arrival_s))
            self._slot_ends_s = arrival_s + _SLOT_S
        elif self._lateness_s(count, arrival_s) <= self._lateness_s(*self._slots[-1]):
            self._slots[-1] = (count, arrival_s)
        if arrival_s >= self._fit_due_s:
            self._refit(arrival_s)
        return missing

    def note_gap(self, count: int) -> None:
        """The count may be wrong from here on. If that happens all the time, it must do as it is."""
        if not self._gaps or (count - self._gaps[-1]) * self._period_s > _SHORTEST_STRETCH_S:
            self._gaps.append(count)

    def time_of(self, count: int, *, after_gap: bool = False) -> float:
        """When this sample was taken. Corrections blend in, so that time jumps only at a gap."""
        time_s = self._floor_s + count * self._period_s
        if self._stamped:
            elapsed_s = (count - self._stamped[0]) * self._period_s
            steady_s = self._stamped[1] + elapsed_s
            time_s = max(time_s, steady_s - _SLEW * elapsed_s)
            if not after_gap:
                time_s = min(time_s, steady_s + _SLEW * elapsed_s)
        self._stamped = (count, time_s)
        return time_s

    def _was_silent(self, now_s: float) -> bool:
        return now_s - self._recent[-1][1] > _RESTART_SILENCE_S + 2 * self._period_s

    def _lateness_s(self, count: int, arrival_s: float) -> float:
        return arrival_s - count * self._period_s

    def _follow_floor(self, count: int, arrival_s: float) -> int:
        """Delay passes, but after a loss every arrival stays late by the time of the missing samples."""
        excess_s = self._lateness_s(count, arrival_s) - self._floor_s
        self._late_arrivals = self._late_arrivals + 1 if excess_s > self._small_loss_s else 0
        if excess_s < 0:
            self._floor_s += excess_s
            if arrival_s < self._revocable_until_s:
                revoked = min(self._revocable, round(-excess_s / self._period_s))
                self._revocable -= revoked
                self.lost -= revoked
        if not self._may_lose or self._late_arrivals < _LARGE_LOSS_ARRIVALS:
            return 0
        persistent = self._late_arrivals >= _SMALL_LOSS_ARRIVALS
        late = list(
            islice(reversed(self._recent), _SMALL_LOSS_ARRIVALS if persistent else _LARGE_LOSS_ARRIVALS)
        )
        excesses_s = sorted(self._lateness_s(*arrival) - self._floor_s for arrival in late)
        # A backlog is late too, but it comes faster than it was sampled.
        if late[0][1] - late[-1][1] < 0.7 * (late[0][0] - late[-1][0]) * self._period_s:
            return 0
        level = excesses_s[len(late) // 2] - excesses_s[0] < self._small_loss_s
        if not persistent and not (level and excesses_s[0] > self._large_loss_s):
            return 0
        missing = max(1, round(excesses_s[0] / self._period_s))
        self._floor_s += excesses_s[0]
        self._recent = deque(reversed(late), maxlen=_RECENT_ARRIVALS)
        self._late_arrivals = 0
        self._revocable = missing + (self._revocable if arrival_s < self._revocable_until_s else 0)
        self._revocable_until_s = arrival_s + 3.0
        self.lost += missing
        return missing

    def _refit(self, now_s: float) -> None:
        span_s = now_s - self._slots[0][1]
        self._fit_due_s = now_s + min(max(0.1 * span_s, _SLOT_S), _LONGEST_BETWEEN_FITS_S)
        counts, times_s = np.array(self._slots).T
        fit = fit_period(counts, times_s, self._gaps, may_lose=self._may_lose, tick_s=self._tick_s)
        if fit is None:
            return
        # A spell of bad timing must not replace a good estimate, nor may a stale one last for ever.
        self._relative_sigma += _DRIFT_PER_S * max(self._fit_due_s - now_s, 1.0)
        if not self.locked or fit.relative_sigma <= self._relative_sigma:
            self._period_s, self._relative_sigma = fit.period_s, fit.relative_sigma
        if not self.locked:
            precise = span_s >= _LOCK_EARLIEST_S and fit.relative_sigma <= _LOCK_SIGMA
            self.locked = precise or span_s >= _LOCK_LATEST_S
            if self.locked:
                self._recent = deque(islice(self._recent, len(self._recent) // 2, None), _RECENT_ARRIVALS)
        self._survey_jitter()

    def _survey_jitter(self) -> None:
        lateness_s = sorted(self._lateness_s(*arrival) for arrival in self._recent)
        self._floor_s = lateness_s[0]
        if len(lateness_s) >= _SMALL_LOSS_ARRIVALS or self._small_loss_s == np.inf or not self.locked:
            usual_s = lateness_s[len(lateness_s) // 2] - self._floor_s
            high_s = lateness_s[len(lateness_s) * 3 // 4] - self._floor_s
            self._small_loss_s = max(0.002, 0.6 * self._period_s, self._tick_s / 2) + usual_s
            self._large_loss_s = self._small_loss_s + 0.002 + 3 * high_s
