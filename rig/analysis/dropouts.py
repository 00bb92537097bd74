"""Samples that a logger lost, and filled with zeros or with a number such as -9999."""

import numpy as np
from numpy.typing import NDArray

from rig.analysis.glitches import MOST_STRAYS
from rig.analysis.results import Array
from rig.record.readers.table import Column

_PROBED_SAMPLES = 100_000
_BESIDE = 8
_FEW_COUNTS = 2.5
_MOST_LOST = 0.8
_COMPARED_SAMPLES = 16_384
_FEW_TURNS = 6
_FEWEST_SAMPLES = 256


def mark_dropouts(column: Column, notes: list[str]) -> None:
    """Make them missing values, which the fits pass over."""
    values = column.values
    for filler in (*_far_fillers(values), 0.0):
        lost = _lost(values, filler)
        if lost is not None and lost.any() and not _may_be_dwells(values, lost):
            values[lost] = np.nan
            notes.append(
                f"Took {np.count_nonzero(lost):,} values of exactly {filler:g} in {column.label} "
                "as dropouts, and left them out. Check the sensor's cable and the logger."
            )


def _far_fillers(values: Array) -> list[float]:
    """An extreme that recurs, and lies further from all the other values than they do from each other."""
    some = values[:: len(values) // _PROBED_SAMPLES + 1]
    levels = np.unique(some[np.isfinite(some)])
    found = []
    for ordered in (levels, levels[::-1]) if len(levels) > 4 else ():
        if ordered[0] and abs(ordered[1] - ordered[0]) > abs(ordered[-1] - ordered[1]):
            rows = np.flatnonzero(values == ordered[0])
            if len(rows) > MOST_STRAYS or (np.diff(rows) == 1).any():  # a few lone ones are strays
                found.append(float(ordered[0]))
    return found


def _lost(values: Array, filler: float) -> NDArray[np.bool_] | None:
    filled = values == filler
    count = int(np.count_nonzero(filled))
    if not 0 < count < _MOST_LOST * len(values) or (filler == 0 and len(values) < _FEWEST_SAMPLES):
        return None
    # Pieces of neighbouring samples, from all over the record.
    size = min(len(values), _PROBED_SAMPLES) // 10
    pieces = [values[at : at + size] for at in np.linspace(0, len(values) - size, 10).astype(int)]
    probe = np.concatenate(pieces) - filler
    live = probe[np.isfinite(probe) & (probe != 0)]
    levels, counts = np.unique(live, return_counts=True)
    if len(levels) < 3:
        return None
    starts, stops = _runs(filled)
    if _is_the_waveform(values, filler, starts, stops):
        return None
    nearest = np.argsort(abs(levels))[:4]
    if levels[0] * levels[-1] > 0:
        # All on one side. Values that come right up to it are a crest or clipping.
        first = abs(levels[nearest[0]])
        further = abs(levels)[abs(levels) > 1.001 * first]  # beyond mere rounding
        gap = further.min() - first if len(further) else 0
        swing = np.ptp(levels)
        return filled if first > max(_FEW_COUNTS * min(gap, swing / 2), 0.03 * swing) else None

    # A signal that truly rests at zero is small on one side of the rest, at least.
    one_count = min(np.diff(levels).min(), abs(levels[nearest[0]]))
    small = max(_FEW_COUNTS * one_count, 0.1 * abs(live).mean())
    before, after = _largest(values, starts - 1, -1) > small, _largest(values, stops, 1) > small
    lengths, abrupt = stops - starts, before & after
    edges = abs(values.take([starts - 1, stops], mode="wrap"))
    steps = abs(np.diff(probe))[(probe[1:] != 0) & (probe[:-1] != 0)]
    steps = steps[np.isfinite(steps)]
    leaps = edges.min(axis=0) > 3 * max(np.quantile(steps, 0.99) if len(steps) else np.inf, one_count)
    plain = leaps | (lengths > 3 * _longest_repeat(probe, levels))
    # Noise on a rest fills the counts next to zero too.
    by_chance = counts[nearest].sum() / 2 * len(values) / len(probe)
    is_resting = counts[nearest[:2]].max() > 2 * counts[np.argsort(abs(levels))[2:]].mean() + 5
    creeps = (edges < 1.5 * one_count).mean(axis=0)  # as a true rest is entered and left
    short, long = abrupt & ~plain, abrupt & plain
    if not is_resting and lengths[short].sum() > 3 * by_chance + 5 and creeps[short].mean() < 0.25:
        chosen = before | after
    elif lengths[long].sum() > 0.001 * (len(values) - count) and creeps[long].mean() <= 0.5:
        chosen = (before | after) & plain
    else:
        return None
    if _is_the_waveform(values, filler, *_runs(abs(values) < 1.5 * one_count)):
        return None  # a count of noise breaks up its dwells
    filled[filled] = np.repeat(chosen, lengths)
    return filled


def _may_be_dwells(values: Array, suspects: NDArray[np.bool_]) -> bool:
    """Whether they come regularly and every few turns, as a cam's dwells do."""
    start = min(int(suspects.argmax()), max(len(values) - _COMPARED_SAMPLES, 0))
    compared = slice(start, start + _COMPARED_SAMPLES)
    values, suspects = values[compared], suspects[compared]
    kept = ~suspects & np.isfinite(values)
    if not kept.any():
        return False
    size = 4 * len(values)
    turns = abs(np.fft.rfft(np.where(kept, values - values[kept].mean(), 0), size)).argmax() / 4
    regularity = abs(np.fft.rfft(suspects - suspects.mean(), size)) / np.count_nonzero(suspects)
    by_chance = np.sqrt(np.log(size) / len(_runs(suspects)[0]))
    is_regular = regularity.max() > min(max(0.3, by_chance), 0.6)
    return bool(is_regular and turns < _FEW_TURNS * regularity.argmax() / 4)


def _runs(marked: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    bounds = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return bounds[::2], bounds[1::2]


def _largest(values: Array, rows: NDArray[np.intp], direction: int) -> Array:
    """Of a few samples from each row on. Round the ends, so padding differs from the rest before a blow."""
    largest = np.zeros(len(rows))
    for step in range(_BESIDE):
        np.fmax(largest, abs(values.take(rows + direction * step, mode="wrap")), out=largest)
    return largest


def _longest_repeat(values: Array, levels: Array) -> int:
    """Of any value but zero and the extremes, which may be clipped."""
    bounds = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan))
    held = values[bounds[:-1]]
    return int(np.diff(bounds)[(held != 0) & (held > levels[0]) & (held < levels[-1])].max(initial=1))


def _is_the_waveform(values: Array, filler: float, starts: NDArray[np.intp], stops: NDArray[np.intp]) -> bool:
    """Whether like strokes, of about a turn at most, lie between the runs: pulses, or a cam's dwells."""
    first = max(len(starts) // 2 - 20, 0)
    strokes = [
        values[start : min(stop, start + _PROBED_SAMPLES)] - filler
        for start, stop in zip(stops[first : first + 40], starts[first + 1 :], strict=False)
    ]
    if len(strokes) < 3 or np.mean(stops - starts) < 1.3:
        return False
    signs = [np.sign(each[abs(each) > 0.2 * abs(each).max()]) for each in strokes]
    swings = np.median([np.count_nonzero(np.diff(each)) for each in signs])
    sizes = np.array([abs(each).sum() for each in strokes])
    slack = 0.1 + 1 / max(float(np.median([len(each) for each in strokes])), 4)
    alike = np.mean(abs(sizes[2:] / sizes[:-2] - 1) < slack) > 0.9
    if not alike or swings > 2:
        return False
    # A tone on an offset keeps its sign, and swings about its own mean.
    turns = [int(np.count_nonzero(np.diff(each > each.mean()))) for each in strokes if np.ptp(each) > 0]
    is_flat = all(np.ptp(each) < 0.1 * abs(each).max() for each in strokes)
    pause = np.median((stops - starts)[first : first + 40]) / np.median([len(each) for each in strokes])
    return bool(swings or (pause > 0.9 if is_flat else np.median(turns or [0]) <= 2))
