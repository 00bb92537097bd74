"""Everything that a commissioning reports, as the JSON that is stored with its run."""

import math
from typing import Any, cast

from drivers.sensor_settings import SensorSettings
from rig.commission.advice import USUAL_SPRING_COUNT, advise
from rig.commission.figures import Identified
from rig.commission.history import Earlier, compare, load_coupling
from rig.config.schema import RigConfig
from rig.control.envelope import Envelope
from rig.interval import Interval
from rig.model.linear import LinearMachine


def findings(
    envelope: Envelope,
    found: Identified,
    sensor: SensorSettings,
    earlier: list[Earlier],
    empty: bool,
    working_hz: float | None,
    amplitude_mm: float | None,
) -> dict[str, Any]:
    config = envelope.config
    filed = _without_stated_band(cast(LinearMachine, config.machine))
    load_kg = 0.0 if empty and _load_kg(filed) else _load_kg(filed)
    other = _other_state(earlier, load_kg)
    machine, coupling = _as_identified(filed, found, load_kg, other)
    springs = config.springs.count if config.springs else USUAL_SPRING_COUNT
    comparison = compare(found, load_kg, earlier[-1], springs) if earlier else []
    if coupling and other:
        comparison.append(_coupling_remark(coupling, other))
    advice = advise(envelope, machine, working_hz, amplitude_mm) + _sensor_advice(found, sensor)
    if machine.emptied() != machine and not coupling:
        advice.append(
            "The figures for the loaded machine rest on the rig file's coupling. Commission it loaded too."
            if empty
            else "The figures for the empty machine rest on the rig file's body mass. Commission it with"
            " --empty too, and the two runs give the load's coupling."
        )
    return {
        **found.to_json(),
        "load_coupling": coupling and coupling.to_json(),
        "verdict": _verdict(found, filed.emptied() if empty else filed),
        "advice": advice,
        "comparison": comparison,
        "trusted": _trusted(config, found, sensor, coupling is not None),
        "sensor": sensor.name,
        "identified_machine": (machine.emptied() if empty else machine).model_dump(by_alias=True),
        "rig_file_keys": _changed_keys(filed, machine),
        "resonance_band_hz": machine.resonance_band_hz(),
        **found.traces,
    }


def _without_stated_band(machine: LinearMachine) -> LinearMachine:
    """A band from an earlier commissioning belongs to the springs of that day."""
    keys = machine.model_dump(by_alias=True, exclude_none=True)
    keys.pop("resonance_band_hz", None)
    return type(machine).model_validate(keys)


def _load_kg(machine: LinearMachine) -> float | None:
    return machine.model_dump().get("load_mass_kg")


def _other_state(earlier: list[Earlier], load_kg: float | None) -> Earlier | None:
    """The latest commissioning with a load if this one has none, and with none if this one has."""
    others = [each for each in earlier if load_kg is not None and bool(each.load_mass_kg) != bool(load_kg)]
    return others[-1] if others else None


def _as_identified(
    filed: LinearMachine, found: Identified, load_kg: float | None, other: Earlier | None
) -> tuple[LinearMachine, Interval | None]:
    """The rig file's machine, with its load, as this commissioning and one in the other state show it."""
    if load_kg is None or (load_kg and not other):
        return filed.identified(found.oscillator), None
    if load_kg and other:
        body = filed.emptied().identified(other.found.oscillator)
        machine = body.model_copy(update={"load_mass_kg": load_kg}).identified(found.oscillator)
        return machine, load_coupling(other.found, found, load_kg)
    keys = {"load_mass_kg": _load_kg(filed)}
    coupling = load_coupling(found, other.found, other.load_mass_kg) if other and other.load_mass_kg else None
    if coupling:
        keys["load_coupling"] = min(max(coupling.value, 0.0), 1.0)
    return filed.emptied().identified(found.oscillator).model_copy(update=keys), coupling


def _coupling_remark(coupling: Interval, other: Earlier) -> str:
    said = (
        f"With {other.name}, {'loaded' if other.load_mass_kg else 'empty'}, the load's coupling is"
        f" {coupling.value:.3f} ({coupling.low:.3f} to {coupling.high:.3f})."
    )
    if coupling.low <= 0 or coupling.low > 1:
        said += " No load couples so: check load_mass_kg, and that the machine was empty in only one run."
    return said


def _changed_keys(filed: LinearMachine, machine: LinearMachine) -> dict[str, float]:
    before = filed.model_dump(by_alias=True)
    return {key: value for key, value in machine.model_dump(by_alias=True).items() if value != before[key]}


def _verdict(found: Identified, filed: LinearMachine) -> str:
    expected = filed.oscillator
    hz, stiffness, mass = found.natural_hz, found.stiffness_n_per_m, found.vibrating_mass_kg
    said = (
        f"The natural frequency is {hz.value:.3f} Hz, {hz.value / expected.natural_hz - 1:+z.1%} from the rig"
        f" file's: stiffness {stiffness.value / expected.stiffness_n_per_m - 1:+z.1%}, vibrating mass"
        f" {mass.value / expected.mass_kg - 1:+z.1%}."
    )
    return said + (
        " The intervals are wider than a commissioning should give." if found.vagueness > 1 else ""
    )


def _sensor_advice(found: Identified, sensor: SensorSettings) -> list[str]:
    offset, delay = found.tach_offset_deg, found.delay_ms
    if not offset or not delay or offset.sigma > 2:
        return []
    offset_error_deg = abs(math.remainder(offset.value - sensor.tach_offset_deg, 360))
    if offset_error_deg < max(2, 4 * offset.sigma) and abs(delay.value - sensor.delay_ms) < max(
        0.15, 4 * delay.sigma
    ):
        return []
    return [
        f'For true phases, give sensor "{sensor.name}" tach_offset_deg = {offset.value:.1f} and'
        f" delay_ms = {delay.value:.2f}."
    ]


def _trusted(config: RigConfig, found: Identified, sensor: SensorSettings, coupled: bool) -> list[str]:
    keys = ", ".join(f"{key} = {value:g}" for key, value in _force_keys(cast(LinearMachine, config.machine)))
    trusted = [
        f"The exciter ({keys}): 1 % more force there gives 1 % more mass and stiffness.",
        f'The scale of sensor "{sensor.name}": reading 1 % high gives 1 % less mass and stiffness.',
        "This computer's clock. The natural frequency and the damping rest on nothing else.",
    ]
    if found.drift_unseen:
        trusted.append("That the shafts are in step at the top speed, which no sideways axis confirms.")
    if coupled:
        trusted.append("The load's mass, for its coupling.")
    return trusted


def _force_keys(machine: LinearMachine) -> list[tuple[str, float]]:
    """The rig file's keys on which the force depends, found by trying each."""
    force_n = machine.force_n(machine.natural_hz)
    return [
        (key, value)
        for key, value in dict(machine).items()
        if isinstance(value, float)
        and abs(machine.model_copy(update={key: 0.99 * value}).force_n(machine.natural_hz) / force_n - 1)
        > 1e-6
    ]
