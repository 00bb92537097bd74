"""Whether a spell of motion fits `max_run_s`, which counts from the start and so includes the ramp."""

from rig.control.envelope import Envelope
from rig.telemetry import Reason

SETTLING_S = 1.0
"""From the end of the ramp to the first reading on target."""


def ramp_s(envelope: Envelope, to_shaft_hz: float, from_shaft_hz: float = 0.0) -> float:
    """The least time that the drives take from one speed to another."""
    change_hz = (to_shaft_hz - from_shaft_hz) / envelope.config.motor.rated_ratio
    return abs(change_hz) / (envelope.ramp_up_hz_per_s if change_hz > 0 else envelope.ramp_down_hz_per_s)


def length_problems(envelope: Envelope, seconds: float) -> list[Reason]:
    """`seconds` includes the ramps."""
    limit_s, needed_s = envelope.config.limits.max_run_s, seconds + SETTLING_S
    if limit_s is None or needed_s < limit_s:
        return []
    message = (
        f"With the drives' ramp the motors would run for {needed_s:.1f} s or more, which does not fit"
        f" max_run_s = {limit_s:g}. Ask for a shorter run."
    )
    return [Reason("run-too-long", message)]
