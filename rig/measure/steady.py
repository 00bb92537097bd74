"""While a tone holds still, measure it with a fit that was set up once, and skip the search.

The fit and its tests are those of `examine`. Whatever is not plainly the same tone is left to that.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rig.measure.envelope import Design, Window
from rig.measure.residual import side_bins
from rig.measure.search import Carrier
from rig.measure.step import REACH_BINS
from rig.measure.tone import Tone, basis_for, read_envelope
from rig.measure.wild import find_wild_samples
from rig.measure.window import Band, Finding, examine, is_beyond_doubt

# All in turns a window. The fifth harmonic has no slope of its own, and at the limit reads 2 % low.
_MAX_OFFSET = 0.02
_RENEW_OFFSET = 0.005
_MAX_SWEEP = 0.04
_LEAST_SHARE = 0.6  # of the power, which leaves no room for a taller line


class SteadyTone:
    """Follows one sensor's tone from window to window."""

    def __init__(self) -> None:
        self._expected: tuple[int, float] | None = None
        """The last window's size and turns, if its tone was plain and steady."""
        self._fit: _KeptFit | None = None

    def examine(self, window: Window, bands: Sequence[Band], *, anywhere: bool = True) -> Finding:
        """As `window.examine`, for evenly spaced samples."""
        finding = self._same_again(window, bands) or examine(window, bands, anywhere=anywhere)
        tone = finding.tone
        if tone and abs(tone.carrier.sweep) < _MAX_SWEEP and _is_alone(tone, finding.rms):
            self._expected = (window.size, tone.carrier.turns)
        else:
            self._expected = None
        return finding

    def _same_again(self, window: Window, bands: Sequence[Band]) -> Finding | None:
        """None unless the window holds the last tone and little else, in the most credible band."""
        fit = self._fit_for(window)
        tone = fit.measure(window) if fit else None
        if fit is None or tone is None or tone.carrier.distance(fit.carrier) > _MAX_OFFSET:
            return None
        if bands and not bands[0].low <= tone.carrier.turns <= bands[0].high:
            return None
        finding = Finding.of(window, tone, None)
        if not _is_alone(tone, finding.rms) or find_wild_samples(window.samples, tone):
            return None
        return finding

    def _fit_for(self, window: Window) -> "_KeptFit | None":
        if self._expected is None or self._expected[0] != window.size:
            return None
        size, turns = self._expected
        fit = self._fit
        if fit is None or fit.size != size or abs(fit.carrier.turns - turns) > _RENEW_OFFSET:
            carrier = Carrier(turns)
            shapes = basis_for(carrier, size, tapered=False)
            self._fit = _KeptFit(Design(window, carrier, shapes)) if shapes else None
        return self._fit


def _is_alone(tone: Tone, rms: float) -> bool:
    return tone.plain and is_beyond_doubt(tone) and tone.amplitude**2 / 2 > _LEAST_SHARE * rms**2


class _KeptFit:
    """All of an untapered fit at one frequency that does not depend on the samples."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.carrier, self.size = design.carrier, design.rows.shape[1]
        self._inverse = np.linalg.inv(design.gram)

        # Only the sidebands next to the tone are read. A DFT of those, within runs of samples and then
        # across the runs, needs two small tables and a third of an FFT's time.
        turns, size = self.carrier.turns, self.size
        reach = max(REACH_BINS + 1, int(np.abs(side_bins(turns, size)[0]).max()))
        rad_per_sample = -2 * np.pi / size * (turns + np.r_[: reach + 1, -reach:0])
        run = next(each for each in range(math.isqrt(size), size + 1) if size % each == 0)
        self._within_run = _pointers(np.outer(np.arange(run), rad_per_sample)).view(np.float32)
        first_rad = np.pi * turns * (1 / size - 1)
        self._across_runs = _pointers(np.outer(np.arange(0, size, run), rad_per_sample) - first_rad)
        self._run_weights = np.full(size // run, 2 / size, np.complex64)

    def measure(self, window: Window) -> Tone | None:
        design = self._design
        solution = window.samples.dot(design.rows.T).dot(self._inverse)
        residual = design.residual(window, solution)
        runs = residual[0].reshape(len(self._across_runs), -1).dot(self._within_run).view(np.complex64)
        sidebands = self._run_weights.dot(runs * self._across_runs)
        return read_envelope(design.envelope(solution, residual, sidebands), self.carrier, design.shapes)


def _pointers(angles_rad: NDArray[np.float64]) -> NDArray[np.complex64]:
    """exp(i × angle) in single precision, where sine and cosine are ten times as quick."""
    angles = angles_rad.astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles), np.complex64)
