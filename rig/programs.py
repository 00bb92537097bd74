"""From the arguments of a `run` to the program that carries it out."""

from pathlib import Path
from typing import TYPE_CHECKING

from rig.errors import InputError, require_positive

if TYPE_CHECKING:
    from rig.control.program import Program


def program_of(*, seconds: float | None, recipe: Path | str | None, **target: float | None) -> "Program":
    if recipe is None and seconds is not None:
        return hold_program(seconds=seconds, **target)
    if recipe is None or any(value is not None for value in (seconds, *target.values())):
        raise InputError("Give either a target (g or hz) with seconds, or a recipe.")
    from rig.control.recipe_file import load_recipe

    return load_recipe(recipe)


def hold_program(
    *,
    g: float | None,
    hz: float | None,
    seconds: float,
    phase_deg: float | None = None,
    tuning: float | None = None,
) -> "Program":
    from rig.control.hold import Hold
    from rig.control.target import Target
    from rig.control.tracking import Track

    if sum(target is not None for target in (g, hz, phase_deg, tuning)) != 1:
        raise InputError("Give one target: an overload (g) or a shaft speed (hz), or phase_deg or tuning.")
    require_positive(g=g, hz=hz, phase_deg=phase_deg, tuning=tuning, seconds=seconds)
    if g is None and hz is None:
        return Track(seconds, phase_deg, tuning)
    return Hold(Target(g=g, hz=hz), seconds)
