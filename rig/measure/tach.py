"""What once-per-turn edges say about the shaft's speed, and about a tone's phase against it.

A window has a few dozen edges. On so few, plain Python is quicker than NumPy.
"""

import cmath
import math
from bisect import bisect_left, bisect_right
from operator import mul, sub
from statistics import median

import numpy as np
from numpy.typing import NDArray

from rig.measure.tone import Tone

Edges = list[float] | NDArray[np.float64]
"""In samples."""

_BOUNCE_RAD = 1.5
_ORDER_VARIANCES = [1 / (2 * math.pi**2 * order**2) for order in range(1, 9)]
_BEYOND_VARIANCE = 1 / 12 - sum(_ORDER_VARIANCES)


def typical_period(edges: Edges) -> float | None:
    """The median time between edges; a missed or doubled edge does not move it. None if they are erratic."""
    if len(edges) < 3:
        return None
    periods = sorted(_gaps(_listed(edges)))
    # A bouncing contact adds periods that are far too short.
    periods = periods[bisect_right(periods, 0.2 * periods[3 * len(periods) // 4]) :]
    if not periods:
        return None
    middle = periods[len(periods) // 2]
    alike = bisect_left(periods, 1.5 * middle) - bisect_right(periods, 0.6 * middle)
    return middle if alike >= 0.7 * len(periods) else None


def angle_at_edges(tone: Tone, edges: Edges, size: int, step_samples: float) -> tuple[float, float] | None:
    """The tone's angle when an edge comes, and its uncertainty, in radians at the window's middle.

    Edges are in samples from the window's first. None unless they keep step with the tone.
    """
    rad_per_sample = 2 * math.pi * tone.carrier.turns / size
    step_rad = step_samples * rad_per_sample
    edges = _debounced(_listed(edges), _BOUNCE_RAD / rad_per_sample)
    if len(edges) < 3:
        return None
    positions = [(2 * edge + 1) / size - 1 for edge in edges]
    angles = tone.carrier.angles_rad(positions)
    resultant = complex(sum(map(math.cos, angles)), sum(map(math.sin, angles)))
    if abs(resultant) < 0.7 * len(edges):
        return None
    common = cmath.phase(resultant)
    offsets = [math.remainder(angle - common, math.tau) for angle in angles]
    if max(map(abs, offsets)) > step_rad + 0.05:
        usual, reach = median(offsets), step_rad + 0.05 + 4 * median(map(abs, offsets))
        kept = [index for index, offset in enumerate(offsets) if abs(offset - usual) <= reach]
        edges, positions, offsets = ([each[index] for index in kept] for each in (edges, positions, offsets))
    count = len(edges)
    if count < 3:
        return None

    centre, mean = sum(positions) / count, sum(offsets) / count
    spread = _dot(positions, positions) - count * centre**2
    slope = (_dot(positions, offsets) - count * centre * mean) / spread
    scatter = (_dot(offsets, offsets) - count * mean**2 - slope**2 * spread) / (count - 2)
    span = max(offsets) - min(offsets)
    rounding = _rounding_variance(edges, offsets, rad_per_sample, step_samples)
    # A drift of the offsets may be the rounding's own, a lag that changes, or some of each: take the worst.
    if abs(slope) > step_rad:
        for drift in (slope - 0.3 * step_rad, slope, slope + 0.3 * step_rad):
            level = [offset - drift * position for offset, position in zip(offsets, positions, strict=True)]
            rounding = max(rounding, _rounding_variance(edges, level, rad_per_sample, step_samples))
            span = min(span, max(level) - min(level))
    jitter = _jitter_variance(scatter, span, step_rad, count) * (1 / count + centre**2 / spread)
    angle = common + mean - slope * centre + cmath.phase(tone.phasors[0])
    # The edges average the angle over the window, which is known 1.5 times as well as the middle's.
    return angle, math.sqrt((tone.angle_sigma_rad / 1.5) ** 2 + jitter + step_rad**2 * rounding)


def _listed(edges: Edges) -> list[float]:
    return edges if isinstance(edges, list) else edges.tolist()


def _gaps(edges: list[float]) -> list[float]:
    return list(map(sub, edges[1:], edges))


def _dot(first: list[float], second: list[float]) -> float:
    return sum(map(mul, first, second))


def _debounced(edges: list[float], shortest_samples: float) -> list[float]:
    """The first edge of a bounce counts."""
    gaps = _gaps(edges)
    if not gaps or min(gaps) >= shortest_samples:
        return edges
    return edges[:1] + [edge for edge, gap in zip(edges[1:], gaps, strict=True) if gap >= shortest_samples]


def _jitter_variance(scatter: float, span_rad: float, step_rad: float, count: int) -> float:
    """What one edge errs by beyond its rounding, from the variance and the span of the edges' offsets.

    Jitter too small to show in the variance still tips edges into the next step, so that they no longer
    cancel. It shows in the span, which rounding alone keeps a little under one step.
    The constants are calibrated on simulated edges, so that 1.96 sigma covers 90 to 99 % of errors.
    """
    rounded = 1.25 * step_rad**2 / 12
    overlap_rad = span_rad - step_rad * (1 - min(1.6 / count, 0.3))
    tipped = min(count / 2.5 * max(overlap_rad, 0.0) ** 2, rounded)
    few = 1 + 6 / (count - 2)  # A handful of edges often shows less scatter than it has.
    return few * (tipped + max(scatter - rounded, 0.0))


def _rounding_variance(
    edges: list[float], errors_rad: list[float], rad_per_sample: float, step_samples: float
) -> float:
    """The variance, in steps squared, of the mean of edges that were each rounded to a step.

    Rounding is a sawtooth of the true time. Each of its Fourier terms averages out only as far as the
    edges fall at different places between samples: not at all if a turn is a whole number of them.
    """
    count = len(edges)
    if step_samples < 0.01:
        return 1 / 12 / count
    to_rad = math.tau / step_samples
    places = [
        cmath.rect(1, to_rad * (edge - error / rad_per_sample))
        for edge, error in zip(edges, errors_rad, strict=True)
    ]
    pointers, coherent = places, _ORDER_VARIANCES[0] * abs(sum(places)) ** 2
    for variance in _ORDER_VARIANCES[1:]:
        pointers = list(map(mul, pointers, places))
        coherent += variance * abs(sum(pointers)) ** 2
    return (coherent / count + _BEYOND_VARIANCE) / count
