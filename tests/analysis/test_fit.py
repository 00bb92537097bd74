"""What `fit` makes of ring-downs, passages and typed tables of known truth."""

import numpy as np
import pytest

import rig
from tests.support.cli import vibrorig
from tests.support.files import lines
from tests.support.resonances import passage, response, ring_down
from tests.support.rigs import write_rig

SPEEDS_HZ = np.array([3, 4, 5, 6, 6.5, 6.8, 7.1, 7.4, 8, 9, 11, 15, 25])


@pytest.fixture
def fit(tmp_path):
    def fit(header, *columns, **options):
        path = tmp_path / "data.csv"
        if columns:
            np.savetxt(path, np.column_stack(columns), "%.8g", ",", header=header, comments="")
        else:
            path.write_text(header, encoding="utf-8")
        return rig.fit(path, **options)

    return fit


def assert_modes(found, kind, expected, *, hz=0.003, damping=0.05):
    assert found.kind == kind
    assert [mode.natural_hz.value for mode in found.modes] == pytest.approx(
        [mode[0] for mode in expected], rel=hz
    )
    assert [mode.damping_ratio.value for mode in found.modes] == pytest.approx(
        [mode[1] for mode in expected], rel=damping
    )


@pytest.mark.parametrize(
    ("modes", "options"),
    [
        ([(7, 0.05, 1)], {}),
        ([(7, 0.05, 1)], {"blows_s": (0,)}),
        ([(7, 0.05, 1)], {"blows_s": (1, 4.2, 7.1), "seconds": 10}),
        ([(7, 0.05, 1)], {"rate_hz": 20_000, "noise": 0.1}),
        ([(7, 0.2, 1)], {"noise": 0.002}),
        ([(0.5, 0.01, 1)], {"rate_hz": 50, "seconds": 120}),
        ([(300, 0.002, 1)], {}),
        ([(7, 0.03, 1), (9.7, 0.02, 0.4)], {}),
        ([(19.8, 0.003, 1), (20.4, 0.002, 0.9)], {"seconds": 10}),
        ([(12, 0.02, 1), (33, 0.01, 0.7), (71, 0.015, 0.6)], {"noise": 0.003}),
    ],
)
def test_a_ring_down_gives_each_of_its_modes(fit, modes, options):
    assert_modes(fit("t,z (g)", *ring_down(modes, **options)), "ring-down", modes)


def test_forcing_clipping_and_hum_before_and_under_the_decay_do_no_harm(fit):
    time_s, values = ring_down([(7, 0.03, 2)], blows_s=(2,), seconds=6)
    values += np.where(time_s < 2, 2 * np.sin(2 * np.pi * 7.5 * time_s), 0) + 0.1 * np.sin(
        2 * np.pi * 50 * time_s
    )
    assert_modes(fit("t,z (g)", time_s, np.minimum(values, 2.5)), "ring-down", [(7, 0.03)])


def test_a_decay_that_clips_on_one_side_has_no_false_modes(fit):
    time_s, values = ring_down([(12, 0.02, 3)])
    assert_modes(fit("t,z (g)", time_s, np.minimum(values, 2)), "ring-down", [(12, 0.02)])


def test_the_number_of_modes_can_be_set(fit):
    found = fit("t,z (g)", *ring_down([(7, 0.03, 1), (40, 0.01, 0.3)]), modes=1)
    assert_modes(found, "ring-down", [(7, 0.03)])


COURSES = {
    "slow run-up": ([0, 1, 21, 23], [0, 0, 20, 20]),
    "fast run-up": ([0, 0.5, 5.3, 8], [0, 0, 48, 48]),
    "cut off on the ramp": ([0, 6], [0, 18]),
    "coast-down": (np.linspace(0, 20, 81), 45 * np.exp(-np.linspace(0, 20, 81) / 6)),
    "up and down": ([0, 1, 9, 14, 22, 25], [0, 0, 48, 48, 0, 0]),
}


@pytest.mark.parametrize("course", COURSES)
@pytest.mark.parametrize("with_tach", [True, False])
def test_a_passage_through_resonance_is_not_biased_by_its_speed(fit, course, with_tach):
    columns = passage(*COURSES[course])
    found = fit("t,z (m/s2),tach", *columns) if with_tach else fit("t,z (m/s2)", *columns[:2])
    assert_modes(found, "run-up", [(7, 0.05)], hz=0.005, damping=0.1)


def test_a_sweep_under_a_constant_force_is_not_taken_for_an_unbalance(fit):
    found = fit("t,z (m/s2),tach", *passage([0, 10], [3, 12], damping=0.15, force=5))
    assert_modes(found, "run-up", [(7, 0.15)])
    assert any("constant size" in note for note in found.assumed)


@pytest.mark.parametrize("with_tach", [True, False])
@pytest.mark.parametrize(
    "course", [([0, 8], [15, 48]), ([0, 8], [47, 47]), ([0, 4, 8], [15, 30, 30]), ([0, 2, 5], [30, 30, 14])]
)
def test_a_sweep_that_misses_the_resonance_says_so(fit, course, with_tach):
    time_s, accel, tach = (column[1500:] for column in passage(*course, damping=0.2))
    with pytest.raises(rig.InputError, match="no resonance"):
        fit("t,z (m/s2),tach", time_s, accel, tach) if with_tach else fit("t,z (m/s2)", time_s, accel)


AMPLITUDE_MM, LAG_DEG = response(SPEEDS_HZ, noise=0.01)
TABLES = {
    "hertz": "f (Hz),A (mm),phase (deg)\n" + lines("{},{:.3f},{:.0f}", SPEEDS_HZ, AMPLITUDE_MM, LAG_DEG),
    "rpm and decimal commas": "Lab 3\nDrehzahl [U/min];Amplitude [mm];Phase [°]\n"
    + lines("{:.0f};{:.3f};{:.1f}", 60 * SPEEDS_HZ, AMPLITUDE_MM, LAG_DEG).replace(".", ","),
    "thousands": "rpm\tamplitude\n" + lines("{:,.0f}\t{:.3f}", 60 * SPEEDS_HZ, AMPLITUDE_MM),
    "a lead that wraps": "speed_rad_s amp phase\n"
    + lines("{:.2f} {:.3f} {:.0f}", 2 * np.pi * SPEEDS_HZ, AMPLITUDE_MM, (-80 - LAG_DEG + 180) % 360 - 180),
    "radians, downward": "No,frequency,amplitude,phi\n"
    + lines(
        "{},{},{:.3f},{:.2f}", range(1, 14), SPEEDS_HZ[::-1], AMPLITUDE_MM[::-1], np.radians(LAG_DEG[::-1])
    ),
    "acceleration": "Hz,peak (g)\n" + lines("{},{:.4f}", SPEEDS_HZ, AMPLITUDE_MM * SPEEDS_HZ**2 / 248.4),
    "a constant force": "Hz,x (mm)\n" + lines("{},{:.5f}", SPEEDS_HZ, AMPLITUDE_MM / SPEEDS_HZ**2 * 49),
    "units in the cells": lines("{} Hz, {:.3f} mm, {:.0f}°", SPEEDS_HZ, AMPLITUDE_MM, LAG_DEG),
    "some phases unread": "Hz,mm,deg\n"
    + lines(
        "{},{:.3f}{}", SPEEDS_HZ, AMPLITUDE_MM, [f",{lag:.0f}" if 5 < lag < 172 else "" for lag in LAG_DEG]
    ),
    "omega in 1/s": "omega (1/s),A (mm)\n" + lines("{:.2f},{:.3f}", 2 * np.pi * SPEEDS_HZ, AMPLITUDE_MM),
    "dBV": "Hz,level (dBV)\n" + lines("{},{:.2f}", SPEEDS_HZ, 40 + 20 * np.log10(AMPLITUDE_MM)),
    "a power": "Hz,PSD (mm^2/Hz)\n" + lines("{},{:.5f}", SPEEDS_HZ, AMPLITUDE_MM**2),
    "the theory first": "Hz,A theory (mm),A (mm)\n"
    + lines("{},{:.3f},{:.3f}", SPEEDS_HZ, response(SPEEDS_HZ, 7.5, noise=0)[0], AMPLITUDE_MM),
    "markdown": "| Hz | mm |\n|---|---|\n" + lines("| {} | {:.3f} |", SPEEDS_HZ, AMPLITUDE_MM),
    "sideways": "Hz,"
    + ",".join(map(str, SPEEDS_HZ))
    + "\nmm,"
    + ",".join(f"{each:.3f}" for each in AMPLITUDE_MM),
}


@pytest.mark.parametrize("style", TABLES)
def test_a_table_as_a_student_types_it(fit, style):
    assert_modes(fit(TABLES[style]), "table", [(7, 0.05)])


def test_a_slipped_decimal_point_is_left_out_and_named(fit):
    found = fit("Hz,mm,deg", SPEEDS_HZ, AMPLITUDE_MM * np.where(SPEEDS_HZ == 9, 10, 1), LAG_DEG)
    assert_modes(found, "table", [(7, 0.05)])
    assert any("row at 9 Hz" in note for note in found.assumed)


def test_a_table_with_no_names_asks_for_the_unit_of_speed(fit):
    with pytest.raises(rig.InputError, match="--speed-unit"):
        fit("", 60 * SPEEDS_HZ, AMPLITUDE_MM, LAG_DEG)
    assert_modes(fit("", 60 * SPEEDS_HZ, AMPLITUDE_MM, LAG_DEG, speed_unit="rpm"), "table", [(7, 0.05)])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ((np.arange(12, 40, 3), response(np.arange(12, 40, 3))[0]), "no resonance"),
        ((SPEEDS_HZ, np.random.default_rng(0).uniform(1, 2, 13)), "no resonance"),
        ((SPEEDS_HZ[:3], AMPLITUDE_MM[:3]), "needs 5"),
    ],
)
def test_a_table_with_no_peak_is_refused(fit, columns, message):
    with pytest.raises(rig.InputError, match=message):
        fit("Hz,mm", *columns)


def test_a_speed_with_a_factor_is_asked_about(fit):
    with pytest.raises(rig.InputError, match="--speed-unit"):
        fit("speed (x1000 rpm),mm", 0.06 * SPEEDS_HZ, AMPLITUDE_MM)


def test_mixed_units_in_a_column_are_refused(fit):
    with pytest.raises(rig.InputError, match="one unit a column"):
        fit(TABLES["units in the cells"].replace("25.0 Hz", "1500 rpm"))


@pytest.mark.parametrize(
    ("header", "make"),
    [
        ("t,z", lambda seed: ring_down([(7, 0.05, 1)], 200, 2, noise=0.03, seed=seed)),
        ("Hz,mm,deg", lambda seed: (SPEEDS_HZ, *response(SPEEDS_HZ, seed=seed))),
    ],
    ids=["ring-down", "table"],
)
def test_the_intervals_cover_the_truth_and_are_not_idly_wide(fit, header, make):
    modes = [fit(header, *make(seed)).strongest for seed in range(20)]
    for intervals, truth in (
        ([each.natural_hz for each in modes], 7),
        ([each.damping_ratio for each in modes], 0.05),
    ):
        assert sum(each.low < truth < each.high for each in intervals) >= 17
        assert np.mean([each.high - each.low for each in intervals]) < 8 * np.std(
            [each.value for each in intervals]
        )


@pytest.mark.parametrize("tach", [None, "none"])
def test_a_simulated_table_is_identified_from_its_exported_run(tmp_path, tach):
    machine = {
        "body_mass_kg": 1840,
        "stiffness_n_per_m": 4_170_000,
        "damping_ratio": 0.04,
    }  # 2500 kg: 6.500 Hz
    result = rig.Rig.load(write_rig(tmp_path), sim=rig.SimOptions(machine=machine), fast=True).run(
        hz=20, seconds=0.5
    )
    vibrorig("export", result.store, "-o", str(tmp_path / "run.csv"))
    (mode,) = rig.fit(tmp_path / "run.csv", tach=tach, channels=["z"]).modes
    assert 6.4 < mode.natural_hz.low < 6.500 < mode.natural_hz.high < 6.6
    assert 0.03 < mode.damping_ratio.low < 0.04 < mode.damping_ratio.high < 0.05


def test_the_command_prints_the_modes_and_saves_a_plot(tmp_path):
    (path := tmp_path / "table.csv").write_text(TABLES["hertz"])
    result = vibrorig("fit", str(path), "--json", "--plot", str(tmp_path / "fit.png"))
    assert result.json["natural_hz"]["low"] < 7 < result.json["natural_hz"]["high"]
    assert result.json["modes"] == [{key: result.json[key] for key in ("natural_hz", "damping_ratio")}]
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "420 rpm" in vibrorig("fit", str(path)).stdout
