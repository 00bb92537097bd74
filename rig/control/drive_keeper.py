"""One drive's traffic: polls that feed its watchdog, its setpoint, and the stop."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from typing import Literal

from drivers.beat import CALM_POLLS, POLLS
from drivers.drive import Drive
from drivers.drive_state import DriveError, DriveStatus, PortLostError, RejectedError
from rig.control.tasks import cancel_and_wait, now_s

POLL_S = POLLS.period_s
START_POLL_S = 0.03
"""Just after a start, so that a drive that ignores it is caught while its partner is still slow."""

CALM_SHARE = 0.005
CALM_AFTER_S = 2.0
"""A running drive that has kept its frequency within that share for this long is polled half as often."""
CALM_AFTER_MISS_S = 30.0

RETRY_S = 0.01
PROMPT_RETRIES = 2
STOP_RETRIES_S = 1.0
STOP_REPEAT_S = 0.15
LOST_S = 0.8
NO_STATUS_S = 4.0
"""On a noisy bus a drive that is still heard may take this long to get a whole status through."""

AT_REST_HZ = 0.05

Rest = Literal["stopped", "by-watchdog", "unconfirmed"]


def is_at_rest(status: DriveStatus) -> bool:
    return status.state == "stopped" and status.output_hz <= AT_REST_HZ


def _differs(drive_hz: float, before_hz: float) -> bool:
    return abs(drive_hz - before_hz) > CALM_SHARE * before_hz


class DriveKeeper:
    def __init__(self, drive: Drive, report: Callable[[DriveStatus], None], may_poll: Callable[[], bool]):
        self.drive = drive
        self.name = drive.name
        self.status: DriveStatus | None = None
        self.history: deque[DriveStatus] = deque(maxlen=80)
        self.slope_hz_per_s = 0.0
        """Of the output, over the last three statuses."""
        self.sent: deque[tuple[float, float]] = deque(maxlen=40)
        """When each recent setpoint was acknowledged, and its value."""
        self.wanted_hz: float | None = None
        self.started_s: float | None = None
        """When the start was acknowledged; None unless the drive should be running."""
        self.error: DriveError | None = None
        """Why the last poll failed, if it did."""
        self._report, self._may_poll = report, may_poll
        self._tried_hz = 0.0
        self._calm_hz = self._calm_from_s = 0.0
        self._stop_acknowledged_s = -math.inf
        self._stop_arrived = False
        self._wake, self._steered = asyncio.Event(), asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    @property
    def is_heard(self) -> bool:
        return now_s() - self.drive.last_reply_s < LOST_S

    @property
    def crash(self) -> BaseException | None:
        task = self._task
        error = task.exception() if task and task.done() and not task.cancelled() else None
        return error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error

    def watch(self) -> None:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._keep())

    async def leave(self) -> None:
        task, self._task = self._task, None
        await cancel_and_wait(task)

    async def start(self, drive_hz: float) -> None:
        await self.drive.start(drive_hz)
        self.started_s = now_s()
        self.wanted_hz = self._tried_hz = drive_hz
        self.sent.clear()
        self.sent.append((self.started_s, drive_hz))
        self._wake.set()

    def steer(self, drive_hz: float) -> None:
        self.wanted_hz = drive_hz
        if self.has_unsent_setpoint:
            self._steered.set()

    @property
    def has_unsent_setpoint(self) -> bool:
        return self._unsent_hz() is not None

    def setpoint_span_hz(self, since_s: float) -> tuple[float, float]:
        """The lowest and highest setpoint that the drive may have had: an acknowledgement can be lost."""
        setpoints_hz = [self._tried_hz]
        for time_s, drive_hz in reversed(self.sent):
            setpoints_hz.append(drive_hz)
            if time_s <= since_s:
                break
        return min(setpoints_hz), max(setpoints_hz)

    def _unsent_hz(self) -> float | None:
        if self.started_s is None or self.wanted_hz is None:
            return None
        resolution_hz, sent_hz = self.drive.info.resolution_hz, self.sent[-1][1]
        step_hz = max(0.6 * resolution_hz, 0.0004 * self.wanted_hz)
        taken_hz = round(sent_hz / resolution_hz) * resolution_hz if resolution_hz else sent_hz
        in_doubt = self._tried_hz != sent_hz
        return self.wanted_hz if in_doubt or abs(self.wanted_hz - taken_hz) >= step_hz else None

    async def poll(self) -> DriveStatus | None:
        try:
            status = await self.drive.poll()
        except DriveError as error:
            self.error = error
            self._stir(CALM_AFTER_MISS_S)
            return None
        if status.state != "running" or _differs(status.output_hz, self._calm_hz):
            self._calm_hz = status.output_hz
            self._stir(CALM_AFTER_S)
        self.error, self.status = None, status
        self.history.append(status)
        earlier = self.history[max(len(self.history) - 3, 0)]
        self.slope_hz_per_s = (status.output_hz - earlier.output_hz) / max(
            status.time_s - earlier.time_s, 0.01
        )
        self._report(status)
        return status

    async def poll_until_answered(self) -> DriveStatus | None:
        began_s = now_s()
        while (status := await self.poll()) is None:
            if now_s() > began_s + (NO_STATUS_S if self.is_heard else LOST_S):
                break
            await asyncio.sleep(self._retry_s())
        return status

    def _retry_s(self) -> float:
        return POLL_S if isinstance(self.error, PortLostError) else RETRY_S

    async def _keep(self) -> None:
        # Side by side: a setpoint that waited for its drive's poll would reach it later than its partner.
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_polling())
            tasks.create_task(self._keep_steering())

    async def _keep_polling(self) -> None:
        while True:
            self._wake.clear()
            polled_s = now_s()
            if not self._may_poll():
                due_s = polled_s + POLL_S
            elif await self.poll() is None:
                due_s = now_s() + self._retry_s()
            else:
                due_s = self._next_poll_s(polled_s)
            timer = asyncio.get_running_loop().call_at(due_s, self._wake.set)
            try:
                await self._wake.wait()
            finally:
                timer.cancel()

    async def _keep_steering(self) -> None:
        failures = 0
        while True:
            self._steered.clear()
            if (drive_hz := self._unsent_hz()) is None:
                await self._steered.wait()
            elif self._may_poll() and await self._send_setpoint(drive_hz):
                failures = 0
            else:
                # Setpoints go ahead of polls, so a drive that keeps refusing them must leave room for those.
                failures += 1
                await asyncio.sleep(0 if failures <= PROMPT_RETRIES else POLL_S)

    async def _send_setpoint(self, drive_hz: float) -> bool:
        if _differs(drive_hz, self._tried_hz):
            if now_s() > self._calm_from_s:
                self._wake.set()
            self._stir(CALM_AFTER_S)
        self._tried_hz = drive_hz
        try:
            await self.drive.set_frequency(drive_hz)
        except DriveError:
            return False
        self.sent.append((now_s(), drive_hz))
        return True

    def _next_poll_s(self, polled_s: float) -> float:
        if self.started_s is not None and polled_s < self.started_s + 0.6:
            return polled_s + START_POLL_S
        is_calm = polled_s > self._calm_from_s
        return (CALM_POLLS[self.drive.settings.address % 2] if is_calm else POLLS).after(polled_s)

    def _stir(self, seconds: float) -> None:
        self._calm_from_s = max(self._calm_from_s, now_s() + seconds)

    async def bring_to_rest(self) -> Rest:
        """Stop the drive and follow it to 0 Hz. If it will not, fall silent so that its watchdog fires."""
        was_lost = self.started_s is not None and not self.is_heard
        self.started_s = self.wanted_hz = None
        self._stop_arrived = False
        if self._task:
            self._task.cancel()
        if was_lost:
            # The drives that still answer go first. It gets one stop, in case it hears and cannot speak.
            await asyncio.sleep(POLL_S)
        asked_s = now_s()
        await self._send_stop()
        await self.leave()
        if not was_lost and await self._follow_down():
            return "stopped"
        # On a noisy bus a drive may acknowledge and obey, and only its status fail to get through.
        shown = self.status if self.status and self.status.time_s > asked_s + STOP_RETRIES_S / 2 else None
        obeyed = self._stop_acknowledged_s > asked_s and (shown is None or shown.state == "stopped")
        await asyncio.sleep(2 * self.drive.watchdog_s)
        await self._send_stop()
        if not await self._follow_down(after_silence=True):
            return "unconfirmed"
        return "stopped" if obeyed else "by-watchdog"

    async def _send_stop(self) -> None:
        try:
            await self.drive.stop()
        except DriveError as error:
            self.error = error
            self._stop_arrived |= isinstance(error, RejectedError)
        else:
            self._stop_arrived, self._stop_acknowledged_s = True, now_s()

    async def _follow_down(self, *, after_silence: bool = False) -> bool:
        """Repeat the stop until the drive reports it, and poll until 0 Hz. False if either is overdue."""
        progress_s = began_s = now_s()
        lowest_hz: float | None = None
        deadline_s = began_s + NO_STATUS_S
        slowing = after_silence
        while now_s() < deadline_s:
            status = await self.poll()
            if status is not None and is_at_rest(status):
                # A drive that has just been started looks the same, so the stop must have reached it.
                if self._stop_arrived or after_silence or now_s() > began_s + STOP_RETRIES_S:
                    return True
                await self._send_stop()
                await asyncio.sleep(RETRY_S)
                continue
            if status is not None:
                if lowest_hz is None:
                    lowest_hz = status.output_hz
                    # A drive stretches its ramp when its DC bus fills.
                    deadline_s += 2 * lowest_hz / self.drive.info.ramp_down_hz_per_s
                # One that brakes with direct current may say "running" for seconds at 0 Hz.
                has_fallen = status.output_hz < lowest_hz - 0.1 or status.output_hz <= AT_REST_HZ
                if slowing := status.state != "running" or has_fallen:
                    progress_s, lowest_hz = now_s(), min(lowest_hz, status.output_hz)
            if now_s() > progress_s + STOP_RETRIES_S and not (slowing and self.is_heard):
                break
            # Stops go ahead of all else, so too many would keep the drive's answer off the bus.
            if (not slowing or self._is_running) and now_s() > self._stop_acknowledged_s + STOP_REPEAT_S:
                await self._send_stop()
            await asyncio.sleep(POLL_S if status and status.state != "running" else self._retry_s())
        return False

    @property
    def _is_running(self) -> bool:
        return self.status is not None and self.status.state == "running"
