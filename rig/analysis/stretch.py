"""Measure the tone in one stretch of a recorded signal, with the live estimator's own fit."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from rig.analysis.pulses import Tach
from rig.analysis.results import Array
from rig.analysis.signal import Signal
from rig.measure.clipping import is_clipped
from rig.measure.envelope import Window, even_positions
from rig.measure.figures import Estimate, averaging_gain
from rig.measure.search import Carrier
from rig.measure.tach import angle_at_edges
from rig.measure.tone import Tone, tone_at
from rig.measure.window import MIN_SAMPLES, Band, examine

_MAX_SAMPLES = 65_536
_MAX_TURNS = 10_000
_SAMPLES_A_TURN = 48


@dataclass(frozen=True)
class ToneReading:
    """The tone at the middle of a stretch. Levels are peak values in the signal's unit."""

    start_s: float
    end_s: float
    frequency_hz: Estimate
    ramp_hz_per_s: float
    level: Estimate
    angle_rad: float
    edge_angle_rad: Estimate | None = None
    distortion: float | None = None
    misfit: float = 0.0
    share: float = 1.0
    """Of the stretch's power, what the fit explains."""
    clipped: bool = False

    @property
    def time_s(self) -> float:
        return (self.start_s + self.end_s) / 2

    @property
    def hz(self) -> float:
        return self.frequency_hz[0]


@dataclass(frozen=True)
class Stretch:
    window: Window
    raw: Array
    start_s: float
    length_s: float
    merged: int
    """How many samples were averaged into each of the window's: a slow tone needs few."""

    @classmethod
    def cut(cls, signal: Signal, start_s: float, end_s: float, tone_hz: float) -> "Stretch | None":
        """None if it is too short, too long for one fit, or has too large a hole."""
        half_step_s = 0.5 / signal.rate_hz
        start, stop = signal.index(start_s + half_step_s), signal.index(end_s + half_step_s)
        merged = max(min(int(signal.rate_hz / tone_hz / _SAMPLES_A_TURN), (stop - start) // 2048), 1)
        size = (stop - start) // merged
        if not MIN_SAMPLES <= size <= _MAX_SAMPLES or tone_hz * (end_s - start_s) > _MAX_TURNS:
            return None
        raw = signal.values[start : start + size * merged]
        values = raw.reshape(1, size, merged).mean(axis=2) if merged > 1 else raw[None]
        if signal.time_s is None:
            first_s = start / signal.rate_hz - half_step_s
            return cls(Window.of(values), raw, first_s, size * merged / signal.rate_hz, merged)
        times_s = signal.time_s[start : start + size * merged]
        length_s = float(times_s[-1] - times_s[0]) + 2 * half_step_s
        if np.diff(times_s).max() > max(0.1 * length_s, 5 * half_step_s) or length_s < 0.8 * (
            end_s - start_s
        ):
            return None
        first_s = float(times_s[0]) - half_step_s
        position = 2 * (times_s.reshape(size, merged).mean(axis=1) - first_s) / length_s - 1
        even = np.abs(position - even_positions(size)).max() < 0.002 / size
        return cls(
            Window.of(values, None if even else position.astype(np.float32)), raw, first_s, length_s, merged
        )

    @property
    def power(self) -> float:
        """The squared level of one sine with all of its variance."""
        return 2 * float(np.mean(np.square(self.window.samples[0], dtype=float)))

    def search(self, near_hz: float | None) -> ToneReading | None:
        """The tone near this frequency or one that dominates."""
        turns = (near_hz or 0) * self.length_s
        slack = min(1.5 + 0.03 * turns, 30)
        finding = examine(self.window, [Band(turns - slack, turns + slack)] if near_hz else [])
        return self._reading(finding.tone) if finding.tone else None

    def follow(self, tach: Tach) -> ToneReading | None:
        """What turns with the shaft. None unless one steady ramp describes the edges."""
        first, last = np.searchsorted(tach.edges_s, [self.start_s, self.start_s + self.length_s])
        position = 2 * (tach.edges_s[first:last] - self.start_s) / self.length_s - 1
        if len(position) < 4 or position[-1] - position[0] < 1.2:
            return None
        design = np.vander(position, 3)
        inverse = np.linalg.pinv(design)
        terms = inverse @ tach.turns[first:last]
        bend, slope, _ = terms.tolist()
        scatter = float(np.linalg.norm(design @ terms - tach.turns[first:last])) / math.sqrt(
            len(position) - 3
        )
        rounding = 2 * slope / len(self.raw) * tach.step_samples / math.sqrt(12)
        if scatter > 0.015 + 1.3 * rounding:
            return None
        turns, turns_sigma = 2 * slope, 2 * max(scatter, rounding) * float(np.linalg.norm(inverse[1]))
        tone = examine(self.window, [Band(turns - 0.5, turns + 0.5, from_tach=True)], anywhere=False).tone
        # The vibration gives the finer frequency, if it is the shaft's own and clean.
        if (
            tone is None
            or tone.turns_sigma > turns_sigma
            or abs(tone.carrier.turns - turns) > 0.1 + 4 * turns_sigma
        ):
            tone = tone_at(self.window, Carrier(turns, 8 * bend))
        else:
            turns_sigma = 0.0
        if tone is None:
            return None
        size = self.window.size
        edge_angle = angle_at_edges(
            tone, (position + 1) / 2 * size - 0.5, size, tach.step_samples / self.merged
        )
        return self._reading(tone, turns_sigma, edge_angle)

    def alongside(self, other: ToneReading) -> ToneReading | None:
        """What turns with another channel's tone over the same stretch."""
        hz = other.hz + other.ramp_hz_per_s * (self.start_s + self.length_s / 2 - other.time_s)
        tone = tone_at(self.window, Carrier(hz * self.length_s, other.ramp_hz_per_s * self.length_s**2))
        return self._reading(tone, other.frequency_hz[1] * self.length_s) if tone else None

    def _reading(
        self, tone: Tone, turns_sigma: float = 0.0, edge_angle: Estimate | None = None
    ) -> ToneReading:
        turns = tone.carrier.turns
        gain = averaging_gain(turns, len(self.raw), self.merged)
        return ToneReading(
            start_s=self.start_s,
            end_s=self.start_s + self.length_s,
            frequency_hz=(turns / self.length_s, math.hypot(tone.turns_sigma, turns_sigma) / self.length_s),
            ramp_hz_per_s=tone.carrier.sweep / self.length_s**2,
            level=(tone.amplitude / gain, tone.amplitude_sigma / gain),
            angle_rad=cmath.phase(complex(tone.phasors[0])),
            edge_angle_rad=edge_angle,
            distortion=tone.distortion,
            misfit=tone.misfit,
            share=1 - 2 * float(np.mean(np.square(tone.envelope.residual[0], dtype=float))) / self.power,
            clipped=is_clipped(self.raw[:200_000]),
        )
