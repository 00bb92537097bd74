"""The estimator's error and cost beside its peers', and whether it is ever wrong without saying so."""

import math
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import signal

from rig.analysis.analyze import analyze_recording
from rig.analysis.recording import Recording
from rig.analysis.signal import Signal
from rig.analysis.units import parse_unit
from rig.measure.envelope import Window
from rig.measure.window import examine
from tests.support.signals import Shaker, blocks, last_reading, make_estimator
from tests.support.troubles import TROUBLES, trial

RATE_HZ, SECONDS, SIZE = 3200, 0.5, 1600
MIDDLE_S = (SIZE - 1) / 2 / RATE_HZ
TRIALS, PEER_TRIALS, TROUBLE_TRIALS = 2000, 500, 4000
CASES = {
    "steady": Shaker(),
    "ramp": Shaker(hz=47.43 - 5 * MIDDLE_S, ramp_hz_per_s=5),
    "growing": Shaker(level=lambda time_s: 1 + 0.4 * (time_s - MIDDLE_S)),
}

Method = Callable[[np.ndarray, Shaker], np.ndarray]
"""From samples, a row a channel, to each channel's phasor at the middle of the record."""


def _vibrorig(samples: np.ndarray, _: Shaker) -> np.ndarray:
    return examine(Window.of(samples)).tone.phasors


def _analyze(samples: np.ndarray, _: Shaker) -> np.ndarray:
    signals = [
        Signal("z", parse_unit("m/s2"), (row - row.mean()).astype(np.float32), RATE_HZ) for row in samples
    ]
    channels = analyze_recording(Recording("", RATE_HZ, 0.0, signals, None, []), "").channels
    return np.array([each.level * np.exp(1j * np.radians(each.angle_deg)) for each in channels])


def _fft(name: str) -> Method:
    window = signal.get_window(name, SIZE)

    def method(samples: np.ndarray, _: Shaker) -> np.ndarray:
        spectra = np.fft.rfft((samples - samples.mean(axis=1, keepdims=True)) * window) * 2 / window.sum()
        rows, peaks = np.arange(len(samples)), 5 + np.abs(spectra[:, 5:-1]).argmax(axis=1)
        before, top, after = (np.abs(spectra[rows, peaks + step]) for step in (-1, 0, 1))
        offsets = 2 * (after - before) / (before + 2 * top + after)
        gains = np.sinc(offsets) / (1 - offsets**2) if name == "hann" else 1
        return spectra[rows, peaks] / gains * np.exp(1j * np.pi * peaks * (SIZE - 1) / SIZE)

    return method


def _sdynpy_methods() -> dict[str, Method]:
    """Both filters are given the shaft's true angle at every sample, which vibrorig has to find."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")  # SDynPy starts Qt, which aborts with no display
    try:
        from sdynpy.signal_processing.sdynpy_harmonic import digital_tracking_filter, vold_kalman_filter
    except ImportError as error:
        print(f"SDynPy is left out ({error}). Install the `bench` extra to compare with it.\n")
        return {}
    warnings.filterwarnings("ignore", module="sdynpy")

    def at_middle(filtered: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple]) -> Method:
        def method(samples: np.ndarray, shaker: Shaker) -> np.ndarray:
            time_s = shaker.times(SECONDS)
            angle = 2 * np.pi * (shaker.turns(time_s) - shaker.turns(MIDDLE_S))
            found = [filtered(row - row.mean(), shaker.hz_at(time_s), angle) for row in samples]
            return np.array([np.ravel(level * np.exp(1j * phase))[SIZE // 2] for level, phase in found])

        return method

    return {
        "SDynPy tracking filter": at_middle(
            lambda x, hz, angle: digital_tracking_filter(1 / RATE_HZ, x, hz, angle)
        ),
        "SDynPy Vold-Kalman, 10 Hz wide": at_middle(
            lambda x, _, angle: vold_kalman_filter(
                RATE_HZ, x, angle[None], bandwidth=10, return_amp_phs=True
            )[1:]
        ),
    }


def _rms_errors(method: Method, case: Shaker, trials: int) -> str:
    ratios = []
    for seed in range(trials):
        shaker = replace(case, start_turns=seed * 0.618)
        truth = -39.2 * np.exp(1j * (2 * np.pi * shaker.turns(MIDDLE_S) - np.radians(shaker.lag_deg)))
        ratios.append(method(shaker.samples(SECONDS, seed)[None], shaker)[0] / truth)
    errors = 100 * (np.abs(ratios) - 1), np.angle(ratios, deg=True)
    return "{:.3f} %, {:.3f}°".format(*np.sqrt(np.mean(np.square(errors), axis=1)))


def _cpu_ms(work: Callable[[], object]) -> float:
    """The best of many short runs, each long enough for the clock."""
    best_s, deadline_s = math.inf, time.process_time() + 0.5
    while (start_s := time.process_time()) < deadline_s:
        count = 0
        while time.process_time() < start_s + 0.02:
            work()
            count += 1
        best_s = min(best_s, (time.process_time() - start_s) / count)
    return 1000 * best_s


def _against_peers() -> None:
    methods = {
        "vibrorig": _vibrorig,
        "vibrorig `analyze`, with spectra and tracks": _analyze,
        "SciPy flat-top FFT": _fft("flattop"),
        "SciPy Hann FFT, interpolated": _fft("hann"),
        **_sdynpy_methods(),
    }
    # With the ramp unknown, the angle at the middle is 1.5 times as uncertain as the amplitude.
    bound = 0.4 * math.sqrt(2 / SIZE) / 39.2
    print(f"| rms error of amplitude, phase | {' | '.join(CASES)} | CPU for 12 channels |")
    print("|---|---|---|---|---|")
    print("| Cramér–Rao bound |" + f" {100 * bound:.3f} %, {math.degrees(1.5 * bound):.3f}° |" * 3 + " |")
    twelve = np.array([CASES["ramp"].samples(SECONDS, seed) for seed in range(12)])
    for name, method in methods.items():
        trials = TRIALS if method is _vibrorig else TRIALS // 2 if method is _analyze else PEER_TRIALS
        errors = " | ".join(_rms_errors(method, case, trials) for case in CASES.values())
        print(
            f"| {name} | {errors} | {_cpu_ms(lambda method=method: method(twelve, CASES['ramp'])):.2f} ms |"
        )


def _live_ms(shaker: Shaker, axes: int) -> float:
    """Taking in a tenth of a second and measuring again: the mean over a stream, in the best of ten."""
    seconds, filling = 5, 6
    samples = np.array([shaker.samples(seconds, seed) for seed in range(axes)]).T.copy()
    stream = list(blocks(samples, RATE_HZ, shaker.edges(seconds)))
    best_s = math.inf
    for _ in range(10):
        estimator = make_estimator()
        last_reading(stream[:filling], shaker.hz, estimator)
        start_s = time.process_time()
        for block in stream[filling:]:
            estimator.add(block)
            estimator.estimate(shaker.hz_at(block.time_s))
        best_s = min(best_s, time.process_time() - start_s)
    return 1000 * best_s / (len(stream) - filling)


def _live_cost() -> None:
    print("\n| CPU for a whole live reading, with its checks and a tach | steady | ramp |\n|---|---|---|")
    for axes, sensors in ((12, 1), (3, 4), (1, 12)):
        costs = " | ".join(f"{sensors * _live_ms(CASES[case], axes):.2f} ms" for case in ("steady", "ramp"))
        print(f"| 12 channels on {sensors} shaft{'s' * (sensors > 1)} | {costs} |")


def _troubles() -> None:
    print("\n| trouble | flagged | wrong and not flagged | within 1.96 sigma: frequency, overload, phase |")
    print("|---|---|---|---|")
    for name in TROUBLES:
        trials = [trial(name, seed) for seed in range(TROUBLE_TRIALS)]
        valued = [each for each in trials if each]
        scores = np.abs([each.scores for each in valued]).reshape(-1, 3).T
        known = [row[np.isfinite(row)] for row in scores]
        covered = ", ".join(f"{np.mean(row < 1.96):.1%}" if len(row) >= 30 else "–" for row in known)
        wrong = sum(each.is_wrong for each in valued)
        print(f"| {name} | {1 - len(valued) / len(trials):.0%} | {wrong} | {covered} |")


def main() -> None:
    _against_peers()
    _live_cost()
    _troubles()


if __name__ == "__main__":
    main()
