"""One run, from its first start to the drives' last 0 Hz."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol

from drivers.drive_state import DriveError, DriveStatus, NoReplyError, PortLostError
from rig.control import preflight
from rig.control.devices import Devices
from rig.control.drive_keeper import AT_REST_HZ, DriveKeeper, Rest
from rig.control.findings import Findings
from rig.control.guards import Guards
from rig.control.program import GiveUpError, Program, TripError
from rig.control.summary import HoldSummary
from rig.control.tasks import cancel_and_wait, now_s
from rig.errors import NOT_CONFIRMED
from rig.telemetry import Event, Outcome, Reading, Reason, RunResult, State, Status, Telemetry

SENSOR_FAILURES = ("sensor-frozen", "sensor-clipping", "sensor-moved", "no-vibration")


class Overseer(Protocol):
    """What a run needs of its supervisor."""

    simulated: bool

    def publish(self, item: Telemetry) -> None: ...

    def subscribe(self, listener: Callable[[Telemetry], None]) -> Callable[[], None]: ...

    def enter(
        self, state: State, target: str | None, hold_ends_s: float | None, progress: float | None
    ) -> None: ...

    async def starts_left(self) -> int | None: ...

    def latch(self, reason: Reason) -> None: ...

    def add_to_latch(self, message: str) -> None: ...

    async def restart_problems(self) -> list[Reason]: ...


class Run:
    """The program's Motion, and the one place where a run ends."""

    def __init__(self, run_id: str, devices: Devices, host: Overseer) -> None:
        self.id = run_id
        self.simulated = host.simulated
        self.envelope = devices.envelope()
        self.details: dict[str, Any] = {}
        self.unconfirmed: list[str] = []
        """The drives that are not known to have stopped."""
        self._devices, self._host = devices, host
        self._guards: Guards | None = None
        self._summary = HoldSummary(devices.config)
        self._findings = Findings(devices.config)
        self._warnings: list[str] = []
        self._outcome: Outcome | None = None
        self._reason: Reason | None = None
        self._target: str | None = None
        self._ended = asyncio.Event()
        self._awaiting_reading: list[asyncio.Future[Reading]] = []
        self._unsubscribers = [host.subscribe(self._hear)]
        self._program: asyncio.Task[None] | None = None
        self._stops: dict[str, asyncio.Task[Rest]] = {}
        self._halted = False
        self._driving = False

    @property
    def now_s(self) -> float:
        return now_s()

    @property
    def output_hz(self) -> float:
        return self._devices.output_hz

    @property
    def readings(self) -> Mapping[str, Reading]:
        return self._devices.readings

    def output_span_hz(self, start_s: float, end_s: float) -> tuple[float, float]:
        return self._devices.output_span_hz(start_s, end_s)

    async def command(self, drive_hz: float) -> None:
        self._require_live()
        envelope = self.envelope
        # No program can ask for more than the speed limit at twice the rated slip, or than the drives give.
        motor = envelope.config.motor
        ratio = min(2 * motor.rated_ratio - motor.synchronous_ratio, 0.9 * motor.synchronous_ratio)
        ceiling_hz = min(envelope.max_drive_hz, envelope.config.limits.max_speed_hz / max(ratio, 1e-3))
        if not drive_hz > 0:
            raise ValueError(f"a setpoint must be above zero, not {drive_hz}")
        drive_hz = min(max(drive_hz, envelope.min_drive_hz), ceiling_hz)
        if self._driving:
            for keeper in self._devices.keepers:
                keeper.steer(drive_hz)
        else:
            await self._start(drive_hz)

    async def _start(self, drive_hz: float) -> None:
        if self._halted and (problems := await self._host.restart_problems()):
            raise TripError(preflight.combine(problems))
        self._require_live()
        self._driving = True
        self._guards = Guards(self._devices, now_s())
        self._host.publish(Event(now_s(), "info", "start", "The drives were started."))
        try:
            # Only the run words are left for last, so that the shafts start together also on a slow bus.
            async with asyncio.TaskGroup() as preparations:
                for keeper in self._devices.keepers:
                    preparations.create_task(keeper.drive.prepare_start(drive_hz))
            self._require_live()
            async with asyncio.TaskGroup() as starts:
                for keeper in self._devices.keepers:
                    starts.create_task(keeper.start(drive_hz))
        except ExceptionGroup as errors:
            # Not `except*`: before Python 3.11.4 it wraps what is raised in it in a group.
            raise TripError(_failed_start(errors.exceptions[0])) from None

    async def halt(self) -> None:
        self._require_live()
        self._halted = True
        self.enter("stopping")
        self._begin_stops()
        await self._await_stops()
        self._require_live()
        for keeper in self._devices.keepers:
            keeper.watch()
        self.enter("paused")

    def next_reading(self) -> Awaitable[Reading]:
        # A future, so that a group can await its tables' readings without a task for each.
        self._awaiting_reading.append(asyncio.get_running_loop().create_future())
        return self._awaiting_reading[-1]

    async def starts_left(self) -> int | None:
        return await self._host.starts_left()

    def enter(
        self,
        state: State,
        *,
        target: str | None = None,
        hold_s: float | None = None,
        progress: float | None = None,
    ) -> None:
        if self._outcome is not None and state != "stopping":
            return
        if state == "holding":
            self._summary.begin_hold(now_s())
        else:
            self._summary.end_hold(now_s())
        self._target = target or self._target
        self._host.enter(state, self._target, None if hold_s is None else now_s() + hold_s, progress)

    def warn(self, code: str, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            self._host.publish(Event(now_s(), "warning", code, message))

    def subscribe(self, listener: Callable[[Telemetry], None]) -> Callable[[], None]:
        self._unsubscribers.append(self._host.subscribe(listener))
        return self._unsubscribers[-1]

    def _require_live(self) -> None:
        if self._outcome is not None:
            raise asyncio.CancelledError

    def _hear(self, item: Telemetry) -> None:
        self._findings.hear(item)
        if not isinstance(item, (Event, Status)):
            self._protect(item)
        if isinstance(item, DriveStatus):
            self._watch_pause(item)
        elif isinstance(item, Reading):
            self._summary.add(item)
            if item.sensor == self._devices.channels[0].name:
                while self._awaiting_reading:
                    if not (awaited := self._awaiting_reading.pop()).done():
                        awaited.set_result(item)

    def _watch_pause(self, status: DriveStatus) -> None:
        """People change the load in a pause, and our polls would keep a drive that starts then running."""
        paused = self._halted and self._outcome is None and not (self._driving or self._stops)
        if paused and status.output_hz > AT_REST_HZ:
            self._driving = True
            message = f"Drive {status.drive} ran during a pause. Find out who or what started it."
            self.end("tripped", Reason("drive-not-following", message))

    def watch_clock(self, late_s: float) -> float:
        """Run the protections that depend on time, `late_s` late. Returns their next deadline."""
        if not (self._guards and self._driving):
            return math.inf
        self._guards.silence.allow_for_lateness(late_s, now_s())
        self._protect(None)
        for keeper in self._devices.keepers:
            if crash := keeper.crash:
                self.end("tripped", internal_error(crash))
        return self._guards.silence.next_deadline_s

    def _protect(self, item: Telemetry | None) -> None:
        if not self._guards or self._outcome == "tripped" or not (self._driving or self._stops):
            return
        try:
            reason = self._guards.check(item, now_s(), stopping=not self._driving)
        except Exception as error:
            reason = internal_error(error)
        if reason:
            self.end("tripped", reason)

    def end(self, outcome: Outcome, reason: Reason | None = None) -> None:
        """Stop the drives, before anything else is done. A trip overrides any other outcome, but no trip."""
        if self._outcome == "tripped" or (self._outcome is not None and outcome != "tripped"):
            return
        first = self._outcome is None
        self._outcome, self._reason = outcome, reason
        if self._program and self._program is not asyncio.current_task():
            self._program.cancel()
        self._begin_stops()
        self._ended.set()
        if reason and outcome == "tripped":
            self._host.latch(reason)
            if reason.code in SENSOR_FAILURES:
                self._summary.distrust_latest(now_s())
        elif reason:
            self._host.publish(Event(now_s(), "info", reason.code, reason.message))
        if first or outcome == "tripped":
            self.enter("stopping")

    def _begin_stops(self) -> None:
        if self._driving:
            self._driving = False
            self._stops = {
                keeper.name: asyncio.create_task(self._stop(keeper)) for keeper in self._devices.keepers
            }

    async def _stop(self, keeper: DriveKeeper) -> Rest:
        rest: Rest = "unconfirmed"
        try:
            rest = await keeper.bring_to_rest()
        finally:
            # Said now: another drive may take a minute over its ramp.
            if rest == "unconfirmed":
                self.unconfirmed.append(keeper.name)
                message = not_confirmed([keeper.name])
                self.warn("stop-not-confirmed", message)
                self.end("tripped", Reason("stop-not-confirmed", message))
                self._host.add_to_latch(message)
        return rest

    async def _await_stops(self) -> None:
        if not self._stops:
            return
        await asyncio.wait(self._stops.values())
        stops, self._stops = self._stops, {}
        ended = {name: stop for name, stop in stops.items() if not (stop.cancelled() or stop.exception())}
        if self.unconfirmed:
            return
        if late := [name for name, stop in ended.items() if stop.result() == "by-watchdog"]:
            message = (
                f"Drive {', '.join(late)} did not report the stop in time, and was left to its watchdog."
                " Check its control source and the bus."
            )
            self.end("tripped", Reason("stop-ignored", message))
        else:
            self._host.publish(Event(now_s(), "info", "at-rest", "Every drive reports 0 Hz."))

    async def perform(self, program: Program) -> RunResult:
        """Run the program to its end, whatever that is, and the drives to rest. Never cancel this."""
        for channel in self._devices.channels:
            channel.take_losses()
            for warning in channel.sensor.warnings(self._devices.top_tone_hz):
                self.warn("sensor-doubtful", warning)
        if self._outcome is None:
            self._program = asyncio.create_task(self._follow(program))
        try:
            await self._ended.wait()
        finally:
            self.end("stopped", Reason("stop-requested", "The run was cancelled."))
            await self._await_stops()
            await cancel_and_wait(self._program)
            for unsubscribe in self._unsubscribers:
                unsubscribe()
        for channel in self._devices.channels:
            if losses := channel.take_losses():
                self.warn("samples-lost", losses)
        reason = self._reason
        if reason and self.unconfirmed:
            cause = "" if reason.code == "stop-not-confirmed" else f"{reason.message} "
            reason = Reason(reason.code, cause + not_confirmed(self.unconfirmed))
        result = RunResult(
            self.id,
            self._outcome or "stopped",
            reason,
            stop_confirmed=not self.unconfirmed,
            details=self.details,
            warnings=tuple(self._warnings),
        )
        try:
            result = self._summary.fill(result)
            return await asyncio.to_thread(self._findings.add_to, result)
        except Exception as error:
            # How the run ended, and whether the drives stopped, matters more than any figure.
            warning = f"Not every figure could be worked out ({type(error).__name__}: {error})."
            return replace(result, warnings=(*result.warnings, warning))

    async def _follow(self, program: Program) -> None:
        try:
            await program.run(self)
        except TripError as trip:
            self.end("tripped", trip.reason)
        except GiveUpError as failure:
            self.end("stopped", failure.reason)
        except Exception as error:
            self.end("tripped", internal_error(error))
        except BaseException:
            # Also KeyboardInterrupt and SystemExit, which would tear down the loop with the drives running.
            self.end("stopped", Reason("stop-requested", "The program was interrupted."))
        else:
            self.end("completed")


def _failed_start(error: Exception) -> Reason:
    if isinstance(error, NoReplyError):
        return Reason("port-lost" if isinstance(error, PortLostError) else "drive-lost", str(error))
    return (
        Reason("drive-not-following", str(error)) if isinstance(error, DriveError) else internal_error(error)
    )


def not_confirmed(drives: list[str]) -> str:
    who = f"Drives {', '.join(drives)} are" if drives[1:] else f"Drive {drives[0]} is"
    return f"{NOT_CONFIRMED}. {who} not known to have stopped."


def internal_error(error: BaseException) -> Reason:
    return Reason(
        "internal-error",
        f"The software failed ({type(error).__name__}: {error}), so the drives were stopped."
        " Please report this with the stored run.",
    )
