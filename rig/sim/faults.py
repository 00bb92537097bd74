"""The faults that the simulator can stage, and how a user names one."""

import difflib
import math
from dataclasses import dataclass

from rig.config.schema import RigConfig
from rig.errors import InputError
from rig.sim.drives import BUS_FAULTS, DRIVE_FAULTS
from rig.sim.host_faults import HOST_FAULTS
from rig.sim.process_faults import PROCESS_FAULTS
from rig.sim.sensors import SENSOR_FAULTS

MACHINE_FAULTS = {
    "load-step": "the vibrating mass grows by 10 %",
    "over-g": "the overload jumps to 30 % over its limit",
    "over-amplitude": "the amplitude jumps to 30 % over its limit",
    "no-vibration": "the shafts turn and the machine stands still",
}
PAIRED_SHAFT_FAULTS = {
    "out-of-step": "one shaft drags, and the pair falls out of step",
    "sommerfeld": "the motors cannot pull the shafts through resonance",
}
CABLE_FAULTS = {
    "bus-unplugged": "the drives' adapter is unplugged for 2 s",
    "sensor-unplugged": "the sensor is unplugged for 2 s",
}
FAULTS = {
    **MACHINE_FAULTS,
    **PAIRED_SHAFT_FAULTS,
    **DRIVE_FAULTS,
    **BUS_FAULTS,
    **SENSOR_FAULTS,
    **CABLE_FAULTS,
    **HOST_FAULTS,
    **PROCESS_FAULTS,
}
SLOW_CLIENT = "slow-client"
"""Staged by the HTTP server, not by a bench."""


@dataclass(frozen=True)
class Fault:
    name: str
    device: str | None
    after_s: float


def parse_fault(text: str, config: RigConfig) -> Fault:
    """Read NAME@SECONDS or NAME:DEVICE@SECONDS. With no time, the fault is there from power-up."""
    what, after_s = split_time(text)
    name, _, device = what.partition(":")
    return Fault(name, device_for(name, device or None, config), after_s)


def split_time(text: str) -> tuple[str, float]:
    what, _, when = text.strip().rpartition("@") if "@" in text else (text.strip(), "", "0")
    try:
        after_s = float(when.removesuffix("s"))
    except ValueError:
        after_s = math.nan
    if not 0 <= after_s < math.inf:
        raise InputError(f"The fault {text!r} needs a time in seconds after its @, as in sensor-silent@8.")
    return what, after_s


def device_for(name: str, device: str | None, config: RigConfig) -> str | None:
    """The device that a fault strikes: the one named, else the last drive or the first sensor."""
    if name == SLOW_CLIENT:
        raise InputError(f"{name} is a viewer of the console. Use it with `serve --sim` or `demo --web`.")
    if name not in FAULTS:
        nearest = difflib.get_close_matches(name, FAULTS, n=1)
        guess = f" Did you mean {nearest[0]}?" if nearest else ""
        raise InputError(f"{name!r} is not a fault.{guess} The faults are: {', '.join(FAULTS)}.")
    if name in PAIRED_SHAFT_FAULTS and not config.machine.self_synchronising:
        raise InputError(f"{name} needs a pair of ungeared shafts, which the {config.machine.kind} lacks.")
    if name in MACHINE_FAULTS | PAIRED_SHAFT_FAULTS | HOST_FAULTS | PROCESS_FAULTS:
        if device is not None:
            raise InputError(f"{name} strikes no single device. Leave out ':{device}'.")
        return None
    if name in SENSOR_FAULTS or name == "sensor-unplugged":
        names = [sensor.name for sensor in config.sensors]
    else:
        names = [drive.name for drive in reversed(config.drives)]
    if device is not None and device not in names:
        raise InputError(f"{name} cannot strike {device!r}. Name one of: {', '.join(sorted(names))}.")
    return device or names[0]
