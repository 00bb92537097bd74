"""Dropouts, overflow, misleading headings and empty columns; and flags that have no effect."""

import numpy as np
import pytest

import rig
from tests.support.cli import vibrorig
from tests.support.files import HZ, assert_is_the_table, labview, lines, rigol, samples
from tests.support.resonances import response

TIME_S, AXES_G = samples()
Z_G = AXES_G[:, 2]
ROWS = np.arange(1000)
ANGLE = 2 * np.pi * HZ * TIME_S


def said(analysis):
    return " ".join([analysis.verdict, *analysis.assumed])


def as_int16(g, counts_a_g):
    return np.round(g * counts_a_g).astype(int).astype(np.int16)


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "saved.csv").write_text(text, encoding="utf-8")
        return tmp_path / "saved.csv"

    return saved


LOST = {
    "runs": ROWS % 170 > 139,
    "two fifths": ROWS % 200 >= 120,
    "one long run": abs(ROWS - 400) < 100,
    "lone samples": np.random.default_rng(1).random(1000) < 0.1,
    "padding": ROWS >= 960,
}


@pytest.mark.parametrize(
    ("pattern", "offset", "filler"), [*((each, 0, 0) for each in LOST), ("runs", 20, 0), ("runs", 0, -9999)]
)
def test_dropouts_do_not_lower_the_level(analyze, pattern, offset, filler):
    analysis = analyze("t,z (g)", TIME_S, np.where(LOST[pattern], filler, Z_G + offset))
    assert_is_the_table(analysis, hz=0.02)
    assert "lines at" not in analysis.verdict
    assert f"{LOST[pattern].sum()} values of exactly {filler} in z (g) as dropouts" in said(analysis)


def test_gaps_that_leave_no_level_are_named_with_the_remedy(analyze):
    columns = ("t,z (g)", TIME_S, np.where(ROWS % 200 >= 100, 0, Z_G))
    assert "Gaps break it up, so it has no level" in analyze(*columns).verdict
    assert_is_the_table(analyze(*columns, start_s=0.2, end_s=0.3), hz=0.05)


def cam(hz, rate_hz):
    """A rise and a return of 0.3 turns each, with dwells between."""
    turn = hz * ROWS / rate_hz % 0.5
    return np.sin(2 * np.pi * turn / 0.3) * (turn < 0.3) * np.where(hz * ROWS / rate_hz % 1 < 0.5, 1, -1)


HEALTHY = {
    "a cam in coarse counts": np.round(10 * cam(49.51, 1000)),
    "a cam at eight samples a turn": np.round(8000 * cam(25, 200) + 400 * AXES_G[:, 0]),
    "harmonics at five samples a turn": np.sin(0.4 * np.pi * ROWS) + 0.5 * np.sin(0.8 * np.pi * ROWS + 1),
    "coarse": np.round(1.4 * np.sin(ANGLE)),
    "quiet": np.round(40 * AXES_G[:, 0]),
    "noiseless, on its zeros": np.round(np.sin(np.pi * ROWS / 2), 6),
    "crests at zero": np.round(1 + np.cos(np.pi * ROWS / 5), 6),
    "clipped at zero": np.maximum(Z_G, 0),
    "a rest before a blow": np.round(99 * (ROWS > 99) * np.exp(-8 * TIME_S) * np.cos(ANGLE)),
    "dwells": np.sin(ANGLE) * (np.sin(ANGLE / 2) > 0),
    "noisy dwells": np.round(999 * np.sin(ANGLE) * (np.sin(ANGLE / 2) > 0) + 30 * AXES_G[:, 0]),
    "square": np.sign(np.sin(ANGLE + 1)) + AXES_G[:, 0],
    "sawtooth": np.round(65535 * (HZ * TIME_S % 1)) - 32768,
    "full scale near Nyquist": np.round(32767 * np.sin(3.1 * ROWS)),
}


@pytest.mark.parametrize("kind", HEALTHY)
def test_zeros_and_leaps_that_are_real_raise_no_alarm(analyze, kind):
    assert analyze("z (g)", HEALTHY[kind], rate_hz=1000).assumed == ()


@pytest.mark.parametrize("counts_a_g", [7000, 12000])
def test_an_overflow_is_undone_in_counts_and_in_g(analyze, counts_a_g):
    counts = as_int16(Z_G, counts_a_g)
    for analysis in (
        analyze("t,z", TIME_S, counts, unit="g", scale=1 / counts_a_g),
        analyze("t,z (g)", TIME_S, counts / counts_a_g),
    ):
        assert_is_the_table(analysis)
        assert "overflows" in said(analysis)


def test_an_overflow_with_few_samples_a_turn_is_refused_unless_cut_off(analyze):
    time_s, axes_g = samples(200, 4)
    counts = as_int16(axes_g[:, 2] * np.where(time_s < 2, 1, 2), 5000)
    with pytest.raises(rig.InputError, match=r"z overflows.*wider range"):
        analyze("t,z", time_s, counts)
    assert_is_the_table(analyze("t,z", time_s, counts, unit="g", scale=1 / 5000, end_s=2))


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("t,z (g p-p)", 0.5),
        ("t,z pk-pk [g]", 0.5),
        ("t,z_g_pp", 0.5),
        ("t,z (Grms)", 1.414),
        ("t,z\ns,g RMS", 1.414),
    ],
)
def test_a_waveform_headed_as_a_level_is_warned_of_with_the_remedy(analyze, header, factor):
    assert f"give --unit g --scale {factor}" in analyze(header, TIME_S, Z_G / factor).verdict
    remedied = analyze(header, TIME_S, Z_G / factor, unit="g", scale=factor)
    assert_is_the_table(remedied)
    assert "headed" not in said(remedied)


def test_a_log_of_levels_is_named_and_words_that_look_alike_are_not(analyze):
    analysis = analyze("t,upper arms (g),rms (g),vib_h", TIME_S, Z_G, 3 + AXES_G[:, 0], AXES_G[:, 1])
    assert said(analysis).count("is headed") == 1
    assert "if it logs a level" in said(analysis)
    assert len(analysis.channels) == 3


@pytest.mark.parametrize(
    ("header", "unit_s"),
    [
        ("time (h),z (g)", 3600),
        ("t_hr,z (g)", 3600),
        ("time,z\nh,g", 3600),
        ("Time [mins],z (g)", 60),
        ("minutes since start,z (g)", 60),
        ("time (d),z (g)", 86400),
    ],
)
def test_time_in_minutes_hours_or_days(analyze, header, unit_s):
    assert_is_the_table(analyze(header, TIME_S / unit_s, Z_G))


def test_a_doubtful_unit_of_time_is_asked_for(analyze):
    with pytest.raises(rig.InputError, match="--time-unit"):
        analyze("t (m),z (g)", TIME_S / 60, Z_G)
    assert_is_the_table(analyze("t,z (g)", TIME_S / 3600, Z_G, time_unit="h"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("t,y,z (g)", "{},,{}"),
        ("t,z (g),y,Comment", "{},{},,"),
        ("t y z_g", "{} nan {}"),
        ("t,z_g,y", "{},{}"),
    ],
)
def test_an_empty_column_is_named(saved, header, row):
    path = saved(f"{header}\n{lines(row, TIME_S, Z_G)}")
    assert "empty in the file's first rows: y." in said(rig.analyze(path))
    with pytest.raises(rig.InputError, match=r"empty.*: y\."):
        rig.analyze(path, channels="y")


def test_columns_that_instruments_leave_empty_are_not_named(saved):
    for text in (labview(), rigol()):
        assert "empty" not in said(rig.analyze(saved(text)))


def test_an_empty_labview_channel_keeps_its_unit_to_itself(saved):
    top = "LabVIEW Measurement\t\nY_Unit_Label\tmm\tg\nX_Value\tx\tz\tComment\n"
    assert_is_the_table(rig.analyze(saved(top + lines("{}\tNaN\t{}", TIME_S, Z_G))))


def test_a_tolerance_is_said_not_to_judge_a_recording(saved, in_empty_folder):
    path = saved("no samples")  # the warning comes first, and this spares drawing a report
    assert "--tolerance is not used" in vibrorig("report", path, "--tolerance", 5).stderr
    assert "--tolerance" not in vibrorig("report", path).stderr


def test_a_channel_is_said_to_keep_its_own_unit(analyze):
    analysis = analyze("t,x,z (g)", TIME_S, AXES_G[:, 0], Z_G, unit="m/s2")
    assert_is_the_table(analysis)
    assert "z (g) keeps its own unit, g." in analysis.assumed


@pytest.mark.parametrize("options", [{"modes": 2}, {"start_s": 0}, {"end_s": 5}])
def test_flags_are_said_not_to_apply_to_a_table(saved, options):
    hz = np.array([4, 6, 6.5, 7, 7.5, 8, 11])
    found = rig.fit(saved("Hz,mm\n" + lines("{},{:.3f}", hz, response(hz)[0])), **options)
    assert any("do not apply to a table" in note for note in found.assumed)
