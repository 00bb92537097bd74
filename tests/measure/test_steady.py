"""A steady tone is measured without a search, to the same result, and any change is searched afresh."""

from dataclasses import replace

import numpy as np
import pytest

from rig.measure import steady
from tests.support.signals import G, Shaker, blocks, make_estimator

SHAKER = Shaker(harmonics=(0.1, 0.05, 0.02, 0.01))
SECONDS, CHANGE_S = 3.0, 1.53
TIME_S = SHAKER.times(SECONDS)
NOISELESS = replace(SHAKER, noise_m_s2=0).samples(SECONDS)
SINCE_S = np.maximum(TIME_S - CHANGE_S, 0)
AFTER = SINCE_S > 0
FIRST_CHANGED = 15
"""The first reading whose window holds the change."""


@pytest.fixture
def read(monkeypatch):
    """Gives a stream's readings, once they agree with those of a search, and which were searched for."""
    searches, examine = [], steady.examine

    def counted(*arguments, **options):
        searches.append(None)
        return examine(*arguments, **options)

    monkeypatch.setattr(steady, "examine", counted)

    def each_reading(stream, hint):
        estimator, found, searched = make_estimator(), [], []
        for block in stream:
            searches.clear()
            estimator.add(block)
            found.append(estimator.estimate(hint(block.time_s)))
            searched.append(bool(searches) or bool(found[-1].flags))
        return found, searched

    def compared(stream, hint=lambda time_s: 48):
        stream = list(stream)
        found, searched = each_reading(stream, hint)
        with monkeypatch.context() as patch:
            patch.setattr(steady.SteadyTone, "_same_again", lambda *_: None)
            for reading, full in zip(found, each_reading(stream, hint)[0], strict=True):
                assert_alike(reading, full)
        return found, searched

    return compared


def near(figure, **tolerance):
    return None if figure is None else pytest.approx(figure, **tolerance)


def assert_alike(reading, full):
    assert (reading.flags, reading.time_s, reading.window_s) == (full.flags, full.time_s, full.window_s)
    assert (reading.peak_g, reading.rms_g) == (full.peak_g, full.rms_g)
    # With few turns the search starts the fit farther off, which moves its result by half a sigma.
    slack = 1 if (full.value.frequency_hz or 0) * full.window_s > 10 else 2
    for name, sigma in full.sigma.to_json().items():
        assert getattr(reading.value, name) == near(getattr(full.value, name), abs=0.3 * slack * (sigma or 0))
        assert getattr(reading.sigma, name) == near(sigma, rel=0.1 * slack)
    assert reading.distortion == near(full.distortion, rel=0.01)
    assert reading.axis_accel_m_s2 == pytest.approx(full.axis_accel_m_s2, abs=0.01)


def three_axes(samples, shaker=SHAKER):
    across = replace(shaker, accel_m_s2=2, lag_deg=90).samples(SECONDS, seed=1) - G
    return np.c_[samples, across, np.zeros(len(samples))]


def with_phase(extra_turns):
    """Samples and edges of a shaft that gets ahead of `SHAKER` by a function of time."""

    class Changing(Shaker):
        def turns(self, time_s):
            return super().turns(time_s) + extra_turns(time_s)

    shaker = Changing(harmonics=SHAKER.harmonics)
    return shaker.samples(SECONDS), shaker.edges(SECONDS)


@pytest.mark.parametrize(("hz", "rate_hz"), [(47.43, 3200), (50, 3200), (13, 3200), (7, 3200), (47.43, 400)])
@pytest.mark.parametrize("guided", [True, False])
def test_a_steady_tone_needs_no_search(read, hz, rate_hz, guided):
    shaker = replace(SHAKER, hz=hz, rate_hz=rate_hz)
    edges = shaker.edges(SECONDS) if guided else None
    stream = blocks(three_axes(shaker.samples(SECONDS), shaker), rate_hz, edges)
    found, searched = read(stream, lambda _: hz * guided)
    assert np.mean(searched[12:]) < 0.25
    for reading in found[12:]:
        assert reading.value.frequency_hz == pytest.approx(hz, abs=0.01)
        assert reading.value.overload_g == pytest.approx(39.2 / G, rel=0.004)


def test_a_drifting_speed_is_followed(read):
    shaker = replace(SHAKER, ramp_hz_per_s=0.06)
    found, searched = read(blocks(shaker.samples(SECONDS), 3200, shaker.edges(SECONDS)))
    assert np.mean(searched[5:]) < 0.25
    assert found[-1].value.frequency_hz == pytest.approx(shaker.hz_at(found[-1].time_s), abs=0.003)


def line(hz, accel_m_s2):
    return AFTER * accel_m_s2 * np.cos(2 * np.pi * hz * TIME_S)


CHANGES = {
    "step up": lambda samples: G + (samples - G) * np.where(AFTER, 1.2, 1),
    "step down": lambda samples: G + (samples - G) * np.where(AFTER, 0.95, 1),
    "beat": lambda samples: samples + line(43, 39.2),
    "faint line nearby": lambda samples: samples + line(60, 2),
    "taller line": lambda samples: samples + line(130, 80),
    "taller harmonic": lambda samples: samples + line(2 * 47.43, 80),
    "clipping": lambda samples: np.where(AFTER, np.minimum(samples, 4 * G), samples),
    "tone vanishes": lambda samples: np.where(AFTER, G + (samples - NOISELESS), samples),
    "sensor freezes": lambda samples: np.where(AFTER, G, samples),
    "knock": lambda samples: samples + 150 * np.exp(-300 * SINCE_S) * np.sin(2500 * SINCE_S),
    "wild sample": lambda samples: np.where(np.arange(len(samples)) == AFTER.argmax(), 16 * G, samples),
    "unmarked gap": lambda samples: np.where(AFTER, np.roll(samples, -5), samples),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_searched_for_as_long_as_the_window_holds_it(read, change):
    samples = CHANGES[change](SHAKER.samples(SECONDS))
    _, searched = read(blocks(three_axes(samples), 3200, SHAKER.edges(SECONDS)))
    assert not searched[FIRST_CHANGED - 1]
    assert all(searched[FIRST_CHANGED : FIRST_CHANGED + 4])


@pytest.mark.parametrize("ramp_hz_per_s", [1, -10, 60])
def test_a_ramp_is_searched_for(read, ramp_hz_per_s):
    samples, edges = with_phase(lambda time_s: ramp_hz_per_s / 2 * np.maximum(time_s - CHANGE_S, 0) ** 2)
    _, searched = read(blocks(samples, 3200, edges))
    assert not searched[FIRST_CHANGED - 1]
    assert all(searched[FIRST_CHANGED + 1 :])


@pytest.mark.parametrize("jump_hz", [0.1, 2, 47.43])
def test_another_speed_after_a_pause_in_the_readings_is_searched_for(read, jump_hz):
    samples, edges = with_phase(lambda time_s: jump_hz * np.maximum(time_s - CHANGE_S, 0))
    stream = list(blocks(samples, 3200, edges))[:FIRST_CHANGED]
    rest = FIRST_CHANGED * 320
    last = stream[-1]._replace(first_index=rest, time_s=rest / 3200, accel_m_s2=samples[rest:, None])
    found, searched = read([*stream, last._replace(tach_edges=edges[edges > rest - 1])])
    assert searched[-2:] == [False, True]
    assert found[-1].value.frequency_hz == pytest.approx(47.43 + jump_hz, abs=0.01)


def test_a_gap_is_not_fitted_through(read):
    samples = SHAKER.samples(SECONDS)
    _, searched = read([*blocks(samples[:4800], 3200), *blocks(samples[4830:], 3200, first_index=4830)])
    assert not searched[FIRST_CHANGED - 1]
    assert all(searched[FIRST_CHANGED : FIRST_CHANGED + 5])
    assert not all(searched[FIRST_CHANGED + 5 :])


def test_a_wild_sample_on_another_axis_is_still_left_out(read):
    samples = three_axes(SHAKER.samples(SECONDS))
    samples[AFTER.argmax(), 1] = 16 * G
    found, _ = read(blocks(samples, 3200))
    assert [abs(reading.axis_accel_m_s2[1]) for reading in found[5:]] == pytest.approx([2] * 25, abs=0.06)


def test_a_tone_that_the_drives_no_longer_explain_is_searched_for(read):
    _, searched = read(blocks(SHAKER.samples(SECONDS), 3200), lambda time_s: 48 if time_s < CHANGE_S else 20)
    assert not searched[FIRST_CHANGED - 1]
    assert all(searched[-5:])


@pytest.mark.parametrize("factor", [0.985, 1.015])
def test_a_small_step_gives_no_false_confidence(read, factor):
    shaker = replace(SHAKER, level=lambda time_s: np.where(time_s > CHANGE_S, factor, 1.0))
    for reading in read(blocks(shaker.samples(SECONDS), 3200, shaker.edges(SECONDS)))[0][4:]:
        assert abs(reading.value.overload_g - shaker.g_at(reading.time_s)) < 4.5 * reading.sigma.overload_g


def test_a_hold_reaches_the_bound_and_its_uncertainties_cover_the_truth(read):
    # Every fifth window shares no sample with the one before.
    found = read(blocks(SHAKER.samples(200), 3200, SHAKER.edges(200)))[0][9::5]
    values, sigmas = (
        np.array([[point.frequency_hz, point.overload_g, point.phase_deg] for point in points])
        for points in ([each.value for each in found], [each.sigma for each in found])
    )
    errors = values - [47.43, 39.2 / G, 179]
    assert np.sqrt(np.mean(errors[:, 1] ** 2)) < 1.1 * 0.4 * np.sqrt(2 / 1600) / G
    covered = np.mean(abs(errors) < 1.96 * sigmas, axis=0)
    assert (covered >= 0.9).all() and (covered[:2] <= 0.99).all(), covered
