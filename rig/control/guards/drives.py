"""Is each drive sound, and doing what it was told? An acknowledgement proves nothing."""

from bisect import bisect_right
from operator import attrgetter

from drivers.drive_state import DriveStatus
from rig.control.devices import Devices
from rig.control.drive_keeper import DriveKeeper
from rig.control.guards.limits import over_speed
from rig.control.guards.persistence import Persistence
from rig.telemetry import Reason

START_S = 1.0
"""Time to magnetise the motor and report a run."""

PARTNER_AHEAD_HZ = 5.5
PROGRESS_S = 1.5
UNSENT_S = 2.5
OVERCURRENT_S = 0.5


class DriveGuard:
    def __init__(self, devices: Devices, keeper: DriveKeeper) -> None:
        self._keeper, self._config = keeper, devices.config
        self._partners = [other for other in devices.keepers if other is not keeper]
        self._has_run = False
        self._overcurrent = Persistence(OVERCURRENT_S)
        self._wrong_setpoint = Persistence(0.5)
        self._unsent = Persistence(UNSENT_S)

    def fault(self, status: DriveStatus, *, stopping: bool) -> Reason | None:
        fault = status.fault
        # On the way down a time-out is the watchdog doing as it was left to.
        if fault is None or (stopping and fault.is_bus_timeout):
            return None
        return Reason(
            "drive-fault",
            f"Drive {status.drive} tripped with fault {fault.code} ({fault.name})."
            " Look it up in the drive's manual, and check the motor and its cable.",
        )

    def check(self, status: DriveStatus) -> Reason | None:
        if status.bus_control is False:
            return Reason(
                "drive-local",
                f"Drive {status.drive} went to local control, and no longer obeys the bus."
                " Check who is at its keypad, and switch it back to remote.",
            )
        if how := self._wrong_state(status) or self._wrong_frequency(status):
            return Reason(
                "drive-not-following",
                f"Drive {status.drive} {how}. Check its command source, its enable input, its STOP key,"
                " and its frequency and current limits.",
            )
        return self._beyond_limits(status)

    def _wrong_state(self, status: DriveStatus) -> str | None:
        keeper = self._keeper
        if status.state == "running":
            self._has_run = True
        elif self._has_run:
            return "stopped without being told to"
        elif keeper.started_s is not None and status.time_s > keeper.started_s + START_S:
            return "acknowledged the start and did not run"
        direction = keeper.drive.settings.direction
        if status.reverse is not None and status.output_hz > 1 and status.reverse != (direction == "reverse"):
            return f"was started {direction} and turns the other way"
        for partner in self._partners:
            ahead = partner.status
            if ahead and ahead.output_hz > PARTNER_AHEAD_HZ and status.output_hz < 0.1 * ahead.output_hz:
                return f"is at {status.output_hz:.1f} Hz while {partner.name} is at {ahead.output_hz:.1f} Hz"
        return None

    def _wrong_frequency(self, status: DriveStatus) -> str | None:
        keeper, now_s = self._keeper, status.time_s
        if keeper.started_s is None:
            return None
        if self._unsent(now_s - keeper.sent[-1][0] > 0.3 and keeper.has_unsent_setpoint, now_s):
            return "does not acknowledge its setpoint"

        low_hz, high_hz = keeper.setpoint_span_hz(now_s - 0.5)
        slack_hz = max(2 * keeper.drive.info.resolution_hz, 0.01 * high_hz)
        shown_hz = status.setpoint_hz
        # Some drives show the setpoint after their ramp, so one that still moves is not yet wrong.
        stuck = shown_hz is not None and shown_hz == keeper.history[-2].setpoint_hz
        wrong = shown_hz is not None and not low_hz - slack_hz <= shown_hz <= high_hz + slack_hz
        if self._wrong_setpoint(stuck and wrong, now_s):
            return f"acknowledged {keeper.sent[-1][1]:.2f} Hz and keeps a setpoint of {shown_hz:.2f} Hz"

        older = bisect_right(keeper.history, now_s - PROGRESS_S, key=attrgetter("time_s"))
        earlier = keeper.history[older - 1] if older else None
        if earlier and earlier.time_s > keeper.started_s and not self._is_approaching(earlier, status):
            return f"is at {status.output_hz:.1f} Hz and not on its way to {keeper.sent[-1][1]:.1f} Hz"
        return None

    def _is_approaching(self, earlier: DriveStatus, status: DriveStatus) -> bool:
        """Whether the output is near the recent setpoints, or nearing them at a fair share of its ramp."""
        info = self._keeper.drive.info
        low_hz, high_hz = self._keeper.setpoint_span_hz(earlier.time_s - 0.2)
        moved_hz = status.output_hz - earlier.output_hz
        if status.output_hz < 0.985 * low_hz - 0.5:
            return moved_hz > min(
                0.2 * info.ramp_up_hz_per_s * PROGRESS_S, 0.2 * (low_hz - earlier.output_hz)
            )
        # Slip compensation lifts the output a little above the setpoint.
        if min(status.output_hz, earlier.output_hz) > 1.05 * high_hz + 0.5:
            return -moved_hz > min(0.1 * info.ramp_down_hz_per_s * PROGRESS_S, 0.5)
        return True

    def _beyond_limits(self, status: DriveStatus) -> Reason | None:
        limits = self._config.limits
        shaft_hz = status.output_hz * self._config.motor.rated_ratio
        # The sensor judges a small excess. This needs no sensor, and allows for more than the rated slip.
        if shaft_hz > 1.06 * limits.max_speed_hz:
            return over_speed(f"Drive {status.drive} turned its shaft at about {shaft_hz:.1f} Hz", limits)
        if limits.max_current_a is None or status.current_a is None:
            return None
        if not self._overcurrent(status.current_a > limits.max_current_a, status.time_s):
            return None
        return Reason(
            "over-current",
            f"The motor of drive {status.drive} drew {status.current_a:.1f} A, above max_current_a ="
            f" {limits.max_current_a:g}. Check its bearings, the weights, and that nothing jams the shaft.",
        )
