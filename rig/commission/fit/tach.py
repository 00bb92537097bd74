"""Brings the tach into a fit that already follows the shafts, with its offset and the delay unknown."""

import math
from dataclasses import replace

import numpy as np

from rig.commission.fit.model import Edges, wrap
from rig.commission.fit.solver import JointFit, Piece
from rig.commission.recording import Floats, Recording

_DELAYS_S = np.arange(-0.02, 0.02, 1e-4)
_DELAY_SIGMA_S = 0.02
_FEWEST_EDGES = 10
_LEAST_AGREEMENT = 0.7


def add_tach(fit: JointFit, recording: Recording, delay_s: float) -> bool:
    """False, with the fit unchanged, if the edges keep step with no shaft."""
    times_s = [_edges_in(piece, recording.edges_s + delay_s) - delay_s for piece in fit.pieces]
    if sum(map(len, times_s)) < _FEWEST_EDGES:
        return False
    shafts = range(len(fit.pieces[0].local.splines))
    agreement, shaft, offset_rad, extra_s = max(_align(fit, times_s, delay_s, shaft) for shaft in shafts)
    if agreement < _LEAST_AGREEMENT:
        return False
    if shaft:
        _swap_shafts(fit)
    tach = {"offset_rad": offset_rad, "delay_s": delay_s + extra_s}
    errors_rad = []
    for piece, time_s in zip(fit.pieces, times_s, strict=True):
        piece.model.edges = Edges(time_s, np.ones(len(time_s)))
        errors_rad.append(piece.model.edge_errors_rad(fit.figures | tach, piece.local))
    jitter_rad = _jitter_rad(fit, errors_rad, recording.edge_step_s)
    for piece, error_rad in zip(fit.pieces, errors_rad, strict=True):
        time_s = piece.model.edges.time_s
        sigma_rad = np.hypot(_rounding_rad(piece, recording.edge_step_s), jitter_rad)
        # A stray or bouncing edge stands out from its neighbours, however the whole may drift.
        kept = np.abs(wrap(error_rad - _running_median(error_rad))) < 5 * sigma_rad + 0.15
        piece.model.edges = Edges(time_s[kept], sigma_rad[kept])
    fit.extend({"offset_rad": (offset_rad, math.pi), "delay_s": (tach["delay_s"], _DELAY_SIGMA_S)})
    return True


def _edges_in(piece: Piece, edges_s: Floats) -> Floats:
    time_s = piece.model.segment.time_s
    return edges_s[(edges_s >= time_s[0]) & (edges_s <= time_s[-1])]


def _align(
    fit: JointFit, times_s: list[Floats], delay_s: float, shaft: int
) -> tuple[float, int, float, float]:
    """How well this shaft keeps step with the edges, at the offset and further delay that suit it best."""
    angles_rad, speeds_hz = [], []
    for piece, time_s in zip(fit.pieces, times_s, strict=True):
        spline = piece.local.splines[shaft]
        angles_rad.append(piece.model.angle_rad(fit.figures, spline, time_s + delay_s))
        speeds_hz.append(piece.model.speed_hz(spline, time_s + delay_s))
    shifted = np.concatenate(angles_rad) + math.tau * np.outer(_DELAYS_S, np.concatenate(speeds_hz))
    means = np.exp(1j * shifted).mean(axis=1)
    best = int(np.abs(means).argmax())
    return float(abs(means[best])), shaft, float(np.angle(means[best])), float(_DELAYS_S[best])


def _swap_shafts(fit: JointFit) -> None:
    """The same motion, with the other shaft counted as the first."""
    for piece in fit.pieces:
        piece.local = replace(piece.local, splines=piece.local.splines[::-1])
    for name in fit.figures.keys() & {
        "sideways_gain",
        "sideways_in_main",
        "rocking_in_main",
        "rocking_in_sideways",
    }:
        fit.figures[name] *= -1
        fit.priors[name] = (-fit.priors[name][0], fit.priors[name][1])


def _rounding_rad(piece: Piece, step_s: float) -> Floats:
    speed_hz = piece.model.speed_hz(piece.local.splines[0], piece.model.edges.time_s)
    return math.tau * np.abs(speed_hz) * step_s / math.sqrt(12)


def _jitter_rad(fit: JointFit, errors_rad: list[Floats], step_s: float) -> float:
    """The edges' scatter beyond rounding, from the half of them at which the samples fix the angle best."""
    bends = np.concatenate([np.diff(np.unwrap(error), 2) / math.sqrt(6) for error in errors_rad])
    rounding = np.concatenate([_rounding_rad(piece, step_s)[2:] for piece in fit.pieces])
    if not len(bends):
        return 0.05
    fast = rounding >= np.median(rounding)
    scatter = 1.48 * np.median(np.abs(bends[fast]))
    return math.sqrt(max(scatter**2 - (1.5 * np.median(rounding[fast])) ** 2, 1e-8))


def _running_median(error_rad: Floats) -> Floats:
    return np.array([np.median(error_rad[max(i - 2, 0) : i + 3]) for i in range(len(error_rad))])
