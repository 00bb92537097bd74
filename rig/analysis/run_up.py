"""Fit a resonance to a run-up or a coast-down.

A fast passage shifts and flattens the peak of amplitude against speed. It does not do so to the record's
spectrum, which is the force's spectrum times the machine's response however fast the speed changes. With
a tach the force's spectrum is known. Without one it is only taken to be smooth, as a steady ramp's is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft, interpolate, ndimage, optimize

from rig.analysis.intervals import correlation_factor, covariance, mode_with_intervals
from rig.analysis.pulses import Tach
from rig.analysis.recording import Recording
from rig.analysis.results import Array, Curve, Fit, Mode
from rig.analysis.signal import Signal
from rig.errors import InputError

_BAND = 1.45
"""The fit spans this factor on each side of a peak."""
_GRID_STEP = 0.015
_MOST_CANDIDATES = 4
_FEWEST_BINS = 12
_MOST_SMOOTHED_EDGES = 5000
_CLEARLY_BETTER = 0.5
"""A constant force, such as a magnet's, must leave this share of an unbalance's residual at most."""
_SPEED_RIPPLE = 0.05
"""Motors give way near resonance and twin shafts drift apart, which moves a fit by this share of the
peak's width and leaves no trace in its residual. A tach sees part of it."""


@dataclass(frozen=True)
class _Band:
    hz: Array
    spectrum: np.ndarray
    """Complex with a tach; magnitudes without."""
    peak_hz: float
    to_level: Array | float
    label: str


@dataclass(frozen=True)
class _Passage:
    mode: Mode
    explained: float
    curve: Curve
    has_constant_force: bool = False


def fit_run_up(recording: Recording, source: str) -> Fit:
    notes = list(recording.notes)
    motions = [
        each for each in recording.signals if each.unit and each.unit.derivative is not None
    ] or recording.signals
    signal = max(motions, key=lambda each: float(each.values.std(dtype=float)))
    values = signal.evenly().astype(float)
    if recording.tach:
        passages = _with_tach(values - values.mean(), signal, recording.tach)
        is_constant = passages and passages[0].has_constant_force
        force = "a force of constant size" if is_constant else "the force of an unbalance"
        notes.append(f"Fitted {signal.name} to {force} that turns with the tach.")
    else:
        passages = _without_tach(values - values.mean(), signal.rate_hz)
        notes.append(f"Fitted the spectrum of {signal.name}. With no tach, the ramp is taken to be smooth.")
    if not passages:
        where = "in it"
        if tach := recording.tach:
            where = f"between {tach.speeds_hz.min():.2g} and {tach.speeds_hz.max():.2g} Hz, the tach's speeds"
        raise InputError(
            f"no resonance shows {where}. Record the whole passage through it.", code="no-resonance"
        )
    best = passages[0]
    modes = sorted((each.mode for each in passages), key=lambda mode: mode.natural_hz.value)
    return Fit(
        source,
        "run-up",
        tuple(modes),
        best.mode,
        best.explained,
        tuple(notes),
        tuple(each.curve for each in passages),
    )


def _on_log_grid(hz: Array, power: Array, low_hz: float, high_hz: float) -> tuple[Array, Array]:
    """Mean power in bands of equal ratio, or of a few bins where those are wider."""
    edges = np.unique(np.searchsorted(hz, np.exp(np.arange(math.log(low_hz), math.log(high_hz), _GRID_STEP))))
    edges = edges[edges < len(hz)]
    return hz[(edges[:-1] + edges[1:]) // 2], np.add.reduceat(power, edges)[:-1] / np.diff(edges) + 1e-300


def _peaks_hz(hz: Array, power: Array) -> list[float]:
    """Peaks that stand well above both sides of their band, the most prominent first."""
    logs = ndimage.uniform_filter1d(np.log(power), 2)
    found = []
    for at in np.flatnonzero(logs == ndimage.maximum_filter1d(logs, 9)):
        sides = logs[(hz >= hz[at] / _BAND) & (hz < hz[at])], logs[(hz > hz[at]) & (hz <= hz[at] * _BAND)]
        if min(map(len, sides)) >= 3:
            found.append((logs[at] - max(np.quantile(side, 0.2) for side in sides), float(hz[at])))
    return [peak_hz for height, peak_hz in sorted(found, reverse=True) if height > 0.5][
        : 3 * _MOST_CANDIDATES
    ]


def _distinct(passages: list[_Passage | None]) -> list[_Passage]:
    kept: list[_Passage] = []
    for each in filter(None, passages):
        if all(
            abs(math.log(each.mode.natural_hz.value / other.mode.natural_hz.value)) > 0.2 for other in kept
        ):
            kept.append(each)
    return kept[:_MOST_CANDIDATES]


def _with_tach(values: Array, signal: Signal, tach: Tach) -> list[_Passage]:
    first, last = np.clip(np.ceil(tach.edges_s[[0, -1]] * signal.rate_hz).astype(int), 0, len(values))
    speeds_hz = tach.speeds_hz
    low_hz, high_hz = float(speeds_hz.min()), min(float(np.quantile(speeds_hz, 0.98)), signal.rate_hz / 2)
    if high_hz < 1.1 * low_hz or last - first < 100:
        return []
    values = values[first:last]
    angle_rad = 2 * np.pi * _shaft_angle(tach, signal.rate_hz)(np.arange(first, last) / signal.rate_hz)
    derivative = signal.unit.derivative if signal.unit and signal.unit.derivative is not None else 2

    def spectra(part: slice) -> tuple[Array, np.ndarray, np.ndarray, np.ndarray]:
        """Of the motion, and of the weight's place along two axes: the force is its second derivative."""
        size = fft.prev_fast_len(len(values[part]), real=True)
        motion, up, across = (
            fft.rfft(each, size) for each in (values[part], np.cos(angle_rad[part]), np.sin(angle_rad[part]))
        )
        return np.arange(len(motion)) * signal.rate_hz / size, motion, up, across

    def passage(peak_hz: float) -> _Passage | None:
        hz, *parts = spectra(_one_passage(values, signal.rate_hz, peak_hz))
        band = (hz > max(peak_hz / _BAND, 0.9 * low_hz)) & (hz < min(peak_hz * _BAND, 1.1 * high_hz))
        measured, up, across = (each[band] for each in parts)
        s = 1j * hz[band] / peak_hz

        def model(power: int, logs: Array) -> np.ndarray:
            """The force grows with speed to this power."""
            # Two axes allow for the tach's offset, slopes for the sensor's delay, powers of s for the ends.
            forces = [part * s ** (power + derivative) * slope for part in (up, across) for slope in (1, s)]
            inputs = np.column_stack([*forces, s**0, s, s**2, s**3])
            natural, damping = math.exp(logs[0]) / peak_hz, math.exp(logs[1])
            design = inputs / (s**2 + 2 * damping * natural * s + natural**2)[:, None]
            stacked = np.vstack([design.real, design.imag])
            return design @ np.linalg.lstsq(stacked, np.concatenate([measured.real, measured.imag]))[0]

        around = _Band(hz[band], measured, peak_hz, 2 / abs(up + 1j * across), signal.name)
        unbalance, constant = (
            _solve(around, partial(model, power), 8, (low_hz, high_hz)) for power in (2, 0)
        )
        if unbalance and constant and 1 - constant.explained < _CLEARLY_BETTER * (1 - unbalance.explained):
            return replace(constant, has_constant_force=True)
        return unbalance

    hz, motion, up, across = spectra(slice(None))
    displaced, forced = abs(motion) ** 2 / (hz + hz[1]) ** (2 * derivative), abs(up + 1j * across) ** 2
    (grid_hz, response), (_, force) = (
        _on_log_grid(hz, each, max(low_hz, hz[3]), high_hz) for each in (displaced, forced)
    )
    return _distinct([passage(peak_hz) for peak_hz in _peaks_hz(grid_hz, response / force)])


def _shaft_angle(tach: Tach, rate_hz: float) -> Callable[[Array], Array]:
    """Turns against time: the smoothest curve that keeps within the rounding of the edges."""
    speeds_hz = np.gradient(tach.turns, tach.edges_s)
    rounding = speeds_hz / rate_hz * max(tach.step_samples, 0.1) / math.sqrt(12)
    if len(speeds_hz) > _MOST_SMOOTHED_EDGES:
        return interpolate.CubicSpline(tach.edges_s, tach.turns)
    knots = interpolate.splrep(
        tach.edges_s, tach.turns, 1 / (rounding + 1e-4), s=1.15 * len(speeds_hz), full_output=True
    )[0]
    return interpolate.BSpline(*knots)


def _without_tach(values: Array, rate_hz: float) -> list[_Passage]:
    hz, levels = _tapered_spectrum(values, rate_hz)
    if len(hz) < 50:
        return []

    def passage(peak_hz: float) -> _Passage | None:
        hz, levels = _tapered_spectrum(values[_one_passage(values, rate_hz, peak_hz)], rate_hz)
        band = (hz > peak_hz / _BAND) & (hz < peak_hz * _BAND)
        ratio, measured = hz[band] / peak_hz, levels[band]

        def model(logs: Array) -> np.ndarray:
            natural, damping = math.exp(logs[0]) / peak_hz, math.exp(logs[1])
            shape = ratio**3 / abs(natural**2 - ratio**2 + 2j * damping * natural * ratio)
            design = np.column_stack([shape / ratio, shape, shape * ratio])
            return design @ np.linalg.lstsq(design, measured)[0]

        allowed_hz = (peak_hz / 1.15, peak_hz * 1.15)
        found = _solve(_Band(hz[band], measured, peak_hz, 1.0, "spectrum"), model, 3, allowed_hz)
        if found is None or found.curve.fitted.min() <= 0:
            return None
        # A steady tone makes a peak too, with only noise beside it. So does the top of a sweep, with a cliff.
        natural, damping = found.mode.natural_hz.value / peak_hz, found.mode.damping_ratio.value
        force = np.log(found.curve.fitted * abs(natural**2 - ratio**2 + 2j * damping * natural * ratio))
        line = np.polyfit(np.log(ratio), force, 1)
        is_smooth = -1 < line[0] < 5.5 and np.std(force - np.polyval(line, np.log(ratio))) < 0.15
        return found if is_smooth and np.median(abs(measured / found.curve.fitted - 1)) < 0.2 else None

    return _distinct([passage(peak_hz) for peak_hz in _peaks_hz(*_on_log_grid(hz, levels**2, hz[8], hz[-1]))])


def _tapered_spectrum(values: Array, rate_hz: float) -> tuple[Array, Array]:
    """An end at which the machine still moves is faded out, or its edge would ripple the whole spectrum."""
    size = fft.prev_fast_len(len(values), real=True)
    values = values[:size] - values[:size].mean()
    fade = np.sin(np.linspace(0, np.pi / 2, max(size // 25, 1))) ** 2
    values[: len(fade)] *= fade
    values[-len(fade) :] *= fade[::-1]
    return np.arange(size // 2 + 1) * rate_hz / size, abs(fft.rfft(values)) / rate_hz


def _one_passage(values: Array, rate_hz: float, peak_hz: float) -> slice:
    """The strongest passage through a band. Two in one record would interfere, and a long hold adds noise."""
    size = fft.prev_fast_len(len(values), real=True)
    spectrum = fft.rfft(values[:size])
    first, last = (round(peak_hz * factor * size / rate_hz) for factor in (1 / _BAND**1.5, _BAND**1.5))
    band = spectrum[first:last]
    if len(band) < _FEWEST_BINS:
        return slice(None)
    envelope = abs(fft.ifft(band * np.hanning(len(band)) ** 0.5, 2 * len(band)))
    envelope = ndimage.maximum_filter1d(envelope, 15)
    top = int(envelope.argmax())
    quiet = envelope < max(0.01 * envelope[top], min(1.5 * np.quantile(envelope, 0.1), 0.1 * envelope[top]))
    before, after = np.flatnonzero(quiet[:top]), top + np.flatnonzero(quiet[top:])
    start, stop = before[-1] if len(before) else 0, after[0] if len(after) else len(envelope)
    margin = (stop - start) // 8
    return slice(
        max(start - margin, 0) * size // len(envelope), (stop + margin) * size // len(envelope) + 100
    )


def _solve(
    band: _Band, model: Callable[[Array], np.ndarray], linear_unknowns: int, allowed_hz: tuple[float, float]
) -> _Passage | None:
    """`model` takes the logarithms of natural frequency and damping, and solves for the rest itself."""
    hz, measured, peak_hz = band.hz, band.spectrum, band.peak_hz
    if len(hz) < _FEWEST_BINS or not (size := float(np.linalg.norm(measured))):
        return None

    def residual(logs: Array) -> Array:
        return ((measured - model(logs)) / size).view(float)

    starts = [
        np.log([peak_hz * shift, damping]) for shift in (0.96, 1, 1.03) for damping in (0.01, 0.04, 0.15)
    ]
    bounds = np.log([[hz[0] * 0.9, 1e-4], [hz[-1] * 1.1, 0.6]])
    start = np.clip(
        min(starts, key=lambda logs: np.linalg.norm(residual(logs))), bounds[0] + 1e-6, bounds[1] - 1e-6
    )
    solved = optimize.least_squares(residual, start, bounds=bounds, x_scale=[0.01, 0.3], max_nfev=40)
    fitted = model(solved.x)
    spread, freedom = covariance(solved.jac, solved.fun, linear_unknowns)
    # Errors in the force are largest at the peak, where they also count most.
    pulls = np.linalg.pinv(solved.jac) * solved.fun
    variances = np.maximum(np.diag(spread), 2 * np.sum(pulls**2, axis=1))
    allowance = _SPEED_RIPPLE * np.array([math.exp(solved.x[1]), 1 if np.isrealobj(measured) else 0.4])
    sigmas = np.hypot(np.sqrt(variances * correlation_factor(measured - fitted)), allowance)
    mode = mode_with_intervals(solved.x, sigmas, freedom)
    natural, damping = mode.natural_hz, mode.damping_ratio
    left = float(solved.fun @ solved.fun)
    # Heavy damping leaves no peak: a real one must fit far better than that.
    flat = float(np.sum(residual(np.array([solved.x[0], math.log(0.6)])) ** 2))
    if (
        not allowed_hz[0] < natural.value < allowed_hz[1]
        or damping.high > min(0.5, 4 * damping.low)
        or left > min(0.2, flat / 3)
    ):
        return None
    levels, fitted_levels = abs(measured) * band.to_level, abs(fitted) * band.to_level
    curve = Curve("frequency (Hz)", band.label, hz, levels, fitted_levels, hz, fitted_levels, len(hz) < 300)
    return _Passage(mode, 1 - left, curve)
