"""Telemetry as the flat rows that the store keeps and InfluxDB is sent."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic_core import to_json

from drivers.drive_state import DriveStatus
from rig.strict_json import plain
from rig.telemetry import Event, Reading, Status


@dataclass(frozen=True)
class RunHead:
    """What is known of a run when it begins. Every time in its rows counts from `started_unix_us`."""

    id: str
    rig: str
    kind: str
    label: str
    notes: str
    started_unix_us: int
    simulated: bool
    version: str
    request: Mapping[str, Any]
    rig_text: str
    settings: Mapping[str, Any]
    """The rig file's tables with their defaults filled in, less those that name servers."""


class Row(NamedTuple):
    seq: int
    table: str
    columns: Mapping[str, Any]


def to_row(seq: int, item: Reading | DriveStatus | Event | Status, origin_s: float) -> Row:
    columns: dict[str, Any]
    match item:
        case Reading():
            table, columns = "reading", _reading_columns(item, origin_s)
        case DriveStatus():
            table, columns = "drive", _drive_columns(item)
        case Event():
            table, columns = (
                "event",
                {"level": item.level, "code": item.code, "message": storable(item.message)},
            )
        case Status():
            table, columns = "state", {"state": item.state, "target": item.target}
    columns["time_s"] = float(item.time_s - origin_s)
    return Row(seq, table, columns)


def storable(value: Any) -> Any:
    """The value as strict JSON whose text is all valid Unicode."""
    # A command-line argument in the wrong encoding holds surrogates, which SQLite refuses.
    return plain(value, lambda text: str(text).encode(errors="replace").decode())


def json_bytes(value: Mapping[str, Any]) -> bytes:
    """`storable` as compact UTF-8. pydantic's encoder writes numbers ten times as fast as `json`."""
    try:
        return to_json(value, inf_nan_mode="null")
    except ValueError:
        return to_json(storable(value))


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _reading_columns(reading: Reading, origin_s: float) -> dict[str, Any]:
    measurement, model = reading.measurement, reading.model
    value, sigma = measurement.value, measurement.sigma
    return {
        "sensor": reading.sensor,
        "state": reading.state,
        "middle_s": _number(measurement.time_s - origin_s),
        "window_s": _number(measurement.window_s),
        "flags": " ".join(sorted(measurement.flags)),
        "frequency_hz": _number(value.frequency_hz),
        "overload_g": _number(value.overload_g),
        "amplitude_mm": _number(value.amplitude_mm),
        "phase_deg": _number(value.phase_deg),
        "sigma_frequency_hz": _number(sigma.frequency_hz),
        "sigma_overload_g": _number(sigma.overload_g),
        "sigma_amplitude_mm": _number(sigma.amplitude_mm),
        "sigma_phase_deg": _number(sigma.phase_deg),
        "model_overload_g": _number(model.overload_g),
        "model_amplitude_mm": _number(model.amplitude_mm),
        "model_phase_deg": _number(model.phase_deg),
        "peak_g": _number(measurement.peak_g),
        "rms_g": _number(measurement.rms_g),
        "distortion": _number(measurement.distortion),
        "ramp_hz_per_s": _number(measurement.ramp_hz_per_s),
        "sideways_mm": _number(measurement.sideways_mm),
        "implied": json_bytes(reading.implied).decode() if reading.implied else None,
    }


def _drive_columns(status: DriveStatus) -> dict[str, Any]:
    return {
        "drive": status.drive,
        "state": status.state,
        "output_hz": _number(status.output_hz),
        "setpoint_hz": _number(status.setpoint_hz),
        "reverse": status.reverse,
        "bus_control": status.bus_control,
        "fault_code": status.fault and status.fault.code,
        "fault": status.fault and status.fault.name,
        "current_a": _number(status.current_a),
        "power_w": _number(status.power_w),
        "dc_bus_v": _number(status.dc_bus_v),
    }
