"""Fit one resonance to a table of speed, amplitude and, if it has one, phase."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from rig.analysis.columns import unit_of
from rig.analysis.intervals import correlation_factor, covariance, mode_with_intervals
from rig.analysis.options import FitOptions
from rig.analysis.response_rows import Rows, column_roles, rows_of
from rig.analysis.results import Array, Curve, Fit
from rig.errors import InputError
from rig.point import short_way_deg
from rig.record.readers.table import Table

_OUTLIER_SIGMAS = 8


@dataclass(frozen=True)
class _Model:
    """amplitude = gain × r^power / |1 − r² + 2iζr|, and phase = offset + sense × lag."""

    power: int
    sense: int
    growth: float
    """An amplitude's error goes with its size to this power, and a phase's with that power less one."""
    unknowns: Array
    """The logarithms of natural frequency, damping ratio and gain, then the phase's offset."""
    weights: tuple[float, float] = (1.0, 1.0)
    cost: float = math.inf

    def at(self, hz: Array, unknowns: Array | None = None) -> tuple[Array, Array]:
        unknowns = self.unknowns if unknowns is None else unknowns
        natural_hz, damping, gain = np.exp(np.clip(unknowns[:3], -50, 50))
        ratio = hz / natural_hz
        divisor = 1 - ratio**2 + 2j * damping * ratio
        return gain * ratio**self.power / abs(divisor), unknowns[3] + self.sense * np.angle(divisor, deg=True)

    def errors(self, rows: Rows, unknowns: Array | None = None) -> tuple[Array, Array]:
        """Of amplitude and phase, each evened out over the rows."""
        amplitude, phase_deg = self.at(rows.hz, unknowns)
        size = self.at(rows.hz)[0]
        size = size / np.exp(np.mean(np.log(size)))
        turned = (short_way_deg(rows.phase_deg - phase_deg) * size ** (1 - self.growth))[
            np.isfinite(rows.phase_deg)
        ]
        return (rows.amplitude - amplitude) / size**self.growth, turned


def fit_table(table: Table, options: FitOptions, source: str) -> Fit:
    notes = table.notes
    if options.modes or options.start_s is not None or options.end_s is not None:
        notes.append("--modes, --from and --to do not apply to a table: one mode is fitted to all its rows.")
    speed, amplitude, phase = column_roles(table.columns, options, notes)
    rows = rows_of(speed, amplitude, phase, options, notes)
    unit = options.parsed_unit or unit_of(amplitude)
    derivative = unit.derivative if unit else None
    if derivative is None and re.search("acc|overload", amplitude.name, re.IGNORECASE):
        derivative = 2
    model = _best_model(rows, derivative, notes)
    while (worst := _outlier(rows, model)) is not None:
        notes.append(
            f"Left out the row at {rows.hz[worst]:.5g} Hz, which lies far off the rest: check it for a slip."
        )
        rows = rows.without(worst)
        model = _best_model(rows, derivative, [])
    fitted = model.at(rows.hz)[0]
    explained = 1 - float(
        np.sum((rows.amplitude - fitted) ** 2) / np.sum((rows.amplitude - rows.amplitude.mean()) ** 2)
    )

    errors = model.errors(rows)
    free = 4 if len(errors[1]) else 3
    jacobian = optimize.approx_fprime(model.unknowns, lambda unknowns: _residual(model, rows, unknowns), 1e-7)
    spread, freedom = covariance(jacobian[:, :free], _residual(model, rows, model.unknowns))
    widening = max(correlation_factor(each) for each in errors if len(each))
    mode = mode_with_intervals(
        model.unknowns[:2], np.sqrt(np.diag(spread)[:2] * widening), min(freedom, len(rows.hz) - 3)
    )
    natural, damping = mode.natural_hz, mode.damping_ratio
    if (
        not rows.hz[0] < natural.value < rows.hz[-1]
        or natural.high > 1.5 * natural.low
        or damping.value > 0.7
        or explained < 0.6
    ):
        raise InputError(
            f"no resonance shows between {rows.hz[0]:.4g} and {rows.hz[-1]:.4g} Hz, or more than one. "
            "Give the rows on both sides of one peak.",
            code="no-resonance",
        )
    if widening > 3:
        notes.append("One mode does not explain every ripple, so the intervals are widened.")
    return Fit(source, "table", (mode,), mode, explained, tuple(notes), _curves(rows, model, amplitude.label))


def _residual(model: _Model, rows: Rows, unknowns: Array) -> Array:
    return np.concatenate(
        [each * weight for each, weight in zip(model.errors(rows, unknowns), model.weights, strict=True)]
    )


def _best_model(rows: Rows, derivative: int | None, notes: list[str]) -> _Model:
    """An unbalance's response unless another excitation fits clearly better."""
    expected = 2 + (derivative or 0)
    powers = (expected, derivative) if derivative is not None else (expected, 0, 4)
    senses = (1, -1) if np.isfinite(rows.phase_deg).any() else (1,)
    models = [_solve(rows, _start(rows, power, sense)) for power in powers for sense in senses]
    margin = 3 * correlation_factor(models[0].errors(rows)[0])
    best = min(models, key=lambda each: each.cost + margin * (each.power != expected))
    best = min(
        best, _solve(rows, replace(best, growth=0.0)), key=lambda each: each.cost + 2 * (each.growth == 0)
    )
    if best.power == expected:
        notes.append("Took the force to grow with speed squared, as an unbalance's does.")
    elif best.power < expected:
        notes.append("A force that is the same at every speed fits better than an unbalance, and was used.")
    else:
        notes.append("The amplitudes grow as an unbalance's acceleration does, and were taken as that.")
    return best


def _start(rows: Rows, power: int, sense: int) -> _Model:
    """The best of a grid, by absolute errors so that one wrong row cannot lead it astray."""
    some = slice(None, None, len(rows.hz) // 300 + 1)
    hz, logs = rows.hz[some], np.log(np.maximum(rows.amplitude[some], 1e-3 * rows.amplitude.max()))
    naturals = np.interp(np.linspace(0, 1, 150), np.linspace(0, 1, len(hz)), hz)[:, None, None]
    dampings = np.geomspace(0.003, 0.5, 12)[:, None]
    ratio = hz / naturals
    gains = logs - power * np.log(ratio) + np.log(abs(1 - ratio**2 + 2j * dampings * ratio))
    gain = np.median(gains, axis=2)
    at, damping = np.unravel_index(abs(gains - gain[..., None]).sum(axis=2).argmin(), gain.shape)
    model = _Model(
        power,
        sense,
        1.0,
        np.array([math.log(naturals[at, 0, 0]), math.log(dampings[damping, 0]), gain[at, damping], 0]),
    )
    model.unknowns[3] = np.angle(
        np.nansum(np.exp(1j * np.radians(rows.phase_deg - model.at(rows.hz)[1]))), deg=True
    )
    return model


def _solve(rows: Rows, model: _Model) -> _Model:
    """Amplitude and phase are each weighted by their own scatter, which the fit finds as it goes."""
    floors = (1e-6 * float(np.median(rows.amplitude) + 1e-3 * rows.amplitude.max()), 1e-4)

    def scatters(model: _Model) -> list[float]:
        errors = model.errors(rows)
        return [
            max(float(np.linalg.norm(each)) / math.sqrt(max(len(each) - 2, 1)), floor)
            for each, floor in zip(errors, floors, strict=True)
        ]

    for _ in range(4):
        amplitude_scatter, phase_scatter = scatters(model)
        model = replace(model, weights=(1 / amplitude_scatter, 1 / phase_scatter))
        solved = optimize.least_squares(
            lambda unknowns, held=model: _residual(held, rows, unknowns),
            model.unknowns,
            x_scale="jac",
            max_nfev=30,
        )
        model = replace(model, unknowns=solved.x)
    counts = [len(each) for each in model.errors(rows)]
    return replace(model, cost=float(np.dot(counts, np.log(scatters(model)))))


def _outlier(rows: Rows, model: _Model) -> int | None:
    """A row without which the others fit many times better: a slipped decimal point or sign."""
    if not 8 <= len(rows.hz) <= 200:
        return None
    amplitude, phase_deg = model.at(rows.hz)
    suspects = {int(np.argmax(abs(np.log((rows.amplitude + 1e-3 * amplitude) / amplitude))))}
    suspects.add(int(np.argmax(np.nan_to_num(abs(short_way_deg(rows.phase_deg - phase_deg))))))
    for suspect in sorted(suspects):
        others = rows.without(suspect)
        without = _solve(others, replace(_start(others, model.power, model.sense), growth=model.growth))
        far = abs(_residual(without, rows, without.unknowns)).max() > _OUTLIER_SIGMAS
        level, angle = (each[suspect] for each in without.at(rows.hz))
        gross = (
            not 0.6 < rows.amplitude[suspect] / level < 1.6
            or abs(short_way_deg(rows.phase_deg[suspect] - angle)) > 40
        )
        if far and gross and rows.amplitude[suspect] > 0:
            return suspect
    return None


def _curves(rows: Rows, model: _Model, label: str) -> tuple[Curve, ...]:
    grid = np.linspace(rows.hz[0], rows.hz[-1], 1000)
    (amplitude, phase_deg), smooth = model.at(rows.hz), model.at(grid)
    known = np.isfinite(rows.phase_deg)
    unwrapped = (phase_deg + short_way_deg(rows.phase_deg - phase_deg))[known]
    curves = (
        Curve("frequency (Hz)", label, rows.hz, rows.amplitude, amplitude, grid, smooth[0], points=True),
        Curve(
            "frequency (Hz)",
            "phase (°)",
            rows.hz[known],
            unwrapped,
            phase_deg[known],
            grid,
            smooth[1],
            points=True,
        ),
    )
    return curves if known.any() else curves[:1]
