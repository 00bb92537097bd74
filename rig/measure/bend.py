"""The parabola in an envelope's phase: how far the tone departs from the carrier it was fitted on."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.measure.envelope import Basis


class Bend(NamedTuple):
    """Phase is angle + slope × position + curve × position², from that of the envelope's mean."""

    angle_rad: float
    slope_rad: float
    curve_rad: float
    angle_gain: float
    """The noise in `angle_rad` over that in the mean's angle; `slope_gain` likewise."""
    slope_gain: float


def straighten(terms: NDArray[np.complex128], shapes: Basis) -> tuple[Bend, list[list[complex]]]:
    """The first channel's bend, and every channel's terms with that taken out."""
    at_nodes = terms.dot(shapes.at_nodes)
    bend = _fit_bend(at_nodes[0].tolist(), terms.item(0), shapes)
    angle, slope, curve = bend[:3]
    back = [cmath.rect(1, -angle - (slope + curve * node) * node) for node in shapes.nodes]
    return bend, (at_nodes * np.array(back, np.complex128)).dot(shapes.projector).tolist()


def _fit_bend(values: list[complex], mean: complex, shapes: Basis) -> Bend:
    """Least squares, weighted by power. With three unknowns it is quicker written out than in NumPy."""
    m0 = m1 = m2 = m3 = m4 = b0 = b1 = b2 = 0.0  # moments of the weights, and of the weighted phase
    for node, node_weight, value in zip(shapes.nodes, shapes.node_weights, values, strict=True):
        level, phase = cmath.polar(value / mean)
        w0 = node_weight * level * level
        w1 = w0 * node
        w2 = w1 * node
        m0, m1, m2 = m0 + w0, m1 + w1, m2 + w2
        m3, m4 = m3 + w2 * node, m4 + w2 * node * node
        b0, b1, b2 = b0 + w0 * phase, b1 + w1 * phase, b2 + w2 * phase

    # The normal equations' cofactors, which are the covariances times the determinant.
    c00, c01, c02 = m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2
    c11, c12, c22 = m0 * m4 - m2 * m2, m1 * m2 - m0 * m3, m0 * m2 - m1 * m1
    determinant = m0 * c00 + m1 * c01 + m2 * c02
    return Bend(
        angle_rad=(c00 * b0 + c01 * b1 + c02 * b2) / determinant,
        slope_rad=(c01 * b0 + c11 * b1 + c12 * b2) / determinant,
        curve_rad=(c02 * b0 + c12 * b1 + c22 * b2) / determinant,
        angle_gain=math.sqrt(c00 / determinant),
        slope_gain=math.sqrt(c11 / determinant),
    )
