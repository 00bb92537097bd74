"""What every reader returns, and the limits that they all keep."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError

MAX_BYTES = 1_000_000_000
MAX_VALUES = 60_000_000
MAX_COLUMNS = 256


@dataclass(eq=False)
class Column:
    name: str
    """Empty if the file gives none."""
    values: NDArray[np.floating]
    """NaN where a value is missing."""
    position: int
    """Counted from 1, as the user would in the file."""
    unit: str = ""
    """As the file spells it, if it stands apart from the name."""
    is_clock: bool = False
    """Times of day, here as seconds since midnight."""

    @property
    def label(self) -> str:
        return self.name or f"column {self.position}"


@dataclass
class Table:
    format: str
    columns: list[Column]
    rate_hz: float | None = None
    """What the file's header states."""
    rate_sigma_hz: float = 0.0
    notes: list[str] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)
    """The names of columns that hold no numbers."""

    @property
    def empty_note(self) -> str:
        return (
            f"Left out, as empty in the file's first rows: {', '.join(self.empty)}. "
            "Check the sensor and the export, or cut those rows off."
        )


def check_size(*, byte_count: float = 0, values: float = 0, columns: int = 0) -> None:
    for amount, limit, what in (
        (byte_count, MAX_BYTES, "bytes"),
        (values, MAX_VALUES, "values"),
        (columns, MAX_COLUMNS, "columns"),
    ):
        if amount > limit:
            raise InputError(
                f"it holds about {amount:,.0f} {what}, and the limit is {limit:,}. Cut it into parts.",
                code="too-large",
            )
