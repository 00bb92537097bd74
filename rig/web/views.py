"""The service's rigs and groups as JSON. openapi.yaml describes each shape."""

import asyncio
from typing import Any

from drivers.drive_state import DriveStatus
from rig.config.schema import RigConfig
from rig.control.supervisor import Supervisor
from rig.service.service import Service
from rig.telemetry import Reading, Reason, RunResult, reading_details

FRESH_S = 1.5
"""A device's data that is older than this is left out, so that nobody takes it for live."""

CURVE_POINTS = 240
# A sweep's points are too many to send with every frame. The stored run has them.
_BRIEF = {*RunResult(None, "refused").to_json(), "kind", "label", "verdict", "spread"} - {"store"}


def state(service: Service) -> dict[str, Any]:
    return {
        "clock_s": asyncio.get_running_loop().time(),
        "rigs": [member_state(service, name) for name in service.supervisors],
        "groups": [member_state(service, name) for name in service.groups],
    }


def member_state(service: Service, name: str) -> dict[str, Any]:
    supervisor = service.supervisors.get(name)
    own = _rig_state(supervisor, service.outcomes.unconfirmed.get(name, [])) if supervisor else {}
    activity = service.activity(name)
    result = activity["result"] and {key: value for key, value in activity["result"].items() if key in _BRIEF}
    return {"name": name, **own, **activity, "result": result}


def model(config: RigConfig) -> dict[str, Any]:
    """The rig's limits, and the model's response from rest to its top speed."""
    machine, top_hz = config.machine, 1.05 * config.limits.max_speed_hz
    speeds_hz = [top_hz * (index + 1) / CURVE_POINTS for index in range(CURVE_POINTS)]
    points = [machine.response(speed_hz).to_json() for speed_hz in speeds_hz]
    band = machine.resonance_band_hz()
    return {
        "kind": machine.kind,
        "natural_hz": machine.natural_hz,
        "resonance_band_hz": band and [edge_hz * machine.tone_ratio for edge_hz in band],
        "limits": config.limits.model_dump()
        | {"max_tone_hz": config.limits.max_speed_hz * machine.tone_ratio},
        "response": {key: [point[key] for point in points] for key in points[0]},
    }


def _rig_state(supervisor: Supervisor, alarms: list[str]) -> dict[str, Any]:
    now_s, config, status = asyncio.get_running_loop().time(), supervisor.config, supervisor.status
    ends_s, readings, drives = status.hold_ends_s, supervisor.readings, supervisor.drive_status
    return {
        "state": status.state,
        "simulated": supervisor.simulated,
        "run": status.run,
        "reason": _reason(status.reason, alarms),
        "target": status.target,
        "done": status.progress,
        "hold_s": None if ends_s is None else ends_s - status.time_s,
        "left_s": None if ends_s is None else max(ends_s - now_s, 0.0),
        "sensors": [
            {"name": sensor.name, "reading": _reading(readings.get(sensor.name), now_s)}
            for sensor in config.sensors
        ],
        "drives": [
            {"name": drive.name, "status": _drive(drives.get(drive.name), now_s)} for drive in config.drives
        ],
    }


def _reason(trip: Reason | None, alarms: list[str]) -> dict[str, str] | None:
    """A stop may also go unconfirmed outside a run, where nothing latches."""
    messages = [trip.message, *(alarm for alarm in alarms if alarm not in trip.message)] if trip else alarms
    code = trip.code if trip else "stop-not-confirmed"
    return {"code": code, "message": " ".join(messages)} if messages else None


def _reading(reading: Reading | None, now_s: float) -> dict[str, Any] | None:
    if reading is None or now_s - reading.time_s > FRESH_S:
        return None
    return {"measured": reading.measured.to_json(), **reading_details(reading)}


def _drive(status: DriveStatus | None, now_s: float) -> dict[str, Any] | None:
    if status is None or now_s - status.time_s > FRESH_S:
        return None
    return {
        "state": status.state,
        "output_hz": status.output_hz,
        "reverse": status.reverse,
        "current_a": status.current_a,
        "power_w": status.power_w,
        "fault": status.fault and status.fault.name,
    }
