"""From a column of time stamps, with all that loggers do to them, to when each sample was taken."""

from dataclasses import dataclass, replace

import numpy as np

from rig.analysis.columns import is_a, is_counter, time_unit_of
from rig.analysis.options import FileOptions
from rig.analysis.results import Array
from rig.analysis.units import Unit, has_factor, parse_time_unit, parse_unit
from rig.errors import InputError
from rig.record.readers.table import Column, Table

_CLOCK_WRAPS_S = (86400, 43200, 3600)
_COUNTER_WRAPS = (2**32, 2**24, 2**16, 2**8)
_SPREADSHEET_DAYS = (36_526, 73_051)
"""The years 2000 to 2100, as a spreadsheet counts dates."""
_RESTART_STEPS = 1000
_CONFLICT = 0.002
_NO_RATE = "its time stamps give no rate. Give --time none and --rate."
_PIECE_ROWS = 50_000


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    rate_sigma_hz: float = 0.0
    time_s: Array | None = None
    """From the first sample, NaN for a row to leave out. None if the rows are evenly spaced."""


def find_timing(
    table: Table, clocks: list[Column], probe: Array, options: FileOptions, notes: list[str]
) -> Timing:
    """`clocks` are the time columns, the best first. `probe`, a channel, shows what the stamps are worth."""
    stated_hz = options.rate_hz or table.rate_hz
    if (
        len(clocks) > 1
        and not options.time
        and is_counter(clocks[-1])
        and abs((_rough_rate_hz(clocks) or 0) - 1000) < 15
    ):
        # A board's millis(), which is finer than the host's stamps.
        clocks = [replace(clocks[-1], unit="ms"), *clocks[:-1]]
    stamps = None if not clocks or (options.time or "").lower() == "none" else _forward(clocks[0], notes)
    if stamps is None:
        if stated_hz is None:
            raise InputError(
                "it has no usable time column and states no rate. Give the sample rate, as in --rate 3200.",
                code="rate-unknown",
            )
        if not options.rate_hz:
            notes.append(f"Took the rate, {stated_hz:.6g} Hz, from the file's header.")
        return Timing(stated_hz, 0.0 if options.rate_hz else table.rate_sigma_hz)

    column = clocks[0]
    step, step_sigma, placed = _place(stamps, probe, notes)
    counts_rows = is_counter(column) and not options.time_unit
    if counts_rows and stated_hz is None:
        raise InputError(
            f"{column.label} only counts the rows, and no rate is stated. "
            "Give --rate, or --time-unit if it is time.",
            code="rate-unknown",
        )
    if stated_hz and (counts_rows or options.rate_hz):
        rate_hz, step_sigma = stated_hz, 0.0
        unit = time_unit_of(column)
        own_hz = 1 / (step * unit.size) if unit else rate_hz
        if counts_rows:
            notes.append(f"Took {column.label} as a row count, at {rate_hz:.6g} Hz.")
        elif abs(own_hz / rate_hz - 1) > _CONFLICT:
            notes.append(f"Used --rate, though {column.label} gives {own_hz:.6g} Hz.")
    else:
        rough_hz = stated_hz or _rough_rate_hz(clocks[1:])
        rate_hz = 1 / (step * _time_unit(column, stamps, step, rough_hz, options, notes).size)
        notes.append(f"Took the rate, {rate_hz:.6g} Hz, from {column.label}.")
        if stated_hz and abs(stated_hz / rate_hz - 1) > _CONFLICT:
            notes.append(f"The header's {stated_hz:.6g} Hz conflicts with that, and is not used.")
    if placed is not None:
        placed /= step * rate_hz
    return Timing(rate_hz, rate_hz * step_sigma / step, placed)


def _forward(column: Column, notes: list[str]) -> Array | None:
    """The stamps with wraps and restarts undone and strays made NaN. None if they do not advance."""
    stamps = column.values
    known = np.isfinite(stamps)
    values = stamps if known.all() else stamps[known]
    if len(values) < max(len(stamps) / 2, 4) or values.min() == values.max():
        return None
    backward = np.flatnonzero(values[1:] < values[:-1])
    if len(backward) > 0.05 * len(values) + 2:
        raise InputError(
            f"{column.label} does not run forward. Sort the rows by time, or give --time none and --rate."
        )
    if len(backward) == 0:
        return stamps
    steps = np.diff(values)
    usual = float(np.median(steps[steps > 0])) if steps.max() > 0 else 0.0
    values, strays, restarts = values.copy(), [], 0
    shifts = np.zeros(len(values))
    for at in backward:
        if at and at + 1 < len(values) and 0 <= values[at + 1] - values[at - 1] <= 20 * usual:
            strays.append(at)  # one stamp too late
        elif at + 2 >= len(values) or 0 <= values[at + 2] - values[at] <= 20 * usual:
            strays.append(at + 1)  # one too early, as when a line is cut
        else:
            wraps = _CLOCK_WRAPS_S if column.is_clock else _COUNTER_WRAPS
            wrap = next((each for each in wraps if 0 <= steps[at] + each < min(100 * usual, each / 4)), None)
            restarts += wrap is None
            shifts[at + 1] = wrap or _RESTART_STEPS * usual - steps[at]
    values += np.cumsum(shifts)
    values[strays] = np.nan
    values[values < np.fmax.accumulate(values)] = np.nan
    if restarts:
        notes.append(f"{column.label} starts again {restarts} time(s); each is taken as a gap.")
    mended = np.full(len(stamps), np.nan)
    mended[known] = values
    return mended


def _place(stamps: Array, probe: Array, notes: list[str]) -> tuple[float, float, Array | None]:
    """The sample step and its uncertainty, and each row's time unless all are evenly spaced."""
    if len(stamps) > _PIECE_ROWS and (step := _plain_step(stamps)):
        return step, 0.0, None
    known = np.isfinite(stamps)
    whole = bool(known.all())
    rows = np.arange(len(stamps), dtype=float) if whole else np.flatnonzero(known).astype(float)
    values = stamps if whole else stamps[known]
    values = values - values[0]
    steps = np.diff(values)
    some = steps[:: len(steps) // 100_000 * 2 + 1].copy()
    moving = some[some > 0] if some.max() > 0 else steps[steps > 0]
    if len(moving) == 0:
        raise InputError(_NO_RATE, code="rate-unknown")
    usual, finest = float(np.median(moving)), float(np.quantile(moving, 0.02))
    in_bursts = np.mean(some < 0.1 * np.mean(np.minimum(some, np.quantile(moving, 0.99)))) > 0.05

    del steps  # a long file has room for few arrays of its length
    step, sigma, scatter = _line(rows, values, np.empty(0, int))
    # Stamps rounded to a tick stray from the line by half a tick at most.
    tick = usual if in_bursts else float(np.quantile(moving, 0.9) - np.quantile(moving, 0.1))
    if scatter < 0.02 * step or (scatter < 0.62 * tick and _has_two_steps(some)):
        return step, sigma, None

    steps = np.diff(values)
    if (
        not in_bursts
        and np.mean(np.abs(some / usual - np.round(some / usual)) < 0.1) > 0.98
        and finest > 0.9 * usual
    ):
        # An even clock with samples left out. The step is too rough to count a long gap in.
        single = float(np.mean(steps[np.abs(steps / usual - 1) < 0.3]))
        gaps = np.flatnonzero(steps > 20.5 * single)
        last_row, rows = rows[-1], np.concatenate([[0], np.cumsum(np.round(steps / single))])
        del steps
        step, sigma, scatter = _line(rows, values, gaps)
        missing = int(rows[-1] - last_row)
        notes += [f"About {missing:,} samples are missing; the rest keep their places in time."] * (
            missing > 0
        )
        placed = _on_line(rows, values, gaps, step) if scatter < 0.3 * step else values
    else:
        gaps = np.flatnonzero(steps > 4 * np.quantile(moving, 0.95))
        step, sigma, _ = _line(rows, values, gaps)
        placed = _on_line(rows, values, gaps, step)
        signal = probe if whole else probe[known]
        if in_bursts or _sharpness(placed, signal, step) > 1.002 * _sharpness(values, signal, step):
            notes.append(
                "The time stamps come in bursts or jitter while the samples are even: used their mean rate."
            )
            if len(gaps) == 0:
                return step, sigma, None
        else:
            notes.append("The samples are unevenly spaced: each is used at its own time stamp.")
            placed, sigma = values, 0.0
    del rows, values
    time = np.full(len(stamps), np.nan)
    time[known] = placed - placed[0]
    time[1:][time[1:] <= np.fmax.accumulate(time)[:-1]] = np.nan
    return step, sigma, time


def _plain_step(stamps: Array) -> float | None:
    """The step of a column that runs straight from end to end, found in little memory."""
    step = float(stamps[-1] - stamps[0]) / (len(stamps) - 1)
    for start in range(0, len(stamps), _PIECE_ROWS):
        piece = stamps[start : start + _PIECE_ROWS]
        if not np.abs(piece - stamps[0] - step * np.arange(start, start + len(piece))).max() < 0.02 * step:
            return None
    return step


def _has_two_steps(steps: Array) -> bool:
    """Whether steps take two sizes about equally far from their mean, as when an even clock is rounded."""
    low, high = np.quantile(steps, [0.02, 0.98])
    return bool(np.mean(np.minimum(abs(steps - low), abs(steps - high)) <= 0.05 * (high - low)) > 0.95)


def _centred(values: Array, gaps: np.ndarray) -> Array:
    """Each stretch between gaps less its own mean."""
    if len(gaps) == 0:
        return values - values.mean()
    starts = np.concatenate([[0], gaps + 1])
    counts = np.diff(starts, append=len(values))
    means = np.repeat(np.add.reduceat(values, starts) / counts, counts)
    return np.subtract(values, means, out=means)


def _line(rows: Array, values: Array, gaps: np.ndarray) -> tuple[float, float, float]:
    """One slope through every stretch, its uncertainty, and how far the worst stamp lies off it."""
    rows, off = _centred(rows, gaps), _centred(values, gaps)
    spread = float(rows @ rows)
    slope = float(rows @ off) / spread if spread else 0.0
    if not slope > 0:
        raise InputError(_NO_RATE, code="rate-unknown")
    rows *= slope
    off -= rows
    # Stamps in a burst share their error, so they count as one.
    shared = len(values) / max(int(np.count_nonzero(values[1:] != values[:-1])), 1)
    return slope, float(np.sqrt(off @ off / len(off) * shared / spread)), float(max(off.max(), -off.min()))


def _on_line(rows: Array, values: Array, gaps: np.ndarray, step: float) -> Array:
    placed = _centred(rows, gaps)
    placed *= step
    placed -= _centred(values, gaps)
    placed += values
    return placed


def _sharpness(times: Array, signal: Array, step: float) -> float:
    """The height of the signal's tallest line if taken at these times. The true times give the taller one."""
    middle = slice(max(len(times) // 2 - 2048, 0), len(times) // 2 + 2048)
    times, signal = times[middle], np.nan_to_num(signal[middle] - np.nanmean(signal[middle]))
    slots = np.minimum(np.round((times - times.min()) / step * 64), 2**20 - 1).astype(int)
    size = 2 ** int(np.log2(slots.max() + 1) + 3)
    spectrum = np.abs(np.fft.rfft(np.bincount(slots, signal * np.hanning(len(signal))), size))
    return float(spectrum[: size // 128 + 1].max())


def _rough_rate_hz(others: list[Column]) -> float | None:
    """What a second column, the host's clock, says: enough to tell milliseconds from microseconds."""
    for column in others:
        steps = np.diff(column.values)
        steps = steps[(steps >= 0) & (steps < 5)]
        if column.is_clock and steps.sum() > 0:
            return len(steps) / float(steps.sum())
    return None


def _time_unit(
    column: Column, stamps: Array, step: float, rough_hz: float | None, options: FileOptions, notes: list[str]
) -> Unit:
    if stated := parse_time_unit(options.time_unit or "") or time_unit_of(column):
        return stated
    units = list(filter(None, map(parse_unit, ("s", "ms", "us", "ns", "min", "hours"))))
    start = float(stamps[np.isfinite(stamps).argmax()])
    agreeing = [each for each in units if rough_hz and 0.2 < step * each.size * rough_hz < 5]
    # Unix time; a board's microseconds reach 1e9 too, but then with steps above one.
    dated = [each for each in units[:4] if 1e9 < start * each.size < 4e9 and step * each.size < 1]
    in_fractions = step < 0.9 and np.nanmax(np.abs(stamps[:1000] % 1)) > 0
    if agreeing or dated:
        unit = (agreeing or dated)[0]
    elif has_factor(f"{column.name} ({column.unit})") or is_a(column, "displacement"):
        raise InputError(  # as in `time (0.1 s)` or `t (m)`, where a guess would overrule the heading
            f"the unit of {column.label} is not known as one of time. Give --rate or --time-unit.",
            code="rate-unknown",
        )
    elif _SPREADSHEET_DAYS[0] < start < _SPREADSHEET_DAYS[1] and step < 2e-6:
        unit = Unit("days", "time", 86400)
    elif in_fractions and (step < 0.11 or round(step, 4) in (0.2, 0.25, 0.5)):
        unit = units[0]
    elif not in_fractions and step <= 50 and abs(step - 1) > 1e-9:  # steps of one may just count rows
        unit = units[1]
    elif 200 < step <= 20_000:
        unit = units[2]
    else:
        raise InputError(
            f"{column.label} has no unit and rises by {step:.4g} a row. "
            "Give --rate, or --time-unit s, ms, us or ns.",
            code="rate-unknown",
        )
    notes.append(f"Took {column.label} to be in {unit.symbol}. If it is not, give --time-unit.")
    return unit
