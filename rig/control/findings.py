"""What a hold shows besides its Point: the drives' power, and whatever the machine's own theory finds."""

from collections import defaultdict, deque
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from drivers.drive_state import DriveStatus
from drivers.samples import SampleBlock
from rig.config.schema import RigConfig
from rig.control.summary import LAST_S, mean_point
from rig.model.held import Held
from rig.point import Point
from rig.telemetry import Reading, RunResult, Status, Telemetry

SAMPLES_KEPT_S = 3.0
_READINGS_KEPT = 10


class Findings:
    """Keeps the end of the last hold."""

    def __init__(self, config: RigConfig) -> None:
        self._config = config
        self._holding = False
        self._blocks: deque[SampleBlock] = deque()
        self._points: dict[str, deque[Point]] = defaultdict(lambda: deque(maxlen=_READINGS_KEPT))
        self._watts: dict[str, deque[tuple[float, float]]] = defaultdict(deque)

    def hear(self, item: Telemetry) -> None:
        if isinstance(item, Status):
            self._holding = item.state == "holding"
            if self._holding:
                for kept in (self._blocks, self._points, self._watts):
                    kept.clear()
        elif not self._holding:
            return
        elif isinstance(item, SampleBlock) and item.sensor == self._config.sensors[0].name:
            if item.after_gap:
                self._blocks.clear()
            self._blocks.append(item)
            while item.first_index - self._blocks[0].first_index > SAMPLES_KEPT_S * item.rate_hz:
                self._blocks.popleft()
        elif isinstance(item, Reading) and item.measured.overload_g is not None:
            self._points[item.sensor].append(item.measured)
        elif isinstance(item, DriveStatus) and item.power_w is not None:
            watts = self._watts[item.drive]
            watts.append((item.time_s, item.power_w))
            while watts[0][0] < item.time_s - LAST_S + 0.01:
                watts.popleft()

    def add_to(self, result: RunResult) -> RunResult:
        """This may take a second, so call it off the loop and after the stop."""
        if result.measured.frequency_hz is None:
            return result
        machine = self._config.machine
        shaft_hz = result.measured.frequency_hz / machine.tone_ratio
        points = {name: mean_point(kept) for name, kept in self._points.items()}
        details: dict[str, Any] = {
            "power": {**machine.power(shaft_hz).to_json(), "reported_power_w": self._reported_w()},
            "model_figures": machine.figures(shaft_hz),
        }
        if len(self._config.sensors) > 1:
            details["sensors"] = {
                name: {
                    "measured": point.to_json(),
                    "model": machine.seen_by(name).response(shaft_hz).to_json(),
                }
                for name, point in points.items()
            }
        found = self._examine(result.measured, points)
        warnings = (found.pop("warning"),) if "warning" in found else ()
        numbers = {key: value for key, value in found.items() if isinstance(value, float)}
        details |= {key: value for key, value in found.items() if key not in numbers}
        return replace(
            result,
            implied={**result.implied, **numbers},
            details={**details, **result.details},
            warnings=result.warnings + warnings,
        )

    def _examine(self, measured: Point, points: dict[str, Point]) -> dict[str, Any]:
        accel = np.concatenate([np.empty(0), *(block.accel_m_s2[:, 0] for block in self._blocks)])
        rate_hz = self._blocks[-1].rate_hz if self._blocks else self._config.sensors[0].rate_hz
        try:
            return self._config.machine.examine(Held(measured, points, accel, rate_hz))
        except (ArithmeticError, ValueError) as error:
            # The run's outcome matters more than any of this.
            return {"warning": f"The hold's samples could not be analysed ({error})."}

    def _reported_w(self) -> float | None:
        """None unless every drive reports its power, since a part would pass for the whole."""
        if len(self._watts) < len(self._config.drives):
            return None
        return sum(fmean(power_w for _, power_w in kept) for kept in self._watts.values())
