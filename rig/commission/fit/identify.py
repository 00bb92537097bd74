"""A recording's verdict: the machine's figures with their intervals, or why there are none."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from drivers.sensor_settings import SensorSettings
from rig.commission.figures import Identified
from rig.commission.fit import signals, tach
from rig.commission.fit.choice import NUMERICAL_ERRORS, best_fit, require_resonance
from rig.commission.fit.model import wrap
from rig.commission.fit.solver import JointFit
from rig.commission.fit.traces import traces
from rig.commission.recording import Floats, NotIdentifiedError, Recording
from rig.config.schema import RigConfig
from rig.interval import Interval
from rig.model.linear import LinearMachine

# What no residual shows, such as the part of a shaft's speed ripple that the deck's rocking causes.
# benchmarks/commissioning.py checks the intervals that result.
_FORM_SIGMA_HZ = 0.8e-4
_FORM_SIGMA_MASS = 1.5e-4
_FORM_SIGMA_DAMPING = 5e-4

_USELESS_VAGUENESS = 4.0


def identify(recording: Recording, config: RigConfig, sensor: SensorSettings) -> Identified:
    machine = cast(LinearMachine, config.machine)
    try:
        with np.errstate(all="ignore"):
            reduced = signals.reduce(recording, config)
            fit = best_fit(recording, reduced, machine)
            # A tach tells nothing of the tone's phase unless a turn holds a whole number of its cycles.
            if float(machine.tone_ratio).is_integer() and tach.add_tach(
                fit, recording, sensor.delay_ms / 1e3
            ):
                fit.solve(near=True)
            found = _figures(fit, recording, machine)
    except NUMERICAL_ERRORS as error:
        raise NotIdentifiedError("poor-fit", _NOT_ONE_MASS) from error
    require_resonance(found.natural_hz.value, reduced, machine)
    _require_precision(found, fit, reduced)
    return replace(found, remarks=_remarks(fit, recording), traces=traces(fit, machine.tone_ratio))


_NOT_ONE_MASS = (
    "The motion is not that of one mass on springs. Look for a loose load or sensor, a spring that goes"
    " solid, and anything that the machine touches; put the sensor in the middle of the deck."
)


def _figures(fit: JointFit, recording: Recording, machine: LinearMachine) -> Identified:
    figures = fit.figures
    log_hz, log_mass = figures["log_main_hz"], figures["log_mass"]
    # The clock's error enters the mass as steeply as the force rises with speed.
    clock = recording.rate_sigma_hz / recording.rate_hz
    hz = math.exp(log_hz)
    steepness = math.log(abs(machine.force_n(1.01 * hz) / machine.force_n(hz))) / math.log(1.01)

    # What the model misses in one pass it misses in the next, so that part does not average out.
    missed = fit.wander.get("resonant", (0.0, 0.0))[0]

    def interval(log: float, by_hz: float = 0, by_mass: float = 0, by_damping: float = 0) -> Interval:
        sigma = math.hypot(
            fit.sigma(log_main_hz=by_hz, log_mass=by_mass, log_main_damping=by_damping),
            clock * (by_hz + steepness * by_mass),
            (_FORM_SIGMA_HZ + 0.01 * missed) * by_hz,
            _FORM_SIGMA_MASS * by_mass,
            (_FORM_SIGMA_DAMPING + 0.12 * missed) * by_damping,
        )
        return Interval.from_log(log, sigma)

    found = Identified(
        natural_hz=interval(log_hz, by_hz=1),
        stiffness_n_per_m=interval(log_mass + 2 * (log_hz + math.log(math.tau)), by_hz=2, by_mass=1),
        damping_ratio=interval(figures["log_main_damping"], by_damping=1),
        vibrating_mass_kg=interval(log_mass, by_mass=1),
        drift_unseen=fit.doubts_ramps,
        drift_deg=max(_drift_deg(piece.local.splines) for piece in fit.pieces),
    )
    if "offset_rad" not in figures:
        return found
    per_rad = math.degrees(1) / machine.tone_ratio
    offset_rad = math.remainder(figures["offset_rad"], math.tau)
    return replace(
        found,
        tach_offset_deg=Interval.about(offset_rad * per_rad, fit.sigma(offset_rad=per_rad)),
        delay_ms=Interval.about(float(figures["delay_s"]) * 1e3, fit.sigma(delay_s=1e3)),
    )


def _drift_deg(splines: Floats) -> float:
    """The end coefficients are left out, since few samples bear on them."""
    return math.degrees(np.abs(wrap(splines[0] - splines[-1]))[2:-2].max())


def _require_precision(found: Identified, fit: JointFit, reduced: signals.Signals) -> None:
    if found.vagueness <= _USELESS_VAGUENESS:
        return
    widths = (
        f"The natural frequency would be known only to ±{found.natural_hz.share:.1%}, the mass to"
        f" ±{found.vibrating_mass_kg.share:.1%} and the damping to ±{found.damping_ratio.share:.0%}."
    )
    if reduced.noise_m_s2 < 0.08 * reduced.accel_m_s2[0, reduced.turning].std():
        raise NotIdentifiedError("poor-fit", f"{widths} {_NOT_ONE_MASS}")
    raise NotIdentifiedError(
        "too-noisy",
        f"{widths} The motion is too small beside the sensor's noise. Fix the sensor firmly, choose a"
        " narrower range for it, or set more force.",
    )


def _remarks(fit: JointFit, recording: Recording) -> tuple[str, ...]:
    remarks = []
    if len(recording.edges_s) and "offset_rad" not in fit.figures:
        remarks.append("The tach did not keep step with the motion, so it was left out.")
    if fit.doubts_ramps:
        remarks.append(
            "No sideways axis showed how far the shafts drift apart, and the intervals are wider for it."
            " A three-axis sensor in the middle of the deck would narrow them."
        )
    elif (wander := fit.worst_wander) > 0.01:
        remarks.append(
            f"The model misses about {min(wander, 1):.0%} of the force, and the intervals are wider for it."
            " A sensor fixed firmly in the middle of the deck, and a clamped load, would narrow them."
        )
    return tuple(remarks)
