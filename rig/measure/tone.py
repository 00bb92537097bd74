"""A tone's frequency, ramp, amplitude and phase at the middle of a window, with their uncertainties."""

import cmath
import math
from typing import NamedTuple

from rig.measure.bend import straighten
from rig.measure.envelope import Basis, Design, EnvelopeFit, Window, basis
from rig.measure.residual import angle_share, noise_near, strongest_other_line
from rig.measure.search import MIN_TURNS, Carrier
from rig.measure.step import step_trace

_SIGNIFICANT = 3.5
_ROUNDING = 1e-5
_SIGMA_PER_STEP = 1.1  # a step at the middle errs by twice its trace
_CONVERGED_RAD = 0.15
# A harmonic that folds onto the fundamental cannot be measured, so a usual size stands in for it.
_HIDDEN_SHARES: dict[int | None, float] = {2: 0.06, 3: 0.03, 4: 0.01, 5: 0.005}


class Tone(NamedTuple):
    """Frequencies are in turns a window; amplitudes are in the samples' unit."""

    carrier: Carrier
    phasors: list[complex]
    """Each channel's fundamental at the middle. The first channel's angle goes with `carrier`."""
    fit_sigma: float
    """The amplitude's uncertainty by which fits are compared: it leaves out a small step in the level."""
    step_sigma: float
    """The amplitude's uncertainty from a step in the level, if one was found."""
    angle_sigma_rad: float
    turns_sigma: float
    noise: float
    """What noise alone does to the window's mean amplitude."""
    misfit: float
    """The rms by which the envelope departs from a smooth one, over the amplitude."""
    neighbours: float
    """Other lines near this one, over the amplitude."""
    bow: float
    """The rms by which the amplitude departs from a straight line, over the amplitude."""
    step: float
    """The trace of the likeliest step in the level. Unless it stands well above `noise`, it is noise."""
    plain: bool
    """Only a little white noise is left, so no taper can do better."""
    envelope: EnvelopeFit

    @property
    def amplitude(self) -> float:
        return abs(self.phasors[0])

    @property
    def amplitude_sigma(self) -> float:
        return max(self.fit_sigma, self.step_sigma)

    @property
    def distortion(self) -> float | None:
        harmonics = self.envelope.harmonics
        return math.hypot(*harmonics) / self.amplitude if harmonics else None


def fit_tone(window: Window, start: Carrier) -> Tone | None:
    """Refine `start` on the first channel, and measure every channel at that frequency.

    An untapered fit reaches the Cramér–Rao bound, but strong lines leak into it from afar. Where they
    do, a tapered one takes over, and one that is still too strong or too close is fitted as well.
    None if the tone lies too near zero or the Nyquist frequency.
    """
    best = _converge(window, start, tapered=False)
    if best is None or best.plain:
        return best
    tapered = _converge(window, start, tapered=True)
    best = _better(best, tapered)
    if tapered and best.fit_sigma > 1e-3 * best.amplitude:
        other_turns = strongest_other_line(tapered.envelope, tapered.carrier.turns)
        if other_turns is not None:
            best = _better(best, _converge(window, start, tapered=True, other_turns=other_turns))
    return best


def tone_at(window: Window, carrier: Carrier) -> Tone | None:
    """Whatever turns with a carrier that is known from elsewhere, however faint or disturbed it is."""
    if min(carrier.turns, window.size - 2 * carrier.turns) < MIN_TURNS:
        return None
    shapes = basis(2, False)
    envelope = Design(window, carrier, shapes).fit(window)
    noise = noise_near(envelope, carrier.turns, shapes)[0]
    mean, _, bow = envelope.terms[0].tolist()
    if mean == 0:
        return None
    sigma = math.hypot(noise, _excess([abs(bow)], noise))
    return Tone(
        carrier=carrier,
        phasors=envelope.terms[:, 0].tolist(),
        fit_sigma=sigma,
        step_sigma=0.0,
        angle_sigma_rad=1.5 * sigma / abs(mean),
        turns_sigma=0.0,
        noise=noise,
        misfit=0.0,
        neighbours=0.0,
        bow=0.0,
        step=0.0,
        plain=True,
        envelope=envelope,
    )


def _better(simple: Tone, elaborate: Tone | None) -> Tone:
    """Only a clear gain counts: picking the luckier of two equals would understate the uncertainty."""
    if elaborate is None:
        return simple
    best = elaborate if elaborate.fit_sigma < 0.6 * simple.fit_sigma else simple
    # The elaborate fit is noisier and may overlook a step. Leakage can feign one, but not in both fits.
    if elaborate.step_sigma or (simple.step_sigma and elaborate.step > simple.step / 2):
        return best._replace(step_sigma=_SIGMA_PER_STEP * max(best.step, elaborate.step))
    return best


def _converge(
    window: Window, carrier: Carrier, *, tapered: bool, other_turns: float | None = None
) -> Tone | None:
    tone = None
    for _ in range(2):
        shapes = basis_for(carrier, window.size, tapered=tapered)
        if shapes is None:
            return None
        tone = read_envelope(Design(window, carrier, shapes, other_turns).fit(window), carrier, shapes)
        # Another pass polishes a good fit. It does not mend a bad one, and the control loop is waiting.
        if tone is None or tone.fit_sigma > 0.01 * tone.amplitude:
            break
        if not _CONVERGED_RAD < math.pi * tone.carrier.distance(carrier) < 2 * math.pi:
            break
        carrier = tone.carrier
    return tone


def basis_for(carrier: Carrier, size: int, *, tapered: bool) -> Basis | None:
    """As many terms as stay clear of zero and the Nyquist frequency. None if those are too near."""
    room = min(carrier.turns, size - 2 * carrier.turns)
    return None if room < MIN_TURNS else basis(min(4 if tapered else 6, max(int(0.7 * room), 3)), tapered)


def read_envelope(envelope: EnvelopeFit, carrier: Carrier, shapes: Basis) -> Tone | None:
    """Split the envelope into a parabola of phase, a line or parabola of amplitude, and the rest."""
    mean: complex = envelope.terms.item(0)
    if mean == 0:
        return None
    bend, terms = straighten(envelope.terms, shapes)
    noise, white, neighbours = noise_near(envelope, carrier.turns, shapes)
    noise = max(noise, _ROUNDING * abs(mean))
    to_real = abs(mean) / mean
    own = [term * to_real for term in terms[0]]
    # A curved amplitude costs half as much error again, so it is fitted only where the data show it.
    curved = abs(own[2].real) > _SIGNIFICANT * noise
    bow_at_middle = shapes.powers.item(2, 0) if curved else 0.0
    # A curve that just fails to show may be real all the same.
    doubt = 0.0 if curved else 0.6 * math.sqrt(max(own[2].real ** 2 - (2 * noise) ** 2, 0.0))
    to_middle = cmath.rect(1, bend.angle_rad)
    phasors = [(channel[0] + bow_at_middle * channel[2]) * to_middle for channel in terms]
    amplitude = abs(phasors[0])
    along = _excess([term.real for term in own[3:]], noise)
    across = _excess([term.imag for term in own[3:]], noise) / amplitude
    step = step_trace(own, envelope.sidebands, mean, noise, shapes)
    hidden = amplitude * _HIDDEN_SHARES.get(envelope.hidden_multiple, 0.0)

    noise_rad = noise / abs(mean)
    # Noise that crowds around the tone is no noise: it is the skirt of a jump that the envelope smoothed.
    size = envelope.residual.shape[1]
    crowded = not white and noise**2 > 12 * shapes.noise_gain * envelope.residual_power / size
    blur = max(noise_rad, along / amplitude, across)
    stepped = step > _SIGNIFICANT * noise
    turning_rad = noise_rad * (angle_share(envelope, carrier.turns, mean) if stepped and not white else 1.0)
    return Tone(
        carrier=Carrier(
            carrier.turns + bend.slope_rad / math.pi, carrier.sweep + 4 * bend.curve_rad / math.pi
        ),
        phasors=phasors,
        # A step in the level errs more at the middle than its rms misfit says.
        fit_sigma=math.hypot(noise, bow_at_middle * noise, doubt, 1.3 * along, amplitude * across**2, hidden),
        step_sigma=_SIGMA_PER_STEP * step if stepped else 0.0,
        angle_sigma_rad=math.hypot(turning_rad * bend.angle_gain, across, hidden / amplitude),
        turns_sigma=math.hypot(turning_rad * bend.slope_gain, 4 * across, hidden / amplitude) / math.pi,
        noise=noise,
        misfit=math.hypot(along / amplitude, across, 2.5 * crowded * noise_rad),
        neighbours=neighbours / amplitude,
        bow=abs(own[2].real) / amplitude,
        step=step,
        plain=blur < 1e-4 or (white and blur < 3e-3 and not along and not across),
        envelope=envelope,
    )


def _excess(terms: list[float], noise: float) -> float:
    """The rms of terms that should be zero, if noise cannot account for it."""
    power = math.hypot(*terms) ** 2
    if power < (len(terms) + _SIGNIFICANT**2) * noise**2:
        return 0.0
    return math.sqrt(power - len(terms) * noise**2)
