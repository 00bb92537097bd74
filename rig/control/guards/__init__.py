"""The protections. They only look and name a reason; the run does the stopping."""

from collections.abc import Iterable
from typing import Protocol

from drivers.drive_state import DriveStatus
from drivers.samples import SampleBlock
from rig.control.devices import Devices
from rig.control.guards.drives import DriveGuard
from rig.control.guards.fast import FastGuard
from rig.control.guards.limits import LimitGuard
from rig.control.guards.sensor import SensorGuard
from rig.control.guards.shafts import ShaftGuard
from rig.control.guards.silence import SilenceGuard
from rig.control.guards.vibration import VibrationGuard
from rig.telemetry import Reading, Reason, Telemetry


class _Guard(Protocol):
    def check(self, now_s: float) -> Reason | None: ...


class Guards:
    """For one spell of motion. Make it with the machine at rest, just before the start."""

    def __init__(self, devices: Devices, now_s: float) -> None:
        self.silence = SilenceGuard(devices, now_s)
        self._drives = {keeper.name: DriveGuard(devices, keeper) for keeper in devices.keepers}
        self._fast = {channel.name: FastGuard(devices, channel) for channel in devices.channels}
        self._sensors = {channel.name: SensorGuard(devices, channel) for channel in devices.channels}
        self._limits = {channel.name: LimitGuard(devices, channel) for channel in devices.channels}
        self._motion: dict[str, list[_Guard]] = {
            channel.name: [VibrationGuard(devices, channel)] for channel in devices.channels
        }
        self._motion[devices.channels[0].name].insert(0, ShaftGuard(devices, devices.channels[0]))
        self._started_s = now_s
        self._longest_s = devices.config.limits.max_run_s

    def check(self, item: Telemetry | None, now_s: float, *, stopping: bool) -> Reason | None:
        """Judge a piece of telemetry, or with None the passing of time.

        On the way down only the limits and the drives' own faults count: all else is expected to change.
        """
        if not stopping and (reason := self.silence.hung(now_s)):
            return reason
        if isinstance(item, SampleBlock):
            reason = self._fast[item.sensor].check(now_s)
            return reason or (None if stopping else self._sensors[item.sensor].frozen(now_s))
        if isinstance(item, Reading):
            others = [] if stopping else [self._sensors[item.sensor], *self._motion[item.sensor]]
            return _first([self._limits[item.sensor], *others], now_s)
        if isinstance(item, DriveStatus):
            guard = self._drives[item.drive]
            return guard.fault(item, stopping=stopping) or (None if stopping else guard.check(item))
        if item is None and not stopping:
            return self.silence.check(now_s) or self._run_length(now_s)
        return None

    def _run_length(self, now_s: float) -> Reason | None:
        if self._longest_s is None or now_s - self._started_s <= self._longest_s:
            return None
        return Reason(
            "run-too-long",
            f"The motors ran for max_run_s = {self._longest_s:g}. Let them cool, and ask for a shorter run.",
        )


def _first(guards: Iterable[_Guard], now_s: float) -> Reason | None:
    for guard in guards:
        if reason := guard.check(now_s):
            return reason
    return None
