"""Modbus requests, and their frames on each kind of wire.

pymodbus encodes and checks. Finding a frame among stray bytes is done here, because its framers drop
a good frame together with the garbage before it.
"""

import struct
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu import register_message as messages

from drivers.drive_settings import Wire

READ, READ_INPUT, WRITE_ONE, WRITE_MANY = 3, 4, 6, 16
EXCEPTION_FLAG = 0x80
_MBAP_BYTES = 7
_CODEC = DecodePDU(is_server=False)
_REQUESTS: dict[int, type[ModbusPDU]] = {
    READ: messages.ReadHoldingRegistersRequest,
    READ_INPUT: messages.ReadInputRegistersRequest,
    WRITE_ONE: messages.WriteSingleRegisterRequest,
    WRITE_MANY: messages.WriteMultipleRegistersRequest,
}


@dataclass(frozen=True)
class Request:
    unit: int
    function: int
    address: int
    count: int = 1
    values: tuple[int, ...] = ()
    is_ping: bool = False
    """A read whose values nobody uses, so that it may go out while a reply of its shape is still owed."""

    @cached_property
    def is_read(self) -> bool:
        return not self.values

    @cached_property
    def pdu(self) -> bytes:
        message = _REQUESTS[self.function](
            address=self.address, count=self.count, registers=list(self.values)
        )
        return bytes([self.function]) + _CODEC.encode(message)

    @cached_property
    def reply_shape(self) -> bytes:
        """How the reply's PDU begins: on a serial line, all that ties it to this request."""
        return bytes([self.function, 2 * self.count]) if self.is_read else self.pdu[:5]

    @cached_property
    def reply_pdu_bytes(self) -> int:
        return 2 + 2 * self.count if self.is_read else 5


class Frame(NamedTuple):
    unit: int
    transaction: int
    pdu: bytes
    size: int

    @property
    def is_exception(self) -> bool:
        return bool(self.pdu[0] & EXCEPTION_FLAG)

    @property
    def registers(self) -> tuple[int, ...]:
        return struct.unpack_from(f">{self.pdu[1] // 2}H", self.pdu, 2)


class Framing:
    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        framers: dict[Wire, type[FramerBase]] = {"rtu": FramerRTU, "ascii": FramerAscii, "tcp": FramerSocket}
        self._framer = framers[wire](_CODEC)
        # A steady drive is asked, and answers, the same again and again.
        self._frame = lru_cache(maxsize=64)(self._framer.encode)

    def next_transaction(self, last: int) -> int:
        """Always 0 on a wire that has no transaction numbers."""
        return self._framer.next_transaction_id(last)

    def encode(self, request: Request, transaction: int) -> bytes:
        return self._frame(request.pdu, request.unit, transaction)

    def serial_bytes(self, pdu_bytes: int) -> int:
        """A frame's length on the serial line, which for TCP is the one behind a gateway."""
        return 2 * pdu_bytes + 7 if self.wire == "ascii" else pdu_bytes + 3

    def is_damaged_reply(self, request: Request, data: bytes) -> bool:
        """Whether these bytes have the reply's length, and its beginning but for one byte at most."""
        pdu = request.reply_shape.ljust(request.reply_pdu_bytes, b"\0")
        model = self._framer.encode(pdu, request.unit, 0)
        head = 7 if self.wire == "ascii" else 3
        return len(data) == len(model) and sum(data[at] != model[at] for at in range(head)) <= 1

    def reply_at(self, data: bytes, start: int) -> Frame | None:
        """The whole and valid reply that begins exactly here, if there is one."""
        if self.wire == "ascii":
            return self._ascii_at(data, start)
        pdu_start = start + (_MBAP_BYTES if self.wire == "tcp" else 1)
        pdu_bytes = _reply_pdu_bytes(data[pdu_start : pdu_start + 2])
        pdu_end = pdu_start + pdu_bytes
        if not pdu_bytes or pdu_end > len(data):
            return None
        unit, pdu = data[pdu_start - 1], data[pdu_start:pdu_end]
        transaction = int.from_bytes(data[start : start + 2]) if self.wire == "tcp" else 0
        # Encoding it again checks the CRC, or the protocol and length fields.
        whole = self._frame(pdu, unit, transaction)
        return Frame(unit, transaction, pdu, len(whole)) if data.startswith(whole, start) else None

    def _ascii_at(self, data: bytes, start: int) -> Frame | None:
        if not data.startswith(b":", start):
            return None
        line = data[start : data.find(b"\r\n", start) + 2]
        if line.count(b":") != 1:
            return None
        _, unit, _, pdu = self._framer.decode(line)
        return Frame(unit, 0, pdu, len(line)) if pdu and len(pdu) == _reply_pdu_bytes(pdu[:2]) else None


def _reply_pdu_bytes(head: bytes) -> int:
    """The length of a reply's PDU from its first two bytes; 0 if no reply begins like this."""
    if len(head) < 2 or head[0] & ~EXCEPTION_FLAG not in _REQUESTS:
        return 0
    if head[0] & EXCEPTION_FLAG:
        return 2
    if head[0] in (WRITE_ONE, WRITE_MANY):
        return 5
    return 0 if head[1] % 2 else 2 + head[1]
