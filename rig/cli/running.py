"""What every command that moves the machine shares: the live view, the summary and the exit status."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from rig.cli import output
from rig.errors import NOT_CONFIRMED
from rig.interrupts import Interrupted

if TYPE_CHECKING:
    from rich.console import RenderableType

    from rig.api import Rig
    from rig.control.program import Program
    from rig.telemetry import RunResult

_EXIT_STATUS = {"completed": 0, "stopped": 0, "refused": output.EXIT_REFUSED, "tripped": output.EXIT_TRIPPED}


def run_program(
    rig: "Rig",
    program: "Program",
    *,
    label: str = "",
    notes: str = "",
    finish: "Callable[[RunResult], RunResult] | None" = None,
    findings: "Callable[[RunResult], RenderableType] | None" = None,
) -> int:
    """Run with a live view, print the result, and return the exit status.

    `finish` may add to the result once the table has stopped; `findings` shows it in place of the figures.
    """
    from rig.cli.views.live import watch
    from rig.cli.views.summary import summary

    signal_number = None
    with watch(rig.config, simulated=rig.simulated) as listener:
        try:
            result = rig.execute(program, label=label, notes=notes, listener=listener)
        except Interrupted as interruption:
            if interruption.result is None:
                raise
            result, signal_number = interruption.result, interruption.signal_number
    if finish:
        result = finish(result)
    return conclude(result, signal_number, lambda: summary(rig.config, result, rig.simulated, findings))


def conclude(result: "RunResult", signal_number: int | None, view: "Callable[[], RenderableType]") -> int:
    """Print the result, and return the exit status."""
    if not result.stop_confirmed:
        output.note(NOT_CONFIRMED)
    if output.is_json() and result.reason:
        output.note(f"{result.outcome.capitalize()} ({result.reason.code}): {result.reason.message}")
    output.emit(result.to_json(), view)
    return exit_status(result, signal_number)


def exit_status(result: "RunResult", signal_number: int | None = None) -> int:
    if not result.stop_confirmed or result.outcome == "tripped":
        return output.EXIT_TRIPPED
    if signal_number is not None:
        return output.EXIT_SIGNAL_BASE + signal_number
    return _EXIT_STATUS[result.outcome]
