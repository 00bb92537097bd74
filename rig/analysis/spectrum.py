"""A whole record's spectrum, its strong lines, and its level against time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rig.analysis.results import Array
from rig.analysis.signal import Signal

_SEGMENT_S = 128.0
"""Long enough for a dozen turns at 0.1 Hz."""
_MAX_SEGMENTS = 16
_MAX_LINES = 8
_DRAWN_POINTS = 1500
_HISTORY_POINTS = 400
_DRIFT_BINS = 3
_HANN_WIDTH_BINS = 1.5


@dataclass(frozen=True)
class SpectralLine:
    frequency_hz: float
    level: float
    share: float
    """Of the power above drift."""


@dataclass(frozen=True)
class Spectrum:
    step_hz: float
    power: Array
    """The squared peak level that a sine on each bin would have."""

    @property
    def total(self) -> float:
        """The squared level of one sine with all the power above drift."""
        return float(self.power[_DRIFT_BINS:].sum()) / _HANN_WIDTH_BINS

    def quantile_hz(self, share: float) -> float:
        """The frequency below which this share of the power lies."""
        running = np.cumsum(self.power[_DRIFT_BINS:])
        return (_DRIFT_BINS + int(np.searchsorted(running, share * running[-1]))) * self.step_hz

    def lines(self) -> list[SpectralLine]:
        """Lines that stand out with a few per cent of the power, tallest first. Each may wander by 1 %."""
        left, total, found = self.power.copy(), self.total, []
        left[:_DRIFT_BINS] = 0
        for _ in range(2 * _MAX_LINES if total > 0 else 0):
            peak = int(left.argmax())
            reach = max(3, peak // 100)
            first = max(peak - reach, 0)
            band = left[first : peak + reach + 1]
            floor = float(np.median(self.power[max(peak - 10 * reach, 0) : peak + 10 * reach]))
            power = (float(band.sum()) - floor * len(band)) / _HANN_WIDTH_BINS
            if power > 0.03 * total and band.mean() > 4 * floor and peak >= 2 * _DRIFT_BINS:
                centre = first + float(np.arange(len(band)) @ band**2 / (band @ band))
                found.append(
                    SpectralLine(_refined(self.power, peak, centre) * self.step_hz, power**0.5, power / total)
                )
            band[:] = 0
        return sorted(found, key=lambda line: -line.level)[:_MAX_LINES]

    def drawn(self) -> tuple[Array, Array]:
        """Frequencies and levels, thinned so that every peak keeps its height."""
        count = len(self.power)
        starts = (
            np.arange(1, count)
            if count <= _DRAWN_POINTS
            else np.unique(np.geomspace(1, count - 1, _DRAWN_POINTS).astype(int))
        )
        middles = starts + (np.diff(starts, append=count) - 1) / 2
        return middles * self.step_hz, np.sqrt(np.maximum.reduceat(self.power, starts))


def _refined(power: Array, peak: int, centre: float) -> float:
    """A sharp line's place between bins, from the shape of the Hann window; else the band's centre."""
    if abs(centre - peak) > 0.6 or peak + 1 >= len(power):
        return centre
    before, top, after = np.sqrt(power[peak - 1 : peak + 2]).tolist()
    return peak + 2 * (after - before) / (before + 2 * top + after)


def _bridged(segment: Array, holes: NDArray[np.bool_], taper: Array) -> Array:
    """With the tallest line run on through the holes, which would else give it side lines and lower it."""
    if not 0 < holes.mean() < 0.9:
        return segment
    weights = taper * ~holes
    bridged: Array = np.where(holes, 0, segment - segment[~holes].mean())
    power = np.square(np.abs(fft.rfft(bridged * taper)), dtype=float)
    peak = 1 + int(power[1:].argmax())
    turns = np.arange(len(segment)) * (_refined(power, peak, peak) / len(segment))
    angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    waves = np.stack([np.cos(angles), np.sin(angles), np.ones_like(angles)])
    weighted = waves * weights
    terms = np.linalg.lstsq(weighted @ waves.T, weighted @ bridged, rcond=1e-3)[0]
    bridged[holes] = terms @ waves[:, holes]
    return bridged


def spectrum_of(signal: Signal) -> Spectrum:
    values, holes = signal.evenly_with_holes()
    size = min(len(values), max(int(_SEGMENT_S * signal.rate_hz), 8192))
    size = fft.prev_fast_len(size, real=True) if size > 8192 else size
    taper = np.sin(np.linspace(0, np.pi, size, endpoint=False, dtype=np.float32)) ** 2
    starts = np.linspace(0, len(values) - size, min(round(2 * len(values) / size) - 1, _MAX_SEGMENTS)).astype(
        int
    )
    power = np.zeros(size // 2 + 1)
    for start in starts:
        segment = values[start : start + size]
        if holes is not None:
            segment = _bridged(segment, holes[start : start + size], taper)
        power += np.square(np.abs(fft.rfft((segment - segment.mean()) * taper)), dtype=float)
    power *= (4 / size) ** 2 / len(starts)
    return Spectrum(signal.rate_hz / size, power)


def rms_history(signal: Signal, tone_hz: float | None) -> tuple[Array, Array]:
    """Times, and the rms about the mean of stretches that hold whole turns of the tone."""
    values = signal.values
    turn = signal.rate_hz / tone_hz if tone_hz else 1.0
    size = min(round(turn * np.ceil(max(len(values) / _HISTORY_POINTS, turn, 16) / turn)), len(values))
    count = len(values) // size
    middles = np.arange(count) * size + size // 2
    times_s = middles / signal.rate_hz if signal.time_s is None else signal.time_s[middles]
    return times_s, values[: count * size].reshape(count, size).std(axis=1).astype(float)
