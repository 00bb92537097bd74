"""The supervisor: the one door through which a rig is started, stopped and reset."""

import asyncio
import logging
import math
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Self

from drivers.beat import READINGS
from drivers.bus import BusPool
from drivers.drive_state import DriveStatus
from drivers.link import LinkOpener
from drivers.ports import open_link
from rig.config.schema import RigConfig
from rig.control import holder, idle, lock, preflight
from rig.control.devices import Devices
from rig.control.envelope import Envelope
from rig.control.program import Program
from rig.control.run import Run, internal_error, not_confirmed
from rig.control.tasks import cancel_and_wait, finish_despite_cancel, now_s
from rig.errors import NOT_CONFIRMED, RefusedError, RigError, StopNotConfirmedError
from rig.record.host import Host
from rig.record.recorder import Recorder
from rig.telemetry import Event, Reading, Reason, RunResult, State, Status, Telemetry

log = logging.getLogger(__name__)

SHORTEST_TICK_S = 0.005
THREAD_TURN_S = 0.0002
"""Beside a busy thread the loop waits this long at each call that lets go of the interpreter's lock."""

_BUSY = "The rig is busy. Wait for it, or stop it first."

Gate = Callable[[], Awaitable[Reason | None]]
"""Awaited once a rig has passed its own checks. A reason refuses the run."""


class Supervisor:
    def __init__(
        self,
        config: RigConfig,
        *,
        opener: LinkOpener = open_link,
        pool: BusPool | None = None,
        simulated: bool = False,
        host: Host | None = None,
    ) -> None:
        self.config = config
        self.simulated = simulated
        self.status = Status(0.0, "offline")
        self.on_stop_request: Callable[[str], object] | None = None
        """Told the source of every stop, also when nothing is running."""
        self._opener, self._pool = opener, pool
        self.recorder = Recorder(config, simulated=simulated, host=host)
        self._listeners: list[Callable[[Telemetry], None]] = []
        self._latched: Reason | None = None
        self._saving_latch: asyncio.Task[None] | None = None
        self._job: asyncio.Task[RunResult] | None = None
        self._checks: asyncio.Task[list[Reason]] | None = None
        self._run: Run | None = None
        self._stop: Reason | None = None
        self._idle_stop: asyncio.Task[None] | None = None
        self._keeps_connected = False
        self._tending: asyncio.Task[None] | None = None
        self._users = 0
        """How many jobs have the devices, which are tended only while none has."""
        self._exit = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            keys = lock.keys_of(self.config, simulated=self.simulated)
            stack.enter_context(lock.locked(keys))
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(THREAD_TURN_S)
            await self.recorder.open()
            stack.push_async_callback(self.recorder.close)
            self._latched = await self.recorder.latch()
            pool = self._pool or BusPool(self._opener)
            if self._pool is None:
                stack.callback(pool.close)
            self._devices = Devices(self.config, self._opener, pool, self.publish)
            stack.push_async_callback(self._devices.close)
            stack.push_async_callback(cancel_and_wait, asyncio.create_task(self._tick()))
            await stack.enter_async_context(holder.listening(keys, self._answer))
            self._exit = stack.pop_all()
        self.enter("tripped" if self._latched else "offline")
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            self.request_stop("shutdown")
            if self._job:
                await finish_despite_cancel(self._job)
            if self._idle_stop:
                await finish_despite_cancel(self._idle_stop)
        finally:
            self._keeps_connected = False
            await cancel_and_wait(self._tending)
            await self._exit.aclose()

    @property
    def readings(self) -> Mapping[str, Reading]:
        """The latest reading of each sensor that is sending."""
        return self._devices.readings

    @property
    def drive_status(self) -> Mapping[str, DriveStatus]:
        """The last status of each drive; its `time_s` tells how old it is."""
        return self._devices.statuses

    @property
    def envelope(self) -> Envelope:
        return self._devices.envelope()

    @property
    def busy(self) -> bool:
        return self._users > 0 or any(task and not task.done() for task in (self._job, self._idle_stop))

    def subscribe(self, listener: Callable[[Telemetry], None]) -> Callable[[], None]:
        """Hear all telemetry, on the control loop: a listener must return at once."""
        self._listeners = [*self._listeners, listener]

        def unsubscribe() -> None:
            self._listeners = [other for other in self._listeners if other is not listener]

        return unsubscribe

    def publish(self, item: Telemetry) -> None:
        for listener in (self.recorder.offer, *self._listeners):
            try:
                listener(item)
            except Exception as error:
                self._fail(error)

    async def execute(
        self, program: Program, label: str = "", notes: str = "", gate: Gate | None = None
    ) -> RunResult:
        """Check, run and stop. It returns, or passes on a cancellation, only once the drives are at rest."""
        if self.busy:
            return RunResult(None, "refused", Reason("rig-busy", _BUSY))
        self._stop = None
        job = self._job = asyncio.create_task(self._execute(program, label, notes, gate))
        try:
            await asyncio.wait([job])
        except asyncio.CancelledError:
            self.request_stop("cancellation")
            job.add_done_callback(_log_if_unconfirmed)
            await finish_despite_cancel(job)
            raise
        return job.result()

    def request_stop(self, source: str) -> None:
        """Stop whatever is under way. Safe in every state, and any number of times."""
        self._stop = self._stop or Reason("stop-requested", f"Stopped by {source}.")
        if self._run:
            self._run.end("stopped", self._stop)
        elif self._checks:
            self._checks.cancel()
        if self.on_stop_request:
            self.on_stop_request(source)

    async def stop(self, source: str) -> None:
        """Stop the drives, with or without a run, and wait for 0 Hz. Raises StopNotConfirmedError."""
        self.request_stop(source)
        if (job := self._job) and not job.done():
            await asyncio.wait([job])
            result = job.result()
            if not result.stop_confirmed:
                raise StopNotConfirmedError(result.reason.message if result.reason else NOT_CONFIRMED)
            if result.run:
                return
        self.publish(Event(now_s(), "info", "stop-requested", f"Stopped by {source}."))
        # Stops share one attempt: a further one would feed the watchdog of a drive that is left in silence.
        if self._idle_stop is None or self._idle_stop.done():
            self._idle_stop = asyncio.create_task(self._stop_idle_drives())
        await asyncio.shield(self._idle_stop)

    async def _stop_idle_drives(self) -> None:
        async with self._using_devices():
            await idle.stop_all(self._devices, self.publish)

    async def keep_connected(self) -> None:
        """Until cancelled: stream readings between runs, and reconnect whatever is lost."""
        self._keeps_connected = True
        self._resume_tending()
        try:
            await asyncio.Event().wait()
        finally:
            self._keeps_connected = False
            await cancel_and_wait(self._tending)

    def _resume_tending(self) -> None:
        if self._keeps_connected and not self._users and (self._tending is None or self._tending.done()):
            self._tending = asyncio.create_task(idle.tend(self._devices, self.publish, self._settle))

    @asynccontextmanager
    async def _using_devices(self) -> AsyncIterator[None]:
        self._users += 1
        try:
            await cancel_and_wait(self._tending)
            yield
        finally:
            self._users -= 1
            self._settle()
            self._resume_tending()

    async def _answer(self, request: str, alarm: holder.Alarm) -> None:
        if request == "reset":
            await self.reset()
            return

        def pass_on(item: Telemetry) -> None:
            if isinstance(item, Event) and (item.level, item.code) == ("warning", "stop-not-confirmed"):
                alarm(f"{self.config.name}: {item.message}")

        if self._run and self._run.unconfirmed:
            alarm(f"{self.config.name}: {not_confirmed(self._run.unconfirmed)}")
        unsubscribe = self.subscribe(pass_on)
        try:
            await self.stop("`vibrorig stop`")
        finally:
            unsubscribe()

    async def _execute(self, program: Program, label: str, notes: str, gate: Gate | None) -> RunResult:
        self.enter("checking")
        async with self._using_devices():
            if self._stop is None:
                checks = self._checks = asyncio.create_task(self._check(program, gate))
                await asyncio.wait([checks])
                self._checks = None
            if self._stop:
                return RunResult(None, "stopped", self._stop)
            if problems := _problems_from(checks):
                reason = preflight.combine(problems)
                self.publish(Event(now_s(), "warning", reason.code, reason.message))
                return RunResult(None, "refused", reason)
            run_id = self.recorder.begin_run(program.kind, program.request, label=label, notes=notes)
            self._run = Run(run_id, self._devices, self)
            try:
                result = await self._run.perform(program)
            finally:
                self._run = None
            if self._saving_latch:
                saving, self._saving_latch = self._saving_latch, None
                await saving
            return await self.recorder.end_run(result)

    async def _check(self, program: Program, gate: Gate | None) -> list[Reason]:
        problems = []
        if self._latched:
            message = (
                f"The rig is tripped ({self._latched.code}): {self._latched.message}"
                " When that is mended, clear the trip with `vibrorig reset`."
            )
            problems.append(Reason("trip-latched", message))
        problems += await preflight.inspect(self._devices, program)
        problems += await self._start_count_problems(getattr(program, "starts", 1))
        problems = problems or await preflight.arm(self._devices)
        if not problems and gate and (reason := await gate()):
            return [reason]
        return problems

    async def _start_count_problems(self, starts: int = 1) -> list[Reason]:
        return preflight.start_count_problems(self.config.limits, starts, await self.starts_left())

    async def starts_left(self) -> int | None:
        allowed = self.config.limits.max_starts_per_hour
        return None if allowed is None else max(allowed - await self.recorder.starts_in_last_hour(), 0)

    async def restart_problems(self) -> list[Reason]:
        """The checks that a further start within one run repeats."""
        return await self._start_count_problems() or await preflight.arm(self._devices)

    def latch(self, reason: Reason) -> None:
        if self._latched is None:
            self._keep_latch(reason)
            self.publish(Event(now_s(), "trip", reason.code, reason.message))

    def add_to_latch(self, message: str) -> None:
        if self._latched and message not in self._latched.message:
            self._keep_latch(Reason(self._latched.code, f"{self._latched.message} {message}"))

    def _keep_latch(self, reason: Reason) -> None:
        async def save(after: asyncio.Task[None] | None) -> None:
            if after:
                await after
            await self.recorder.set_latch(reason)

        self._latched = reason
        self._saving_latch = asyncio.create_task(save(self._saving_latch))

    async def reset(self) -> None:
        """Clear the trip and the drives' faults. Raises RefusedError in a run, or if a fault is left."""
        if self.busy:
            raise RefusedError(_BUSY, code="rig-busy")
        async with self._using_devices():
            await self.recorder.set_latch(None)
            self._latched = None
            self.publish(Event(now_s(), "info", "reset", "The rig was reset."))
            if left := await idle.clear_faults(self._devices):
                lines = ["No trip is latched now, but not every drive is ready:", *left]
                raise RefusedError("\n- ".join(lines), code="reset-incomplete")

    def enter(
        self,
        state: State,
        target: str | None = None,
        hold_ends_s: float | None = None,
        progress: float | None = None,
    ) -> None:
        run_id = self._run.id if self._run else None
        self.status = Status(now_s(), state, run_id, self._latched, target, hold_ends_s, progress)
        self.publish(self.status)

    def _settle(self) -> None:
        state: State = "tripped" if self._latched else "idle" if self._devices.connected else "offline"
        if not self._users and state != self.status.state:
            self.enter(state)

    async def _tick(self) -> None:
        reading_due_s = due_s = now_s()
        while True:
            await asyncio.sleep(due_s - now_s())
            deadline_s = math.inf
            try:
                if now_s() >= reading_due_s - 0.001:
                    reading_due_s = READINGS.after(now_s() + READINGS.period_s / 2)
                    self._devices.read(self.status.state)
                if self._run:
                    deadline_s = self._run.watch_clock(late_s=now_s() - due_s)
                self._devices.heartbeat_s = now_s()
            except Exception as error:
                self._fail(error)
            due_s = max(min(reading_due_s, deadline_s), now_s() + SHORTEST_TICK_S)

    def _fail(self, error: Exception) -> None:
        log.debug("the control loop met an error", exc_info=error)
        if self._run:
            self._run.end("tripped", internal_error(error))


def _log_if_unconfirmed(job: "asyncio.Task[RunResult]") -> None:
    """A caller that was cancelled never sees the result."""
    if not (job.cancelled() or job.exception() or job.result().stop_confirmed):
        log.critical(NOT_CONFIRMED)


def _problems_from(checks: "asyncio.Task[list[Reason]]") -> list[Reason]:
    try:
        return checks.result()
    except RigError as error:
        return [Reason(error.code, str(error))]
