"""A program says what the machine should do; the supervisor decides whether it may, and stops it."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Protocol

from rig.control.envelope import Envelope
from rig.telemetry import Reading, Reason, State, Telemetry


class _EndError(Exception):
    def __init__(self, reason: Reason) -> None:
        super().__init__(reason.message)
        self.reason = reason


class TripError(_EndError):
    """Raised by a program to stop the machine and latch this reason."""


class GiveUpError(_EndError):
    """Raised by a program that cannot do its job on a sound machine. The run ends "stopped", unlatched."""


class Motion(Protocol):
    """The only handle by which anything moves the machine. It goes dead when the run ends."""

    envelope: Envelope
    simulated: bool
    """Only to label findings: a program must act alike on the simulator."""
    details: dict[str, Any]
    """JSON for the run's result. It is kept however the run ends, so fill it as you go."""

    @property
    def now_s(self) -> float: ...

    @property
    def output_hz(self) -> float:
        """The drives' mean output frequency, as last reported."""

    @property
    def readings(self) -> Mapping[str, Reading]:
        """The latest reading of each sensor."""

    def output_span_hz(self, start_s: float, end_s: float) -> tuple[float, float]:
        """The lowest and highest output of any drive between two recent times."""

    async def command(self, drive_hz: float) -> None:
        """Set every drive's frequency, and start the drives if they are at rest."""

    async def halt(self) -> None:
        """Stop the drives and wait for 0 Hz, without ending the run."""

    def next_reading(self) -> Awaitable[Reading]:
        """The first sensor's next reading."""

    async def starts_left(self) -> int | None:
        """How many more starts `max_starts_per_hour` allows now; None without that limit."""

    def enter(
        self,
        state: State,
        *,
        target: str | None = None,
        hold_s: float | None = None,
        progress: float | None = None,
    ) -> None:
        """Say what the run is doing. The result's figures come from the last second of "holding"."""

    def warn(self, code: str, message: str) -> None: ...

    def subscribe(self, listener: Callable[[Telemetry], None]) -> Callable[[], None]:
        """Hear all telemetry until the run ends, or until the returned function is called."""


class Program(Protocol):
    """One that starts the drives more than once may say how often in an attribute `starts`.

    Unless it has a method `top_shaft_hz(envelope)` that says otherwise, it is taken to cross resonance.
    """

    @property
    def kind(self) -> str:
        """As stored with the run: "run", "recipe", "sweep" and so on."""

    @property
    def request(self) -> Mapping[str, Any]:
        """What was asked for, as JSON."""

    def problems(self, envelope: Envelope) -> list[Reason]:
        """Every reason, by the model, not to begin."""

    async def run(self, motion: Motion) -> None:
        """Called once every check has passed. Cancelled by a stop or a trip; returning stops the drives."""
