"""vibrorig demo"""

import os
import sys
from typing import TYPE_CHECKING

import click

from rig.cli import output
from rig.cli.options import fast_option, fault_options, json_option, sim_settings, target_options
from rig.cli.running import run_program
from rig.cli.serve import port_option, run_service

if TYPE_CHECKING:
    from rig.sim.options import SimOptions

DEMO_G = 4.0
DEMO_HOLD_S = 12.0
DEMO_RAMP_S = 5.0


@click.command("demo")
@target_options
@click.option("--web", is_flag=True, help="Serve the console, and run the table from there.")
@click.option("--preset", metavar="NAME", help="With --web: another machine, or line-of-four.")
@port_option
@click.option("--sim", is_flag=True, expose_value=False, hidden=True)
@fast_option
@fault_options
@json_option
def command(
    g: float | None,
    hz: float | None,
    seconds: float | None,
    web: bool,
    preset: str | None,
    port: int,
    fast: bool,
    faults: tuple[str, ...],
    seed: int | None,
) -> int:
    """Run a simulated table, with nothing to set up.

    A 2.5 m table starts, crosses its resonance, holds 4 g and stops, in about 25 s.
    The run is stored in runs/.
    """
    from rig.api import Rig
    from rig.programs import hold_program

    sim = sim_settings(True, faults, seed, ramp_s=DEMO_RAMP_S)
    if web:
        if g or hz or seconds or fast:
            raise click.UsageError(
                "The console sets the target, in real time. Leave out --g, --hz, --for, --fast."
            )
        return _serve(preset, port, sim)
    if preset:
        raise click.UsageError(
            "--preset needs --web. Or write that preset with `init`, and `run` it with --sim."
        )
    program = hold_program(g=g if g or hz else DEMO_G, hz=hz, seconds=seconds or DEMO_HOLD_S)
    output.note(
        "This table is simulated: no device is touched. Like a real one, it differs a\n"
        "little from its rig file, so the measurement will not quite match the model."
    )
    return run_program(Rig.preset(sim=sim or True, fast=fast), program)


def _serve(preset: str | None, port: int, sim: "SimOptions | None") -> int:
    from rig.config.presets import DEFAULT_PRESET
    from rig.service.layout import preset_layout
    from rig.web.access import Access

    layout = preset_layout(preset or DEFAULT_PRESET)
    return run_service(layout, Access(port=port), sim, browse=output.can_ask() and _has_desktop())


def _has_desktop() -> bool:
    """Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or any(name in os.environ for name in ("DISPLAY", "WAYLAND_DISPLAY"))
