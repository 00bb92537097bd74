"""Fits the plain model, and richer or warier ones where that leaves too much unexplained."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rig.commission.fit import rough, segments
from rig.commission.fit.model import SegmentModel
from rig.commission.fit.modes import MODES, Figures
from rig.commission.fit.signals import Signals
from rig.commission.fit.solver import JointFit
from rig.commission.recording import NotIdentifiedError, Recording
from rig.model.linear import LinearMachine

NUMERICAL_ERRORS = (np.linalg.LinAlgError, ArithmeticError, ValueError)

_USUAL_DROOP = 2e-6
"""The loss of gain, over frequency squared, in a sensor with a bandwidth of 500 Hz."""
_UNSEEN_WANDER = {"resonant": 0.1, "ramp": 0.1}
_GOOD_WANDER = 0.005
_GOOD_MISFIT_SHARE = 0.06
_CLEARANCE = 1.1
_NEAREST_APPROACH = 0.8


def best_fit(recording: Recording, signals: Signals, machine: LinearMachine) -> JointFit:
    fits = [_fit(recording, signals, machine)]
    if signals.drift_unseen or _is_clean(fits[0]):
        return fits[0]
    for other, rocking, again in _alternatives(signals):
        with suppress(NotIdentifiedError, *NUMERICAL_ERRORS):
            fit = _fit(recording, other, machine, rocking, fits[-1].figures if again else None)
            if _is_clean(fit):
                return fit
            # To disregard real sideways motion is right only if the force then proves constant.
            if len(other.directions) == len(signals.directions) or other.drift_unseen:
                fits.append(fit)
    return min([fit for fit in fits if _is_plausible(fit)] or fits, key=_doubt)


def _alternatives(signals: Signals) -> Iterator[tuple[Signals, bool, bool]]:
    """The signals to fit, whether the sensor feels rocking, and whether to start from the last fit.

    A fresh start from better figures mends a piece in which the first guess at an angle lost a turn.
    """
    yield signals, False, True
    if len(signals.directions) > 1:
        upright = replace(signals, accel_m_s2=signals.accel_m_s2[:1], directions=signals.directions[:1])
        yield upright, False, False
        yield signals, True, False
        yield signals, True, True
        yield replace(upright, drift_unseen=True), False, False


def _fit(
    recording: Recording,
    signals: Signals,
    machine: LinearMachine,
    rocking: bool = False,
    known: Figures | None = None,
) -> JointFit:
    first = rough.estimate(signals, machine, known)
    require_resonance(first.natural_hz, signals, machine, slack=1.1)
    models = [SegmentModel(segment, machine) for segment in segments.cut(recording, signals, first)]
    if not models:
        raise NotIdentifiedError(
            "no-data", "The samples have too many gaps to follow the motion. Check the sensor's cable."
        )
    priors = _priors(first, rocking)
    if machine.works_near_resonance:
        priors["hardening"] = (0.0, 0.1)
    if signals.drift_unseen:
        # Drift only ever weakens the force, so the ramps say nothing true of the mass, or of the droop.
        priors["droop"] = (0.0, _USUAL_DROOP)
    fit = JointFit(models, priors, known or {}, _UNSEEN_WANDER if signals.drift_unseen else {})
    fit.solve()
    return fit


def _priors(first: rough.Rough, rocking: bool) -> dict[str, tuple[float, float]]:
    """All are wide: they only keep still what the recording says nothing about."""
    priors = {
        "log_mass": (math.log(first.mass_kg), 1.0),
        "droop": (0.0, 1e-4),
        "ripple": (0.0, 10.0),
        "log_shaft_drag": (math.log(15), 1.0),
    }
    modes = first.modes[:2]
    if len(modes) > 1:
        priors |= {"sideways_gain": (1, 0.1), "sideways_in_main": (0, 0.05), "main_in_sideways": (0, 0.05)}
    if rocking:
        modes.append((1.35 * first.natural_hz, 0.08))
        priors |= {"rocking_in_main": (0.01, 1), "rocking_in_sideways": (0, 1)}
    for name, (hz, damping_ratio) in zip(MODES, modes, strict=False):
        priors |= {f"log_{name}_hz": (math.log(hz), 0.3), f"log_{name}_damping": (math.log(damping_ratio), 1)}
    return priors


def _misfits(fit: JointFit) -> np.ndarray:
    """What is left of each piece in each direction, over what noise and harmonics would leave."""
    pieces = fit.pieces
    steps_s = np.array([[np.diff(piece.model.segment.time_s[:2])[0]] for piece in pieces])
    left = np.array([piece.noise_m_s2 for piece in pieces])
    floor = np.min(left[:, :1] * np.sqrt(steps_s)) / np.sqrt(steps_s)
    levels = np.array([piece.model.segment.accel_m_s2.std(axis=1) for piece in pieces])
    return left / np.maximum(2.5 * floor, _GOOD_MISFIT_SHARE * levels)


def _is_plausible(fit: JointFit) -> bool:
    """Sideways motion that two shafts do not explain must not be taken for their drift."""
    figures = fit.figures
    if "sideways_gain" not in figures:
        return True
    leak = max(abs(figures["sideways_in_main"]), abs(figures["main_in_sideways"]))
    return 0.7 < figures["sideways_gain"] < 1.4 and leak < 0.15 and np.median(_misfits(fit)[:, 1]) < 2


def _is_clean(fit: JointFit) -> bool:
    return fit.worst_wander <= _GOOD_WANDER and _misfits(fit).max() <= 1 and _is_plausible(fit)


def _doubt(fit: JointFit) -> float:
    scatter = fit.sigma(log_main_hz=1) + fit.sigma(log_mass=0.5) + fit.sigma(log_main_damping=0.05)
    return scatter + 0.01 * fit.worst_wander


def require_resonance(
    natural_hz: float, signals: Signals, machine: LinearMachine, slack: float = 1.0
) -> None:
    tone_hz = signals.driven_hz[signals.turning]
    lowest_hz, top_hz = float(tone_hz.min()), float(tone_hz.max())
    # A machine that works under its resonance need only come near it.
    needed = _NEAREST_APPROACH if machine.works_near_resonance else _CLEARANCE
    if top_hz * slack < needed * natural_hz:
        raise NotIdentifiedError(
            "resonance-missed",
            f"The passes reached {top_hz:.1f} Hz and did not get through the resonance, which seems to lie"
            f" near {natural_hz:.3g} Hz. Look for transport bolts or anything else that holds the machine,"
            " correct the stiffness in the rig file, or go higher with --to.",
        )
    if natural_hz * slack < 0.6 * lowest_hz:
        raise NotIdentifiedError(
            "resonance-missed",
            f"The resonance seems to lie below {lowest_hz:.1f} Hz, which the drives pass within a turn or"
            " two. Lengthen their ramps, or let the machine ring and use `vibrorig fit`.",
        )
