"""Calibrated samples on a recovered clock: what a sensor hands to the rig."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

STANDARD_GRAVITY_M_S2 = 9.80665


class SensorError(Exception):
    """A sensor cannot be used. The message names the sensor, the cause and the remedy."""


class SampleBlock(NamedTuple):
    """Evenly spaced samples with no gap inside."""

    sensor: str
    first_index: int
    """Counts lost samples too, as far as they are known."""
    accel_m_s2: NDArray[np.float64]
    """One row a sample, gravity included. Column 0 is the working axis: the rig file's `vertical`."""
    axes: tuple[str, ...]
    rate_hz: float
    rate_sigma_hz: float
    time_s: float
    """When the first sample was taken."""
    tach_edges: NDArray[np.float64] | None = None
    """Rising edges as fractional sample indices, counted like `first_index`. None without a tach.

    The half sample by which a sampled edge is late is already taken off.
    """
    tach_step_samples: float = 1.0
    """The step in which edges are known: 1 for a sampled tach, near 0 for a timer capture."""
    after_gap: bool = False
    """Samples may be missing before this block, so no fit may reach across its start."""
