"""What an engineer should make of an identified machine."""

import math
from dataclasses import dataclass, replace
from typing import cast

from rig.commission import speeds
from rig.commission.settings import SpringSettings
from rig.control.envelope import Envelope
from rig.model.linear import TUNING_RULE, IsolatedMachine, LinearMachine
from rig.model.oscillator import overload_of
from rig.model.springs import CoilSpring, sag_m, stiffness_for

USUAL_SPRING_COUNT = 8

_USUAL_COILS, _USUAL_INDEX, _STEEL_GPA = 5.0, 4.0, 77.0


@dataclass(frozen=True)
class Case:
    envelope: Envelope
    machine: LinearMachine
    """As identified, with the rig file's load."""
    shaft_hz: float

    @property
    def states(self) -> list[tuple[str, LinearMachine]]:
        empty = self.machine.emptied()
        return [("", empty)] if empty == self.machine else [(" loaded", self.machine), (" empty", empty)]


def advise(
    envelope: Envelope, machine: LinearMachine, working_hz: float | None, amplitude_mm: float | None
) -> list[str]:
    case = Case(envelope, machine, working_hz or _working_hz(envelope, machine))
    if machine.works_near_resonance:
        return [_tuning(case), _resonance_level(case), *_amplitude(case, amplitude_mm)]
    said = [*_isolation(case), _floor(case), *_sag(case), _crossing(case), *_springs(case)]
    return said + _amplitude(case, amplitude_mm)


def _working_hz(envelope: Envelope, machine: LinearMachine) -> float:
    motor = envelope.config.motor
    if machine.works_near_resonance:
        return sum(TUNING_RULE) / 2 * speeds.resonant_hz(machine)
    return min(motor.rated_hz * motor.rated_ratio, envelope.config.limits.max_speed_hz)


def _tuning(case: Case) -> str:
    low_hz, high_hz = (tuning * speeds.resonant_hz(case.machine) for tuning in TUNING_RULE)
    return (
        f"Resonance lies at a speed of {speeds.resonant_hz(case.machine):.2f} Hz. For a tuning of"
        f" {TUNING_RULE[0]} to {TUNING_RULE[1]}, work at {low_hz:.2f} to {high_hz:.2f} Hz."
    )


def _resonance_level(case: Case) -> str:
    point = case.machine.response(speeds.resonant_hz(case.machine))
    share = speeds.level(point, case.envelope.config.limits)
    remedy = " Lower the excitation, or keep well under resonance." if share > speeds.SLOW_LEVEL else ""
    return (
        f"Held in resonance, the machine would swing {point.amplitude_mm:.3g} mm at {point.overload_g:.3g} g,"
        f" {share:.0%} of the nearer limit.{remedy}"
    )


def _isolation(case: Case) -> list[str]:
    if not isinstance(case.machine, IsolatedMachine):
        return []
    (least, most), tone_hz = case.machine.isolation_rule, case.shaft_hz * case.machine.tone_ratio
    ratios = {name: tone_hz / cast(IsolatedMachine, machine).isolated_hz for name, machine in case.states}
    if min(ratios.values()) < least:
        verdict = "not met: the springs are too stiff"
    elif max(ratios.values()) > most:
        verdict = "exceeded: the springs are softer than they need be, and the machine sags and sways more"
    else:
        verdict = "met"
    figures = " and ".join(f"{ratio:.2f}{name}" for name, ratio in ratios.items())
    resonance = "the natural frequency"
    if case.machine.isolated_hz != case.machine.natural_hz:
        resonance = f"its highest resonance ({case.machine.isolated_hz:.2f} Hz by the rig file)"
    rule = f"{least:g} to {most:g}" if most < math.inf else f"{least:g} or more"
    return [
        f"At {case.shaft_hz:.1f} Hz, the working speed over {resonance} is {figures}."
        f" The rule of {rule} is {verdict}."
    ]


def _floor(case: Case) -> str:
    tone_hz = case.shaft_hz * case.machine.tone_ratio
    force_n = abs(case.machine.force_n(tone_hz))
    shares = {name: machine.oscillator.transmissibility(tone_hz) for name, machine in case.states}
    figures = " and ".join(
        f"{share * force_n / 1e3:.3g} kN ({share:.1%}){name}" for name, share in shares.items()
    )
    return f"Of the exciter's {force_n / 1e3:.3g} kN, the springs let {figures} into the floor."


def _weight_kg(machine: LinearMachine) -> float | None:
    """All that rests on the springs of a table. None for any other machine."""
    keys = machine.model_dump()
    return keys["body_mass_kg"] + keys["load_mass_kg"] if "body_mass_kg" in keys else None


def _sag(case: Case) -> list[str]:
    stiffness = case.machine.oscillator.stiffness_n_per_m
    figures = [
        f"{sag_m(weight_kg, stiffness) * 1e3:.1f} mm{name} ({weight_kg:.0f} kg)"
        for name, machine in case.states
        if (weight_kg := _weight_kg(machine))
    ]
    return [f"The static sag is {' and '.join(figures)}."] if figures else []


def _crossing(case: Case) -> str:
    ramp_hz_per_s = speeds.full_ramp_hz_per_s(case.envelope)
    limit_mm = case.envelope.config.limits.max_amplitude_mm
    peaks_mm = {name: machine.crossing_peak_mm(ramp_hz_per_s) for name, machine in case.states}
    share = max(peaks_mm.values()) / limit_mm
    figures = " and ".join(f"{peak_mm:.2f} mm{name}" for name, peak_mm in peaks_mm.items())
    remedy = " Shorten the drives' ramps or add damping." if share > speeds.SLOW_LEVEL else ""
    return (
        f"Crossing resonance at the drives' {ramp_hz_per_s:.2g} Hz/s peaks at {figures}:"
        f" up to {share:.0%} of the {limit_mm:g} mm limit.{remedy}"
    )


def _springs(case: Case) -> list[str]:
    """The lightest state bounds the stiffness from above, and the heaviest from below."""
    if not isinstance(case.machine, IsolatedMachine) or (weight_kg := _weight_kg(case.machine)) is None:
        return []
    tone_hz = case.shaft_hz * case.machine.tone_ratio
    masses_kg = [machine.oscillator.mass_kg for _, machine in case.states]
    most = stiffness_for(min(masses_kg), tone_hz / case.machine.isolation_rule[0])
    least = stiffness_for(max(masses_kg), tone_hz / case.machine.isolation_rule[1])
    now, given = case.machine.oscillator.stiffness_n_per_m, case.envelope.config.springs
    said = [_against_formula(given, now)] if given else []
    if least <= now <= most:
        return said
    span = (
        f"{least / 1e3:,.0f} to {most / 1e3:,.0f} kN/m" if least < most else f"at most {most / 1e3:,.0f} kN/m"
    )
    wanted = max(math.sqrt(least * most), 0.9 * most) if least < most < now else min(1.1 * least, 0.98 * most)
    said.append(
        f"A stiffness of {span} in all would meet the rule{'' if least < most else ' for the empty machine'};"
        f" it is {now / 1e3:,.0f} kN/m. Aim for {wanted / 1e3:,.0f} kN/m."
    )
    return [*said, _coils_or_wire(case, given, weight_kg, wanted)]


def _coil(springs: SpringSettings) -> CoilSpring:
    return CoilSpring(springs.wire_mm / 1e3, springs.coil_mm / 1e3, springs.shear_modulus_gpa * 1e9)


def _against_formula(springs: SpringSettings, stiffness_n_per_m: float) -> str:
    measured, formula = (
        stiffness_n_per_m / springs.count,
        _coil(springs).stiffness_n_per_m(springs.active_coils),
    )
    return (
        f"One spring measures {measured / 1e3:,.1f} kN/m, {measured / formula - 1:+.1%} from the"
        f" {formula / 1e3:,.1f} kN/m of the coil formula."
    )


def _usual_springs(stiffness_n_per_m: float) -> SpringSettings:
    wire_mm = 8 * _USUAL_INDEX**3 * _USUAL_COILS * stiffness_n_per_m / USUAL_SPRING_COUNT / _STEEL_GPA / 1e6
    return SpringSettings.model_construct(
        count=USUAL_SPRING_COUNT,
        wire_mm=wire_mm,
        coil_mm=_USUAL_INDEX * wire_mm,
        active_coils=_USUAL_COILS,
        shear_modulus_gpa=_STEEL_GPA,
    )


def _coils_or_wire(case: Case, given: SpringSettings | None, weight_kg: float, wanted: float) -> str:
    """Scaled from the measured spring, so that the formula's own error drops out."""
    oscillator = case.machine.oscillator
    springs, factor = (
        given or _usual_springs(oscillator.stiffness_n_per_m),
        wanted / oscillator.stiffness_n_per_m,
    )
    changed = case.machine.identified(
        replace(
            oscillator, stiffness_n_per_m=wanted, damping_n_s_per_m=oscillator.damping_n_s_per_m * factor**0.5
        )
    )
    sag = sag_m(weight_kg, wanted)
    peak_m = changed.crossing_peak_mm(speeds.full_ramp_hz_per_s(case.envelope)) / 1e3

    def stress(coil: CoilSpring) -> str:
        rest, crossing = (
            coil.stress_pa(wanted * travel / springs.count) / 1e6 for travel in (sag, sag + peak_m)
        )
        return f"{rest:.0f} MPa at rest, {crossing:.0f} MPa in the crossing"

    coil = _coil(springs)
    rewound = replace(coil, wire_m=coil.wire_m * factor**0.25)
    which = f"{springs.count} springs of {springs.wire_mm:.3g} mm wire on a {springs.coil_mm:.3g} mm coil"
    return (
        f"{'For the' if given else 'With no [springs] in the rig file, take for example'} {which}:"
        f" {springs.active_coils / factor:.1f} active coils in place of {springs.active_coils:g}"
        f" ({stress(coil)}), or {rewound.wire_m * 1e3:.3g} mm wire ({stress(rewound)})."
        f" The sag would be {sag * 1e3:.1f} mm."
    )


def _amplitude(case: Case, wanted_mm: float | None) -> list[str]:
    """Unless another is asked for, the wanted amplitude is the one that the rig file promised."""
    point, config = case.machine.response(case.shaft_hz), case.envelope.config
    said = f"At {case.shaft_hz:.1f} Hz it gives {point.amplitude_mm:.3f} mm and {point.overload_g:.2f} g."
    if wanted_mm is None and case.machine.works_near_resonance:
        return [said]
    amplitude_mm = wanted_mm or config.machine.response(case.shaft_hz).amplitude_mm or 0.0
    overload_g = overload_of(amplitude_mm / 1e3, case.shaft_hz * case.machine.tone_ratio)
    for remedy in case.machine.remedies(overload_g, case.shaft_hz)[:1]:
        source = "" if wanted_mm else " that the rig file expects"
        said += f" The {amplitude_mm:.3f} mm{source} would take {remedy}."
    if overload_g > config.limits.max_g:
        said += f" That is {overload_g:.2f} g, above max_g = {config.limits.max_g:g}."
    return [said]
