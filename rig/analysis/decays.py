"""Find the free decays in a recording: after each blow, or after the drive is switched off."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rig.analysis.results import Array
from rig.analysis.signal import Signal
from rig.analysis.spectrum import spectrum_of
from rig.analysis.stretch import Stretch

_MOST_DECAYS = 6
_MOST_CHANNELS = 4
_MOST_SAMPLES = 12_000
_SAMPLES_A_TURN = 16


@dataclass(frozen=True)
class Decay:
    start_s: float
    time_s: Array
    """From `start_s`."""
    values: Array
    """A column a channel."""


def responses(signals: list[Signal], notes: list[str]) -> list[Signal]:
    """The channels that ring, strongest first. A hammer's energy is gone in an instant."""

    def ringing_samples(signal: Signal) -> float:
        squares = np.square(signal.values - signal.values.mean(), dtype=float)
        return float(squares.sum() ** 2 / (squares @ squares + 1e-300))

    lasting = [ringing_samples(signal) for signal in signals]
    hammers = [
        signal for signal, count in zip(signals, lasting, strict=True) if count < min(12, max(lasting) / 5)
    ]
    notes += [f"Took {signal.name} as the hammer, and left it out." for signal in hammers]
    kept = [signal for signal in signals if all(signal is not hammer for hammer in hammers)]
    kept = [signal for signal in kept if signal.unit and signal.unit.derivative is not None] or kept
    kept.sort(
        key=lambda signal: -float(signal.values.std(dtype=float)) * (signal.unit.size if signal.unit else 1)
    )
    return [signal for signal in kept if len(signal.values) == len(kept[0].values)][:_MOST_CHANNELS]


def find_decays(signals: list[Signal]) -> list[Decay]:
    lead = signals[0]
    spectrum = spectrum_of(lead)
    low_hz, high_hz = spectrum.quantile_hz(0.1), spectrum.quantile_hz(0.9)
    centred = lead.values - np.median(lead.values)
    block = max(round(lead.rate_hz / spectrum.quantile_hz(0.5)), 4)
    peaks = np.maximum.reduceat(abs(centred), np.arange(0, len(centred), block))
    blows = _blows(peaks)
    decays = []
    for first, after in sorted(
        zip(blows, [*blows[1:], len(peaks) + 2], strict=True),
        key=lambda pair: -peaks[pair[0] : pair[1]].max(),
    )[:_MOST_DECAYS]:
        begin, stop = first * block, min((after - 2) * block, len(centred))
        swing = abs(centred[begin:stop])
        if len(swing) < 24:
            continue
        # From the last time that it is near its height: any forcing or clipping is over by then.
        start = begin + int(np.flatnonzero(swing >= 0.85 * swing.max())[-1]) + block // 2
        start = max(start, *(begin + _clipping_ends(each.values[begin:stop]) for each in signals))
        loud = np.flatnonzero(peaks[first : after - 2] > 1.5 * np.quantile(peaks, 0.1))
        if len(loud):
            stop = min(
                stop,
                start + max(3 * ((first + int(loud[-1])) * block - start), round(20 * lead.rate_hz / low_hz)),
            )
        if stop - start >= 24:
            decays.append(_cut(signals, start, stop, high_hz))
    return sorted(decays, key=lambda decay: decay.start_s)


def glides(signal: Signal, decay: Decay) -> bool:
    """Whether the pitch keeps moving one way, as a shaft's does. A few damped sines can mimic that well."""
    running = np.cumsum(np.square(decay.values[:, 0] - decay.values[:, 0].mean()))
    loud_s = float(decay.time_s[np.searchsorted(running, 0.98 * running[-1])])
    part = Signal("", None, decay.values[:, 0], (len(decay.time_s) - 1) / float(decay.time_s[-1]))
    hz = spectrum_of(part).quantile_hz(0.5)
    length_s = max(7 / hz, loud_s / 40, 48 / signal.rate_hz)
    starts_s = decay.start_s + np.linspace(0, max(loud_s - length_s / 2, 0), 10)
    stretches = filter(None, (Stretch.cut(signal, start_s, start_s + length_s, hz) for start_s in starts_s))
    readings = [found for stretch in stretches if (found := stretch.search(None))]
    if len(readings) < 4:
        return False
    speeds_hz = np.array([each.hz for each in readings])
    # Modes that take turns change the pitch by leaps, with no ramp in between.
    change_hz = speeds_hz[-1] - speeds_hz[0]
    ramp_hz = np.median([each.ramp_hz_per_s for each in readings]) * (
        readings[-1].time_s - readings[0].time_s
    )
    return bool(abs(change_hz) > 0.08 * hz and 0.5 < ramp_hz / change_hz < 2)


def _clipping_ends(values: Array) -> int:
    """Gravity takes up part of a sensor's range, so one side may clip long after the other is free."""
    at_limits = [np.flatnonzero(values == limit) for limit in (values.min(), values.max())]
    ends = [int(at[-1]) + 1 for at in at_limits if len(at) > 3 and at[-1] < 0.75 * len(values)]
    # The coarse counts of a faint channel repeat their extremes too.
    return max(ends) if ends and len(np.unique(values[:20_000])) > 50 else 0


def _blows(peaks: Array) -> list[int]:
    """Turns in which the level leaps above all that came shortly before. A beat swells more gently."""
    before = np.concatenate([[0, 0], ndimage.maximum_filter1d(peaks, 9, origin=4, mode="constant")])[
        : len(peaks)
    ]
    leaps = np.flatnonzero((peaks > 2 * before) & (peaks > 0.2 * peaks.max()))
    blows = leaps[np.diff(leaps, prepend=-10) > 4].tolist()
    return blows if blows and blows[0] <= peaks.argmax() else [0, *blows]


def _cut(signals: list[Signal], start: int, stop: int, high_hz: float) -> Decay:
    """Averaging neighbours shortens a long decay, and leaves its frequencies and damping as they are."""
    lead = signals[0]
    merged = max(
        min(int(lead.rate_hz / high_hz / _SAMPLES_A_TURN), (stop - start) // 2000),
        -(-(stop - start) // _MOST_SAMPLES)
        if lead.rate_hz / high_hz > 4 * (stop - start) / _MOST_SAMPLES
        else 1,
        1,
    )
    count = min((stop - start) // merged, _MOST_SAMPLES)
    stop = start + count * merged
    time_s = lead.times(start, stop).reshape(count, merged).mean(axis=1)
    values = [
        signal.values[start:stop].reshape(count, merged).mean(axis=1, dtype=float) for signal in signals
    ]
    return Decay(float(time_s[0]), time_s - time_s[0], np.column_stack(values))
