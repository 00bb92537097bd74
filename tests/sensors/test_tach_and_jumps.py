import numpy as np
import pytest

from drivers.sample_jumps import JumpFinder
from drivers.sample_tach import TachEdges

TURNS = np.arange(6400) * 47 / 3200 + 0.5
NOISE = np.random.default_rng(1).normal(size=len(TURNS))
PULSES = (TURNS % 1 < 0.2).astype(float)


def edges_of(levels, block=107):
    finder = TachEdges()
    starts = range(0, len(levels), block)
    return np.concatenate([finder.find(levels[n : n + block], after_gap=False) + n for n in starts])


@pytest.mark.parametrize(
    "levels",
    [
        PULSES,
        3.3 * PULSES + 0.05 * NOISE,
        np.round(100 + 800 * PULSES + 9 * NOISE),
        np.sin(2 * np.pi * TURNS),
    ],
    ids=["digital", "volts", "counts", "sine"],
)
@pytest.mark.parametrize("block", [17, 107])
def test_one_edge_a_turn_and_none_late_on_average(levels, block):
    edges = edges_of(levels, block)
    turns = edges[edges > 600] * 47 / 3200 + 0.5
    assert np.array_equal(np.round(turns), np.arange(10, 95))
    assert abs(np.mean(turns - np.round(turns))) * 360 < 0.3


@pytest.mark.parametrize("levels", [0 * NOISE, 0 * NOISE + 1, 0.02 * NOISE, np.round(512 + NOISE)])
def test_a_shaft_at_rest_has_no_edges(levels):
    assert not np.any(edges_of(levels) > 600)


def test_one_wild_level_does_not_hide_the_pulses():
    levels = PULSES.copy()
    levels[np.flatnonzero(PULSES)[500]] = 100
    assert edges_of(levels) == pytest.approx(edges_of(PULSES), abs=0.5)


def jumps_in(signal):
    finder = JumpFinder()
    found = ((n, finder.find(signal[n : n + 100], after_gap=False)) for n in range(0, len(signal), 100))
    return [n + at for n, at in found if at is not None]


WAVE = 4 * np.sin(2 * np.pi * TURNS) + 0.01 * NOISE


@pytest.mark.parametrize("at", range(3196, 3206))
def test_three_missing_samples_are_found_but_a_wild_one_is_no_gap(at):
    (jump,) = jumps_in(np.delete(WAVE, [at, at + 1, at + 2]))
    assert at <= jump <= at + 3
    assert jumps_in(WAVE + 11 * (np.arange(len(WAVE)) == at)) == []


@pytest.mark.parametrize(
    "signal",
    [
        WAVE,
        0.01 * NOISE,
        np.round(WAVE * np.linspace(0, 1, len(WAVE)), 2),
        WAVE.clip(-2, 2),
        WAVE + 9 * PULSES,
    ],
    ids=["steady", "rest", "growing", "clipped", "knocking"],
)
def test_unbroken_signals_have_no_jumps(signal):
    assert jumps_in(signal) == []


def test_a_sudden_start_from_rest_is_no_jump():
    assert jumps_in(np.where(np.arange(len(WAVE)) < 3210, 0.01 * NOISE, WAVE)) == []
