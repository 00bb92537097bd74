"""Advice, comparisons and the new rig file, for the paper's table, whose figures are worked by hand."""

import math
import tomllib

import pytest
import tomlkit

from drivers.drive_state import DriveInfo
from rig.commission.figures import Identified
from rig.commission.findings import findings
from rig.commission.history import Earlier
from rig.commission.rig_file import write_rig_file
from rig.config.loader import load_rig, parse_rig
from rig.config.presets import preset_text
from rig.control.envelope import Envelope
from rig.errors import InputError
from rig.interval import Interval
from tests.support.rigs import make_config

PAPER_SPRINGS = {"count": 8, "wire_mm": 24, "coil_mm": 96, "active_coils": 5}


def machine(mass_kg=2460, stiffness=4758400, damping=0.05, blur=1e-4):
    values = (math.sqrt(stiffness / mass_kg) / math.tau, stiffness, damping, mass_kg)
    return Identified(*(Interval.about(value, blur * value) for value in values))


def earlier(load_mass_kg=2200, **keys):
    return Earlier("run 1", "unbalance-table", machine(**keys), load_mass_kg)


def report(config, found=None, before=(), empty=False, hz=47.43, amplitude_mm=None):
    envelope = Envelope(config, (DriveInfo(60, 0, 6, 6, 0.01),))
    return findings(envelope, found or machine(), config.sensors[0], list(before), empty, hz, amplitude_mm)


def test_the_advice_for_the_papers_table(tmp_path):
    advice = " ".join(report(make_config(tmp_path, springs=PAPER_SPRINGS), amplitude_mm=0.44)["advice"])
    assert "6.78 loaded and 5.80 empty" in advice and "too stiff" in advice  # 47.43 over 7.00 and 8.18
    assert "104 kN" in advice and "2.81 kN (2.7%) loaded" in advice  # |c + iμω| × 0.4886 mm
    assert "8.2 mm loaded (4000 kg) and 3.7 mm empty" in advice
    assert "594.8 kN/m, -17.6% from the 721.9 kN/m" in advice
    assert "2,185 to 3,262 kN/m" in advice  # 2460 kg at a tenth of the speed, and 1800 kg at a seventh
    # 2936 kN/m is 0.617 of today's: 5 / 0.617 coils, or 24 mm × 0.617^¼.
    assert "8.1 active coils in place of 5 (122 MPa at rest" in advice and "21.3 mm wire" in advice
    assert "static moment of 1.06 kg·m" in advice  # 1.176 × 0.44 / 0.4886


def test_springs_that_meet_the_rule_are_left_alone(tmp_path):
    advice = " ".join(report(make_config(tmp_path), machine(stiffness=2.9e6))["advice"])
    assert "7 to 10 is met" in advice and "coils" not in advice


@pytest.mark.parametrize(
    ("tilt_hz", "words"),
    [(3, "is 5.33. The rule of 4 or more is met"), (8, "is 3.00. The rule of 4 or more is not met")],
)
def test_a_bowl_is_held_to_the_rule_of_its_design_sheet(tilt_hz, words):
    # It circles at 4.5 Hz, works at 24 Hz, and has 28 kg·m² of inertia.
    document = tomlkit.parse(preset_text("toroidal-bowl"))
    document["machine"]["tilt_stiffness_n_m_per_rad"] = 28 * (math.tau * tilt_hz) ** 2
    advice = " ".join(report(parse_rig(tomlkit.dumps(document)), machine(350, 280_000), hz=24)["advice"])
    assert words in advice and "7 to 10" not in advice


def test_the_report_names_what_it_takes_on_trust(tmp_path):
    trusted = " ".join(report(make_config(tmp_path))["trusted"])
    assert "static_moment_kg_m = 1.176" in trusted and 'scale of sensor "deck"' in trusted


@pytest.mark.parametrize(
    ("now", "words"),
    [
        (machine(stiffness=4758400 * 7 / 8), "broken"),
        (machine(stiffness=4758400 * 0.97), "softened by 3.0%"),
        (machine(stiffness=4758400 * 0.997), "no change"),
        (machine(stiffness=4758400 * 0.97, blur=0.02), "no change since run 1: -3.0%, known to ±3.9%"),
        (machine(stiffness=4758400 * 1.1), "stiffer"),
        (machine(2460 * 0.9, 4758400 * 0.9), "not of the springs"),
        (machine(damping=0.08), "rubs"),
    ],
)
def test_a_change_since_the_last_commissioning_is_named(tmp_path, now, words):
    assert words in " ".join(report(make_config(tmp_path), now, [earlier()])["comparison"])


@pytest.mark.parametrize("empty_now", [False, True])
def test_empty_and_loaded_give_the_coupling_in_either_order(tmp_path, empty_now):
    light, heavy = 1900, 1900 + 0.25 * 2200
    now, before = (light, earlier(mass_kg=heavy)) if empty_now else (heavy, earlier(0.0, mass_kg=light))
    found = report(make_config(tmp_path), machine(now), [before], empty=empty_now)
    assert found["load_coupling"]["low"] < 0.25 < found["load_coupling"]["high"] < 0.251
    keys = found["rig_file_keys"]
    assert (keys["body_mass_kg"], keys["load_coupling"]) == pytest.approx((1900, 0.25))
    assert "no change" in found["comparison"][0]


def test_one_run_gives_no_coupling(tmp_path):
    assert report(make_config(tmp_path), machine(2600), [earlier()])["load_coupling"] is None


def test_the_new_rig_file_keeps_its_comments_and_holds_the_band(tmp_path):
    (tmp_path / "rig.toml").write_text(preset_text("unbalance-table"), encoding="utf-8")
    config, path = load_rig(tmp_path / "rig.toml"), tmp_path / "new.toml"
    write_rig_file(config, report(config, machine(2600, 4e6, 0.04)), path)
    text = path.read_text(encoding="utf-8")
    assert [line for line in config.text.splitlines() if line.startswith("#")] == [
        line for line in text.splitlines() if line.startswith("#")
    ]
    assert parse_rig(text).machine.natural_hz == pytest.approx(6.2426, rel=1e-4)
    assert tomllib.loads(text)["machine"]["resonance_band_hz"] == [4.99, 10.6]  # 0.8 × 6.24, √2 × 7.50


def test_a_band_from_an_earlier_commissioning_is_replaced(tmp_path):
    config = make_config(tmp_path, machine={"resonance_band_hz": [5.6, 11.6]})
    assert report(config, machine(2600, 4e6))["resonance_band_hz"][1] == pytest.approx(10.61, abs=0.01)


def test_no_file_is_overwritten_and_the_store_stays_the_same(tmp_path):
    config = make_config(tmp_path)
    found, elsewhere = report(config), tmp_path / "sub" / "new.toml"
    with pytest.raises(InputError, match="in use"):
        write_rig_file(config, found, config.path, overwrite=True)
    elsewhere.parent.mkdir()
    write_rig_file(config, found, elsewhere)
    assert load_rig(elsewhere).store_dir.resolve() == config.store_dir.resolve()
    with pytest.raises(InputError, match="already exists"):
        write_rig_file(config, found, elsewhere)
