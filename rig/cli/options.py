"""Arguments and options that several commands share."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rig.durations import parse_duration
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.sim.options import SimOptions

Command = Callable[..., Any]


class _Duration(click.ParamType[float]):
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return parse_duration(str(value))
        except InputError as error:
            self.fail(str(error), param, ctx)


class _Positive(click.ParamType[float]):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = float(value)
        except ValueError:
            self.fail(f"{value!r} is not a number. Write it like 4.5, with a point and no unit.", param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is out of range. Give a finite number above zero.", param, ctx)
        return number


DURATION = _Duration()
POSITIVE = _Positive()
# Whoever opens the file says what is wrong with it, and how to mend that.
FILE = click.Path(path_type=Path, readable=False)


def combine(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda function: functools.reduce(lambda inner, outer: outer(inner), decorators[::-1], function)


json_option = click.option(
    "--json", is_flag=True, expose_value=False, help="Print one JSON object, and nothing else, on stdout."
)
sim_option = click.option("--sim", is_flag=True, help="Use the simulator in place of the rig's devices.")
fast_option = click.option("--fast", is_flag=True, help="Run the simulator at full speed, not in real time.")
fault_options = combine(
    click.option(
        "--fault",
        "faults",
        multiple=True,
        metavar="NAME@SECONDS",
        help="Make a fault happen in the simulator, that long after the start. May be repeated.",
    ),
    click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Seed the simulator's noise."),
)
target_options = combine(
    click.option("--g", type=POSITIVE, help="Hold this overload, in g."),
    click.option("--hz", type=POSITIVE, help="Hold this shaft speed, in Hz."),
    click.option("--for", "seconds", type=DURATION, help="How long to hold it once reached: 30s, 2min."),
)
label_options = combine(
    click.option("--label", default="", help="A batch label, stored with the run."),
    click.option("--notes", default="", help="Notes, stored with the run."),
)


def sim_settings(
    sim: bool, faults: tuple[str, ...], seed: int | None, *, fast: bool = False, **more: Any
) -> "SimOptions | None":
    if not sim:
        if fast:
            raise click.UsageError("--fast is for the simulator. Add --sim.")
        if faults or seed is not None:
            raise click.UsageError("--fault and --seed are for the simulator. Add --sim.")
        return None
    from rig.sim.options import SimOptions

    if seed is not None:
        more["seed"] = seed
    return SimOptions(faults=faults, **more)


def rig_argument(function: Command) -> Command:
    """Adds RIG, --sim, --fast, --fault and --seed, and passes the loaded Rig as `rig`."""

    @combine(click.argument("rig_file", metavar="RIG", type=FILE), sim_option, fast_option, fault_options)
    @functools.wraps(function)
    def with_rig(
        rig_file: Path, sim: bool, fast: bool, faults: tuple[str, ...], seed: int | None, **rest: Any
    ) -> Any:
        from rig.api import Rig

        options = sim_settings(sim, faults, seed, fast=fast) or False
        return function(rig=Rig.load(rig_file, sim=options, fast=fast), **rest)

    return with_rig
