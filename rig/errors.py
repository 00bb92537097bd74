"""Errors that a user can mend. Each message names the cause and the remedy."""

import math
from numbers import Real

NOT_CONFIRMED = "STOP NOT CONFIRMED: USE THE EMERGENCY STOP"


class RigError(Exception):
    """Base of vibrorig's own errors. `code` is stable; `exit_status` is the command line's."""

    exit_status = 2
    default_code = "bad-input"

    def __init__(self, message: str, *, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.default_code


class InputError(RigError):
    """Bad usage, rig file or input file."""


class RefusedError(RigError):
    """Refused before anything moved."""

    exit_status = 3
    default_code = "refused"


class StopNotConfirmedError(RigError):
    """A drive is not known to have stopped."""

    exit_status = 4
    default_code = "stop-not-confirmed"


def require_positive(**values: object) -> None:
    """For a script's arguments. None stands for one that was left out."""
    for name, value in values.items():
        is_positive = isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf
        if value is not None and not is_positive:
            raise InputError(f"{name} is {value!r}. Give a finite number above zero.")
