"""The reports of a recording: what `analyze` measured in it, or what `fit` made of it."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath

import numpy as np
from matplotlib.figure import Figure

from rig.analysis.results import Analysis, Channel, Fit
from rig.interval import Interval
from rig.record.plots import canvas
from rig.record.plots.fitted import Fitted, fitted_figure
from rig.record.plots.history import draw_line
from rig.record.plots.response import Series, response_figure
from rig.record.plots.spectrum import spectrum_figure
from rig.record.reports.document import Plot, Report, Section, Table, Verdict
from rig.record.reports.tables import comparison, implied_text, number, with_interval

_MOST_PLOTTED = len(canvas.SERIES)
_NO_UNIT = "the file's unit"


def analysis_report(analysis: Analysis) -> Report:
    found = analysis.frequency_hz
    facts = [
        ("Format", analysis.format),
        ("Sample rate", f"{number(analysis.rate_hz, 5)} Hz"),
        ("Length", f"{number(analysis.duration_s)} s"),
    ]
    plotted = _plotted(analysis)
    unit = plotted[0].unit or _NO_UNIT
    left_out = len(analysis.channels) - len(plotted)
    caption = "Peak amplitudes." + (f" {left_out} more channels are not drawn." if left_out else "")
    spectra = spectrum_figure({each.name: (each.spectrum_hz, each.spectrum) for each in plotted}, unit)
    history = Plot("history", _history(plotted, unit), "The rms, and the tone wherever one was found.")
    sections = [
        Section("Channels", "Intervals are 95 %.", _channels(analysis.channels)),
        *_assumed(analysis.assumed),
        Section("Spectrum", plots=[Plot("spectrum", spectra, caption)]),
        Section("Time history", plots=[history]),
        *_against_model(analysis),
    ]
    headline = f"A tone at {number(found, 5)} Hz" if found else "No dominant tone"
    verdict = Verdict("note", headline, analysis.verdict)
    return Report("Analysis report", PurePath(analysis.source).name, verdict, facts, sections)


def fit_report(fit: Fit) -> Report:
    rows = [
        (str(index), *_interval(mode.natural_hz, 5), *_interval(mode.damping_ratio, 3))
        for index, mode in enumerate(fit.modes, 1)
    ]
    headings = ("Mode", "Natural frequency, Hz", "95 % interval", "Damping ratio", "95 % interval")
    curves = [
        Fitted(c.x_label, c.y_label, c.x, c.measured, c.fitted, (c.smooth_x, c.smooth), as_points=c.points)
        for c in fit.curves
    ]
    plots = (
        [Plot("fit", fitted_figure(curves), "The residual is the measured less the fitted.")]
        if curves
        else []
    )
    return Report(
        "Fit report",
        PurePath(fit.source).name,
        Verdict("note", f"Natural frequency {number(fit.strongest.natural_hz.value, 5)} Hz", fit.verdict),
        [("Taken as", fit.kind), ("Variance explained", f"{100 * fit.explained:.1f} %")],
        [
            Section("Modes", table=Table(headings, rows, numeric=range(1, 5)), plots=plots),
            *_assumed(fit.assumed),
        ],
    )


def _interval(interval: Interval, digits: int) -> tuple[str, str]:
    value, low, high = (number(each, digits) for each in (interval.value, interval.low, interval.high))
    return value, f"{low} to {high}"


def _assumed(assumed: Sequence[str]) -> list[Section]:
    return [Section("Assumed", items=assumed)] if assumed else []


def _plotted(analysis: Analysis) -> list[Channel]:
    """The main channel, and others that can share its axis."""
    first = analysis.main or analysis.channels[0]
    others = [each for each in analysis.channels if each is not first and each.unit == first.unit]
    return [first, *others][:_MOST_PLOTTED]


def _channels(channels: Sequence[Channel]) -> Table:
    keys = ("frequency_hz", "overload_g", "amplitude_mm", "phase_deg")
    with_level = any(each.level is not None and each.value.overload_g is None for each in channels)
    rows = [
        (
            each.name,
            *(with_interval(getattr(each.value, key), getattr(each.sigma, key)) for key in keys),
            *[number(each.level)] * with_level,
            f"{number(each.rms, 3)} {each.unit or ''}",
            " ".join(sorted(each.flags)),
        )
        for each in channels
    ]
    figures = (
        "Frequency, Hz",
        "Overload, g",
        "Amplitude, mm",
        "Phase lag, °",
        *["Level"] * with_level,
        "Rms",
    )
    return Table(("Channel", *figures, "Flags"), rows, numeric=range(1, len(figures) + 1))


def _history(channels: Sequence[Channel], unit: str) -> Figure:
    track = channels[0].track
    labels = {"level": f"tone, {unit}", "frequency_hz": "frequency, Hz", "phase_deg": "phase lag, °"}
    keys = [
        key for key in labels if len(track) > 1 and any(getattr(point, key) is not None for point in track)
    ]
    with canvas.drawing([1.3] * (1 + len(keys))) as (figure, panels):
        for each, colour in zip(channels, canvas.SERIES, strict=False):
            draw_line(panels[0], each.rms_time_s, each.rms_history, colour, f" {each.name}")
        panels[0].set(ylabel=f"rms, {unit}", ylim=(0, 1.1 * panels[0].get_ylim()[1]))
        time_s = np.array([point.time_s for point in track])
        for panel, key in zip(panels[1:], keys, strict=True):
            values = np.array([getattr(point, key) for point in track], float)
            draw_line(panel, time_s, values, canvas.MEASURED, "", marker=".", markersize=2.5, linewidth=0.8)
            panel.set_ylabel(labels[key])
        panels[-1].set_xlabel("time, s")
        canvas.legend(panels[0])
    return figure


def _against_model(analysis: Analysis) -> Iterator[Section]:
    main, model = analysis.main, analysis.model
    if main is None or model is None:
        return
    series = Series(f" {main.name}", [main.value], [main.sigma], expected=[model])
    figure = response_figure([series], {"model": analysis.model_curve})
    yield Section(
        "Against the model",
        implied_text(analysis.implied),
        comparison(main.value, main.sigma, model),
        plots=[
            Plot("response", figure, "Bars are 95 % intervals; the sensor's calibration is taken on trust.")
        ],
    )
