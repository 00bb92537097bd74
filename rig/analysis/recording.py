"""A file as signals in time: channels with units, and the tach's edges."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rig.analysis.columns import (
    SPEED,
    channel_units,
    is_a,
    level_doubt,
    motion_columns,
    on_one_clock,
    pick,
    time_columns,
)
from rig.analysis.dropouts import mark_dropouts
from rig.analysis.glitches import restore_sign
from rig.analysis.options import FileOptions
from rig.analysis.overflow import unwrapped
from rig.analysis.pulses import Tach, find_tach
from rig.analysis.signal import Signal
from rig.analysis.timing import Timing, find_timing
from rig.analysis.units import Unit
from rig.errors import InputError
from rig.measure.window import MIN_SAMPLES
from rig.record.readers.table import Column, Table


@dataclass(frozen=True)
class Recording:
    format: str
    rate_hz: float
    rate_sigma_hz: float
    signals: list[Signal]
    tach: Tach | None
    notes: list[str]


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any message about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}", code=error.code) from error
    except MemoryError as error:
        raise InputError(
            f"{path}: it does not fit in memory. Cut it into parts.", code="too-large"
        ) from error


def is_response_table(table: Table, options: FileOptions) -> bool:
    """Whether rows are speeds, as in a Bode table or a spectrum, and not samples."""
    has_speed = any(SPEED.search(each.name) or is_a(each, "speed") for each in table.columns)
    has_phasor = any(re.match("amp|phas", each.name, re.IGNORECASE) for each in table.columns)
    timed = len(table.columns[0].values) > 60 and not has_phasor and time_columns(table.columns, options)
    sampled = options.rate_hz or table.rate_hz or timed
    return has_speed and not sampled


def interpret(table: Table, options: FileOptions) -> Recording:
    """Empties the table as it goes, so that a long file is not held twice."""
    try:
        return _interpret(table, options)
    except InputError as error:
        if not table.empty:
            raise
        raise InputError(f"{error} {table.empty_note}", code=error.code) from error


def _interpret(table: Table, options: FileOptions) -> Recording:
    notes = table.notes
    columns = [each for each in table.columns if np.isfinite(each.values).any()]
    if not columns or len(columns[0].values) < MIN_SAMPLES:
        raise InputError(f"it holds fewer than {MIN_SAMPLES} rows of samples, too few to measure.")
    wanted = [pick(columns, name, "--channel") for name in options.channels]
    clocks = [each for each in time_columns(columns, options) if each not in wanted]
    if clocks and not clocks[0].is_clock and (np.diff(clocks[0].values[:1000]) < 0).mean() > 0.9:
        notes.append("The rows run from the newest to the oldest.")
        for column in columns:
            column.values = column.values[::-1]
    rest = [each for each in columns if each not in clocks]
    tach_column, tach = find_tach(rest, options, notes)
    channels = list(dict.fromkeys(wanted)) or motion_columns(
        [each for each in rest if each is not tach_column], notes
    )
    if not options.rate_hz:
        clocks, channels = on_one_clock(columns, clocks, channels, options, notes)
    if not channels:
        raise InputError("it has no column of vibration beside its time. Name one with --channel.")
    for column in channels:
        restore_sign(column, notes)
        mark_dropouts(column, notes)
        _save_memory(column)
    probe = max(channels, key=lambda each: float(np.var(np.nan_to_num(each.values[:50_000]))))
    timing = find_timing(table, clocks, probe.values, options, notes)
    if not 1e-6 < timing.rate_hz < 1e12:
        raise InputError(f"a rate of {timing.rate_hz:.3g} Hz cannot be right. Give --time none and --rate.")
    units = channel_units(channels, options, notes)
    for column in columns:
        if column not in channels:
            column.values = np.empty(0)
    length_s = len(probe.values) / timing.rate_hz if timing.time_s is None else np.nanmax(timing.time_s)
    signals = [
        _signal(each, *unit, timing, options, notes) for each, unit in zip(channels, units, strict=True)
    ]
    if not (kept := [signal for signal in signals if signal]):
        raise InputError(
            f"fewer than {MIN_SAMPLES} samples are left to measure. "
            f"Check --from and --to: they count from the first sample, and it lasts {length_s:.4g} s."
        )
    if origin_s := _origin_s(timing, options):
        notes.append(f"Times count from {origin_s:.6g} s after the file's first sample.")
    if tach and not (tach := _in_seconds(tach, timing, options)):
        notes.append("The tach has no pulses between --from and --to, so there is no phase.")
    return Recording(table.format, timing.rate_hz, timing.rate_sigma_hz, kept, tach, notes)


def _save_memory(column: Column) -> None:
    """Keep a long channel in single precision, unless an offset would swamp its changes."""
    some = np.nan_to_num(column.values[:: len(column.values) // 1000 + 1])
    if len(column.values) > 1_000_000 and np.abs(some).max() < min(1000 * some.std(), 1e12):
        with np.errstate(over="ignore"):
            column.values = column.values.astype(np.float32, copy=False)


def _signal(
    column: Column, unit: Unit | None, scale: float, timing: Timing, options: FileOptions, notes: list[str]
) -> Signal | None:
    values, time_s, rate_hz = column.values, timing.time_s, timing.rate_hz
    doubt = level_doubt(column, unit, scale)
    column.values = np.empty(0)
    # Single precision halves the memory; it needs the offset out of the way, and a bound on the values.
    usable = np.abs(values) < 1e15 / scale
    if time_s is not None:
        usable &= np.isfinite(time_s)
    if not usable.all():
        first, last = int(usable.argmax()), len(usable) - int(usable[::-1].argmax())
        if lost := last - first - np.count_nonzero(usable):
            notes.append(f"{column.label} lacks {lost:,} value(s); the rest keep their places in time.")
        if time_s is not None or lost or first:
            time_s = (np.arange(len(values)) / rate_hz if time_s is None else time_s)[usable]
        values = values[usable]
        if time_s is not None and lost > len(values) / 2 > 1:
            rate_hz = 1 / float(np.median(np.diff(time_s)))
    signal = Signal(column.label, unit, values, rate_hz, time_s, doubt)
    if options.start_s or options.end_s is not None:
        start, stop = (
            signal.index(options.start_s or 0),
            len(values) if options.end_s is None else signal.index(options.end_s),
        )
        values = values[start:stop]
        time_s = None if time_s is None else time_s[start:stop] - _origin_s(timing, options)
    if len(values) < MIN_SAMPLES:
        return None
    gaps = np.empty(0, np.intp) if time_s is None else np.flatnonzero(np.diff(time_s) > 1.8 / rate_hz)
    values = unwrapped(values, gaps, column.label, notes)
    centred = np.subtract(
        values, np.median(values[:1001]), out=np.empty(len(values), np.float32), casting="same_kind"
    )
    centred *= scale
    return replace(signal, values=centred, time_s=time_s)


def _origin_s(timing: Timing, options: FileOptions) -> float:
    """The time of the first sample that --from leaves."""
    return max(float(np.ceil((options.start_s or 0) * timing.rate_hz - 1e-6)), 0) / timing.rate_hz


def _in_seconds(tach: Tach, timing: Timing, options: FileOptions) -> Tach | None:
    if timing.time_s is None:
        edges_s = tach.edges_s / timing.rate_hz
    else:
        rows = np.flatnonzero(np.isfinite(timing.time_s))
        edges_s = np.interp(tach.edges_s, rows, timing.time_s[rows])
    # The sensor's filter delays acceleration but not the tach.
    edges_s = edges_s + options.delay_ms / 1000
    inside = (edges_s >= (options.start_s or 0)) & (
        edges_s <= (np.inf if options.end_s is None else options.end_s)
    )
    return (
        replace(tach, edges_s=edges_s[inside] - _origin_s(timing, options), turns=tach.turns[inside])
        if inside.sum() >= 4
        else None
    )
