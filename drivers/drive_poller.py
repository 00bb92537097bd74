"""Reads a drive's status in as few requests as its register map allows."""

import asyncio
import contextlib
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

from drivers.bus import Manner
from drivers.bus_framing import Request
from drivers.bus_ledger import Reply
from drivers.drive_registers import BUSY_PAUSE_S, BusyError, Registers
from drivers.drive_state import DriveFault, DriveInfo, DriveStatus, NoReplyError, RejectedError
from drivers.drive_survey import Survey
from drivers.profile import Register, formulas_in
from drivers.profile_formula import Formula

EXTRA_PERIOD_S = 0.4
EXTRA_LIFE_S = 1.5
BUSY_ATTEMPTS = 3
PING_AFTER_S = 0.08
SLOWING_MEMORY_S = 0.6


@dataclass
class _Read:
    choices: list[Request]
    """Requests of different lengths that each fetch what is needed, the best first."""
    needed: dict[str, Request]
    """By name, the registers that it is for, each with a request for it alone."""
    tried_s: float = -math.inf


class Poller:
    """Every poll reads state and frequency. What needs a request of its own takes turns, one a poll."""

    def __init__(
        self, registers: Registers, survey: Survey, info: DriveInfo, blocks: Sequence[tuple[int, int]]
    ) -> None:
        self._registers = registers
        self._profile = survey.profile
        self._settings = survey.setting_values
        self._info = info
        self._blocks = blocks
        self._readings = {name: one for name, one in survey.found.items() if name in self._profile.readings}
        self._recent: dict[str, tuple[float, int]] = {}
        self._layout_of = cache(self._lay_out)
        self._lowest_hz = math.inf
        self._slowed_s = -math.inf

        status = self._profile.status
        self._planned: set[str] = set()
        self._vital = self._plan([status.running, status.stopping, status.output_hz, status.faulted])
        self._on_fault = self._plan([status.fault_code, status.bus_timeout])
        self._extras = self._plan(formulas_in(status))
        self._ping = self._choose_ping()

    async def poll(self, drive: str, stop_was_sent: bool) -> DriveStatus:
        fresh: dict[str, float] = {}
        time_s = 0.0
        for read in self._vital:
            time_s = await self._fetch_needed(read, fresh)
        if self._profile.status.faulted(self._settings | fresh):
            for read in self._on_fault:
                with contextlib.suppress(RejectedError):
                    await self._fetch_needed(read, fresh)
        elif self._extras:
            extra = min(self._extras, key=lambda read: read.tried_s)
            if time_s - extra.tried_s >= EXTRA_PERIOD_S:
                extra.tried_s = time_s
                with contextlib.suppress(NoReplyError, RejectedError):
                    await self._fetch(extra.choices, fresh)
        return self._decode(drive, time_s, fresh, stop_was_sent)

    def _plan(self, formulas: Iterable[Formula]) -> list[_Read]:
        """Reads for the registers that these formulas need and no earlier plan fetches."""
        names = {name for formula in formulas for name in formula.names if name in self._readings}
        spans: dict[tuple[int, int], dict[str, Register]] = {}
        for name, register in self._readings.items():
            if name in names - self._planned:
                spans.setdefault(self._block_of(register), {})[name] = register
        read_request = self._registers.read_request
        reads = [
            _Read(
                self._choices(block, [*needed.values()]),
                {name: read_request(one.address, one.words) for name, one in needed.items()},
            )
            for block, needed in spans.items()
        ]
        self._planned |= {name for name, one in self._readings.items() if self._block_of(one) in spans}
        return reads

    def _block_of(self, register: Register) -> tuple[int, int]:
        first, last = register.address, register.address + register.words - 1
        return next((block for block in self._blocks if block[0] <= first <= last <= block[1]), (first, last))

    def _choices(self, block: tuple[int, int], needed: Sequence[Register]) -> list[Request]:
        first = min(register.address for register in needed)
        end = max(register.address + register.words for register in needed)
        counts = range(block[1] + 1 - block[0], end - first - 1, -1)
        return [self._registers.read_request(max(block[0], end - count), count) for count in counts]

    def _choose_ping(self) -> Request:
        """A read that shows the drive to be alive while the useful ones wait for their late replies."""
        demand: defaultdict[int, float] = defaultdict(float)
        for read in self._vital:
            for request in read.choices:
                demand[request.count] += 1 / len(read.choices)
        spans = [(first, count) for first, last in self._blocks for count in range(2, last - first + 2)]
        spans += [(register.address, register.words) for register in self._readings.values()]
        address, count = min(spans, key=lambda span: demand[span[1]])
        return self._registers.read_request(address, count, is_ping=True)

    async def _fetch_needed(self, read: _Read, fresh: dict[str, float]) -> float:
        """While every length of the block waits for a late reply, its registers are read one by one."""
        time_s = self._registers.heard_s
        while missing := [request for name, request in read.needed.items() if name not in fresh]:
            choices = [*read.choices, missing[0]]
            is_overdue = asyncio.get_running_loop().time() - self._registers.heard_s > PING_AFTER_S
            time_s = await self._fetch([*choices, self._ping] if is_overdue else choices, fresh)
        return time_s

    async def _fetch(self, choices: Sequence[Request], fresh: dict[str, float]) -> float:
        reply = await self._ask(choices)
        if reply.request.is_ping:
            raise self._registers.no_reply()
        low_word_first = self._profile.modbus.low_word_first
        for name, register, words in self._layout_of(reply.request.address, len(reply.registers)):
            fresh[name] = value = register.decode(reply.registers[words], low_word_first)
            self._recent[name] = (reply.time_s, value)
        return reply.time_s

    def _lay_out(self, address: int, count: int) -> list[tuple[str, Register, slice]]:
        """The readings that lie among these registers, and where."""
        return [
            (name, register, slice(offset, offset + register.words))
            for name, register in self._readings.items()
            if 0 <= (offset := register.address - address) <= count - register.words
        ]

    async def _ask(self, choices: Sequence[Request]) -> Reply:
        for _ in range(BUSY_ATTEMPTS - 1):
            try:
                return await self._registers.attempt(choices, Manner.QUICK)
            except BusyError:
                await asyncio.sleep(BUSY_PAUSE_S)
        return await self._registers.attempt(choices, Manner.QUICK)

    def _decode(self, drive: str, time_s: float, fresh: dict[str, float], stop_was_sent: bool) -> DriveStatus:
        status = self._profile.status
        now = self._settings | fresh
        lately = {name: value for name, (at_s, value) in self._recent.items() if time_s - at_s < EXTRA_LIFE_S}
        lately_known = self._settings | lately
        output_hz, running, faulted = status.output_hz(now), status.running(now), status.faulted(now)
        if output_hz is None or running is None or faulted is None:
            raise NoReplyError(f"{self._registers.name} sends a status that its profile cannot decode")
        output_hz = abs(output_hz)
        state: Literal["stopped", "running", "stopping"] = "running"
        stopping = status.stopping(now)
        if self._is_slowing(output_hz, time_s, stop_was_sent) or stopping or not running:
            state = "stopping" if output_hz or running or stopping else "stopped"
        setpoint_hz = _number(status.setpoint_hz, now)
        return DriveStatus(
            drive,
            time_s,
            state,
            output_hz,
            reverse=_flag(status.turns_in_reverse, now) if output_hz else None,
            setpoint_hz=None if setpoint_hz is None else abs(setpoint_hz),
            bus_control=_flag(status.bus_control, lately_known),
            fault=self._fault(now) if faulted else None,
            current_a=_number(status.current_a, lately_known),
            power_w=_number(status.power_w, lately_known),
            dc_bus_v=_number(status.dc_bus_v, lately_known),
        )

    def _is_slowing(self, output_hz: float, time_s: float, stop_was_sent: bool) -> bool:
        """Many drives say "running" until they stand: a frequency that falls after a stop is their report."""
        step_hz = 0.99 * max(self._info.resolution_hz, min(0.1 * self._info.ramp_down_hz_per_s, 0.5))
        if not stop_was_sent or self._lowest_hz == math.inf:
            self._lowest_hz, self._slowed_s = output_hz, -math.inf
        elif output_hz <= self._lowest_hz - step_hz:
            self._lowest_hz, self._slowed_s = output_hz, time_s
        else:
            self._lowest_hz = max(self._lowest_hz, output_hz - step_hz)
        return time_s - self._slowed_s < SLOWING_MEMORY_S

    def _fault(self, values: dict[str, float]) -> DriveFault:
        code = int(self._profile.status.fault_code(values) or 0)
        name = self._profile.faults.get(code, f"fault {code}" if code else "a fault that its keypad names")
        return DriveFault(code, name, is_bus_timeout=bool(self._profile.status.bus_timeout(values)))


def _number(formula: Formula | None, values: dict[str, float]) -> float | None:
    return None if formula is None else formula(values)


def _flag(formula: Formula | None, values: dict[str, float]) -> bool | None:
    value = _number(formula, values)
    return None if value is None else bool(value)
