"""Records that invite a wrong number give the right one, or a warning."""

import numpy as np
import pytest

import rig
from tests.support.cli import vibrorig
from tests.support.files import HZ, assert_is_the_table, motion_g, samples, tach

TIME_S, AXES_G = samples()
Z_G = AXES_G[:, 2]


def said(analysis):
    return " ".join([analysis.verdict, *analysis.assumed])


def test_a_clean_record_raises_no_doubt(analyze):
    analysis = analyze("t (s),z", TIME_S, np.round(8 * Z_G), unit="g", scale=1 / 8)
    assert analysis.verdict == "The main tone is at 47.43 Hz."


@pytest.mark.parametrize("zero", [0, 32768])
def test_counts_with_and_without_an_offset_printed_as_unsigned(analyze, zero):
    counts = (np.round(2048 * Z_G) + zero) % 65536
    assert_is_the_table(analyze("t,z", TIME_S, counts, unit="g", scale=1 / 2048))


def test_a_failed_read_does_not_drown_the_tone(analyze):
    analysis = analyze("t,z (g)", TIME_S, np.where(np.arange(1000) == 250, -9999, Z_G))
    assert_is_the_table(analysis)
    assert "1 stray value(s) of z (g), the first at 0.25 s" in said(analysis)


def test_a_sensor_read_faster_than_it_samples_is_named_with_the_loss(analyze):
    analysis = analyze("t,z (g)", TIME_S, np.repeat(Z_G[::5], 5))
    assert analysis.main.value.overload_g == pytest.approx(0.91 * 4, rel=0.01)
    assert "about 9% low: the values are new only 200 times a second" in analysis.verdict


def test_two_levels_at_one_speed_are_both_named(analyze):
    time_s, axes_g = samples(seconds=3)
    analysis = analyze("t,z (g)", time_s, axes_g[:, 2] * np.where(time_s < 1.5, 0.75, 1))
    assert "between 3 and 4 g" in analysis.verdict


def test_a_wrong_unit_of_time_shows_in_the_amplitude(analyze):
    assert "amplitude is unlikely" in analyze("t (s),z (g)", 1000 * TIME_S, Z_G).verdict


def test_a_spreadsheets_dates_are_days(analyze):
    assert_is_the_table(analyze("time,z (g)", 45_000.5 + TIME_S / 86400, Z_G))


def test_a_magnitude_alone_is_warned_of(analyze):
    assert "folds over" in said(analyze("t,Absolute acceleration (g)", TIME_S, abs(Z_G)))


def test_each_channel_goes_by_its_own_time_column(analyze):
    columns = ("t1 (s),a (g),t2 (s),b (g)", TIME_S, Z_G, TIME_S / 2, motion_g(TIME_S / 2)[:, 2])
    both = analyze(*columns)
    assert [each.value.frequency_hz for each in both.channels] == pytest.approx([HZ], abs=0.01)
    assert "another rate: b (g)" in said(both)
    assert_is_the_table(analyze(*columns, channels="b"))
    assert len(analyze("t1 (s),a (g),t2 (ms),b (g)", TIME_S, Z_G, 1000 * TIME_S, Z_G).channels) == 2


def test_a_cut_says_where_time_starts_and_that_the_tach_is_lost(analyze):
    analysis = analyze("t,z (g),tach", TIME_S, Z_G, tach(TIME_S) * (TIME_S < 0.4), start_s=0.5)
    assert "Times count from 0.5 s" in said(analysis)
    assert "no pulses between --from and --to" in said(analysis)


def test_a_geared_machines_tach_and_its_offset(analyze, in_empty_folder, tmp_path):
    vibrorig("init", "vibro-planetary")
    path = tmp_path / "rig.toml"
    path.write_text(
        path.read_text("utf-8").replace("[[sensor]]", "[[sensor]]\ntach_offset_deg = 10"), "utf-8"
    )
    geared = rig.Rig.load(path)
    # The preset's tone is three times its shaft, so 10° of the shaft are 30° of the tone.
    columns = ("t,z (g),tach", TIME_S, Z_G, tach((TIME_S - 30 / 360 / HZ) / 3))
    assert "--tach-offset-deg 10" in said(analyze(*columns, rig=geared))
    analysis = analyze(*columns, rig=geared, tach_offset_deg=10)
    assert_is_the_table(analysis)
    assert analysis.main.value.phase_deg == pytest.approx(179, abs=4)
