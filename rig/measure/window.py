"""Find the shaft's tone in one window of samples, and judge whether it can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.fft import rfft  # now: NumPy would load it on first use, in the control loop
from numpy.typing import NDArray

from rig.measure.beating import is_beating
from rig.measure.envelope import Window, mean_square
from rig.measure.residual import NEAR_SHARE
from rig.measure.search import MAX_SWEEP, find_carrier, tallest_bin
from rig.measure.tone import Tone, fit_tone
from rig.measure.wild import MAX_WILD_SAMPLES, mend_wild_samples, peak

MIN_SAMPLES = 24

_DETECTION_SIGMAS = 7.0
DOMINANT_SHARE = 0.4
_MAX_MISFIT = 0.06
_MAX_NEIGHBOURS = 0.25


class Band(NamedTuple):
    """Where to look for the tone, in turns a window."""

    low: float
    high: float
    from_tach: bool = False


class Finding(NamedTuple):
    """A trusted tone, or the flag that says why there is none."""

    tone: Tone | None
    flag: str | None
    peak: float
    """Of the first channel, less its mean and any lone wild sample; `rms` likewise."""
    rms: float

    @classmethod
    def of(cls, window: Window, tone: Tone | None, flag: str | None) -> "Finding":
        lead = window.samples[0]
        return cls(None if flag else tone, flag, peak(lead), mean_square(lead) ** 0.5)


def examine(window: Window, bands: Sequence[Band] = (), *, anywhere: bool = True) -> Finding:
    """Measure the tone in the first of `bands` that holds one or, failing that, one that dominates."""
    tone, flag = _find(window, bands, anywhere)
    for attempt in range(MAX_WILD_SAMPLES):
        if not mend_wild_samples(window.samples, tone, from_fit=attempt > 0):
            break
        window = Window.of(window.samples, window.position)
        tone, flag = _find(window, bands, anywhere)
    return Finding.of(window, tone, flag)


def is_beyond_doubt(tone: Tone) -> bool:
    """Whether a tone is so clear and smooth that it cannot be a beat."""
    return (
        tone.amplitude >= _DETECTION_SIGMAS * tone.noise
        and tone.misfit < _MAX_MISFIT / 2
        and tone.bow < 0.1
        and tone.neighbours < _MAX_NEIGHBOURS / 2
    )


def _find(window: Window, bands: Sequence[Band], anywhere: bool) -> tuple[Tone | None, str | None]:
    power = mean_square(window.samples[0])
    if not power > 1e-24 or window.size < MIN_SAMPLES:
        return None, "no-tone"
    spectrum = rfft(window.even_lead())
    tone = None
    for band in bands:
        tone, flag = _try_band(window, spectrum, band)
        if flag != "no-tone" and (band.from_tach or not _is_harmonic(tone, spectrum, power)):
            return tone, flag
    tallest = tallest_bin(spectrum)
    band = Band(tallest - MAX_SWEEP / 2, tallest + MAX_SWEEP / 2)
    faster_than_shaft = any(guide.from_tach and tallest > guide.high for guide in bands)
    if not anywhere or faster_than_shaft or _share(spectrum, band.low, band.high) < DOMINANT_SHARE:
        return tone, "no-tone"
    tone, flag = _try_band(window, spectrum, band)
    if tone and not flag and tone.amplitude**2 / 2 < DOMINANT_SHARE * power:
        return tone, "no-tone"
    return tone, flag


def _is_harmonic(tone: Tone | None, spectrum: NDArray[np.complexfloating], power: float) -> bool:
    """Whether a faint tone is a multiple of the tallest line, which is then the shaft's."""
    if tone is None or tone.amplitude**2 / 2 > 0.05 * power:
        return False
    tallest = tallest_bin(spectrum)
    return any(abs(tone.carrier.turns / multiple - tallest) < 0.6 for multiple in (2, 3))


def _share(spectrum: NDArray[np.complexfloating], low: float, high: float) -> float:
    """The share of the power that lies in a band."""
    part = spectrum[max(round(low), 2) : round(high) + 1]
    return float(np.vdot(part, part).real / np.vdot(spectrum, spectrum).real)


def _try_band(
    window: Window, spectrum: NDArray[np.complexfloating], band: Band
) -> tuple[Tone | None, str | None]:
    start = find_carrier(spectrum, band.low, band.high)
    tone = fit_tone(window, start) if start else None
    if start is None or tone is None or not band.low - 1 <= tone.carrier.turns <= band.high + 1:
        return tone, "no-tone"
    if tone.amplitude < _DETECTION_SIGMAS * tone.noise:
        reach = max(NEAR_SHARE * start.turns, 2)
        if _share(spectrum, start.turns - reach, start.turns + reach) < DOMINANT_SHARE:
            return tone, "no-tone"
    elif is_beyond_doubt(tone):
        return tone, None
    if is_beating(window.even_lead(), start.turns):
        return tone, "beating"
    trusted = (
        tone.amplitude >= _DETECTION_SIGMAS * tone.noise
        and tone.misfit < _MAX_MISFIT
        and tone.neighbours < _MAX_NEIGHBOURS
    )
    return tone, None if trusted else "poor-fit"
