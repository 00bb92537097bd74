"""vibrorig run"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rig.cli.options import (
    FILE,
    POSITIVE,
    fast_option,
    fault_options,
    json_option,
    label_options,
    sim_option,
    sim_settings,
    target_options,
)
from rig.cli.running import conclude, run_program
from rig.interrupts import Interrupted

if TYPE_CHECKING:
    from rich.console import RenderableType

    from rig.service.line import Line
    from rig.telemetry import RunResult


@click.command("run")
@click.argument("rig_file", metavar="RIG", type=FILE)
@target_options
@click.option("--phase", "phase_deg", type=POSITIVE, metavar="DEG", help="Near resonance: track this phase.")
@click.option("--tuning", type=POSITIVE, help="Near resonance: track this share of it, such as 0.95.")
@click.option("--recipe", type=FILE, metavar="FILE", help="Follow a recipe: a file, or a shipped one's name.")
@click.option("--leave-out", multiple=True, metavar="NAME", help="Leave this table of a line at rest.")
@label_options
@sim_option
@fast_option
@fault_options
@json_option
def command(
    rig_file: Path,
    leave_out: tuple[str, ...],
    label: str,
    notes: str,
    sim: bool,
    fast: bool,
    faults: tuple[str, ...],
    seed: int | None,
    **what: Any,
) -> int:
    """Hold an overload or a speed for a time, or follow a recipe, then stop.

    \b
    For example:  vibrorig run rig.toml --g 4 --for 30s
                  vibrorig run rig.toml --recipe concrete-compaction
    RIG may also be a line file. Ctrl-C stops the table.
    """
    from rig.api import Rig
    from rig.programs import program_of
    from rig.service.layout import is_line_file
    from rig.service.line import Line

    _check_usage(**what)
    options = sim_settings(sim, faults, seed, fast=fast) or False
    if is_line_file(rig_file):
        if any([what.pop("phase_deg"), what.pop("tuning")]):
            raise click.UsageError("--phase and --tuning are for one rig, and this is a line file.")
        line = Line.load(rig_file, sim=options, fast=fast)
        return _run_line(line, leave_out=leave_out, label=label, notes=notes, **what)
    if leave_out:
        raise click.UsageError("--leave-out is for a line file, and this is one rig's.")
    rig = Rig.load(rig_file, sim=options, fast=fast)
    findings = _findings if what["recipe"] else None
    return run_program(rig, program_of(**what), label=label, notes=notes, findings=findings)


def _check_usage(seconds: float | None, recipe: Path | None, **targets: float | None) -> None:
    if sum(value is not None for value in (recipe, *targets.values())) != 1:
        raise click.UsageError("Give one target: --g or --hz, --phase or --tuning, or a --recipe.")
    if recipe and seconds:
        raise click.UsageError("A recipe has its own times. Remove --for.")
    if not recipe and seconds is None:
        raise click.UsageError("Say how long to hold the target, such as --for 30s.")


def _run_line(line: "Line", **request: Any) -> int:
    from rig.cli.views.line import LineLog
    from rig.cli.views.summary import summary

    log = LineLog({name: rig.config.sensors[0].name for name, rig in line.members.items()})
    signal_number = None
    try:
        result = line.run(on_progress=log.add, **request)
    except Interrupted as interruption:
        if interruption.result is None:
            raise
        result, signal_number = interruption.result, interruption.signal_number
    first = next(iter(line.members.values()))
    titled = first.config.model_copy(update={"name": line.name})
    return conclude(result, signal_number, partial(summary, titled, result, first.simulated, _findings))


def _findings(result: "RunResult") -> "RenderableType":
    from rich.console import Group

    from rig.cli.views.line import members
    from rig.cli.views.verdict import verdict

    parts = [
        view(result) for key, view in (("members", members), ("verdict", verdict)) if key in result.details
    ]
    return Group(*[piece for part in parts for piece in ("", part)][1:])
