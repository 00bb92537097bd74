"""Error against the Cramér–Rao bound, and honesty under every kind of trouble."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.signals import Shaker, blocks, last_reading
from tests.support.troubles import TROUBLES, trial

BOUND = 0.4 * np.sqrt(2 / 1600) / 39.2


@pytest.mark.parametrize("case", [Shaker(), Shaker(ramp_hz_per_s=5), Shaker(level=lambda t: 0.9 + 0.4 * t)])
def test_amplitude_and_angle_come_within_a_tenth_of_the_bound(case):
    ratios = []
    for seed in range(500):
        shaker = replace(case, start_turns=0.618 * seed)
        reading = last_reading(blocks(shaker.samples(0.5, seed), 3200))
        angle_rad = 2 * np.pi * shaker.turns(reading.time_s) + np.radians(1)
        ratios.append(
            reading.axis_accel_m_s2[0] / (39.2 * shaker.level(reading.time_s) * np.exp(1j * angle_rad))
        )
    assert np.sqrt(np.mean((np.abs(ratios) - 1) ** 2)) < 1.1 * BOUND
    assert np.sqrt(np.mean(np.angle(ratios) ** 2)) < 1.1 * 1.5 * BOUND


@pytest.mark.parametrize("trouble", TROUBLES)
def test_a_reading_is_right_or_flagged(trouble):
    valued = list(filter(None, (trial(trouble, seed) for seed in range(50))))
    assert not any(each.is_wrong for each in valued)
    assert len(valued) >= (5 if trouble in ("clipping", "two motors beating") else 38)


@pytest.mark.parametrize(
    ("trouble", "seed"), [("unmarked gap", 114), ("unmarked gap", 220), ("sensor at 400 Hz", 89)]
)
def test_a_quarter_turn_lost_in_the_middle_and_a_nearly_whole_turn_of_samples(trouble, seed):
    outcome = trial(trouble, seed)
    assert outcome is None or not outcome.is_wrong


@pytest.mark.parametrize("seed", [5531, 22458, 23226, 24697, 26349, 30746])
def test_samples_lost_within_the_short_window_that_a_poor_fit_falls_back_on(seed):
    outcome = trial("unmarked gap", seed)
    assert outcome is None or not outcome.is_wrong


@pytest.mark.parametrize("seed", [5025, 5030, 5093, 5099])
def test_a_far_line_is_not_taken_for_a_step(seed):
    outcome = trial("taller line", seed)
    assert outcome.errors[1] / outcome.scores[1] < 3 * 100 * BOUND


@pytest.mark.parametrize("seed", [819, 838])
def test_a_step_that_the_tapered_fit_overlooks(seed):
    assert not trial("load step", seed).is_wrong


@pytest.mark.parametrize(("ramp_hz_per_s", "line_m_s2"), [(0, 0), (30, 0), (0, 60)])
def test_a_small_step_near_the_middle_shows_in_the_uncertainty(ramp_hz_per_s, line_m_s2):
    scores = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        step_s, factor = rng.uniform(0.17, 0.33), 1 + rng.choice([-1, 1]) * rng.uniform(0.012, 0.03)
        shaker = Shaker(
            hz=rng.uniform(25, 55),
            ramp_hz_per_s=ramp_hz_per_s,
            level=lambda t, step_s=step_s, factor=factor: np.where(t > step_s, factor, 1.0),
        )
        line = line_m_s2 * np.cos(2 * np.pi * rng.uniform(85, 400) * shaker.times(0.5))
        reading = last_reading(blocks(shaker.samples(0.5, seed) + line, 3200), shaker.hz_at(0.25))
        scores.append(abs(reading.value.overload_g - shaker.g_at(reading.time_s)) / reading.sigma.overload_g)
    assert max(scores) < 4.5
    assert np.mean(np.array(scores) < 1.96) >= 0.9


def test_noise_and_a_smooth_change_are_seldom_taken_for_a_step():
    shaker = Shaker(level=lambda t: 1 + 0.4 * (t - 0.25))
    sigmas = [last_reading(blocks(shaker.samples(0.5, seed), 3200)).sigma for seed in range(300)]
    assert np.mean([sigma.overload_g > 2 * BOUND * shaker.g_at(0.25) for sigma in sigmas]) < 0.02


@pytest.mark.parametrize("trouble", ["none", "ramp up to 60 Hz/s", "impacts"])
def test_the_uncertainties_cover_the_truth(trouble):
    covered = np.mean([abs(trial(trouble, seed).scores) < 1.96 for seed in range(250)], axis=0)
    assert ((covered >= 0.9) & (covered <= 0.99)).all(), covered


def test_a_step_in_the_level_does_not_inflate_the_uncertainty_of_frequency_and_phase():
    trials = filter(None, (trial("load step", seed) for seed in range(1500)))
    covered = np.mean([abs(each.scores) < 1.96 for each in trials], axis=0)
    assert ((covered >= 0.9) & (covered <= 0.99)).all(), covered


@pytest.mark.parametrize("seed", [2965, 3115, 8908])
def test_a_slow_beat_that_passes_for_one_tone_owns_up_to_its_error(seed):
    assert not trial("two motors beating", seed).is_wrong


@pytest.mark.parametrize("jitter_samples", [0.05, 0.1, 0.2, 0.5, 2])
@pytest.mark.parametrize(("speeds_hz", "seconds"), [((25, 55), 0.5), ((7, 13), 1.0)])
def test_the_phase_is_covered_when_a_sampled_tach_jitters(jitter_samples, speeds_hz, seconds):
    covered = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        shaker = Shaker(hz=rng.uniform(*speeds_hz), start_turns=rng.random())
        exact = shaker.edges(seconds, sampled=False)[1:-1]
        edges = np.ceil(exact + rng.normal(0, jitter_samples, len(exact))) - 0.5
        reading = last_reading(blocks(shaker.samples(seconds, seed), 3200, edges), shaker.hz)
        covered.append(abs(reading.value.phase_deg - shaker.lag_deg) < 1.96 * reading.sigma.phase_deg)
    assert 0.9 <= np.mean(covered) <= 0.99
