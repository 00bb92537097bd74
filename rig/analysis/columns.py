"""Decide which of a table's columns are time, the tach and channels, and in what unit."""

import math
import re
from itertools import pairwise

import numpy as np

from drivers.samples import STANDARD_GRAVITY_M_S2
from rig.analysis.options import FileOptions
from rig.analysis.units import Unit, level_kind, parse_unit, time_unit_in, unit_in, without_level_kind
from rig.errors import InputError
from rig.record.readers.table import Column

_TIME = re.compile(
    r"time|^t(\b|_)|^ts$|x_value|millis|micros|^sec|elapsed|zeit|temps|tiempo|czas|час|время", re.IGNORECASE
)
_COUNTER = re.compile(
    r"^(#|i|n|no\.?|nr\.?|id|idx|row|seq\w*|index|count(er)?|samples?\W?(no|number|index|id)?\W*)$",
    re.IGNORECASE,
)
SPEED = re.compile(r"rpm|speed|freq|omega|^ω|^[fn]\b|drehzahl|частот|оберт|оборот", re.IGNORECASE)
_NOT_MOTION = re.compile(
    r"absolute|magnitude|resultant|^a?t(otal)?\s*\(m|^tgf|gyr|^g_?[xyz]\b(?!.*\((g|m/s))|^w[xyz]\b|angular|angle|roll|pitch|yaw"
    r"|magnetic|^mag|temp|battery|pressure|quaternion|^q[0-3]\b|rpm|version",
    re.IGNORECASE,
)
_PROBED_ROWS = 20_000


def unit_of(column: Column) -> Unit | None:
    return (
        parse_unit(without_level_kind(column.unit))
        or unit_in(without_level_kind(column.name))
        or (Unit(column.unit, "other") if column.unit else None)
    )


def time_unit_of(column: Column) -> Unit | None:
    """Of a column that is known to keep time."""
    if column.is_clock:
        return parse_unit("s")
    return unit_of(column) if is_a(column, "time") else time_unit_in(f"{column.name} {column.unit}")


def level_doubt(column: Column, unit: Unit | None, scale: float) -> str | None:
    """A waveform has no rms or peak-to-peak value at an instant, so such a heading leaves its scale open."""
    kind = level_kind(f"{column.name} {column.unit}")
    if kind is None:
        return None
    doubt = f"{column.label} is headed {kind}, but was read as a waveform's instantaneous values."
    if np.nanmin(column.values) >= 0:
        return (
            f"{doubt} It is never negative: if it logs a level, the figures are not the vibration's. "
            "Export the waveform itself."
        )
    if scale != 1:
        return None  # the user has said what the numbers are worth
    factor = "1.414" if kind == "rms" else "0.5"
    symbol = unit.symbol if unit and unit.derivative is not None else None
    remedy = f"give --unit {symbol} --scale {factor}" if symbol else f"multiply --scale by {factor}"
    return f"{doubt} If its crests show the {kind} value, {remedy}."


def is_a(column: Column, quantity: str) -> bool:
    unit = unit_of(column)
    return unit is not None and unit.quantity == quantity


def pick(columns: list[Column], wanted: str, flag: str) -> Column:
    """The column that the user means: by its name, a part of that which fits no other, or its number."""
    text = wanted.strip().casefold()
    for matches in (
        [each for each in columns if each.name.casefold() == text],
        [each for each in columns if str(each.position) == text],
        [each for each in columns if text in re.split(r"[\W_]+", each.name.casefold())],
        [each for each in columns if text in each.name.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
    listed = ", ".join(
        f"{each.position} {each.name!r}" if each.name else str(each.position) for each in columns
    )
    raise InputError(f"{flag} {wanted!r} does not name exactly one column. Its columns are {listed}.")


def time_columns(columns: list[Column], options: FileOptions) -> list[Column]:
    """Every column that keeps time or counts rows, the most trustworthy first."""
    found = [each for each in columns if _keeps_time(each, is_first=each is _first_number(columns))]
    if len(found) == len(columns) == 1:
        return []
    # A device's own clock beats the host's, whose stamps come in bursts; a mere counter gives no rate.
    found.sort(
        key=lambda each: (
            is_counter(each),
            _stands_still(each),
            each.is_clock and "chip" not in each.name.lower(),
        )
    )
    if options.time and options.time.lower() != "none":
        chosen = pick(columns, options.time, "--time")
        return [chosen, *(each for each in found if each is not chosen)]
    return found


def on_one_clock(
    columns: list[Column],
    clocks: list[Column],
    channels: list[Column],
    options: FileOptions,
    notes: list[str],
) -> tuple[list[Column], list[Column]]:
    """The clocks and channels to use where each channel follows a time column of its own."""
    own: dict[Column, Column] = {}
    for before, column in pairwise(columns):
        if before in clocks and column not in clocks and not is_counter(before):
            own[column] = before
        elif before in own and column not in clocks:
            own[column] = own[before]
    used = [own[each] for each in channels if each in own]
    if not used or len(set(own.values())) < 2 or clocks[0] not in own.values():
        return clocks, channels
    lead = clocks[0] if options.time else max(used, key=used.count)
    apart = [each for each in channels if each in own and not _keep_pace(own[each], lead)]
    if not apart and _keep_pace(lead, clocks[0]):
        return clocks, channels
    if apart:
        names = ", ".join(each.label for each in apart)
        notes.append(f"Left out, as sampled at another rate: {names}. Choose one with --channel.")
    return [lead], [each for each in channels if each not in apart]


def _keep_pace(clock: Column, other: Column) -> bool:
    """Whether two time columns rise alike, be one in seconds and the other in milliseconds."""
    rises = [
        float(np.mean(steps[steps >= 0])) if (steps > 0).any() else 0 for steps in map(_steps, (clock, other))
    ]
    units = time_unit_of(clock), time_unit_of(other)
    rises = [rise * (unit.size if unit else 1) for rise, unit in zip(rises, units, strict=True)]
    return not all(rises) or abs(math.remainder(math.log(rises[0] / rises[1]), math.log(1000))) < 0.002


def _first_number(columns: list[Column]) -> Column | None:
    """Where an unnamed time column may stand: first, or after a clock or a row number."""
    return next((each for each in columns if not each.is_clock), None)


def _steps(column: Column) -> np.ndarray:
    steps = np.diff(column.values[:_PROBED_ROWS])
    return steps[np.isfinite(steps)]


def _keeps_time(column: Column, *, is_first: bool) -> bool:
    unit = unit_of(column)
    if column.is_clock or (
        unit and unit.quantity == "time" and not re.search(r"acc", column.name, re.IGNORECASE)
    ):
        return True
    if _TIME.search(column.name) and not (unit and unit.derivative is not None):
        return True
    if _COUNTER.match(column.name):
        return bool(np.count_nonzero(_steps(column) > 0) > 0.9 * len(_steps(column)))
    if SPEED.search(column.name) or is_a(column, "speed"):
        return False
    steps = _steps(column)
    rising = np.count_nonzero(steps > 0)
    # A slow, clean sine also rises for a long while, but not to the end of the file.
    later = np.diff(column.values[:: max(len(column.values) // 200, 1)])
    return bool(
        rising > (0.1 if is_first else 0.5) * len(steps)
        and np.count_nonzero(steps < 0) <= 0.02 * rising
        and np.mean(later < 0) < 0.3
    )


def is_counter(column: Column) -> bool:
    """Whether it counts rows, in steps of one, and is not said to be time."""
    steps = _steps(column)
    said_time = column.is_clock or is_a(column, "time") or _TIME.search(column.name)
    return (
        not said_time and len(steps) > 0 and bool(np.median(steps) == 1) and bool(np.mean(steps == 0) < 0.01)
    )


def _stands_still(column: Column) -> int:
    """The share of rows that repeat a stamp, in tenths."""
    steps = _steps(column)
    return int(10 * np.mean(steps == 0)) if len(steps) else 10


def motion_columns(columns: list[Column], notes: list[str]) -> list[Column]:
    """Of the columns that are neither time nor tach, those worth measuring."""
    kept = [
        each
        for each in columns
        if not (_NOT_MOTION.search(each.name) or is_a(each, "speed") or is_a(each, "angle"))
    ]
    if not kept and (kept := [each for each in columns if not is_a(each, "speed")]):
        notes.append(
            "No column is named like an axis of vibration, so the figures may not be the motion's: "
            "a magnitude, for one, folds over above 1 g."
        )
    if len(kept) == 4 and _is_length(kept[3], kept[:3]):
        kept.pop()
    if left_out := [each.label for each in columns if not any(each is other for other in kept)]:
        notes.append(f"Left out, as no axis of vibration: {', '.join(left_out)}.")
    return kept


def _is_length(column: Column, axes: list[Column]) -> bool:
    length = np.sqrt(sum(each.values[:200] ** 2 for each in axes))
    return bool(np.allclose(column.values[:200], length, rtol=0.02, equal_nan=True))


def channel_units(
    columns: list[Column], options: FileOptions, notes: list[str]
) -> list[tuple[Unit | None, float]]:
    """Each channel's unit, and the factor that takes its numbers there."""
    if given := options.parsed_unit:
        return _given_units(columns, given, options.scale, notes)
    stated = [unit_of(each) for each in columns]
    unknown = [each for each, unit in zip(columns, stated, strict=True) if unit is None]
    guessed = _unit_from_gravity(unknown) if unknown else None
    if guessed:
        notes.append(
            f"Took the unit as {guessed.symbol}, since the mean is then gravity. If it is not, give --unit."
        )
    elif not any(unit and unit.derivative is not None for unit in stated):
        notes.append(
            "The unit is not known, so neither are overload and amplitude. "
            "Give --unit, and --scale for counts or volts."
        )
    return [(unit or guessed, 1.0) for unit in stated]


def _given_units(
    columns: list[Column], given: Unit, scale: float | None, notes: list[str]
) -> list[tuple[Unit | None, float]]:
    """--unit goes to the channels that lack a unit of motion, or to all if none does."""
    stated = [unit_of(each) for each in columns]
    any_open = any(unit is None or unit.quantity == "raw" for unit in stated)
    units: list[tuple[Unit | None, float]] = []
    for column, unit in zip(columns, stated, strict=True):
        if unit and unit.quantity != "raw" and any_open:
            units.append((unit, 1.0))
            if unit != given or scale:
                notes.append(f"{column.label} keeps its own unit, {unit.symbol}.")
            continue
        # --scale is for one volt, also where the file counts millivolts.
        factor = scale * (unit.size if unit and unit.quantity == "raw" else 1) if scale else 1.0
        units.append((given, factor))
        if unit and (unit != given or scale):
            notes.append(f"Took 1 {unit.symbol} of {column.label} as {factor:g} {given.symbol}.")
    return units


def _unit_from_gravity(columns: list[Column]) -> Unit | None:
    if len(columns) > 3:
        return None
    if all(
        np.array_equal(each.values[:500], np.round(each.values[:500]), equal_nan=True) for each in columns
    ):
        return None  # whole numbers are counts, whose scale differs from part to part
    gravity = float(np.linalg.norm([np.nanmean(each.values) for each in columns]))
    for unit in filter(None, map(parse_unit, ("g", "m/s2", "mm/s2"))):
        if abs(gravity * unit.size / STANDARD_GRAVITY_M_S2 - 1) < 0.06:
            return unit
    return None
