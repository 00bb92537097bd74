import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyuff

from rig.record import export
from tests.support.cli import vibrorig
from tests.support.telemetry import change

needs_h5py = pytest.mark.skipif(
    sys.version_info >= (3, 15) and not find_spec("h5py"), reason="h5py has no wheel for this Python"
)


def test_csv_holds_the_samples(stored):
    assert vibrorig("export").status == 0
    found, expected = pd.read_csv(f"{stored.id}.csv"), pd.DataFrame(stored.samples())
    assert list(found) == ["time_s", "z_m_s2", "x_m_s2", "y_m_s2", "tach"]
    assert np.abs(found - expected).max().max() < 1e-6
    assert 1 / np.diff(found["time_s"]).mean() == pytest.approx(3200 * 1.02, rel=0.002)


def test_csv_holds_each_table_and_no_formula(stored):
    change(stored.path, "UPDATE event SET message = '=HYPERLINK(\"x\"), ü' WHERE code = 'start'")
    for data in ("readings", "drives", "events"):
        assert vibrorig("export", "runs", stored.id, "--data", data, "-o", f"{data}.csv").status == 0
    readings = pd.read_csv("readings.csv")
    assert readings[readings["state"] == "holding"]["overload_g"].mean() == pytest.approx(4, rel=0.01)
    assert set(pd.read_csv("drives.csv")["drive"]) == {"left", "right"}
    assert '\'=HYPERLINK("x"), ü' in list(pd.read_csv("events.csv")["message"])


@needs_h5py
def test_hdf5_holds_everything(stored):
    import h5py

    assert vibrorig("export", stored.id[-6:], "--format", "hdf5").status == 0
    with h5py.File(f"{stored.id}.h5") as file:
        assert (file.attrs["label"], file.attrs["simulated"]) == ("slab 7", True)
        assert "max_g = 5.5" in file.attrs["rig_text"]
        assert np.array_equal(file["sensors/deck/samples/z_m_s2"], stored.samples()["z_m_s2"])
        assert b"holding" in file["sensors/deck/readings/state"][:]
        assert file["drives/right/output_hz"][-1] == 0
        assert b"start" in file["events/code"][:]


def test_without_h5py_hdf5_is_refused_with_the_remedy(stored, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    Path("given.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    for command in (["export", "-o", "run.h5"], ["analyze", "given.h5"]):
        refused = vibrorig(*command)
        assert (refused.status, "pip install h5py" in refused.stderr) == (2, True)
    assert list(Path().glob("*run.h5*")) == []


def test_uff58_holds_each_axis_at_the_true_rate(stored):
    assert vibrorig("export", "-o", "run.uff", "--from", 10, "--to", 11).status == 0
    z, x, y, tach = pyuff.UFF("run.uff").read_sets()
    assert [(one["id1"], one["rsp_dir"]) for one in (z, x, y, tach)] == [
        ("z", 3),
        ("x", 1),
        ("y", 2),
        ("tach", 0),
    ]
    assert z["data"] == pytest.approx(stored.samples(start_s=10, end_s=11)["z_m_s2"], abs=1e-9)
    assert (z["abscissa_min"], 1 / z["abscissa_inc"]) == pytest.approx((10, 3200 * 1.02), rel=0.002)


@pytest.mark.parametrize("name", ["hold.csv", "hold.uff", pytest.param("hold.h5", marks=needs_h5py)])
def test_analyze_reads_an_export_back(stored, name):
    end_s = stored.states()["time_s"][stored.states()["state"] == "stopping"][0]
    assert vibrorig("export", "-o", name, "--from", end_s - 1, "--to", end_s).status == 0
    found, held = vibrorig("analyze", name, "--json").json["channels"][0], stored.result["measured"]
    assert {key: found[key] for key in held} == pytest.approx(held, rel=0.003)


def test_uff58_never_closes_up_a_gap(stored):
    change(stored.path, "DELETE FROM samples WHERE time_s BETWEEN 10 AND 11")
    (warning,) = vibrorig("export", "-o", "run.uff", "--from", 9, "--to", 14, "--json").json["warnings"]
    assert "longest of 2" in warning
    assert pyuff.UFF("run.uff").read_sets(0)["abscissa_min"] >= 11


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["-o", "taken.csv"], "--force"),
        (["-o", "run.xls"], ".csv, .h5 or .uff"),
        (["-o", "nowhere/run.csv"], "folder is missing"),
        (["-o", "run.csv", "--format", "hdf5"], "ends in .h5"),
        (["--format", "uff", "--data", "events"], "Only CSV"),
        (["--from", 500], "no samples"),
        (["--from", 5, "--to", 1], "Swap"),
        (["--sensor", "roof"], "It has: deck"),
        (["--format", "uff58"], "at most 1,000 samples"),
        ([".", "ffffffff"], "No runs"),
    ],
)
def test_a_bad_request_is_named_and_leaves_nothing_behind(stored, monkeypatch, args, words):
    monkeypatch.setattr(export, "MOST_UFF_SAMPLES", 1000)
    Path("taken.csv").write_text("precious")
    finished = vibrorig("export", *args)
    assert (finished.status, words in finished.stderr) == (2, True), finished.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["runs", "taken.csv"]
    assert Path("taken.csv").read_text() == "precious"
