"""What a viewer needs of the recent past: each rig's trend and samples, and the latest events."""

import asyncio
import itertools
import time
from collections import deque
from typing import Any

from drivers.samples import SampleBlock
from rig.service.service import Service
from rig.telemetry import Event, Reading, Telemetry
from rig.web.access import DeniedError
from rig.web.scope import Scope

TREND_S = 120
TREND_STEP_S = 0.2
EVENTS_KEPT = 200


class Monitor:
    """`add` runs on the control loop, so it only appends. The work is done when somebody looks."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._events: deque[dict[str, Any]] = deque(maxlen=EVENTS_KEPT)
        self._event_ids = itertools.count(1)
        self._trends: dict[str, deque[tuple[float, float | None, float | None]]] = {}
        self._scopes: dict[tuple[str, str], Scope] = {}
        for name, supervisor in service.supervisors.items():
            config = supervisor.config
            self._trends[name] = deque(maxlen=round(TREND_S / TREND_STEP_S))
            top_tone_hz = config.limits.max_speed_hz * config.machine.tone_ratio
            self._scopes |= {(name, sensor.name): Scope(top_tone_hz) for sensor in config.sensors}

    def add(self, rig: str, item: Telemetry) -> None:
        if isinstance(item, SampleBlock):
            self._scopes[rig, item.sensor].add(item)
        elif isinstance(item, Event):
            told = {"level": item.level, "code": item.code, "message": item.message}
            self._events.append({"id": next(self._event_ids), "time": time.time(), "rig": rig, **told})
        elif isinstance(item, Reading) and item.sensor == self._first_sensor(rig):
            trend = self._trends[rig]
            if not trend or item.time_s - trend[-1][0] > 0.8 * TREND_STEP_S:
                trend.append((item.time_s, item.measured.overload_g, item.model.overload_g))

    def events(self, after_id: int = 0) -> list[dict[str, Any]]:
        return [event for event in self._events if event["id"] > after_id]

    def trend(self, rig: str) -> dict[str, list[float | None]]:
        now_s = asyncio.get_running_loop().time()
        recent = [point for point in self._trends[rig] if now_s - point[0] <= TREND_S]
        return {
            "clock_s": [point[0] for point in recent],
            "overload_g": [point[1] for point in recent],
            "model_overload_g": [point[2] for point in recent],
        }

    def sensor(self, rig: str, asked: object) -> str:
        """The sensor that a viewer asks for, by default the first. Raises if there is none such."""
        if not (sensors := [sensor for owner, sensor in self._scopes if owner == rig]):
            raise DeniedError(404, "unknown-rig", "There is no such rig to watch.")
        if asked not in (None, *sensors):
            raise DeniedError(404, "unknown-sensor", f"The rig's sensors are: {', '.join(sensors)}.")
        return sensors[0] if asked is None else str(asked)

    def signal(self, rig: str, sensor: str) -> dict[str, Any] | None:
        """None while that sensor is silent: its last samples must not pass for live ones."""
        reading = self._service.supervisors[rig].readings.get(sensor)
        view = reading and self._scopes[rig, sensor].view(reading.measured.frequency_hz)
        return {"rig": rig, "sensor": sensor, **view} if view else None

    def _first_sensor(self, rig: str) -> str:
        return self._service.supervisors[rig].config.sensors[0].name
