"""Every format, and the ways in which people save it again, give the same vibration or a clear refusal."""

import re
import zipfile

import numpy as np
import pytest

import rig
from rig.record.readers import table
from tests.support import files
from tests.support.files import FORMATS, G, assert_is_the_table, lines, samples

TIME_S, AXES_G = samples()
Z_G = AXES_G[:, 2]


@pytest.fixture
def analyze(tmp_path):
    def analyze(content, **options):
        path = tmp_path / "recording"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rig.analyze(path, **options)

    return analyze


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_known_vibration(tmp_path, name):
    write, options = FORMATS[name]
    write(tmp_path / name)
    assert_is_the_table(rig.analyze(tmp_path / name, **options), hz=0.03 if "labelled" in name else 0.01)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(analyze, encoding, newline):
    content = "Zeit [µs];Höhe [m/s²]\n" + lines("{:.0f};{:.3f}", TIME_S * 1e6, Z_G * G).replace(".", ",")
    analysis = analyze(content.replace("\n", newline).encode(encoding))
    assert_is_the_table(analysis)
    assert analysis.main.name == "Höhe [m/s²]"


RESAVED = {
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", " | "),
    "aligned": lambda text: re.sub(r"[^,\n]+,?", lambda cell: cell[0].strip(",").rjust(12), text),
    "spaces": lambda text: text.replace(",", " "),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal comma": lambda text: re.sub(
        r"[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', text
    ),
    "title and footer": lambda text: f"Table 3, run 12\nsep=,\n\nChannels,3\n{text}\nEnd of data\n",
    "empty rows": lambda text: text.replace("0\n", "0\n\n").replace("1\n", "1\n,,,,\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "leading empty column": lambda text: "," + text.replace("\n", "\n,"),
    "row numbers": lambda text: "".join(
        f"{at - 1 if at else ''},{line}\n" for at, line in enumerate(text.splitlines())
    ),
    "upper case": str.upper,
    "units on a row of their own": lambda text: "t,x,y,z,tach\ns,g,g,g,-\n" + text.partition("\n")[2],
    "no header": lambda text: text.partition("\n")[2],
    "newest first": lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]),
    "true minus": lambda text: text.replace("-", "−"),
    "minus as brackets": lambda text: re.sub(r"-([\d.]+)", r"(\1)", text),
    "header again": lambda text: text.replace("0.5000,", text.splitlines()[0] + "\n0.5000,", 1),
    "lines run together": lambda text: text.replace("\n0.3000,", "0.3000,"),
    "empty cell": lambda text: re.sub(r"(\n0.2000,[^,]*,[^,]*,)[^,]*", r"\1", text),
    "no last newline": str.rstrip,
}


@pytest.mark.parametrize("change", RESAVED)
def test_the_same_samples_saved_another_way(analyze, change):
    analysis = analyze(RESAVED[change](files.plain()))
    assert_is_the_table(analysis)
    assert len(analysis.channels) == 3
    assert analysis.main.value.phase_deg == pytest.approx(179, abs=2)


@pytest.mark.parametrize(
    "content",
    [
        lines("{:.3f}", Z_G),
        lines("{:.3f}", Z_G).replace(".", ","),
        "z\n" + lines("{:.3E}", Z_G).replace(".", ","),
        ", ".join(f"{value:.3f}" for value in Z_G),
        lines("({:.3f}, {:.3f}, {:.3f})", *AXES_G.T),
        lines("ax:{:.3f} ay:{:.3f} az:{:.3f}", *AXES_G.T),
        lines("{},{:.3f}", range(len(Z_G)), Z_G),
        "time,z\n" + lines("{},{:.3f}", range(len(Z_G)), Z_G),
    ],
    ids=[
        "one column",
        "decimal comma",
        "exponent",
        "one row",
        "tuples",
        "labelled",
        "counter",
        "counter called time",
    ],
)
def test_a_file_with_no_time_asks_for_the_rate_and_then_reads(analyze, content):
    with pytest.raises(rig.InputError, match="--rate"):
        analyze(content)
    assert_is_the_table(analyze(content, rate_hz=1000))


@pytest.mark.parametrize(
    "setting", ["# Sample rate: 1000 Hz", "fs = 1 kHz", "Sampling Frequency (Hz),1000", "dt=1ms"]
)
def test_a_rate_stated_above_the_rows_is_used(analyze, setting):
    assert_is_the_table(analyze(f"{setting}\n" + lines("{:.3f},{:.3f},{:.3f}", *AXES_G.T)))


def test_a_unit_for_the_whole_file_leaves_a_columns_own(analyze):
    rows = lines("{:.0f},{:.3f},{:.3f}", 1000 * TIME_S, AXES_G[:, 0], G * Z_G)
    assert_is_the_table(analyze("Units: g\ntime (ms),x,z (m/s2)\n" + rows))


def test_the_header_is_found_above_a_channel_that_starts_late(analyze):
    late = ["" if at < 20 else f"{value:.3f}" for at, value in enumerate(AXES_G[:, 0])]
    analysis = analyze("t (s),x (mg),z (mg)\n" + lines("{:.3f},{},{:.0f}", TIME_S, late, 1000 * Z_G))
    assert_is_the_table(analysis)
    assert analysis.duration_s == pytest.approx(1)


def test_a_text_uff_that_an_editor_has_saved_again(analyze):
    assert_is_the_table(analyze(files.uff().replace("\n", " \r\n").encode("utf-16")))


@pytest.mark.parametrize("names", [("COM4", "COM5"), ("1", "2")])
def test_sensors_that_take_turns_are_not_mixed(analyze, names):
    rows = lines(f"{{0:.3f}},{names[0]},{{1:.3f}}\n{{0:.3f}},{names[1]},0.998", TIME_S, Z_G)
    analysis = analyze("t,Device name,z (g)\n" + rows)
    assert_is_the_table(analysis)
    assert any(names[1] in note for note in analysis.assumed)


def test_a_damaged_line_keeps_its_place_in_time_and_a_message_takes_none(analyze):
    rows = lines("{:.3f},{:.3f},{:.3f}", *AXES_G.T).splitlines()
    rows[300] = rows[300][7:]
    rows.insert(600, "buffer is half full")
    analysis = analyze("\n".join(rows), rate_hz=1000)
    assert_is_the_table(analysis, hz=0.002)
    assert any("2 line(s)" in note for note in analysis.assumed)


def test_commas_for_both_columns_and_decimals_are_refused(analyze):
    with pytest.raises(rig.InputError, match="both columns and decimals"):
        analyze(lines("{:.3f},{:.3f}", TIME_S, Z_G).replace(".", ","))


def test_a_comma_that_may_set_off_thousands_is_asked_about(analyze):
    content = "time (s)\tz (mg)\n" + lines("{}\t{:,.0f}", range(len(Z_G)), Z_G * 1000)
    with pytest.raises(rig.InputError, match="--decimal"):
        analyze(content)
    assert analyze(content, decimal=".").main.value.overload_g == pytest.approx(4, rel=0.003)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        ("time,z\n", "no rows of numbers"),
        ("time,z\n0,1\n1,2\n", "fewer than 24"),
        (np.random.default_rng(0).bytes(5000), "not text"),
        (b"RIFF\x10\0\0\0WAVEfmt ", "damaged"),
        (b"PK\x03\x04 broken", "damaged"),
        (b"SQLite format 3\0", "vibrorig replay"),
        ("freq,psd_x\n" + lines("{},{}", range(1, 500), np.arange(1, 500) % 7), "not samples against time"),
        (files.uff(function_type=4), "no time history"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_what_is_no_recording_is_refused_with_the_reason(analyze, content, message):
    with pytest.raises(rig.InputError, match=message):
        analyze(content)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(rig.InputError, match=r"absent\.csv: there is no such file"):
        rig.analyze(tmp_path / "absent.csv")
    with pytest.raises(rig.InputError, match="not a file"):
        rig.analyze(tmp_path)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(table.MAX_BYTES + 1)
    with pytest.raises(rig.InputError, match="the limit is 1,000,000,000"):
        rig.analyze(tmp_path / "huge.csv")


def test_the_limits_hold_inside_a_zip_and_for_values(tmp_path, monkeypatch, analyze):
    with zipfile.ZipFile(tmp_path / "small.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", "1,2\n" * 50_000)
    monkeypatch.setattr(table, "MAX_BYTES", 100_000)
    with pytest.raises(rig.InputError, match="200,000 bytes"):
        rig.analyze(tmp_path / "small.zip")
    monkeypatch.setattr(table, "MAX_VALUES", 3000)
    with pytest.raises(rig.InputError, match="values"):
        analyze(files.plain())


@pytest.mark.parametrize("name", FORMATS)
def test_a_cut_or_corrupted_file_gives_the_right_tone_or_a_refusal(tmp_path, name):
    write, options = FORMATS[name]
    write(path := tmp_path / name)
    data = path.read_bytes()
    middle = len(data) // 2
    for damaged in (data[:60], data[:middle] + b"\xff\x00#~" + data[middle + 4 : -middle // 2]):
        path.write_bytes(damaged)
        try:
            analysis = rig.analyze(path, **options)
        except rig.InputError as error:
            assert name in str(error)
        else:
            assert_is_the_table(analysis, hz=0.1, level=0.01)
