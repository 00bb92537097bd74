"""What `analyze` and `fit` print."""

import numpy as np
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rig.analysis.results import Analysis, Array, Channel, Fit
from rig.cli.output import printable
from rig.cli.views.figures import FIGURES, comparison, framed, implied_text
from rig.interval import Interval
from rig.model.labels import UNKNOWN

_BARS = " ▁▂▃▄▅▆▇█"
_BAR_COUNT = 40


def analysis_view(analysis: Analysis) -> Panel:
    parts: list[RenderableType] = [Text(printable(analysis.verdict), "bold"), "", _channels(analysis), ""]
    shown = analysis.main or max(analysis.channels, key=lambda channel: channel.rms)
    parts.append(_sketches(shown, analysis.duration_s))
    if analysis.main and analysis.model:
        parts += ["", comparison(analysis.main.value, analysis.main.sigma, analysis.model)]
        parts += [Text(f"Implies {implied_text(analysis.implied)}.")] * bool(analysis.implied)
    about = f" · {analysis.format} · {analysis.duration_s:.4g} s at {analysis.rate_hz:.6g} Hz"
    return _panel(analysis.source, about, parts, analysis.assumed)


def fit_view(fit: Fit) -> Panel:
    table = Table(box=None, header_style="dim", pad_edge=False)
    for heading in ("natural Hz", "95 % interval", "damping ratio", "95 % interval"):
        table.add_column(heading, justify="right", style="dim" if "%" in heading else "bold")
    for mode in fit.modes:
        table.add_row(*_interval(mode.natural_hz), *_interval(mode.damping_ratio))
    rpm = f"{60 * fit.strongest.natural_hz.value:.0f} rpm"
    which = "That is" if len(fit.modes) == 1 else "The strongest is at"
    parts: list[RenderableType] = [
        table,
        "",
        Text(f"{which} {rpm}. The fit explains {fit.explained:.1%} of the data."),
    ]
    return _panel(fit.source, f" · {fit.kind}", parts, fit.assumed)


def _panel(source: str, about: str, parts: list[RenderableType], assumed: tuple[str, ...]) -> Panel:
    notes = [Text(printable(note), "dim") for note in assumed]
    return framed(
        Group(*parts, *[""] * bool(notes), *notes), Text.assemble((printable(source), "bold default"), about)
    )


def _channels(analysis: Analysis) -> Table:
    table = Table(box=None, header_style="dim", pad_edge=False)
    table.add_column("channel", overflow="fold")
    # A figure that no channel has takes no room; the file's own unit stands in where there is no other.
    figures = [
        figure for figure in FIGURES if any(figure.of(each.value) is not None for each in analysis.channels)
    ]
    with_level = any(each.level is not None and each.value.overload_g is None for each in analysis.channels)
    for heading in (*(figure.unit for figure in figures), *["level"] * with_level, "rms"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column(style="yellow", no_wrap=True)
    for channel in analysis.channels:
        table.add_row(
            printable(channel.name),
            *(_digits(figure.of(channel.value), 5 if figure is FIGURES[0] else 4) for figure in figures),
            *[_digits(channel.level, 4)] * with_level,
            printable(f"{channel.rms:.3g} {channel.unit or ''}".strip()),
            " ".join(channel.flags),
            style="bold" if channel is analysis.main else None,
        )
    return table


def _sketches(channel: Channel, duration_s: float) -> Table:
    hz = channel.spectrum_hz
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="dim")
    grid.add_column(justify="right", style="dim")
    grid.add_column(style="cyan")
    grid.add_column(style="dim")
    grid.add_row("spectrum", f"{hz[0]:.2g}", _bars(np.log(hz), channel.spectrum), f"{hz[-1]:.4g} Hz, log")
    grid.add_row("rms", "0", _bars(channel.rms_time_s, channel.rms_history), f"{duration_s:.4g} s")
    return grid


def _bars(x: Array, y: Array) -> str:
    edges = np.linspace(x[0], x[-1], _BAR_COUNT, endpoint=False)
    heights = np.maximum.reduceat(y, np.searchsorted(x, edges, "right") - 1)
    return "".join(_BARS[round(8 * height / (heights.max() or 1))] for height in heights.tolist())


def _digits(value: float | None, count: int) -> str:
    return UNKNOWN if value is None else f"{value:#.{count}g}".rstrip(".")


def _interval(interval: Interval) -> tuple[str, str]:
    """With as many decimals as show the interval's width to two digits."""
    decimals = int(np.clip(1 - np.floor(np.log10(interval.high - interval.low + 1e-12)), 0, 6))
    return f"{interval.value:.{decimals}f}", f"{interval.low:.{decimals}f} to {interval.high:.{decimals}f}"
