"""How a run ended."""

from collections.abc import Callable, Mapping

from rich.console import Group, RenderableType
from rich.text import Text

from rig.cli.output import printable
from rig.cli.views.figures import comparison, framed, rig_title
from rig.cli.views.model import run_findings
from rig.config.schema import RigConfig
from rig.errors import NOT_CONFIRMED
from rig.telemetry import RunResult

_COLOURS = {"completed": "green", "stopped": "yellow", "refused": "yellow", "tripped": "red"}


def summary(
    config: RigConfig,
    result: RunResult,
    simulated: bool,
    findings: Callable[[RunResult], RenderableType] | None = None,
) -> RenderableType:
    colour = _COLOURS[result.outcome] if result.stop_confirmed else "red"
    parts: list[RenderableType] = [_headline(result, colour)]
    if not result.stop_confirmed:
        parts.insert(0, Text(f" {NOT_CONFIRMED} ", "bold white on red"))
    if result.reason:
        parts.append(printable(result.reason.message))
    if findings:
        parts += ["", findings(result)]
    elif result.measured.overload_g is not None:
        parts += ["", comparison(result.measured, result.sigma, result.model)]
        parts += run_findings(result.details, result.implied)
    if deck := result.details.get("deck"):
        parts.append(_deck_line(deck))
    parts += [Text(f"Warning: {printable(warning)}", "yellow") for warning in result.warnings]
    panel = framed(Group(*parts), rig_title(config, simulated), colour)
    if not result.store:
        return panel
    # Outside the frame and unwrapped, so that a long path can be copied.
    return Group(
        panel, Text(f"Run {result.run} is stored in {result.store}", overflow="ignore", no_wrap=True)
    )


def _deck_line(deck: Mapping[str, float]) -> str:
    phrases = {
        "unevenness_percent": "uneven by {:.1f} %",
        "sideways_percent": "{:.1f} % sideways",
        "rocking_mrad": "rocking {:.3f} mrad",
        "rocking_at_least_mrad": "rocking at least {:.3f} mrad",
    }
    found = ", ".join(phrase.format(deck[key]) for key, phrase in phrases.items() if key in deck)
    return f"The deck swings {deck['min_amplitude_mm']:.3f} to {deck['max_amplitude_mm']:.3f} mm: {found}."


def _headline(result: RunResult, colour: str) -> Text:
    headline = Text.assemble((result.outcome.capitalize(), f"bold {colour}"))
    if result.reason:
        headline.append(f" ({result.reason.code})")
    if result.outcome == "refused":
        headline.append(": nothing moved.")
    elif result.held_s:
        headline.append(f" after a hold of {result.held_s:.1f} s.")
    return headline
