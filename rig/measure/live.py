"""The online estimator: sample blocks in, a measurement of the newest window out."""

import math
from bisect import bisect_right
from collections import deque
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from drivers.samples import STANDARD_GRAVITY_M_S2, SampleBlock
from drivers.sensor_settings import SensorSettings
from rig.measure.clipping import is_clipped
from rig.measure.envelope import Window
from rig.measure.figures import Estimate, averaging_gain, displacement_mm, lag_deg, point_with_sigma
from rig.measure.history import History
from rig.measure.measurement import Measurement
from rig.measure.steady import SteadyTone
from rig.measure.tach import angle_at_edges, typical_period
from rig.measure.tone import Tone
from rig.measure.window import MIN_SAMPLES, Band, Finding
from rig.point import Point

WINDOW_S = 0.5
LONGEST_WINDOW_S = 2.2
WINDOW_TURNS = 6.0

_TACH_TURNS = 3.6  # a phase needs three edges, and a geared tone's shaft gives few
_FEWEST_TURNS = 4.0
_SHORTEST_WINDOW_S = 0.08
_HINT_TOLERANCE = 0.12
_SLOW_RATE_HZ = 380  # still sees an unforeseen tone at 150 Hz
_DOUBTFUL = {"no-tone", "poor-fit"}
# Lengths with small factors only: their FFTs are quick, and tables made for one are used again.
_SIZES = sorted(factor << shift for factor in (24, 25, 27, 30, 32, 36, 40, 45) for shift in range(20))


class LiveEstimator:
    """Measures one sensor. `tone_ratio` is the tone's frequency over that of the shaft with the tach."""

    def __init__(self, settings: SensorSettings, *, tone_ratio: float = 1.0) -> None:
        self._settings = settings
        self._tone_ratio = tone_ratio
        self._history = History(LONGEST_WINDOW_S)
        self._steady = SteadyTone()
        self._hints: deque[tuple[float, float]] = deque(maxlen=64)
        self._last_hz: float | None = None
        self._last_middle: float | None = None

    def add(self, block: SampleBlock) -> None:
        self._history.add(block)

    def estimate(self, hint_hz: float | None = None) -> Measurement:
        """Measure the newest window. `hint_hz` is the tone that the drives should be making now."""
        block = self._history.newest
        if block is None:
            return Measurement(0.0, 0.0, Point(), Point(), frozenset({"filling"}))
        if hint_hz:
            self._hints.append((self._time_s(block, 0), abs(hint_hz)))
        else:
            self._hints.clear()

        expected_hz = self._recent_tach_hz(block) or abs(hint_hz or 0) or self._last_hz
        measurement = self._measure_for(block, expected_hz)
        if measurement.flags & _DOUBTFUL:
            measurement = self._second_look(block, measurement) or measurement
        self._last_hz = measurement.value.frequency_hz
        middle = self._history.next_index - measurement.window_s * block.rate_hz / 2
        self._last_middle = None if measurement.flags else middle
        return measurement

    def _measure_for(self, block: SampleBlock, expected_hz: float | None) -> Measurement:
        """Measure a window that suits this frequency, or as much of one as has come since a gap."""
        turn_s = 1 / expected_hz if expected_hz else WINDOW_S / WINDOW_TURNS
        turns = max(WINDOW_TURNS, _TACH_TURNS * self._tone_ratio)
        wanted = self._count(block, min(max(turns * turn_s, WINDOW_S), LONGEST_WINDOW_S))
        have = self._history.size
        if self._last_middle is not None and self._last_middle < self._history.next_index:
            # A window grows no faster than time passes, so that readings stay in order.
            wanted = min(wanted, _round_down(round(2 * (self._history.next_index - self._last_middle))))
        if have >= wanted:
            return self._measure(block, wanted)
        # A fast tone or a clipped one must not go unseen while a slow one is awaited.
        enough_s = min(max(_FEWEST_TURNS * turn_s, _SHORTEST_WINDOW_S), WINDOW_S)
        if have >= max(enough_s * block.rate_hz, MIN_SAMPLES):
            early = self._measure(block, _round_down(have))
            if not early.flags & _DOUBTFUL or have >= max(_FEWEST_TURNS * turn_s, WINDOW_S) * block.rate_hz:
                return early
        flag = "gap" if self._history.after_gap else "filling"
        return Measurement(
            self._time_s(block, have), have / block.rate_hz, Point(), Point(), frozenset({flag})
        )

    def _second_look(self, block: SampleBlock, first: Measurement) -> Measurement | None:
        """Try the newer part of a window with a step in it, and a longer one for an unforeseen slow tone."""
        count = round(first.window_s * block.rate_hz)
        has_spare_turns = "poor-fit" in first.flags and first.window_s <= WINDOW_S
        for part in (count // 2, count // 4) if has_spare_turns else ():
            # A short window would pass a beat as one tone, so it has to hold its level and fit well.
            if self._is_level(_round_down(part)):
                newer = self._measure(block, _round_down(part), cut_short=True)
                level, sigma = newer.value.overload_g, newer.sigma.overload_g
                turns = (newer.value.frequency_hz or 0) * newer.window_s
                if level and sigma and sigma < 0.01 * level and turns >= _FEWEST_TURNS:
                    return newer
        longest = min(self._count(block, LONGEST_WINDOW_S), _round_down(self._history.size))
        if longest > count and first.window_s <= WINDOW_S and self._is_slow(count):
            longer = self._measure(block, longest)
            found_hz = longer.value.frequency_hz
            if found_hz and found_hz * first.window_s < WINDOW_TURNS:
                return longer
        return None

    def _is_level(self, count: int) -> bool:
        """Whether both halves of the newest samples swing alike."""
        lead = self._history.samples(count)[0]
        older, newer = float(lead[: count // 2].std()), float(lead[count // 2 :].std())
        return abs(newer - older) < 0.08 * (newer + older)

    def _is_slow(self, count: int) -> bool:
        """Whether much of the newest window's power is in its first few bins."""
        lead = self._history.samples(count)[0]
        power = np.abs(np.fft.rfft(lead - lead.mean())) ** 2
        return bool(power[: int(WINDOW_TURNS) + 1].sum() > 0.3 * power.sum())

    def _measure(self, block: SampleBlock, count: int, *, cut_short: bool = False) -> Measurement:
        samples = self._history.samples(count)
        time_s, window_s = self._time_s(block, count), count / block.rate_hz
        bands = self._bands(count, time_s, window_s)
        merged = _merged(count, block.rate_hz)
        if is_clipped(samples[0], self._settings.range_g):
            finding = Finding(None, "clipped", *_peak_and_rms(samples[0]))
        elif merged == 1:
            finding = self._steady.examine(Window.of(samples), bands, anywhere=not (cut_short and bands))
        else:
            window = Window.of(samples.reshape(len(samples), -1, merged).mean(axis=2))
            finding = self._steady.examine(window, bands)
            finding = Finding(finding.tone, finding.flag, *_peak_and_rms(samples[0]))
        peak_g, rms_g = finding.peak / STANDARD_GRAVITY_M_S2, finding.rms / STANDARD_GRAVITY_M_S2
        tone = finding.tone
        if tone is None or (cut_short and _may_hide_a_jump(tone)):
            flags = frozenset({finding.flag or "poor-fit"})
            return Measurement(time_s, window_s, Point(), Point(), flags, peak_g, rms_g)

        hz = tone.carrier.turns / window_s
        hz_sigma = math.hypot(tone.turns_sigma / window_s, hz * block.rate_sigma_hz / block.rate_hz)
        gain = averaging_gain(tone.carrier.turns, count, merged)
        accel = (tone.amplitude / gain, tone.amplitude_sigma / gain)
        value, sigma = point_with_sigma((hz, hz_sigma), accel, self._phase(block, tone, count))
        phasors = tuple([phasor / gain for phasor in tone.phasors])
        across_m_s2 = math.hypot(*map(abs, phasors[1:]))
        return Measurement(
            time_s,
            window_s,
            value,
            sigma,
            peak_g=peak_g,
            rms_g=rms_g,
            distortion=tone.distortion,
            ramp_hz_per_s=tone.carrier.sweep / window_s**2,
            sideways_mm=displacement_mm(across_m_s2, hz) if len(phasors) > 1 else None,
            axis_accel_m_s2=phasors,
        )

    def _bands(self, count: int, middle_s: float, window_s: float) -> list[Band]:
        """Where the tach and the drives put the tone, the more credible first."""
        bands = []
        if period := typical_period(self._history.edges(count)):
            turns = self._tone_ratio * count / period
            slack = 0.5 + turns * (0.02 + 1 / period)
            bands.append(Band(turns - slack, turns + slack, from_tach=True))
        if self._hints:
            # On a ramp the window's middle is slower or faster than the drives are now.
            recent = takewhile(lambda hint: hint[0] >= middle_s - 0.15, reversed(self._hints))
            since = [hz * window_s for _, hz in recent]
            hinted = Band(min(since) * (1 - _HINT_TOLERANCE) - 1, max(since) * (1 + _HINT_TOLERANCE) + 1)
            # A tach far ahead of the drives has several marks a turn, and would pick a harmonic.
            bands.insert(0 if bands and bands[0].low > 1.4 * hinted.high else len(bands), hinted)
        return bands

    def _recent_tach_hz(self, block: SampleBlock) -> float | None:
        for seconds in (WINDOW_S, LONGEST_WINDOW_S):
            edges = self._history.edges(int(seconds * block.rate_hz))[-7:]
            period = typical_period(edges)
            if period and edges[-1] > seconds * block.rate_hz - 3 * period:
                return self._tone_ratio * block.rate_hz / period
        return None

    def _phase(self, block: SampleBlock, tone: Tone, count: int) -> Estimate | None:
        # The sensor's filter delays acceleration but not the tach.
        edges = self._history.edges(count, self._settings.delay_ms / 1000 * block.rate_hz)
        found = angle_at_edges(tone, edges, count, block.tach_step_samples)
        if found is None:
            return None
        return lag_deg(found[0], self._settings.tach_offset_deg * self._tone_ratio), math.degrees(found[1])

    def _count(self, block: SampleBlock, seconds: float) -> int:
        return _round_down(max(int(seconds * block.rate_hz), 2 * MIN_SAMPLES))

    def _time_s(self, block: SampleBlock, count: int) -> float:
        """When the machine made the motion at the middle of the newest `count` samples."""
        middle = len(block.accel_m_s2) - (count + 1) / 2
        return block.time_s + middle / block.rate_hz - self._settings.delay_ms / 1000


def _may_hide_a_jump(tone: Tone) -> bool:
    """Over few turns a jump in phase passes for another frequency, and shows only in what the fit leaves."""
    return tone.carrier.turns < 8 and tone.envelope.residual_power > 0.004 * tone.amplitude**2 / 2


def _merged(count: int, rate_hz: float) -> int:
    """How many samples to average into one. A long window is for a slow tone, which needs few."""
    if count <= WINDOW_S * rate_hz:
        return 1
    return next(
        each
        for each in (8, 6, 5, 4, 3, 2, 1)
        if count % each == 0 and (each == 1 or rate_hz / each >= _SLOW_RATE_HZ)
    )


def _peak_and_rms(samples: NDArray[np.float64]) -> tuple[float, float]:
    centred = samples - samples.mean()
    return float(np.abs(centred).max()), float(centred.std())


def _round_down(count: int) -> int:
    return _SIZES[bisect_right(_SIZES, max(count, MIN_SAMPLES)) - 1]
