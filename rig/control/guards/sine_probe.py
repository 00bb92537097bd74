"""A quick sine fit to a turn or two. It shares nothing with the estimator, so one fault cannot blind both."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]


class Sine(NamedTuple):
    amplitude: float
    frequency_hz: float
    share: float
    """Of the window's variance."""


def without_spikes(samples: Samples) -> Samples:
    """The two highest and two lowest samples pulled in to the third."""
    ranked = np.partition(samples, (2, len(samples) - 3))
    return np.clip(samples, ranked[2], ranked[-3])


def moving_means(samples: Samples, width: int, stride: int) -> Samples:
    """Means of `width` samples, every `stride` samples, ending with the newest."""
    sums = np.zeros(len(samples) + 1)
    np.add.accumulate(samples, out=sums[1:])
    first = (len(samples) - width) % stride
    return (sums[first + width :: stride] - sums[first:-width:stride]) / width


def crest(samples: Samples) -> float:
    """The amplitude of the sine that would hold all of this window's variance."""
    return _crest(float(np.add.reduce(samples)), float(samples.dot(samples)), len(samples))


def crests(axes: Samples) -> list[float]:
    """The `crest` of each row."""
    sums = zip(np.add.reduce(axes, 1).tolist(), np.vecdot(axes, axes).tolist(), strict=True)
    return [_crest(total, squares, axes.shape[1]) for total, squares in sums]


def _crest(total: float, squares: float, count: int) -> float:
    return math.sqrt(2 * abs(squares - total * total / count) / count)


def strongest_sine(samples: Samples, rate_hz: float, candidates_hz: Samples) -> Sine:
    """The least-squares sine and offset, at whichever candidate frequency fits best."""
    centred = samples - samples.mean()
    angle = np.outer(candidates_hz * (2 * np.pi / rate_hz), np.arange(len(samples)))
    cos, sin = (wave - wave.mean(axis=1, keepdims=True) for wave in (np.cos(angle), np.sin(angle)))
    cc, ss, cs = (cos * cos).sum(axis=1), (sin * sin).sum(axis=1), (cos * sin).sum(axis=1)
    xc, xs = cos @ centred, sin @ centred
    determinant = np.maximum(cc * ss - cs * cs, 1e-9)
    a, b = (xc * ss - xs * cs) / determinant, (xs * cc - xc * cs) / determinant
    explained = a * xc + b * xs
    best = int(np.argmax(explained))
    share = explained[best] / max(float(centred @ centred), 1e-30)
    return Sine(float(np.hypot(a[best], b[best])), float(candidates_hz[best]), float(share))
