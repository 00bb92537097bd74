"""Samples as the store packs them: whole steps, differenced, split into byte planes and deflated."""

import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from drivers.samples import STANDARD_GRAVITY_M_S2

FINEST_STEP_M_S2 = 1e-6
_LARGEST_M_S2 = 1e12  # keeps differences inside 64 bits


def pack(accel_m_s2: NDArray[np.float64], likely_step_m_s2: float | None = None) -> tuple[float, bytes]:
    """The step and the bytes. Nothing is lost where the sensor's own step is found."""
    by_axis = np.ascontiguousarray(accel_m_s2.T)
    if not np.abs(by_axis).max() <= _LARGEST_M_S2:
        by_axis = np.nan_to_num(by_axis).clip(-_LARGEST_M_S2, _LARGEST_M_S2)
    step = next(
        (step for step in _candidate_steps(by_axis, likely_step_m_s2) if _are_multiples(by_axis, step)),
        FINEST_STEP_M_S2,
    )
    steps = np.rint(by_axis / step).astype(np.int64)
    differences = steps.copy()
    differences[:, 1:] -= steps[:, :-1]
    zigzag = ((differences << 1) ^ (differences >> 63)).astype("<u8")
    width = max(1, (int(zigzag.max()).bit_length() + 7) // 8)
    planes = zigzag.view(np.uint8).reshape(-1, 8)[:, :width].T
    return step, zlib.compress(planes.tobytes(), 1)


def unpack(data: bytes, step_m_s2: float, count: int, axes: int) -> NDArray[np.float64]:
    """One row a sample. Damaged bytes raise ValueError or zlib.error."""
    planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(-1, count * axes)
    padded = np.zeros((count * axes, 8), np.uint8)
    padded[:, : len(planes)] = planes.T
    zigzag = padded.view("<u8").ravel()
    differences = (zigzag >> 1).astype(np.int64) ^ -(zigzag & 1).astype(np.int64)
    return np.ascontiguousarray(differences.reshape(axes, count).cumsum(axis=1).T * step_m_s2)


def _candidate_steps(values: NDArray[np.float64], likely: float | None) -> Iterator[float]:
    if likely and likely != FINEST_STEP_M_S2:
        yield likely
    levels = np.unique(np.abs(values))
    if len(levels) > 1 and (smallest := float(np.diff(levels).min())) > FINEST_STEP_M_S2:
        yield float(levels[-1]) / round(float(levels[-1]) / smallest)  # a sensor that sends counts
    for decimals in range(1, 6):
        yield STANDARD_GRAVITY_M_S2 / 10**decimals
        yield 1 / 10**decimals


def _are_multiples(values: NDArray[np.float64], step: float) -> bool:
    return bool(np.abs(values - np.rint(values / step) * step).max() < 1e-10)
