"""Follow a tone through a record, and choose the readings that stand for all of it."""

import cmath
import math
from dataclasses import dataclass, field, replace

import numpy as np

from rig.analysis.brief_tone import brief_tone
from rig.analysis.pulses import Tach
from rig.analysis.signal import Signal
from rig.analysis.spectrum import SpectralLine, Spectrum, rms_history
from rig.analysis.stretch import Stretch, ToneReading
from rig.measure.figures import Estimate
from rig.measure.window import DOMINANT_SHARE

_MAX_WINDOWS = 160
_TRIAL_WINDOWS = 16
_WINDOW_TURNS = (6, 24)
_STEADY_SHARE = 0.1
"""A tone that keeps its pitch for many turns may be weaker: one of several, or one in heavy noise."""
_STEADY_TURNS = 20
_SMOOTH_MISFIT = 0.01


@dataclass(frozen=True)
class Trace:
    track: list[ToneReading] = field(default_factory=list)
    chosen: list[ToneReading] = field(default_factory=list)
    """The whole record if one smooth tone fills it; else its steady part; else the middle of its ramp."""


def trace_tone(signal: Signal, spectrum: Spectrum, lines: list[SpectralLine]) -> Trace:
    """The dominant tone of a signal that has no tach."""
    if not spectrum.total > 0:
        return Trace()
    line_hz = lines[0].frequency_hz if lines and lines[0].share > _STEADY_SHARE else None
    guide_hz = line_hz or spectrum.quantile_hz(0.5)
    whole = _whole_record(signal, spectrum, line_hz, guide_hz)
    turns = min(max(guide_hz * len(signal.values) / signal.rate_hz / 6, _WINDOW_TURNS[0]), _WINDOW_TURNS[1])
    # Near the Nyquist frequency it takes many turns to tell a tone from its mirror image.
    window_s = max(turns / guide_hz, 8 / max(signal.rate_hz - 2 * guide_hz, 1e-9), 48 / signal.rate_hz)
    # A fast sweep needs shorter windows and close lines need longer ones: try each on a few.
    best_share, length_s = -1.0, window_s
    for tried_s in (window_s, window_s / 3, window_s * 5):
        share = _track(signal, tried_s, line_hz, guide_hz, _TRIAL_WINDOWS)[0]
        if share > best_share + 0.05:
            best_share, length_s = share, tried_s
        if share > 0.7 * (lines[0].share if line_hz else 1):
            break
    if best_share <= 0 and not whole and np.ptp(rms := rms_history(signal, None)[1]) < 0.5 * rms.mean():
        return Trace()  # nothing in the windows tried, and no burst between them
    share, track, failed = _track(signal, length_s, line_hz, guide_hz, _MAX_WINDOWS)
    lasting = sum(each.hz * length_s / 2 for each in track) > _STEADY_TURNS
    usual = len(track) > 2 * max(failed, 1)
    if not (lasting or usual) or share < (_STEADY_SHARE if line_hz and lasting and usual else DOMINANT_SHARE):
        track = []
    if not _is_smooth(track):
        track = []
    chosen = _choose(whole, track)
    return Trace(track or chosen, chosen)


def _is_smooth(track: list[ToneReading]) -> bool:
    """A sweep glides from window to window. A band of noise looks like a tone in each, but jumps about."""
    if len(track) < 3:
        return False
    hz, sigmas = np.array([each.frequency_hz for each in track]).T
    allowed_hz = 0.2 * hz.std() + 0.003 * hz.mean() + min(4 * np.median(sigmas), 0.01 * hz.mean())
    return bool(np.median(abs(np.diff(hz, 2))) < allowed_hz)


def _whole_record(
    signal: Signal, spectrum: Spectrum, line_hz: float | None, guide_hz: float
) -> ToneReading | None:
    stretch = Stretch.cut(signal, *_span(signal), guide_hz)
    if stretch is None:
        return None
    found = stretch.search(line_hz)
    if found is None:
        tallest = int(spectrum.power.argmax())
        is_slow, is_fast = (
            tallest * spectrum.step_hz * stretch.length_s < 5,
            tallest > len(spectrum.power) - 5,
        )
        return brief_tone(stretch, near_nyquist=is_fast) if is_slow or is_fast else None
    turns, (level, sigma) = found.hz * stretch.length_s, found.level
    # Over few turns, a band of noise or a shaking hand can swell into something like a tone.
    is_clear = turns > 5 * _STEADY_TURNS or sigma < 0.04 * level or found.share > 0.8
    least_power = _STEADY_SHARE * spectrum.total if turns > _STEADY_TURNS else DOMINANT_SHARE * stretch.power
    return found if is_clear and level**2 > least_power else None


def _span(signal: Signal) -> tuple[float, float]:
    half_step_s = 0.5 / signal.rate_hz
    return float(signal.times(0, 1)[0]) - half_step_s, signal.duration_s - half_step_s


def _track(
    signal: Signal, length_s: float, line_hz: float | None, guide_hz: float, most: int
) -> tuple[float, list[ToneReading], int]:
    """The share of the power that the tone explains, its readings, and how many windows gave none."""
    size = round(length_s * signal.rate_hz)
    count = (
        min(math.ceil(2 * len(signal.values) / max(size, 1)) - 1, most) if size < len(signal.values) else 0
    )
    track, failed, total = [], 0, 1e-300
    for start in np.linspace(0, len(signal.values) - size, max(count, 0)).astype(int).tolist():
        start_s = float(signal.times(start, start + 1)[0]) - 0.5 / signal.rate_hz
        if stretch := Stretch.cut(signal, start_s, start_s + size / signal.rate_hz, 2 * guide_hz):
            found = stretch.search(line_hz)
            total += stretch.power
            if found is None:
                failed += 1
            else:
                track.append(found)
    return sum(each.level[0] ** 2 for each in track) / total, track, failed


def trace_shaft(signal: Signal, tach: Tach) -> Trace:
    """Whatever turns with the shaft, be it the tallest line or not."""
    edges_s = tach.edges_s
    turns = min(max(len(edges_s) // 6, _WINDOW_TURNS[0]), _WINDOW_TURNS[1], len(edges_s) - 1)
    count = min(2 * len(edges_s) // turns - 1, _MAX_WINDOWS)
    track = []
    for first in np.linspace(0, len(edges_s) - turns - 1, count).astype(int).tolist():
        # Where the speed bends, as at the end of a ramp, fewer turns may still be one ramp.
        for start, stop in ((first, first + turns), (first + turns // 2 - 3, first + turns // 2 + 3)):
            ends = [max(start, 0), min(stop, len(edges_s) - 1)]
            start_s, end_s = edges_s[ends].tolist()
            stretch = Stretch.cut(signal, start_s, end_s, float(np.ptp(tach.turns[ends])) / (end_s - start_s))
            if reading := stretch and stretch.follow(tach):
                track.append(reading)
                break
    stretch = Stretch.cut(signal, *_span(signal), float(tach.speeds_hz.max()))
    covered = edges_s[-1] - edges_s[0] > signal.duration_s * (1 - 3 / len(edges_s))
    whole = stretch.follow(tach) if stretch and covered else None
    if whole and len(track) > 4 and not _is_one_level(track, whole):
        whole = None
    chosen = _choose(whole, track)
    return Trace(track or chosen, chosen)


def _is_one_level(track: list[ToneReading], whole: ToneReading) -> bool:
    """Whether the track's levels lie on a gentle curve, so that one fit can stand for them."""
    times_s, levels, sigmas = np.array([(each.time_s - whole.time_s, *each.level) for each in track]).T
    curve = np.polyval(np.polyfit(times_s, levels, 2), times_s)
    return bool(np.mean((levels - curve) ** 2) < 4 * np.mean(sigmas**2) + (0.05 * whole.level[0]) ** 2)


def trace_alongside(signal: Signal, main: Trace) -> Trace:
    """A channel's share of the main channel's tone."""
    found: dict[ToneReading, ToneReading | None] = {}
    for reading in {*main.track, *main.chosen}:
        stretch = Stretch.cut(signal, reading.start_s, reading.end_s, reading.hz)
        found[reading] = stretch.alongside(reading) if stretch else None
    return Trace(
        list(filter(None, map(found.get, main.track))), list(filter(None, map(found.get, main.chosen)))
    )


def _choose(whole: ToneReading | None, track: list[ToneReading]) -> list[ToneReading]:
    if whole and (whole.misfit < _SMOOTH_MISFIT or len(track) < 3):
        return [whole]
    if not track:
        return []
    hz, levels = np.array([(each.hz, each.level[0]) for each in track]).T
    slow = np.array(
        [abs(each.ramp_hz_per_s) * (each.end_s - each.start_s) < 0.02 * each.hz for each in track]
    )
    alike = (abs(hz[:, None] / hz - 1) < 0.01) & slow
    group = alike[(alike @ levels**2).argmax()]
    if group.sum() >= 3 and levels[group] @ levels[group] > 0.3 * (levels @ levels):
        # The ends of the ramps come within the tolerance too, but stand apart from the hold's own scatter.
        for values in (hz, levels):
            off = abs(values - np.median(values[group]))
            group = group & (off <= 6 * np.median(off[group]) + 1e-5 * values)
        return [each for each, inside in zip(track, group, strict=True) if inside]
    running = [each for each in track if each.level[0] > 3 * each.level[1]] or track
    middle_s = (running[0].start_s + running[-1].end_s) / 2
    return [whole or min(running, key=lambda each: abs(each.time_s - middle_s))]


def end_frequencies_hz(track: list[ToneReading], duration_s: float) -> tuple[float, float]:
    """At the two ends of the track, or of the record if the track all but reaches them."""
    first, last = track[0], track[-1]
    reach_s = (first.end_s - first.start_s) / 2
    ends_s = np.array(
        [
            first.start_s * (first.start_s > reach_s),
            duration_s if last.end_s > duration_s - reach_s else last.end_s,
        ]
    )
    ends = [
        each.hz + each.ramp_hz_per_s * (end_s - each.time_s)
        for each, end_s in zip((first, last), ends_s, strict=True)
    ]
    if len(track) > 4:  # one window knows its ramp poorly: a smooth curve through all of them does better
        times_s, hz, sigmas = np.array([(each.time_s, *each.frequency_hz) for each in track]).T
        curve = np.polynomial.Polynomial.fit(times_s, hz, 2)
        if np.mean((curve(times_s) - hz) ** 2) < 4 * np.mean(sigmas**2) + (0.002 * hz.mean()) ** 2:
            ends = list(curve(ends_s))
    return max(float(ends[0]), 0.0), max(float(ends[1]), 0.0)


def summary(chosen: list[ToneReading]) -> ToneReading:
    """The mean of some readings. Clipped ones count only if they are the most."""
    clean = [each for each in chosen if not each.clipped]
    readings = clean if 2 * len(clean) > len(chosen) else chosen
    if len(readings) == 1:
        return readings[0]
    covered_s = readings[-1].end_s - readings[0].start_s
    independent = min(len(readings), covered_s / (readings[0].end_s - readings[0].start_s))

    def mean(estimates: list[Estimate]) -> Estimate:
        values, sigmas = np.array(estimates).T
        return float(values.mean()), max(float(values.std(ddof=1)), float(np.median(sigmas))) / math.sqrt(
            independent
        )

    angles = [each.edge_angle_rad for each in readings if each.edge_angle_rad]
    edge_angle = None
    if 2 * len(angles) > len(readings):
        centre = cmath.phase(sum(cmath.exp(1j * angle) for angle, _ in angles))
        offset, sigma = mean(
            [(math.remainder(angle - centre, math.tau), sigma) for angle, sigma in angles * 2]
        )
        # Windows that agree better than they should share one error: a turn is a whole number of samples.
        shared = float(np.median([each for _, each in angles])) ** 2 - 2 * float(
            np.var([math.remainder(angle - centre, math.tau) for angle, _ in angles])
        )
        edge_angle = (centre + offset, math.sqrt(sigma**2 + max(shared, 0.0)))
    distortions = [each.distortion for each in readings if each.distortion is not None]
    return replace(
        readings[0],
        end_s=readings[-1].end_s,
        frequency_hz=mean([each.frequency_hz for each in readings]),
        level=mean([each.level for each in readings]),
        edge_angle_rad=edge_angle,
        distortion=float(np.median(distortions)) if distortions else None,
        clipped=readings is not clean,
    )
