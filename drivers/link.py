"""A two-way stream of bytes to a device: all that the bus and the sensors know about a port.

Every time in vibrorig is in seconds on the running event loop's monotonic clock.
"""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Literal, Protocol


@dataclass(frozen=True)
class PortSpec:
    port: str
    baud: int = 9600
    framing: str = "8N1"
    streams: bool = False
    """The device sends all the time, so its bytes may be gathered until the next beat to save wake-ups."""


class LinkError(OSError):
    """A port that cannot be opened, or that went away. The message names the port and the remedy."""

    def __init__(self, cause: Literal["missing", "busy", "denied", "unusable", "lost"], message: str) -> None:
        super().__init__(message)
        self.cause = cause


def unplugged(spec: PortSpec) -> LinkError:
    return LinkError("lost", f"{spec.port} went away: check its USB plug and cable")


class Link(Protocol):
    def write(self, data: bytes) -> None:
        """Send without blocking. Raises LinkError once the port is gone."""

    def close(self) -> None:
        """Release the port. No callback follows."""


OnBytes = Callable[[bytes, float], None]
"""Called on the loop with a chunk and the time at which its last byte was seen."""

OnLost = Callable[[LinkError], None]
LinkOpener = Callable[[PortSpec, OnBytes, OnLost], Awaitable[Link]]
