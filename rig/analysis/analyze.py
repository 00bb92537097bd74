"""Measure a recording: its main tone, each channel's figures, and the model beside them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rig.analysis.comparison import beside_model
from rig.analysis.glitches import renewal_hz, without_strays
from rig.analysis.options import FileOptions
from rig.analysis.recording import Recording, interpret, is_response_table, naming
from rig.analysis.results import Analysis, Channel, TrackPoint
from rig.analysis.signal import Signal
from rig.analysis.spectrum import SpectralLine, Spectrum, rms_history, spectrum_of
from rig.analysis.stretch import ToneReading
from rig.analysis.tracking import Trace, end_frequencies_hz, summary, trace_alongside, trace_shaft, trace_tone
from rig.errors import InputError
from rig.measure.figures import Estimate, lag_deg, point_with_sigma
from rig.point import Point
from rig.record.readers.files import read_table

if TYPE_CHECKING:
    from rig.api import Rig

_DETECTION_SIGMAS = 4.0
_UNSTEADY_LINE_SHARE = 0.25
_WHY_NO_LEVEL = {
    "clipped": "The sensor clipped, so its level is not known.",
    "beating": "It beats with a second line, so it has no one level. For a ring-down, try `fit`.",
    "poor-fit": "It is too unsteady to have one level. For a ring-down, try `fit`.",
    "no-tone": "No channel moves measurably with it. If the tach is not once a turn, give --tach none.",
}
_UNSTEADY_LEVEL = 0.1
_UNLIKELY_MM = 500


@dataclass
class _Study:
    signal: Signal
    spectrum: Spectrum
    lines: list[SpectralLine]
    trace: Trace

    @property
    def tone(self) -> ToneReading | None:
        return summary(self.trace.chosen) if self.trace.chosen else None

    @property
    def unsteady_line(self) -> SpectralLine | None:
        """A line that rules the spectrum though no window can give its level."""
        if self.trace.chosen or not self.lines:
            return None
        line, turns = self.lines[0], self.lines[0].frequency_hz * self.signal.duration_s
        # A short record of noise has chance lines, but no two that hold nearly all of its power.
        is_sharp = turns > 100 or (turns > 20 and sum(each.share for each in self.lines[:2]) > 0.85)
        return line if is_sharp and line.share > _UNSTEADY_LINE_SHARE else None

    @property
    def found(self) -> tuple[float, float] | None:
        """The frequency and level of its own tone."""
        tone, line = self.tone, self.unsteady_line
        return (tone.hz, tone.level[0]) if tone else (line.frequency_hz, line.level) if line else None


def analyze(path: str | PathLike[str], *, rig: "Rig | None" = None, **options: Any) -> Analysis:
    """Measure the recording in a file. With `rig`, the result holds its model's values too.

    The options say what the file does not: `rate_hz`, `unit`, `scale`, `channels`, `time`, `time_unit`,
    `tach`, `tach_edge`, `tach_offset_deg`, `delay_ms`, `decimal`, `start_s` and `end_s`.
    """
    settings, path = FileOptions(**options), Path(path)
    with naming(path):
        table = read_table(path, settings.decimal)
        if is_response_table(table, settings):
            raise InputError(
                "it is a table against speed or frequency, not samples against time. Try `vibrorig fit`."
            )
        recording = interpret(table, settings)
        tone_ratio = rig.config.machine.tone_ratio if rig else 1.0
        analysis = analyze_recording(recording, path.name, settings.tach_offset_deg, tone_ratio)
    return beside_model(analysis, rig.config, settings) if rig else analysis


def analyze_recording(
    recording: Recording, source: str, tach_offset_deg: float = 0.0, tone_ratio: float = 1.0
) -> Analysis:
    """`tone_ratio` is the tone's frequency over that of the shaft with the tach."""
    notes = list(recording.notes)
    if recording.tach and tone_ratio != 1:
        notes.append(f"Took the tone to be {tone_ratio:g} times the shaft's speed, as the rig file has it.")
        recording = replace(recording, tach=replace(recording.tach, turns=recording.tach.turns * tone_ratio))
        tach_offset_deg *= tone_ratio
    studies = [_study(without_strays(signal, notes), recording) for signal in recording.signals]
    main = max((each for each in studies if each.found), key=_rank, default=None)
    frequency_hz = main.found[0] if main and main.found else None
    if main and frequency_hz and main.trace.chosen and not recording.tach:
        for study in studies:
            # A side axis often shows a harmonic best, but it is the fundamental that is compared.
            multiple = study.found[0] / frequency_hz if study.found else 0
            if not study.found or (multiple > 1.5 and abs(multiple - round(multiple)) < 0.01):
                study.trace = trace_alongside(study.signal, main.trace)
    channels = tuple(_channel(study, recording, tach_offset_deg) for study in studies)
    main_channel = next(
        (channel for study, channel in zip(studies, channels, strict=True) if study is main), None
    )
    notes += [each.signal.doubt for each in studies if each.signal.doubt and each is not main]
    duration_s = max(signal.duration_s for signal in recording.signals)
    ends_hz = end_frequencies_hz(main.trace.track, duration_s) if main and main.trace.track else None
    return Analysis(
        source=source,
        format=recording.format,
        rate_hz=recording.rate_hz,
        duration_s=duration_s,
        frequency_hz=frequency_hz,
        main=main_channel,
        channels=channels,
        assumed=tuple(notes),
        verdict=_verdict(main, main_channel, ends_hz, is_shaft=bool(recording.tach) and tone_ratio == 1),
        ends_hz=ends_hz,
    )


def _study(signal: Signal, recording: Recording) -> _Study:
    spectrum = spectrum_of(signal)
    lines = spectrum.lines()
    trace = trace_shaft(signal, recording.tach) if recording.tach else trace_tone(signal, spectrum, lines)
    return _Study(signal, spectrum, lines, trace)


def _rank(study: _Study) -> tuple[int, float]:
    """Motion comes before volts and forces; then the stronger tone."""
    (hz, level), unit = study.found or (0.0, 0.0), study.signal.unit
    accel_m_s2 = unit.accel_m_s2(level, hz) if unit else None
    return (2, accel_m_s2) if accel_m_s2 is not None else (int(unit is None or unit.quantity == "raw"), level)


def _channel(study: _Study, recording: Recording, tach_offset_deg: float) -> Channel:
    signal, tone, line = study.signal, study.tone, study.unsteady_line
    value, sigma, flags = Point(), Point(), set[str]()
    if (
        tone
        and max(_clearness(tone), np.median([_clearness(each) for each in study.trace.chosen]))
        > _DETECTION_SIGMAS
    ):
        value, sigma = _figures(tone, signal, recording, tach_offset_deg)
        if flag := _spoiler(study, tone):
            value, sigma, flags = Point(value.frequency_hz), Point(sigma.frequency_hz), {flag}
    elif line:
        value = Point(line.frequency_hz)
        flags = {"beating" if _has_twin(study, line.frequency_hz, line.level) else "poor-fit"}
    else:
        flags = {"no-tone"}
    measured = None if flags else tone
    spectrum_hz, spectrum = study.spectrum.drawn()
    rms_time_s, rms = rms_history(signal, value.frequency_hz)
    return Channel(
        name=signal.name,
        unit=signal.unit.symbol if signal.unit else None,
        value=value,
        sigma=sigma,
        time_s=measured.time_s if measured else None,
        level=measured.level[0] if measured else None,
        angle_deg=math.degrees(measured.angle_rad) if measured and len(study.trace.chosen) == 1 else None,
        rms=float(signal.values.std()),
        distortion=measured.distortion if measured else None,
        flags=frozenset(flags),
        tones=tuple((each.frequency_hz, each.level) for each in study.lines),
        track=tuple(
            TrackPoint(
                each.time_s, each.hz, *each.level, (_phase_deg(each, signal, tach_offset_deg) or (None,))[0]
            )
            for each in study.trace.track
            if not each.clipped
        ),
        spectrum_hz=spectrum_hz,
        spectrum=spectrum,
        rms_time_s=rms_time_s,
        rms_history=rms,
    )


def _clearness(tone: ToneReading) -> float:
    return tone.level[0] / (tone.level[1] + 1e-300)


def _spoiler(study: _Study, tone: ToneReading) -> str | None:
    """Why a tone that is there has no one level, if so."""
    if tone.clipped:
        return "clipped"
    levels, sigmas = np.array([each.level for each in study.trace.chosen]).T
    speeds = [each.hz for each in study.trace.track]
    if (
        max(speeds) < 1.15 * min(speeds)
        and abs(tone.ramp_hz_per_s) * study.signal.duration_s < 0.02 * tone.hz
        and _has_twin(study, tone.hz, tone.level[0])
    ):
        return "beating"
    return "poor-fit" if levels.std() > 0.25 * levels.mean() + 2 * sigmas.mean() else None


def _has_twin(study: _Study, hz: float, level: float) -> bool:
    """Whether two lines of like size lie as close as those of two motors out of step."""
    return (
        sum(abs(line.frequency_hz / hz - 1) < 0.15 and line.level > 0.25 * level for line in study.lines) > 1
    )


def _figures(
    tone: ToneReading, signal: Signal, recording: Recording, tach_offset_deg: float
) -> tuple[Point, Point]:
    hz_sigma = math.hypot(tone.frequency_hz[1], tone.hz * recording.rate_sigma_hz / recording.rate_hz)
    to_m_s2 = signal.unit.accel_m_s2(1.0, tone.hz) if signal.unit else None
    accel = (tone.level[0] * (to_m_s2 or 1), tone.level[1] * (to_m_s2 or 1))
    value, sigma = point_with_sigma((tone.hz, hz_sigma), accel, _phase_deg(tone, signal, tach_offset_deg))
    if to_m_s2:
        return value, sigma
    return replace(value, overload_g=None, amplitude_mm=None), replace(
        sigma, overload_g=None, amplitude_mm=None
    )


def _phase_deg(tone: ToneReading, signal: Signal, tach_offset_deg: float) -> Estimate | None:
    """A signal of unknown unit is taken to be acceleration."""
    if tone.edge_angle_rad is None:
        return None
    derivative = signal.unit.derivative if signal.unit else None
    quarter_turns = 0 if derivative is None else 2 - derivative
    angle_rad, sigma_rad = tone.edge_angle_rad
    return lag_deg(angle_rad + quarter_turns * math.pi / 2, tach_offset_deg), math.degrees(sigma_rad)


def _verdict(
    main: _Study | None, channel: Channel | None, ends_hz: tuple[float, float] | None, *, is_shaft: bool
) -> str:
    if main is None or main.found is None or channel is None:
        return "No dominant tone."
    hz, subject = main.found[0], "The shaft" if is_shaft else "The main tone"
    speeds = [each.hz for each in main.trace.track]
    sentences = [f"{subject} is at {hz:.5g} Hz."]
    if ends_hz and max(speeds) > 1.05 * min(speeds):
        low_hz, high_hz = min(*speeds, *ends_hz), max(*speeds, *ends_hz)
        one_way = abs(ends_hz[1] - ends_hz[0]) > 0.9 * (high_hz - low_hz)
        course = "goes from {:.3g} to {:.3g}".format(*ends_hz) if one_way else f"ranges up to {high_hz:.3g}"
        verb, time_s = "holds" if len(main.trace.chosen) > 1 else "passes", summary(main.trace.chosen).time_s
        sentences = [f"{subject} {course} Hz, and {verb} {hz:.5g} Hz around {time_s:.3g} s."]
    is_broken = len(main.signal.values) < 0.9 * main.signal.duration_s * main.signal.rate_hz
    if channel.flags == {"poor-fit"} and is_broken and not main.trace.chosen:
        sentences.append(
            "Gaps break it up, so it has no level. Choose a part between them with --from and --to."
        )
    else:
        sentences += [_WHY_NO_LEVEL[flag] for flag in channel.flags] or _doubts(main, channel, hz)
    if main.signal.doubt:
        sentences.append(main.signal.doubt)
    others = [
        line.frequency_hz
        for line in main.lines
        if not min(speeds or [hz]) * 0.98 < line.frequency_hz < max(speeds or [hz]) * 1.02
    ]
    if others:
        sentences.append(
            f"{channel.name} also has lines at {', '.join(f'{each:.5g}' for each in sorted(others))} Hz."
        )
    return " ".join(sentences)


def _doubts(main: _Study, channel: Channel, hz: float) -> Iterator[str]:
    """What the reader must know before trusting the level."""
    levels = [each.level for each in main.trace.track if abs(each.hz / hz - 1) < 0.01 and not each.clipped]
    if len(levels) >= 5:
        values, sigmas = np.array(levels).T
        low, high = np.quantile(values, [0.1, 0.9])
        if high - low > _UNSTEADY_LEVEL * high + 4 * np.median(sigmas):
            chosen = summary(main.trace.chosen)
            yield (
                f"At that speed its level goes between {low:.3g} and {high:.3g}"
                f"{f' {channel.unit}' if channel.unit else ''}: the figures are those of "
                f"{max(chosen.start_s, 0):.2g} to {chosen.end_s:.3g} s. Choose a part with --from and --to."
            )
    if new_hz := renewal_hz(main.signal):
        loss = 1 - float(np.sinc(hz / new_hz) / np.sinc(hz / main.signal.rate_hz))
        if loss > 0.01:
            yield (
                f"Its level reads about {loss:.0%} low: the values are new only {new_hz:.3g} times a second, "
                "and repeat in between. Raise the sensor's own rate."
            )
    if (channel.value.amplitude_mm or 0) > _UNLIKELY_MM:
        yield "So large an amplitude is unlikely: check the rate, the unit of time and the channel's unit."
