"""Read speeds, amplitudes and phases from the columns of a typed table."""

import re
from dataclasses import dataclass

import numpy as np

from rig.analysis.columns import SPEED, is_a, is_counter, pick, unit_of
from rig.analysis.options import FitOptions
from rig.analysis.results import Array
from rig.analysis.units import Unit, has_factor, parse_unit
from rig.errors import InputError
from rig.record.readers.table import Column

_PHASE = re.compile(r"phas|lag|angle|^(phi|φ|ϕ|θ)|фаз", re.IGNORECASE)
_AMPLITUDE = re.compile(r"amp|disp|mag|acc|vel|overload|^[ax]\b|ампл", re.IGNORECASE)
_NOT_MEASURED = re.compile(
    r"model|theor|calc|predict|expect|\bfit|err|uncert|sigma|\bstd|±|[Δσ]|теор|расч|розрах", re.IGNORECASE
)
_DECIBELS = re.compile(r"dB|(?i:(?<![a-z])db[a-z]?(?![a-z]))")
_POWER = re.compile(r"\bpsd\b|(\^2|²)\)?/hz", re.IGNORECASE)
_FEWEST_ROWS = 5
_MOST_ROWS = 100_000


@dataclass(frozen=True)
class Rows:
    hz: Array
    amplitude: Array
    phase_deg: Array
    """NaN where there is none."""

    def without(self, row: int) -> "Rows":
        return Rows(*(np.delete(each, row) for each in (self.hz, self.amplitude, self.phase_deg)))


def column_roles(
    columns: list[Column], options: FitOptions, notes: list[str]
) -> tuple[Column, Column, Column | None]:
    columns = [each for each in columns if np.isfinite(each.values).any() and not each.is_clock]
    # A lab sheet also has columns for the theory and for error bars.
    columns.sort(key=lambda each: bool(_NOT_MEASURED.search(each.name)))
    speeds = [each for each in columns if is_a(each, "speed") or SPEED.search(each.name)]
    # Beside the drive's frequency a table may give the shaft's, which is the one that shakes.
    speeds.sort(key=lambda each: bool(re.search("drive|vfd|set|inverter", each.name, re.IGNORECASE)))
    phases = [
        each for each in columns if each not in speeds and (is_a(each, "angle") or _PHASE.search(each.name))
    ]
    rest = [each for each in columns if each not in speeds + phases and not is_a(each, "time")]
    if not speeds and rest:
        speeds = [rest.pop(0)]
    rest = [each for each in rest if not is_counter(each)] or rest
    if not rest:
        raise InputError("a table needs a column of speeds and one of amplitudes; a third may hold phase.")
    named = [
        each
        for each in rest
        if _AMPLITUDE.search(each.name) or getattr(unit_of(each), "derivative", None) is not None
    ]
    named.sort(key=lambda each: (bool(_NOT_MEASURED.search(each.name)), unit_of(each) is None))
    amplitude = pick(columns, options.channels[0], "--channel") if options.channels else (named or rest)[0]
    if not phases and len(rest) == 2 and not rest[1].name and rest[1] is not amplitude:
        phases = rest[1:]
    phase = phases[0] if phases else None
    notes.append(
        f"Took {speeds[0].label} as speed, {amplitude.label} as amplitude "
        f"and {phase.label if phase else 'no column'} as phase."
    )
    return speeds[0], amplitude, phase


def rows_of(
    speed: Column, amplitude: Column, phase: Column | None, options: FitOptions, notes: list[str]
) -> Rows:
    unit = _speed_unit(speed, options, notes)
    phase_deg = np.full(len(speed.values), np.nan)
    if phase and np.isfinite(phase.values).sum() >= 4:
        stated = unit_of(phase)
        in_radians = stated.symbol == "rad" if stated else np.nanmax(abs(phase.values)) < 6.4
        notes += [f"Took {phase.label} to be in radians."] * bool(in_radians and not stated)
        phase_deg = np.degrees(phase.values) if in_radians else phase.values
    levels = amplitude.values
    heading = f"{amplitude.name} {amplitude.unit}".replace("_", " ")
    if _DECIBELS.search(heading):
        levels = 10 ** (np.clip(levels, -300, 300) / 20)
    elif _POWER.search(heading):
        levels = np.sign(levels) * np.sqrt(abs(levels))
        notes.append(f"Took {amplitude.label} as a power, and fitted its square root.")
    kept = np.flatnonzero((speed.values > 0) & (speed.values < 1e12) & (levels >= 0) & (levels < 1e15))
    if len(kept) < len(levels):
        notes.append(
            f"Left out {len(levels) - len(kept)} row(s) that lack a speed above zero or an amplitude."
        )
    if not _FEWEST_ROWS <= len(np.unique(speed.values[kept])) <= len(kept) <= _MOST_ROWS or not np.ptp(
        levels[kept]
    ):
        raise InputError(
            f"a table needs {_FEWEST_ROWS} to {_MOST_ROWS:,} rows, of different speeds and amplitudes."
        )
    kept = kept[np.argsort(speed.values[kept], kind="stable")]
    return Rows(speed.values[kept] * unit.size, levels[kept], phase_deg[kept])


def _speed_unit(speed: Column, options: FitOptions, notes: list[str]) -> Unit:
    if options.speed_unit and (given := parse_unit(options.speed_unit)):
        return given
    stated, heading = unit_of(speed), f"{speed.name} {speed.unit}".lower()
    is_angular = re.search("omega|ω|angular", heading)
    # Textbooks give an angular frequency in 1/s, which anywhere else is hertz.
    per_second = stated and stated.symbol == "Hz" and not re.search("hz|hertz|гц|rps|rev", heading)
    if stated and stated.quantity == "speed" and not (is_angular and per_second):
        return stated
    guess = (
        "rad/s"
        if per_second
        else "rpm"
        if "rpm" in heading
        else "Hz"
        if re.match(r"freq|f\b", heading)
        else ""
    )
    if has_factor(speed.name) or not (unit := parse_unit(guess)):
        raise InputError(
            f"{speed.label} has no known unit. Give --speed-unit Hz, rpm or rad/s.", code="unit-unknown"
        )
    notes.append(f"Took {speed.label} to be in {unit.symbol}. If it is not, give --speed-unit.")
    return unit
