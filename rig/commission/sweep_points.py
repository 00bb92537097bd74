"""A sweep's points: where to take them, and what they say of the model."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from rig.commission import speeds
from rig.control.summary import mean_point
from rig.model.machine import Machine
from rig.point import Point
from rig.telemetry import Reading

PointStatus = Literal[
    "ok", "transient", "sideways", "unsettled", "no-reading", "skipped-opposition", "skipped-limit"
]

MOST_SIDEWAYS_SHARE = 0.1
"""Shafts 11° apart move the deck this much sideways, and cost 0.5 % of its amplitude."""

_AMPLITUDE_TOLERANCE = 0.05
_PHASE_TOLERANCE_DEG = 10.0
_FEWEST_TO_AGREE = 3


@dataclass(frozen=True)
class SweepPoint:
    direction: str
    shaft_hz: float
    status: PointStatus
    model: Point
    measured: Point = field(default_factory=Point)
    sigma: Point = field(default_factory=Point)
    sideways_mm: float | None = None

    def to_json(self) -> dict[str, Any]:
        return {
            key: value.to_json() if isinstance(value, Point) else value for key, value in vars(self).items()
        }


def is_sideways(machine: Machine, amplitude_mm: float | None, sideways_mm: float | None) -> bool:
    """Only ungeared shafts are meant to cancel each other's sideways force."""
    return machine.self_synchronising and (sideways_mm or 0) > MOST_SIDEWAYS_SHARE * (amplitude_mm or 0)


def point_of(machine: Machine, direction: str, readings: list[Reading], status: PointStatus) -> SweepPoint:
    """From readings that all have figures. Their windows overlap, so the mean is no surer than one."""
    measured = mean_point([reading.measured for reading in readings])
    shaft_hz = (measured.frequency_hz or 0.0) / machine.tone_ratio
    sideways_mm = max((reading.measurement.sideways_mm or 0.0 for reading in readings), default=0.0) or None
    if is_sideways(machine, measured.amplitude_mm, sideways_mm):
        status = "sideways"
    sigma = mean_point([reading.measurement.sigma for reading in readings])
    return SweepPoint(direction, shaft_hz, status, machine.response(shaft_hz), measured, sigma, sideways_mm)


def spread_speeds(machine: Machine, low_hz: float, high_hz: float, count: int) -> list[float]:
    """Evenly; but across a resonance, closer where the phase turns and none in opposition."""
    grid_hz = np.linspace(low_hz, high_hz, 1001)
    if not (machine.sinusoidal and low_hz < speeds.resonant_hz(machine) < high_hz):
        return np.linspace(low_hz, high_hz, count).tolist()
    phases_rad = np.unwrap([math.radians(machine.response(hz).phase_deg or 0) for hz in grid_hz.tolist()])
    steps = np.diff(np.log(grid_hz)) / math.log(high_hz / low_hz) + np.abs(np.diff(phases_rad)) / math.pi
    if band := speeds.opposition_band_hz(machine):
        steps[(grid_hz[1:] > band[0]) & (grid_hz[:-1] < band[1])] = 1e-12
    way = np.concatenate([[0.0], np.cumsum(steps)])
    return np.interp(np.linspace(0, way[-1], count), way, grid_hz).tolist()


def judge(points: list[SweepPoint]) -> tuple[bool | None, str]:
    """Whether the machine agrees with its model, and that in words. None where too little was measured."""
    good = [point for point in points if point.status == "ok"]
    tried = [point for point in points if point.status != "transient"]
    counted = f"{len(good)} of {len(tried)} steady points count."
    astray = [point for point in good if _excess(point) > 1]
    if astray:
        worst = max(astray, key=_excess)
        difference = worst.measured.minus(worst.model)
        phase = "" if difference.phase_deg is None else f" and {difference.phase_deg:+.0f}° in phase"
        share = (difference.amplitude_mm or 0) / (worst.model.amplitude_mm or math.inf)
        return False, (
            f"{counted} {len(astray)} of them miss the model, most at {worst.shaft_hz:.2f} Hz:"
            f" {share:+.1%} in amplitude{phase}."
        )
    if len(good) < max(_FEWEST_TO_AGREE, len(tried) / 2):
        return None, f"{counted} That is too few to say that the machine agrees with its model."
    phased = all(point.measured.phase_deg is not None for point in good)
    phase = f" and {_PHASE_TOLERANCE_DEG:g}° in phase" if phased else "; phase was not measured throughout"
    shafts_hz = [point.shaft_hz for point in good]
    return True, (
        f"{counted} From {min(shafts_hz):.1f} to {max(shafts_hz):.1f} Hz they agree with the model within"
        f" {_AMPLITUDE_TOLERANCE:.0%} in amplitude{phase}."
    )


def _excess(point: SweepPoint) -> float:
    """The larger of the two differences from the model, each over its tolerance."""
    difference = point.measured.minus(point.model)
    amplitude = abs(difference.amplitude_mm or 0) / max(point.model.amplitude_mm or 0, 1e-9)
    return max(amplitude / _AMPLITUDE_TOLERANCE, abs(difference.phase_deg or 0) / _PHASE_TOLERANCE_DEG)
