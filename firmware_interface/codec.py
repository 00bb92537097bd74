"""What every sensor protocol decodes to."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class SampleRun(NamedTuple):
    """Samples that followed each other on the wire, with nothing damaged between them."""

    values: NDArray[np.float64]
    """One row a sample, one column for each of the codec's `columns`."""
    after_gap: bool = False
    lost_before: int = 0
    """Exact if the protocol numbers its samples, else judged from the damaged bytes."""
    tach_edges: NDArray[np.float64] | None = None
    """Edges that the board timed, in samples from this run's first. They may lie outside the run."""
    restarted: bool = False
    """The board began counting afresh, so the size of the gap is unknown."""


class Codec(Protocol):
    columns: tuple[str, ...]
    numbers_samples: bool
    """Every loss shows in the data, so none needs to be inferred from arrival times."""
    bad_frames: int
    """Lines or packets that were thrown away."""

    def decode(self, data: bytes) -> list[SampleRun]:
        """Take the next bytes, cut anywhere, and return the samples that they complete."""
