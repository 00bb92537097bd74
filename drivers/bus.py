"""One Modbus master on one port: who may send next, and when."""

import asyncio
import enum
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drivers.bus_framing import Framing, Request
from drivers.bus_ledger import Exchange, Ledger, Reply
from drivers.bus_unit import Unit
from drivers.drive_settings import DriveSettings, Wire
from drivers.drive_state import DriveError, NoReplyError, PortLostError
from drivers.link import Link, LinkError, LinkOpener, PortSpec
from drivers.ports import open_link, scheme_of

REPLY_MARGIN_S = 0.045
LONGEST_WAIT_S = 0.35
STOP_MARGIN_S = 0.004
LONGEST_WAIT_FOR_SILENCE_S = 0.07
BLOCKED_WAIT_S = 0.03
STALL_S = 0.05
REOPEN_S = 0.1
DEAD_CONNECTION_S = 3.0
MISSES_OF_DOUBTFUL_UNIT = 3
MISSES_OF_ABSENT_UNIT = 15
ABSENT_UNIT_PERIOD_S = 0.25


class Manner(enum.Enum):
    STOP = "goes before everything else, and is sent even if its caller is cancelled"
    IN_STEP = "goes before polls, and follows its like closely: drives that start apart run out of step"
    QUICK = "gives up when the reply is overdue"
    PATIENT = "waits for a late reply too, while the bus serves others"


_URGENT = (Manner.STOP, Manner.IN_STEP)


@dataclass(eq=False)
class _Job:
    choices: Sequence[Request]
    manner: Manner
    still_wanted: Callable[[], bool] | None
    outcome: "asyncio.Future[Reply]"
    give_up_s: float
    """Until when a quick read waits for one of its choices to become unambiguous."""

    def fail(self, error: DriveError) -> None:
        if not self.outcome.done():
            self.outcome.set_exception(error)


class Bus:
    """Runs on timers and callbacks, so it owns no task. The port is opened by whoever needs it."""

    def __init__(self, spec: PortSpec, wire: Wire, opener: LinkOpener) -> None:
        self.spec = spec
        self.wire = wire
        self.times_opened = 0
        self._opener = opener
        self._framing = Framing(wire)
        data_bits, parity, stop_bits = list(spec.framing)
        self._byte_s = (1 + int(data_bits) + (parity != "N") + int(stop_bits)) / spec.baud
        self._units: dict[int, Unit] = {}
        self._ledger = Ledger(self._framing, self._units)
        self._queue: list[_Job] = []
        self._current: Exchange | None = None
        self._transaction = 0
        self._link: Link | None = None
        self._opening = asyncio.Lock()
        self._closed = False
        self._timer: asyncio.TimerHandle | None = None
        self._reopen_s = self._line_busy_s = -math.inf
        self._unanswered_since_s = self._ready_since_s = math.inf

    @property
    def is_open(self) -> bool:
        return self._link is not None

    @property
    def echoes(self) -> bool:
        return self._ledger.echoes

    def unit(self, address: int) -> Unit:
        if address not in self._units:
            # 3.5 characters of 11 bits, and the standard's floor above 19200 baud.
            gap_s = 0.0 if self.wire == "tcp" else max(38.5 / self.spec.baud, 0.00175)
            self._units[address] = Unit(gap_s)
        return self._units[address]

    async def ask(
        self, choices: Sequence[Request], manner: Manner, still_wanted: Callable[[], bool] | None = None
    ) -> Reply:
        """Send the first of these requests whose reply cannot be confused with one that is still owed.

        `still_wanted` is asked at the moment of sending. Raises NoReplyError or RejectedError.
        """
        self.unit(choices[0].unit)
        if self._link is None:
            await self.open()
        loop = asyncio.get_running_loop()
        job = _Job(choices, manner, still_wanted, loop.create_future(), loop.time() + BLOCKED_WAIT_S)
        self._queue.append(job)
        # A poll changes nothing for a bus that is awaiting a reply, and is looked at when that ends.
        if self._current is None or manner in _URGENT:
            self._pump()
        return await job.outcome

    async def open(self) -> None:
        """Raises PortLostError, caused by the LinkError. Attempts are paced, so callers may loop."""
        if self._link is not None:
            return
        loop = asyncio.get_running_loop()
        await asyncio.sleep(REOPEN_S if self._closed else max(0.0, self._reopen_s - loop.time()))
        async with self._opening:
            if self._link is None and not self._closed:
                try:
                    self._link = await self._opener(self.spec, self._on_bytes, self._drop_link)
                except LinkError as error:
                    self._reopen_s = loop.time() + REOPEN_S
                    raise PortLostError(str(error)) from error
                self.times_opened += 1
            if self._closed:
                self.close()
                raise PortLostError(f"{self.spec.port} has been closed")

    def close(self) -> None:
        self._closed = True
        self._drop_link(LinkError("lost", f"{self.spec.port} has been closed"))

    def _drop_link(self, error: LinkError) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close()
        if self._timer is not None:
            self._timer.cancel()
        waiting: list[_Job | Exchange] = [*self._queue, *self._ledger.open]
        for each in waiting:
            each.fail(PortLostError(str(error)))
        self._queue, self._current, self._timer = [], None, None
        self._unanswered_since_s = self._ready_since_s = math.inf
        self._ledger = Ledger(self._framing, self._units)
        if not self._closed:
            self._reopen_s = asyncio.get_running_loop().time() + REOPEN_S

    def _on_bytes(self, data: bytes, time_s: float) -> None:
        self._unanswered_since_s = math.inf
        self._line_busy_s = max(self._line_busy_s, time_s)
        self._ledger.receive(data, time_s)
        if self._current is not None and self._current.answered:
            self._current, self._line_busy_s = None, time_s
        self._pump()

    def _pump(self, due_s: float = -math.inf) -> None:
        loop = asyncio.get_running_loop()
        now_s = max(loop.time(), due_s)  # A timer may fire a clock tick early.
        if self._timer is not None:
            if now_s - self._timer.when() > STALL_S:
                self._ledger.allow_for_stall(now_s - self._timer.when())
            self._timer.cancel()
        wake_s = self._ledger.expire(now_s)
        try:
            wake_s = min(wake_s, self._send_next(now_s))
        except LinkError as error:
            self._drop_link(error)
            return
        self._timer = loop.call_at(wake_s, self._pump, wake_s) if wake_s < math.inf else None

    def _send_next(self, now_s: float) -> float:
        """Send a request if one may go now. Returns when to try again."""
        if not self._queue and self._current is None:
            self._ready_since_s = math.inf
            return math.inf
        self._drop_unwanted_jobs()
        stops = [job for job in self._queue if job.manner is Manner.STOP]
        if self._current is not None:
            in_step = not self._current.request.is_read and any(map(self._is_in_step, self._queue))
            free_s = self._punctual_reply_s(self._current) if stops or in_step else self._current.timeout_s
            if now_s < free_s:
                return free_s
            self._current = None
        if stops:
            job = min(stops, key=lambda stop: self._unit_of(stop).gap_s)
            return self._send_after_gap(job, job.choices[0], now_s)
        wake_s = math.inf
        for job in sorted(self._queue, key=self._rank):
            unit = self._unit_of(job)
            rest_ends_s = unit.asked_s + ABSENT_UNIT_PERIOD_S
            if unit.misses_in_a_row >= MISSES_OF_ABSENT_UNIT and now_s < rest_ends_s:
                wake_s = min(wake_s, rest_ends_s)
            elif request := self._unambiguous_choice(job):
                return self._send_after_gap(job, request, now_s)
            elif job.manner is Manner.QUICK and now_s >= job.give_up_s:
                self._queue.remove(job)
                job.fail(NoReplyError("an earlier reply is still owed"))
            elif job.manner is Manner.QUICK:
                wake_s = min(wake_s, job.give_up_s)
        self._ready_since_s = math.inf
        return wake_s

    def _drop_unwanted_jobs(self) -> None:
        for job in self._queue:
            if job.still_wanted is not None and not job.still_wanted():
                job.fail(DriveError("overtaken by a stop"))
        self._queue = [job for job in self._queue if job.manner is Manner.STOP or not job.outcome.done()]

    def _punctual_reply_s(self, exchange: Exchange) -> float:
        """What an urgent request waits for: sent into a reply, it would be destroyed."""
        latency_s = self._units[exchange.request.unit].latency_s
        return min(exchange.earliest_s + 1.5 * latency_s + STOP_MARGIN_S, exchange.timeout_s)

    def _send_after_gap(self, job: _Job, request: Request, now_s: float) -> float:
        unit = self._unit_of(job)
        self._ready_since_s = min(self._ready_since_s, now_s)
        if job.manner is Manner.IN_STEP:
            gap_s = unit.sure_gap_s
        else:
            gap_s = unit.gap_s if request.is_read else unit.proven_gap_s
        # A line that never falls silent must not hold back a stop, or the news that nobody answers.
        send_s = min(self._line_busy_s + gap_s, self._ready_since_s + LONGEST_WAIT_FOR_SILENCE_S)
        if now_s < send_s:
            return send_s
        seems_dead = now_s - self._unanswered_since_s > DEAD_CONNECTION_S
        if seems_dead and job.manner is Manner.QUICK and scheme_of(self.spec.port):
            # A gateway that lost power forgets the connection without a word.
            raise LinkError("lost", f"{self.spec.port} has fallen silent: check the device and its cable")
        self._transaction = self._framing.next_transaction(self._transaction)
        frame = self._framing.encode(request, self._transaction)
        sent_s = now_s + self._framing.serial_bytes(len(request.pdu)) * self._byte_s
        earliest_s = sent_s + self._framing.serial_bytes(request.reply_pdu_bytes) * self._byte_s
        self._current = Exchange(
            request,
            job.outcome,
            self._transaction,
            frame,
            sent_s=now_s,
            gap_s=now_s - self._line_busy_s,
            earliest_s=earliest_s,
            timeout_s=earliest_s + min(REPLY_MARGIN_S + 1.5 * unit.latency_s, LONGEST_WAIT_S),
            patient=job.manner is Manner.PATIENT,
        )
        self._queue.remove(job)
        self._ledger.add(self._current, now_s)
        unit.asked_s, self._line_busy_s, self._ready_since_s = now_s, sent_s, math.inf
        self._unanswered_since_s = min(self._unanswered_since_s, now_s)
        assert self._link is not None  # Losing the link empties the queue.
        self._link.write(frame)
        is_pressed = any(job.manner in _URGENT for job in self._queue)
        return self._punctual_reply_s(self._current) if is_pressed else self._current.timeout_s

    def _unambiguous_choice(self, job: _Job) -> Request | None:
        patient = job.manner is Manner.PATIENT
        for request in job.choices:
            if not self._ledger.is_ambiguous(request, patient):
                return request
        return None

    def _rank(self, job: _Job) -> tuple[bool, float]:
        return not self._is_in_step(job), self._unit_of(job).asked_s

    def _is_in_step(self, job: _Job) -> bool:
        """A drive that keeps missing loses the privilege, so that it cannot crowd out the others."""
        return job.manner is Manner.IN_STEP and self._unit_of(job).misses_in_a_row < MISSES_OF_DOUBTFUL_UNIT

    def _unit_of(self, job: _Job) -> Unit:
        return self._units[job.choices[0].unit]


def port_key(port: str) -> str:
    """The same for every name of one port."""
    return port if scheme_of(port) else os.path.realpath(port)


class BusPool:
    """Gives drives that name one port the same bus, also across rigs."""

    def __init__(self, opener: LinkOpener = open_link) -> None:
        self._opener = opener
        self._buses: dict[str, Bus] = {}

    def bus_for(self, settings: DriveSettings) -> Bus:
        """Opens nothing. The first drive to name a port sets its baud rate and framing."""
        key = port_key(settings.port)
        if key not in self._buses:
            spec = PortSpec(settings.port, settings.baud, settings.framing)
            self._buses[key] = Bus(spec, settings.wire, self._opener)
        return self._buses[key]

    def close(self) -> None:
        for bus in self._buses.values():
            bus.close()
        self._buses.clear()
