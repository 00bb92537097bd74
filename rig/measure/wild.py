"""Lone samples that stand far off the fit. Knocks last longer or come every turn, and stay."""

import numpy as np
from numpy.typing import NDArray

from rig.measure.tone import Tone

MAX_WILD_SAMPLES = 3


def peak(samples: NDArray[np.floating]) -> float:
    """The largest magnitude. `argmax` is three times as quick to call as `max`."""
    return max(samples.item(samples.argmax()), -samples.item(samples.argmin()))


def find_wild_samples(centred: NDArray[np.float32], tone: Tone | None) -> dict[int, NDArray[np.intp]]:
    """Where they are, for each channel that has any."""
    size = centred.shape[1]
    harmless = 0.0 if tone is None else 1e-4 * size * tone.amplitude
    found = {}
    for channel, residual in enumerate(centred if tone is None else tone.envelope.residual):
        worst = peak(residual)
        if worst >= harmless and worst**2 * size > 36 * float(residual.dot(residual)):
            wild = np.flatnonzero(np.abs(residual) > worst / 3)
            if len(wild) <= MAX_WILD_SAMPLES and not (np.diff(wild) == 1).any():
                found[channel] = wild
    return found


def mend_wild_samples(centred: NDArray[np.float32], tone: Tone | None, *, from_fit: bool) -> bool:
    """Replace them in place, and say whether there were any."""
    size = centred.shape[1]
    found = find_wild_samples(centred, tone)
    for channel, wild in found.items():
        row = centred[channel]
        if from_fit and tone is not None:
            row[wild] -= tone.envelope.residual[channel, wild]
        else:  # the first fit may itself have been thrown by them
            row[wild] = (row[abs(wild - 1)] + row[size - 1 - abs(size - 2 - wild)]) / 2
    return bool(found)
