"""Ties the bytes that arrive to the requests that are still owed a reply.

A serial reply names no request, so a request stays on the books until it is answered or too old to be.
Meanwhile no other read with a reply of the same shape goes out, and a late reply is recognised for what it
is, with no need to keep the bus quiet.
"""

import asyncio
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from drivers.bus_framing import EXCEPTION_FLAG, WRITE_ONE, Frame, Framing, Request
from drivers.bus_unit import Unit
from drivers.drive_state import DriveError, NoReplyError, RejectedError

LATE_REPLY_S = 0.4
LONGEST_LATE_REPLY_S = 1.0
STALLED_UNIT_S = 2.0
"""How long a read stays on the books while its device says nothing at all, and may only be stalled."""
GATEWAY_EXCEPTIONS = (10, 11)
ECHO_MEMORY_READS = 3
LONGEST_FRAME_BYTES = 520
FRAGMENT_LIFE_S = 0.025
"""Longer than the 16 ms for which a USB adapter may hold back part of a frame."""


class Reply(NamedTuple):
    request: Request
    registers: tuple[int, ...]
    time_s: float


@dataclass(eq=False)
class Exchange:
    """A request that has been sent."""

    request: Request
    outcome: "asyncio.Future[Reply]"
    transaction: int
    sent: bytes
    sent_s: float
    gap_s: float
    """The silence on the line before it."""
    earliest_s: float
    """When a reply would be complete if the device took no time."""
    timeout_s: float
    """When the bus moves on, and a caller who is not patient gives up."""
    patient: bool
    expiry_s: float = math.inf
    """When a reply can no longer come."""
    echo_seen: bool = False
    answered: bool = False
    overdue: bool = False

    def fail(self, error: DriveError) -> None:
        if not self.outcome.done():
            self.outcome.set_exception(error)

    def could_be_answered_by(self, frame: Frame) -> bool:
        if (frame.unit, frame.transaction) != (self.request.unit, self.transaction):
            return False
        if frame.is_exception:
            return frame.pdu[0] == self.request.function | EXCEPTION_FLAG
        return frame.pdu.startswith(self.request.reply_shape)


class Ledger:
    def __init__(self, framing: Framing, units: Mapping[int, Unit]) -> None:
        self.open: list[Exchange] = []
        self.echoes = False
        """Whether the adapter has been seen to echo what is sent."""
        self._framing = framing
        self._units = units
        self._late_reply_s = LATE_REPLY_S
        self._unparsed = b""
        self._received_s = -math.inf
        self._stray_bytes_seen = False
        # A write's echo looks like its acknowledgement, so echo is assumed until reads show none.
        self._reads_to_rule_out_echo = 0 if framing.wire == "tcp" else 1

    def is_ambiguous(self, request: Request, patient: bool) -> bool:
        """Whether a reply that is still owed could be taken for this read's.

        A patient read, which is for settings, may be repeated: either reply holds the same registers.
        """
        if not self.open or self._framing.wire == "tcp" or request.is_ping or not request.is_read:
            return False
        return any(
            (owed.request.unit, owed.request.reply_shape) == (request.unit, request.reply_shape)
            and not (patient and owed.patient and owed.request == request)
            for owed in self.open
        )

    def add(self, exchange: Exchange, now_s: float) -> None:
        if now_s - self._received_s > FRAGMENT_LIFE_S:
            self._unparsed = b""  # Later bytes could complete a cut frame with a good checksum by chance.
        latency_s = self._units[exchange.request.unit].latency_s
        exchange.expiry_s = max(exchange.earliest_s + latency_s + self._late_reply_s, exchange.timeout_s)
        self.open.append(exchange)
        self._stray_bytes_seen = False

    def allow_for_stall(self, stall_s: float) -> None:
        for exchange in self.open:
            exchange.expiry_s += stall_s

    def expire(self, now_s: float) -> float:
        """Give up on what is overdue. Returns when to call again."""
        if not self.open:
            return math.inf
        for exchange in self.open:
            if not exchange.overdue and now_s >= exchange.timeout_s:
                exchange.overdue = True
                if self._came_damaged(exchange, now_s):
                    exchange.expiry_s, exchange.answered = now_s, True
                elif not exchange.answered:
                    self._units[exchange.request.unit].note_miss(exchange.gap_s)
            if now_s >= (exchange.expiry_s if exchange.patient else exchange.timeout_s):
                exchange.fail(NoReplyError("no reply"))
        self.open = [exchange for exchange in self.open if now_s < self._closing_s(exchange)]
        times_s = (
            at_s for owed in self.open for at_s in (owed.timeout_s, owed.expiry_s, self._closing_s(owed))
        )
        return min((at_s for at_s in times_s if at_s > now_s), default=math.inf)

    def _closing_s(self, exchange: Exchange) -> float:
        request = exchange.request
        may_be_stalled = not exchange.answered and self._units[request.unit].heard_s < exchange.sent_s
        if request.is_read and may_be_stalled:
            return max(exchange.expiry_s, exchange.earliest_s + STALLED_UNIT_S)
        return exchange.expiry_s

    def _came_damaged(self, exchange: Exchange, now_s: float) -> bool:
        """A reply that came and failed its checksum will not come again."""
        if now_s - self._received_s < FRAGMENT_LIFE_S or self._framing.wire == "tcp":
            return False
        fitting = [one for one in self.open if self._framing.is_damaged_reply(one.request, self._unparsed)]
        return fitting == [exchange]

    def receive(self, chunk: bytes, time_s: float) -> None:
        self._received_s = time_s
        data = self._unparsed + chunk
        start = used = 0
        while start < len(data):
            size = self._take_echo(data, start)
            if not size and self._may_become_echo(data[start:]):
                break
            frame = None if size else self._framing.reply_at(data, start)
            if not size and frame is None:
                start += 1
                continue
            self._stray_bytes_seen |= start > used
            if frame is not None:
                self._take_reply(frame, time_s)
                size = frame.size
            start = used = start + size
        self._unparsed = data[used:][-LONGEST_FRAME_BYTES:]

    def _take_echo(self, data: bytes, start: int) -> int:
        for exchange in self.open:
            if exchange.echo_seen or not data.startswith(exchange.sent, start):
                continue
            if exchange.request.function != WRITE_ONE:
                self.echoes = True
                self._reads_to_rule_out_echo = ECHO_MEMORY_READS
            if self._reads_to_rule_out_echo:
                exchange.echo_seen = True
                return len(exchange.sent)
        return 0

    def _may_become_echo(self, tail: bytes) -> bool:
        """The first bytes of an echo can pass for a short reply."""
        return self.echoes and any(not owed.echo_seen and owed.sent.startswith(tail) for owed in self.open)

    def _take_reply(self, frame: Frame, time_s: float) -> None:
        unit = self._units.get(frame.unit)
        if unit is None:
            return
        candidates = [exchange for exchange in self.open if exchange.could_be_answered_by(frame)]
        if not candidates:
            if not frame.is_exception and frame.pdu[0] != WRITE_ONE:
                # Later than was thought possible: keep requests on the books for longer from now on.
                self._late_reply_s = min(self._late_reply_s + 0.2, LONGEST_LATE_REPLY_S)
            return
        if not (frame.is_exception and frame.pdu[1] in GATEWAY_EXCEPTIONS):
            unit.heard_s, unit.misses_in_a_row = time_s, 0
        if not frame.is_exception:
            unit.served_s = time_s
        oldest, newest = candidates[0], candidates[-1]
        is_newests = oldest is newest or _answers_newest(candidates, frame)
        self._credit_overdue(candidates, time_s)
        if not (newest.answered or newest.overdue):
            newest.answered = True
            unit.note_answer(newest.gap_s)
        if oldest is newest:
            self._learn_from(oldest, unit, time_s)
        if is_newests:
            self._settle(newest, frame, time_s)
        elif frame.is_exception:
            return  # It could be any one's, so all stay on the books.
        if oldest is not newest:
            oldest.fail(NoReplyError("no reply"))
        self.open.remove(oldest)

    def _credit_overdue(self, candidates: list[Exchange], time_s: float) -> None:
        for owed in candidates:
            if owed.overdue and not owed.answered:
                owed.answered = True
                # A slow device or gateway may have kept the later requests waiting until now.
                for later in self.open[self.open.index(owed) + 1 :]:
                    later.expiry_s = max(later.expiry_s, time_s + self._late_reply_s)
                return

    def _learn_from(self, exchange: Exchange, unit: Unit, time_s: float) -> None:
        unit.note_latency(time_s - exchange.earliest_s)
        came_without_echo = exchange.request.is_read and not (exchange.echo_seen or self._stray_bytes_seen)
        if came_without_echo and self._reads_to_rule_out_echo:
            self._reads_to_rule_out_echo -= 1
            self.echoes = self.echoes and self._reads_to_rule_out_echo > 0

    def _settle(self, exchange: Exchange, frame: Frame, time_s: float) -> None:
        if not frame.is_exception:
            if not exchange.outcome.done():
                registers = frame.registers if exchange.request.is_read else ()
                exchange.outcome.set_result(Reply(exchange.request, registers, time_s))
        elif frame.pdu[1] in GATEWAY_EXCEPTIONS:
            exchange.fail(NoReplyError("the gateway gets no reply"))
        else:
            exchange.fail(RejectedError(frame.pdu[1], f"Modbus exception {frame.pdu[1]}"))


def _answers_newest(candidates: list[Exchange], frame: Frame) -> bool:
    """Whether a reply that fits several requests may stand for the last of them."""
    *earlier, newest = candidates
    # Whichever copy of a request it answers, the answer is the same.
    if all(owed.request == newest.request for owed in earlier):
        return True
    # Acknowledgements of function 16 all look alike. Once every earlier write has had one, a stream of
    # new setpoints would otherwise never be confirmed again.
    return not (newest.request.is_read or frame.is_exception) and all(owed.answered for owed in earlier)
