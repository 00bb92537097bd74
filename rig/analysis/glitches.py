"""What loggers do to the values: a lost sign, a stray number, and one sample read several times."""

from dataclasses import replace

import numpy as np

from rig.analysis.signal import Signal
from rig.record.readers.table import Column

_WORD = 2**16
_PROBED_SAMPLES = 100_000
MOST_STRAYS = 20
_STRAY_FACTOR = 30


def restore_sign(column: Column, notes: list[str]) -> None:
    """A signed 16-bit count that was printed as unsigned leaps to 65535 where it should be -1."""
    values = column.values
    if not 0 <= np.nanmin(values) < _WORD / 2 <= np.nanmax(values) < _WORD:
        return
    some = values[:: len(values) // _PROBED_SAMPLES + 1]
    some = some[np.isfinite(some)]
    # Counts that truly are unsigned rest in the middle of their range, which signed ones seldom reach.
    if (some % 1).any() or (abs(some - _WORD / 2) < _WORD / 16).any() or len(np.unique(some)) < 10:
        return
    if abs(np.diff(some - _WORD * (some >= _WORD / 2))).sum() < abs(np.diff(some)).sum():
        values[values >= _WORD / 2] -= _WORD
        notes.append(f"Took {column.label} as signed 16-bit counts that were written without their sign.")


def without_strays(signal: Signal, notes: list[str]) -> Signal:
    """A few lone values far beyond all others, such as -9999 for a failed read, would drown the tone."""
    values = signal.values
    if len(values) < 10 * MOST_STRAYS:
        return signal
    size = np.abs(values)
    size.partition(-MOST_STRAYS - 1)
    usual = float(size[-MOST_STRAYS - 1])
    if not 0 < _STRAY_FACTOR * usual < size[-MOST_STRAYS:].max():
        return signal
    far = np.flatnonzero(np.abs(values, out=size) > _STRAY_FACTOR * usual)
    beside = values[abs(far - 1)], values[np.where(far + 1 < len(values), far + 1, far - 1)]
    if np.abs(beside).max() > 2 * usual:
        return signal  # a knock, which is real
    mended = values.copy()
    mended[far] = np.mean(beside, axis=0)
    first_s = float(signal.times(far[0], far[0] + 1)[0])
    notes.append(f"Passed over {len(far)} stray value(s) of {signal.name}, the first at {first_s:.4g} s.")
    return replace(signal, values=mended)


def renewal_hz(signal: Signal) -> float | None:
    """How often the value is new, if the sensor was read faster than it samples."""
    start = max(len(signal.values) - _PROBED_SAMPLES, 0) // 2
    values = signal.values[start : start + _PROBED_SAMPLES]
    steps = np.diff(values)
    changes = np.flatnonzero(steps)
    if len(changes) < 20:
        return None
    runs = np.diff(changes)
    repeats = float(runs[runs <= 2 * np.median(runs) + 1].mean())  # longer runs are rests or clipping
    # Coarse counts repeat too, but then move by a count or two at a time.
    one_count = np.diff(np.unique(values)).min()
    if repeats < 1.15 or np.median(abs(steps[changes])) < 8 * one_count:
        return None
    return signal.rate_hz / repeats
