"""An operating point as a table: alone, or measured beside the model."""

from collections.abc import Mapping
from dataclasses import dataclass

from rich import box
from rich.console import RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rig.cli.output import printable
from rig.config.schema import RigConfig
from rig.model.labels import UNKNOWN, phrase
from rig.point import Point

PANEL_WIDTH = 78


@dataclass(frozen=True)
class Figure:
    key: str
    label: str
    unit: str
    decimals: int

    def of(self, point: Point) -> float | None:
        return getattr(point, self.key)

    def text(self, point: Point) -> str:
        value = self.of(point)
        return UNKNOWN if value is None else f"{value:.{self.decimals}f}"


FREQUENCY = Figure("frequency_hz", "Frequency", "Hz", 3)
OVERLOAD = Figure("overload_g", "Overload", "g", 3)
AMPLITUDE = Figure("amplitude_mm", "Amplitude", "mm", 4)
PHASE = Figure("phase_deg", "Phase", "°", 2)
FIGURES = (FREQUENCY, OVERLOAD, AMPLITUDE, PHASE)


def framed(body: RenderableType, title: Text | str, colour: str = "bright_black") -> Panel:
    return Panel(
        body,
        box.ROUNDED,
        title=title,
        title_align="left",
        border_style=colour,
        width=PANEL_WIDTH,
        padding=(0, 2),
    )


def rig_title(config: RigConfig, simulated: bool) -> Text:
    return Text.assemble((printable(config.name), "bold default"), " · simulated" if simulated else "")


def comparison(measured: Point, sigma: Point, model: Point) -> Table:
    table = Table(box=None, header_style="dim", pad_edge=False)
    table.add_column(width=10)
    table.add_column("measured", justify="right", style="bold", width=9)
    table.add_column(width=2)
    table.add_column(style="dim", width=10)
    table.add_column("model", justify="right", style="cyan", width=9)
    table.add_column("difference", justify="right", width=14)
    for figure in FIGURES:
        spread = figure.of(sigma) if figure.of(measured) is not None else None
        table.add_row(
            figure.label,
            figure.text(measured),
            figure.unit,
            "" if spread is None else f"± {_two_digits(spread)}",
            figure.text(model),
            difference(figure, measured, model),
        )
    return table


def difference(figure: Figure, measured: Point, model: Point) -> str:
    """The model is taken at the measured frequency, so in frequency there is none."""
    gap, expected = figure.of(measured.minus(model)), figure.of(model)
    if gap is None or not expected or figure is FREQUENCY:
        return ""
    return f"{gap:+.1f} °" if figure is PHASE else f"{gap / expected * 100:+.1f} %"


def implied_text(implied: Mapping[str, float]) -> str:
    phrases = {"vibrating_mass_kg": "vibrating mass {:.0f} kg", "load_coupling": "load coupling {:.2f}"}
    return ", ".join(
        phrases[key].format(value) if key in phrases else phrase(key, value) for key, value in implied.items()
    )


def _two_digits(value: float) -> str:
    decimals = next((places for places in range(5) if value >= 10 ** (1 - places)), 5)
    return f"{value:.{decimals}f}"
