"""vibrorig reset"""

from pathlib import Path

import click

from rig.cli import output
from rig.cli.options import FILE, fast_option, fault_options, json_option, sim_option, sim_settings


@click.command("reset")
@click.argument("rig_file", metavar="RIG", type=FILE)
@sim_option
@fast_option
@fault_options
@json_option
def command(rig_file: Path, sim: bool, fast: bool, faults: tuple[str, ...], seed: int | None) -> None:
    """Clear a trip and the drives' faults. Nothing starts. RIG may be a line file."""
    from rig.api import Rig
    from rig.service.layout import is_line_file
    from rig.service.line import Line

    load = Line.load if is_line_file(rig_file) else Rig.load
    load(rig_file, sim=sim_settings(sim, faults, seed, fast=fast) or False, fast=fast).reset()
    output.emit({"outcome": "completed"}, "No trip is latched and no drive is faulted.")
