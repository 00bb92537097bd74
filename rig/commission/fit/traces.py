"""The passages through resonance, measured and fitted, in a form that can be stored and drawn."""

import math
from typing import Any

import numpy as np

from rig.commission.fit.solver import JointFit, Piece
from rig.commission.recording import Floats
from rig.model.oscillator import overload_of
from rig.point import Point


def traces(fit: JointFit, tone_ratio: float) -> dict[str, Any]:
    """Of the piece with the largest swing on the way up, and the same on the way down."""
    passages, points = [], []
    for direction, sign in (("up", 1), ("down", -1)):
        pieces = [piece for piece in fit.pieces if sign * _rise_hz(piece) > 0.1]
        if not pieces:
            continue
        piece = max(pieces, key=_swing)
        segment = piece.model.segment
        tone_hz = piece.model.speed_hz(piece.local.splines.mean(axis=0), segment.time_s)
        measured = segment.accel_m_s2[0] - segment.accel_m_s2[0].mean()
        fitted = measured - piece.misfit_m_s2[0]
        passages.append(
            {
                "direction": direction,
                "ramp_hz_per_s": round(abs(_rise_hz(piece)) / float(np.ptp(segment.time_s)), 2),
                "time_s": segment.time_s.round(4).tolist(),
                "frequency_hz": tone_hz.round(3).tolist(),
                "measured_m_s2": measured.round(4).tolist(),
                "fitted_m_s2": fitted.round(4).tolist(),
            }
        )
        points += [
            {"direction": direction, "shaft_hz": point["measured"]["frequency_hz"] / tone_ratio, **point}
            for point in _turn_by_turn(piece, tone_hz, measured, fitted)
        ]
    return {"passages": passages, "points": points}


def _rise_hz(piece: Piece) -> float:
    return float(piece.model.segment.driven_hz[-1] - piece.model.segment.driven_hz[0])


def _swing(piece: Piece) -> float:
    segment = piece.model.segment
    return float(np.max(np.abs(segment.accel_m_s2[0] - segment.accel_m_s2[0].mean()) / segment.driven_hz**2))


def _turn_by_turn(piece: Piece, tone_hz: Floats, measured: Floats, fitted: Floats) -> list[dict[str, Any]]:
    segment = piece.model.segment
    angle_rad = np.cumsum(tone_hz) * math.tau * (segment.time_s[1] - segment.time_s[0])
    between_knots = np.searchsorted(segment.knots_s[1:-1], segment.time_s)
    points = []
    for number in range(len(segment.knots_s) - 1):
        inside = between_knots == number
        hz = float(tone_hz[inside].mean()) if inside.sum() > 3 else 0.0
        if hz <= 0:
            continue
        basis = np.column_stack([np.cos(angle_rad[inside]), np.sin(angle_rad[inside])])
        parts = np.linalg.lstsq(basis, np.column_stack([measured[inside], fitted[inside]]), rcond=None)[0]
        levels = [*np.hypot(*parts).tolist(), float(piece.noise_m_s2[0]) * math.sqrt(2 / inside.sum())]
        seen, modelled, sigma = (_point(hz, level) for level in levels)
        sigma["frequency_hz"] = None
        points.append(
            {"status": "transient", "measured": seen, "sigma": sigma, "model": modelled, "sideways_mm": None}
        )
    return points


def _point(tone_hz: float, accel_m_s2: float) -> dict[str, Any]:
    amplitude_m = accel_m_s2 / (math.tau * tone_hz) ** 2
    overload_g = overload_of(amplitude_m, tone_hz)
    return Point(round(tone_hz, 3), round(overload_g, 5), round(amplitude_m * 1e3, 5)).to_json()
