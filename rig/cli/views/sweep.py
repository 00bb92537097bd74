"""A sweep's points, as a chart and a table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from rig.cli.output import printable
from rig.cli.views.figures import AMPLITUDE, PHASE, difference
from rig.model.labels import UNKNOWN
from rig.model.machine import Machine
from rig.point import Point
from rig.telemetry import RunResult

_COLUMNS, _LINES = 62, 12
_MOST_ROWS = 40
_ARROWS = {"up": "↑", "down": "↓"}


def sweep_findings(machine: Machine, result: RunResult) -> RenderableType:
    found = result.details
    points = found.get("points") or []
    parts: list[RenderableType] = [*_chart(machine, points), _table(points), ""] if points else []
    parts.append(found.get("verdict", "No point was taken."))
    if band := found.get("opposition_band_hz"):
        note = f"No sweep dwells from {band[0]:.1f} to {band[1]:.1f} Hz, where the shafts lock in opposition."
        parts.append(Text(f"{note} `vibrorig commission` measures the resonance in passing.", "dim"))
    if "plot" in found:
        parts.append(f"The plot is in {printable(found['plot'])}.")
    return Group(*parts)


def _chart(machine: Machine, points: Sequence[Mapping[str, Any]]) -> list[RenderableType]:
    """Amplitude against speed, both on log scales."""
    low_hz, high_hz = (end(point["shaft_hz"] for point in points) for end in (min, max))
    if high_hz < 1.01 * low_hz:
        return []
    span = math.log(high_hz / low_hz)
    speeds_hz = [low_hz * math.exp(span * column / (_COLUMNS - 1)) for column in range(_COLUMNS)]
    marks = [(hz, machine.response(hz).amplitude_mm, "·", "cyan") for hz in speeds_hz]
    for point in sorted(points, key=lambda point: point["status"] == "ok"):
        style = ("●", "bold") if point["status"] == "ok" else ("×", "yellow")
        marks.append((point["shaft_hz"], point["measured"]["amplitude_mm"], *style))
    amplitudes_mm = [mm for _, mm, _, _ in marks if mm]
    least_mm, most_mm = 0.95 * min(amplitudes_mm), 1.05 * max(amplitudes_mm)
    cells = [[(" ", "")] * _COLUMNS for _ in range(_LINES)]
    for hz, mm, mark, colour in marks:
        if mm:
            line = round((_LINES - 1) * math.log(most_mm / mm) / math.log(most_mm / least_mm))
            cells[line][round((_COLUMNS - 1) * math.log(hz / low_hz) / span)] = (mark, colour)
    labels = [f"{most_mm:.3g}", *[""] * (_LINES - 2), f"{least_mm:.3g}"]
    lines = [Text.assemble((f"{label:>7} │", "dim"), *row) for label, row in zip(labels, cells, strict=True)]
    key = Text.assemble(
        ("     mm   ", "dim"), "● measured   ", ("× not counted   ", "yellow"), ("· model", "cyan")
    )
    axis = f"{'':8}└{'─' * _COLUMNS}\n{'':9}{f'{low_hz:.3g} Hz':<{_COLUMNS - 10}}{f'{high_hz:.3g} Hz':>10}"
    return [key, *lines, Text(axis, "dim"), ""]


def _table(points: Sequence[Mapping[str, Any]]) -> Table:
    every = math.ceil(len(points) / _MOST_ROWS)
    table = Table(box=None, header_style="dim", pad_edge=False, caption_justify="left")
    table.caption = f"One point in {every}; --json gives them all." if every > 1 else None
    for heading in ("", "speed, Hz", "amplitude, mm", "off model", "phase, °", "off model"):
        table.add_column(heading, justify="right")
    table.add_column(style="yellow")
    for point in points[::every]:
        measured, model, counts = Point(**point["measured"]), Point(**point["model"]), point["status"] == "ok"
        cells = [
            text
            for figure in (AMPLITUDE, PHASE)
            for text in (figure.text(measured), difference(figure, measured, model) if counts else UNKNOWN)
        ]
        remark = "" if counts else point["status"].removeprefix("skipped-")
        table.add_row(_ARROWS[point["direction"]], f"{point['shaft_hz']:.2f}", *cells, remark)
    return table
