"""Counts that ran past one end of their range and came back in at the other, in whatever unit."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from rig.analysis.results import Array
from rig.errors import InputError

_PROBED_SAMPLES = 20_000
_FOLLOWED_SAMPLES = 96
_MOST_WRAPS = 8
_FEWEST_SAMPLES = 256
_FEWEST_HEIGHTS = 30


def unwrapped(values: Array, gaps: NDArray[np.intp], name: str, notes: list[str]) -> Array:
    """The values with any overflow undone, or a refusal. Samples are missing after the rows `gaps`."""
    span = float(np.ptp(values))
    leaps = np.flatnonzero(_step_sizes(values, gaps) > span / 2)
    if len(leaps) < 2:
        return values
    # Judge by the longest unbroken stretch that leaps.
    bounds = np.concatenate([[0], gaps + 1, [len(values)]])
    within = np.diff(np.searchsorted(leaps, bounds))
    at = int((np.diff(bounds) * (within > 0)).argmax())
    stretch = values[bounds[at] : bounds[at + 1]]
    middle = int(leaps[np.searchsorted(leaps, bounds[at]) + within[at] // 2] - bounds[at])
    probe, brief = (_around(stretch, middle, size) for size in (_PROBED_SAMPLES, _FOLLOWED_SAMPLES))
    if len(brief) < _FOLLOWED_SAMPLES // 2 or _sine_misfit(brief) < 0.1 * span:
        return values
    levels = np.unique(probe)
    if len(levels) < 4 or np.diff(levels).min() > span / 64:
        return values  # too coarse to fill a word
    word = _word(levels, span)
    if not word and (len(probe) < _FEWEST_SAMPLES or _variety(probe) < _FEWEST_HEIGHTS):
        return values
    if period := _period(probe, span, levels, word):
        wraps = _wraps(values, span)
        mended = values + period * wraps
        is_smooth = _step_sizes(mended, gaps).max() < 0.48 * period
        if is_smooth and _comes_back(wraps) and _is_centred(mended, period):
            notes.append(
                f"{name} overflows: it leaps by {period:.5g} from one end of its range to the other, "
                f"{len(leaps):,} times. That was undone. Record with a wider range."
            )
            return mended
    if period or (word and _hides_a_tone(brief, span, word)):
        raise InputError(
            f"{name} overflows: it leaps from one end of its range to the other, and that cannot be undone. "
            "Record with a wider range, or leave that part out with --from and --to or --channel."
        )
    return values


def _step_sizes(values: Array, gaps: NDArray[np.intp]) -> Array:
    """A step across a gap says nothing, and counts as zero."""
    steps = np.diff(values)
    steps[gaps] = 0
    return np.abs(steps, out=steps)


def _around(values: Array, row: int, size: int) -> Array:
    start = max(min(row - size // 2, len(values) - size), 0)
    return values[start : start + size].astype(float)


def _wraps(values: Array, span: float) -> Array:
    """How many periods each value is short of, if no true step is half the span."""
    steps = np.diff(values, prepend=values[0])
    wraps: Array = np.cumsum((steps < -span / 2).view(np.int8) - (steps > span / 2), dtype=np.float32)
    return wraps


def _comes_back(wraps: Array) -> bool:
    """A sawtooth leaps one way only."""
    steps = np.diff(wraps)
    return bool(steps.min() < 0 < steps.max() and np.ptp(wraps) <= _MOST_WRAPS)


def _is_centred(mended: Array, period: float) -> bool:
    """A leap that was missed, as in a gap, shifts all that follows by a period."""
    size = len(mended) // 8
    parts = mended[: 8 * size].reshape(8, size)
    tops, bottoms = parts.max(axis=1), parts.min(axis=1)
    has_turns = np.count_nonzero(np.diff(mended[:: size // 10_000 + 1] > mended.mean())) >= 16
    return not has_turns or bool(np.ptp(tops + bottoms) / 2 < 0.4 * period)


def _word(levels: Array, span: float) -> float | None:
    """The range of the word, of 16 bits or more, that these counts all but fill."""
    reach = max(-levels[0], levels[-1] + 1, 1)
    word = 2.0 ** math.ceil(math.log2(2 * reach if levels[0] < 0 else reach))
    return word if word in (2**16, 2**24, 2**32) and span > 0.6 * word and not (levels % 1).any() else None


def _variety(values: Array) -> int:
    """How many of 50 heights it visits. A few values in turn would fit many an overflow."""
    return len(np.unique(np.rint(50 * (values - values.min()) / (np.ptp(values) or 1))))


def _period(values: Array, span: float, levels: Array, word: float | None) -> float | None:
    """The size of the leaps, if the signal runs on smoothly without them."""
    wraps = _wraps(values, span)
    kinks, marks = np.diff(values, 4), np.diff(wraps, 4).astype(float)
    kinks, marks = kinks[marks != 0], marks[marks != 0]
    if len(marks) == 0 or not _comes_back(wraps):
        return None
    period = -float(kinks @ marks / (marks @ marks))
    mended = values + period * wraps
    swing = float(np.ptp(mended))
    # A square wave or a stray value leaps too, but by less than the span, or leaves only noise behind.
    if (
        np.linalg.norm(kinks + period * marks) > 0.15 * np.linalg.norm(kinks)
        or span - period > 0.1 * swing
        or np.diff(mended).std() > mended.std()
        or _variety(mended) < 6
        or swing < 0.02 * period
    ):
        return None
    if word and abs(period / word - 1) < 0.1:
        return word
    # The range ends just beyond the extremes, which pins it better than noisy leaps do.
    near = min(len(levels) // 2 - 1, 5)
    return float(np.clip(period, span, span + (levels[near] - levels[0]) + (levels[-1] - levels[-1 - near])))


def _sine_misfit(values: Array) -> float:
    """For a sine on an offset, x[n] = x[n-3] + gain (x[n-1] - x[n-2]), where gain = 1 + 2 cos(step)."""
    outer, inner = values[3:] - values[:-3], values[2:-1] - values[1:-2]
    return float(np.std(outer - inner * (outer @ inner) / (inner @ inner + 1e-300)))


def _hides_a_tone(values: Array, span: float, word: float) -> bool:
    """Whether a tone too fast for steps to tell obeys a sine's recurrence only if it is let overflow."""
    if _variety(values) < 5:
        return False
    if abs(np.mean(np.exp(2j * np.pi * np.diff(values) / span))) > 0.9:
        return False  # a sawtooth, whose steps are all alike but for the span
    gain, second, third = np.array(list(product(np.linspace(-1, 3, 81), (-1, 0, 1), (-1, 0, 1)))).T
    wraps, errors = np.zeros((2, len(values), len(gain)))
    wraps[1], wraps[2] = second, third
    mended = values[:, None] + word * wraps
    for row in range(3, len(values)):
        short = mended[row - 3] + gain * (mended[row - 1] - mended[row - 2]) - values[row]
        wraps[row] = np.rint(short / word)
        mended[row] += word * wraps[row]
        errors[row] = short - word * wraps[row]
    turns = np.diff(wraps[3:], axis=0)
    returns = (turns.min(axis=0) < 0) & (turns.max(axis=0) > 0) & (np.ptp(wraps, axis=0) <= _MOST_WRAPS)
    misfit = np.where(returns, errors.std(axis=0), np.inf)
    best = int(misfit.argmin())
    return bool(
        misfit[best] < min(0.13 * span, 0.3 * _sine_misfit(values), 0.4 * mended[:, best].std())
        and np.ptp(mended[:, best]) > 0.4 * span
    )
