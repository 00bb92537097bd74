"""What `analyze` makes of signals of known truth."""

import numpy as np
import pytest

import rig
from tests.support.cli import vibrorig
from tests.support.files import HZ, G, assert_is_the_table, in_bursts, lines, motion_g, plain, samples, tach
from tests.support.signals import Shaker


def noise(count, size=0.01, seed=0):
    return np.random.default_rng(seed).normal(0, size, count)


@pytest.mark.parametrize(
    ("hz", "rate_hz", "seconds"),
    [
        (0.1, 10, 100),
        (0.1, 500, 200),
        (0.1, 50, 25),
        (47.43, 50_000, 0.05),
        (47.43, 100.74, 6),
        (49.8, 100, 20),
        (499.5, 1000, 2),
        (15_000, 48_000, 2),
    ],
)
def test_any_frequency_from_a_tenth_of_a_hertz_to_nyquist(analyze, hz, rate_hz, seconds):
    time_s = np.arange(round(rate_hz * seconds)) / rate_hz
    analysis = analyze(
        "z (g)", 1 + 0.5 * np.cos(2 * np.pi * hz * time_s + 1) + noise(len(time_s)), rate_hz=rate_hz
    )
    assert analysis.frequency_hz == pytest.approx(hz, rel=0.001)
    assert analysis.main.value.overload_g == pytest.approx(0.5, rel=0.01)
    assert analysis.main.value.phase_deg is None


@pytest.mark.parametrize("shaker", [Shaker(), Shaker(ramp_hz_per_s=5), Shaker(level=lambda t: 1 + 0.4 * t)])
def test_a_short_record_is_read_at_its_middle(analyze, shaker):
    channel = analyze("z (m/s2)", shaker.samples(0.5), rate_hz=3200).main
    middle_s = 1599 / 2 / 3200
    assert channel.time_s == pytest.approx(middle_s)
    assert channel.value.frequency_hz == pytest.approx(shaker.hz_at(middle_s), abs=0.002)
    assert channel.value.overload_g == pytest.approx(shaker.g_at(middle_s), rel=0.0012)
    assert channel.angle_deg == pytest.approx((360 * shaker.turns(middle_s) + 1 + 180) % 360 - 180, abs=0.1)


@pytest.mark.parametrize("with_tach", [True, False])
def test_a_whole_run_is_reported_by_its_hold(analyze, with_tach):
    time_s = np.arange(30_000) / 1000
    hz = np.interp(time_s, [0, 3, 11, 19, 27, 30], [0, 0, HZ, HZ, 0, 0])
    turns = np.cumsum(hz) / 1000
    z_g = 1 + 4 * (hz / HZ) ** 2 * np.cos(2 * np.pi * turns) + noise(len(hz))
    analysis = analyze(
        "t,z (g),tach", time_s, z_g, turns % 1 < 0.2, tach="tach" if with_tach else "none", channels=["z"]
    )
    assert_is_the_table(analysis)
    assert "holds" in analysis.verdict
    for point in analysis.main.track:
        if 5 < point.time_s < 10:
            assert point.frequency_hz == pytest.approx(np.interp(point.time_s, time_s, hz), abs=0.05)
            assert point.level == pytest.approx(4 * (point.frequency_hz / HZ) ** 2, rel=0.02)
    rms = np.interp([1, 15], analysis.main.rms_time_s, analysis.main.rms_history)
    assert rms == pytest.approx([0.01, 4 / np.sqrt(2)], abs=0.03)


def test_a_tach_follows_the_shaft_under_a_taller_line(analyze):
    shaker = Shaker(hz=10, ramp_hz_per_s=4, accel_m_s2=2, lag_deg=60, noise_m_s2=0.1, rate_hz=2000)
    time_s = shaker.times(10)
    pulses = 5.0 * (shaker.turns(time_s) % 1 < 0.1) + noise(len(time_s), 0.05)
    analysis = analyze(
        "t,a (m/s2),ch2", time_s, shaker.samples(10) + 10 * np.cos(2 * np.pi * 120 * time_s), pulses
    )
    assert analysis.ends_hz == pytest.approx((10, 50), abs=0.5)
    assert len(analysis.main.track) > 20
    for point in analysis.main.track:
        assert point.frequency_hz == pytest.approx(shaker.hz_at(point.time_s), abs=0.05)
        assert (point.level, point.phase_deg) == (pytest.approx(2, rel=0.03), pytest.approx(60, abs=3))


def test_a_tach_that_pulses_low_misses_and_bounces(analyze):
    time_s, axes_g = samples(3200, 2)
    pulses = tach(time_s)
    rising = np.flatnonzero(np.diff(pulses) > 0) + 1
    pulses[rising[20] : rising[21]] = 0
    pulses[rising[[5, 40, 41]] + 1] = 0
    analysis = analyze("t,z (g),ir", time_s, axes_g[:, 2], 1 - pulses)
    assert_is_the_table(analysis)
    assert analysis.main.value.phase_deg == pytest.approx(179, abs=0.5)


def test_delay_and_tach_offset_move_the_phase(analyze):
    time_s = samples(3200)[0]
    late = motion_g(time_s - 0.001)[:, 2]
    analysis = analyze(
        "t,z (g),tach", time_s, late, tach(time_s - 30 / 360 / HZ), delay_ms=1, tach_offset_deg=30
    )
    assert analysis.main.value.phase_deg == pytest.approx(179, abs=0.5)


@pytest.mark.parametrize("kind", ["jitter", "random", "dropped", "holes"])
def test_uneven_samples_are_used_at_their_own_times(analyze, kind):
    rng = np.random.default_rng(1)
    even_s = np.arange(1200) / 200
    time_s = {
        "jitter": even_s + rng.uniform(-0.002, 0.002, 1200),
        "random": np.cumsum(rng.uniform(0.001, 0.009, 1200)),
        "dropped": even_s[rng.random(1200) > 0.15],
        "holes": even_s + 1.2345 * (even_s > 2) + 60 * (even_s > 4),
    }[kind]
    assert_is_the_table(analyze("time (s),z (g)", time_s, motion_g(time_s)[:, 2]))


@pytest.mark.parametrize("kind", ["rounded", "repeated", "bursts", "jitter", "restart", "stray"])
def test_even_samples_with_poor_stamps_are_kept_even(analyze, kind):
    rate_hz = 3200 if kind == "repeated" else 412.3
    time_s, axes_g = samples(rate_hz, 6)
    stamps_ms = {
        "bursts": in_bursts(time_s) * 1000,
        "jitter": time_s * 1000 + np.random.default_rng(0).uniform(0, 2, len(time_s)),
        "restart": np.floor(time_s % 3.5 * 1000),
        "stray": np.floor(np.where(np.arange(len(time_s)) == 900, 0.042, time_s + 50) * 1000),
    }.get(kind, np.floor(time_s * 1000))
    analysis = analyze("millis,z (g)", stamps_ms, axes_g[:, 2])
    assert_is_the_table(analysis)
    assert analysis.rate_hz == pytest.approx(rate_hz, rel=0.0002)


@pytest.mark.parametrize(("per_second", "start_s"), [(1, 0), (1e3, 5), (1e6, 5), (1, 1.7e9), (1e3, 1.7e9)])
def test_a_time_unit_that_is_not_stated_is_inferred_and_said(analyze, per_second, start_s):
    time_s, axes_g = samples(500)
    analysis = analyze("", (time_s + start_s) * per_second, axes_g[:, 2])
    assert_is_the_table(analysis)
    assert any("--time-unit" in note for note in analysis.assumed)


def test_a_time_unit_that_could_be_either_is_asked_for(analyze):
    time_s, axes_g = samples(10_000)
    with pytest.raises(rig.InputError, match="--time-unit"):
        analyze("time,z", time_s * 1e6, axes_g[:, 2])
    assert_is_the_table(analyze("time,z", time_s * 1e6, axes_g[:, 2], time_unit="us"))
    time_s, axes_g = samples(3200)
    with pytest.raises(rig.InputError, match="--time-unit"):
        analyze("time,z", time_s * 1e3, axes_g[:, 2])


@pytest.mark.parametrize(
    ("name", "per_g"),
    [
        ("z_m_s2", G),
        ("AccZ(mg)", 1000),
        ("z [ft/s^2]", G / 0.3048),
        ("v (mm/s)", 1000 * G / 298.01),
        ("x / µm", 1e6 * G / 298.01**2),
        ("z", G),
        ("z_milli_g", 1000),
        ("z (µg)", 1e6),
        ("v (um/s)", 1e6 * G / 298.01),
        ("v (mm s^-1)", 1000 * G / 298.01),
        ("v (mm per s)", 1000 * G / 298.01),
        ("z (axis 3; in g)", 1),
    ],
)
def test_units_are_read_from_names_or_from_gravity(analyze, name, per_g):
    time_s, axes_g = samples()
    assert_is_the_table(analyze(f"time_s,{name}", time_s, axes_g[:, 2] * per_g))


@pytest.mark.parametrize(
    "name", ["z (mV/g)", "z (LSB/g)", "z (0.1 g)", "z (g x 1000)", "z (10^-3 g)", "z_centi_g", "z (nm/s2)"]
)
def test_a_part_of_a_unit_is_not_taken_for_the_whole(analyze, name):
    time_s, axes_g = samples(seconds=0.3)
    analysis = analyze(f"time_s,{name}", time_s, 100 * axes_g[:, 2])
    assert analysis.main.value.overload_g is None
    assert any("unit is not known" in note for note in analysis.assumed)


@pytest.mark.parametrize(("name", "per_g"), [("z (V)", 0.1), ("z (mV)", 100)])
def test_the_scale_is_for_one_volt(analyze, name, per_g):
    time_s, axes_g = samples()
    assert_is_the_table(analyze(f"t,{name}", time_s, per_g * axes_g[:, 2], unit="g", scale=10))


def test_a_script_may_give_columns_as_ints(analyze):
    time_s, axes_g = samples()
    assert_is_the_table(analyze("a,b (g),c", time_s, axes_g[:, 2], tach(time_s), time=1, channels=2, tach=3))


def test_an_unknown_unit_leaves_only_overload_and_amplitude_null(analyze):
    time_s, axes_g = samples()
    columns = ("t,z,tach", time_s, np.round(256 * axes_g[:, 2]), tach(time_s))
    channel = analyze(*columns).main
    assert (channel.value.overload_g, channel.value.amplitude_mm) == (None, None)
    assert (channel.value.frequency_hz, channel.level) == pytest.approx((HZ, 1024), rel=0.002)
    assert channel.value.phase_deg == pytest.approx(179, abs=2)
    assert_is_the_table(analyze(*columns, unit="g", scale=1 / 256))


@pytest.mark.parametrize("kind", ["white", "drift", "constant", "knock", "band", "ramp"])
@pytest.mark.parametrize("count", [300, 20_000])
def test_no_dominant_tone_is_said_when_there_is_none(analyze, kind, count):
    for seed in range(3 if count < 1000 else 1):
        white = noise(count, 1, seed)
        values = {
            "white": white,
            "drift": np.cumsum(white),
            "constant": np.ones(count),
            "knock": white + 500 * (np.arange(count) // 3 == 40),
            "band": np.convolve(white, np.cos(np.arange(20)), "same"),
            "ramp": np.arange(count) % (count // 2 + 50) + 20 * white,
        }[kind]
        analysis = analyze("z (g)", values, rate_hz=1000)
        assert (analysis.frequency_hz, analysis.verdict) == (None, "No dominant tone.")
        assert analysis.channels[0].value == rig.Point()


def test_a_steady_tone_in_heavy_noise_is_found(analyze):
    time_s, axes_g = samples(1000, 10)
    assert_is_the_table(analyze("t,z (g)", time_s, axes_g[:, 2] + noise(10_000, 6, seed=5)), level=0.06)


@pytest.mark.parametrize("seconds", [1, 20])
@pytest.mark.parametrize(
    ("flag", "spoil"),
    [
        ("clipped", lambda t, z: np.minimum(z, 4)),
        ("beating", lambda t, z: z + 3.5 * np.cos(2 * np.pi * 42.7 * t)),
    ],
)
def test_clipping_and_beating_leave_the_frequency_and_no_level(analyze, flag, spoil, seconds):
    time_s, axes_g = samples(1000, seconds)
    channel = analyze("t,z (g)", time_s, spoil(time_s, axes_g[:, 2])).main
    assert channel.flags == {flag}
    assert channel.value.frequency_hz == pytest.approx(HZ, abs=0.2)
    assert channel.value.overload_g is None


def test_a_decay_has_a_frequency_and_no_one_level(analyze):
    time_s = samples(1000, 3)[0]
    analysis = analyze("t,x (mm)", time_s, np.exp(-3 * time_s) * np.cos(50 * time_s))
    assert (analysis.frequency_hz, analysis.main.flags) == (pytest.approx(7.958, abs=0.01), {"poor-fit"})


def test_a_side_axis_is_measured_at_the_main_tone_and_not_at_its_harmonic(analyze):
    time_s, axes_g = samples()
    sideways = 0.1 * np.cos(2 * np.pi * HZ * time_s) + 0.5 * np.cos(4 * np.pi * HZ * time_s) + axes_g[:, 0]
    x, y, _ = analyze("t,x (g),y (g),z (g)", time_s, sideways, *axes_g[:, 1:].T).channels
    assert (x.value.frequency_hz, x.value.overload_g) == pytest.approx((HZ, 0.1), rel=0.02)
    assert y.flags == {"no-tone"}


def test_from_and_to_cut_the_record(analyze):
    time_s, axes_g = samples(1000, 3)
    values = np.where((time_s < 1) | (time_s > 2), 9 * np.cos(100 * time_s), axes_g[:, 2])
    analysis = analyze("t,z (g),tach", time_s, values, tach(time_s), start_s=1.0004, end_s=2)
    assert_is_the_table(analysis)
    assert analysis.main.value.phase_deg == pytest.approx(179, abs=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "furlongs"}, "--unit"),
        ({"scale": 2}, "Add a unit"),
        ({"channels": ["w"]}, "Its columns are 1 't', 2 'z'"),
        ({"tach": "z"}, "--tach"),
        ({"start_s": 99}, "--from"),
        ({"tach_edge": "up"}, "rising or falling"),
        ({"decimal": ";"}, "--decimal"),
    ],
)
def test_options_that_do_not_suit_the_file_are_refused(analyze, options, message):
    time_s, axes_g = samples()
    with pytest.raises(rig.InputError, match=message):
        analyze("t,z", time_s, axes_g[:, 2], **options)


def test_the_command_compares_with_a_rig_and_saves_a_plot_and_a_report(in_empty_folder, tmp_path):
    (tmp_path / "run.csv").write_text(plain())
    vibrorig("init")
    result = vibrorig(
        "analyze",
        str(tmp_path / "run.csv"),
        "--rig",
        "rig.toml",
        "--plot",
        "a.svg",
        "--report",
        "a.html",
        "--json",
    )
    assert result.status == 0
    assert result.json["rate_hz"] == pytest.approx(1000)
    assert [channel["name"] for channel in result.json["channels"]] == ["x (g)", "y (g)", "z (g)"]
    assert result.json["channels"][2]["amplitude_mm"] == pytest.approx(0.44169, rel=0.002)
    assert result.json["model"]["overload_g"] == pytest.approx(4.4252, rel=0.001)
    assert result.json["difference"]["overload_g"] == pytest.approx(-0.4252, abs=0.01)
    assert vibrorig("analyze", str(tmp_path / "run.csv"), "--plot", "a.svg").status == 2


def test_the_command_shows_names_as_text_and_asks_by_flag(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("[red]z\x1b[2J\n" + lines("{:.3f}", samples()[1][:, 2]))
    refused = vibrorig("analyze", str(path), "--json")
    assert (refused.status, refused.json["reason"]["code"]) == (2, "rate-unknown")
    shown = vibrorig("analyze", str(path), "--rate", "1000").stdout
    assert "[red]z" in shown
    assert "\x1b" not in shown
    assert "47.43" in shown
