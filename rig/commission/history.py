"""Earlier commissionings of a rig, and what has changed since."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig.commission.figures import WANTED_SHARES, Identified
from rig.config.schema import RigConfig
from rig.errors import InputError
from rig.interval import Interval
from rig.point import COVERAGE_95
from rig.record.stored_run import StoredRun, list_runs, open_run

_LEAST_CHANGE = 0.01
"""Less than this, a spring's stiffness changes with the weather."""
_LIKE_BROKEN = 0.6
"""A loss of this share of one spring is more than settling explains."""


@dataclass(frozen=True)
class Earlier:
    name: str
    kind: str
    found: Identified
    load_mass_kg: float | None
    """What the machine carried; None for a kind that has no load in its rig file."""


def earlier_commissionings(config: RigConfig, simulated: bool) -> list[Earlier]:
    """Oldest first. Simulated and real ones are never mixed."""
    runs = list_runs(config) if config.store_dir.is_dir() else []
    earlier = (_read(run) for run in runs if run.head.simulated == simulated)
    return [each for each in earlier if each and each.kind == config.machine.kind]


def find_commissioning(config: RigConfig, run: str, simulated: bool) -> Earlier:
    """From a run's file, or from its id in the rig's store."""
    stored = open_run(run) if Path(run).is_file() else open_run(config, run)
    earlier = _read(stored)
    if earlier is None or earlier.kind != config.machine.kind:
        raise InputError(
            f"Run {stored.id} is not a finished commissioning of this {config.machine.kind}."
            " `vibrorig runs` lists the runs with their kinds."
        )
    if stored.head.simulated and not simulated:
        raise InputError(f"Run {stored.id} was simulated, so it says nothing of this machine. Name another.")
    return earlier


def _read(run: StoredRun) -> Earlier | None:
    if run.kind != "commission" or not all(run.result.get(key) for key in WANTED_SHARES):
        return None
    machine: Mapping[str, Any] = run.head.settings["machine"]
    figures: dict[str, Any] = {key: Interval(**run.result[key]) for key in WANTED_SHARES}
    load_kg = machine.get("load_mass_kg")
    return Earlier(
        name=f"run {run.id} of {run.started:%Y-%m-%d}",
        kind=machine["kind"],
        found=Identified(**figures),
        load_mass_kg=0.0 if load_kg and run.head.request.get("empty") else load_kg,
    )


def load_coupling(empty: Identified, loaded: Identified, load_mass_kg: float) -> Interval:
    heavy, light = loaded.vibrating_mass_kg, empty.vibrating_mass_kg
    sigma_kg = math.hypot(heavy.sigma, light.sigma)
    return Interval.about((heavy.value - light.value) / load_mass_kg, sigma_kg / load_mass_kg)


def compare(found: Identified, load_mass_kg: float | None, earlier: Earlier, springs: int) -> list[str]:
    """What a change since then points to. The springs are the same whatever the load."""
    stiffness, sure = _change(found, earlier.found, "stiffness_n_per_m", _LEAST_CHANGE)
    same_load = load_mass_kg == earlier.load_mass_kg
    since = f"since {earlier.name}"
    if not sure:
        blur = math.hypot(found.stiffness_n_per_m.share, earlier.found.stiffness_n_per_m.share)
        said = [f"The stiffness shows no change {since}: {stiffness:+z.1%}, known to ±{blur:.1%}."]
    elif _is_only_scale(found, earlier.found):
        return [
            f"Stiffness and mass both read {stiffness:+.1%} {since}, at the same natural frequency. That is a"
            " change of the exciter or of the sensor's scale, not of the springs: check the rig file."
        ]
    elif stiffness > 0:
        said = [
            f"The springs are {stiffness:.1%} stiffer {since}. Unless they were changed, look for set"
            " concrete or debris between the coils, and for anything that touches the machine."
        ]
    elif -stiffness * springs >= _LIKE_BROKEN:
        said = [
            f"The springs have lost {-stiffness:.1%} of their stiffness {since}, as much as"
            f" {-stiffness * springs:.1f} of {springs} springs. Look for a broken one before the next run."
        ]
    else:
        said = [
            f"The springs have softened by {-stiffness:.1%} {since}. Look for a cracked or corroded one,"
            " measure their heights, and commission again soon."
        ]
    mass, sure = _change(found, earlier.found, "vibrating_mass_kg", 0.02)
    if same_load and sure:
        said.append(f"The vibrating mass has changed by {mass:+.1%}, though the rig file's load has not.")
    damping, sure = _change(found, earlier.found, "damping_ratio", 0.2)
    if same_load and sure:
        cause = "something that rubs, or a loose load" if damping > 0 else "a worn damper"
        said.append(f"The damping has changed by {damping:+.0%}. Look for {cause}.")
    return said


def _change(now: Identified, then: Identified, key: str, least: float) -> tuple[float, bool]:
    """The relative change of a figure, and whether it is both large enough and sure."""
    new, old = getattr(now, key), getattr(then, key)
    blur = math.hypot(new.sigma, old.sigma) * 1.5 * COVERAGE_95
    return new.value / old.value - 1, abs(new.value - old.value) > max(blur, least * old.value)


def _is_only_scale(now: Identified, then: Identified) -> bool:
    tuning, _ = _change(now, then, "natural_hz", 0.0)
    stiffness, _ = _change(now, then, "stiffness_n_per_m", 0.0)
    return abs(tuning) < min(0.003, 0.1 * abs(stiffness))
