import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_interface.text import TextCodec

COLUMNS = ("x", "y", "z", "tach")
GOOD = b"0.100,0.200,1.000,0\n"


def rows(runs):
    return [row for run in runs for row in run.values.tolist()]


def settled_codec():
    codec = TextCodec(COLUMNS)
    codec.decode(GOOD * 150)
    return codec


@pytest.mark.parametrize("separator", [",", ", ", "\t", " ", "   ", ";"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", ",\r\n", "\n\n"])
def test_separators_and_line_endings(separator, ending):
    line = " " + separator.join(["-0.5", "+2", "1.25e1", "1"]) + ending
    codec = TextCodec(COLUMNS)
    assert rows(codec.decode(line.encode() * 3)) == [[-0.5, 2, 12.5, 1]] * 2
    assert codec.bad_frames == 0


def test_a_first_line_that_is_cut_but_parses_is_dropped():
    (run,) = TextCodec(COLUMNS).decode(b"00,0.200,1.000,0\n" + GOOD)
    assert run.values.tolist() == [[0.1, 0.2, 1.0, 0]]
    assert not run.after_gap


def test_a_boot_banner_is_no_loss():
    (run,) = TextCodec(COLUMNS).decode(b"\xff\x00\nADXL345 v1.2 at 3200 Hz\nx,y,z,tach\n" + GOOD * 3)
    assert (len(run.values), run.after_gap, run.lost_before) == (2, False, 0)


@pytest.mark.parametrize(
    ("damaged", "samples_in_it"),
    [
        (b"0.100,0.200,1.0\n", 1),
        (b"0.100,0.200,1.000,00.100,0.200,1.000,0\n", 2),
        (b"0.100,0.\xfe00,1.000,0\n", 1),
        (b"100,0.200,1.000,0\n", 1),
        (b"0.100,0.200,1.00000,0\n", 1),
        (b"0.100,nan,1.000,0\n", 1),
        (b"0.100,0.200,1e999,0\n", 1),
        (b"WARNING0.100,0.200,1.000,0\n", 1),
        (b"0.1\x80\n", 0),
    ],
)
def test_a_damaged_line_and_the_next_are_dropped_marked_and_counted(damaged, samples_in_it):
    codec = settled_codec()
    before, after = codec.decode(GOOD + damaged + GOOD * 3)
    assert rows([before, after]) == [[0.1, 0.2, 1.0, 0]] * 3
    assert (before.after_gap, after.after_gap) == (False, True)
    assert after.lost_before == samples_in_it + 1
    assert codec.bad_frames == 1


@pytest.mark.parametrize("junk", [b"WARNING 12: low battery 3.1 V\n", b"\x80\x817\x00\n"])
def test_junk_between_whole_lines_is_counted_but_is_no_gap(junk):
    codec = settled_codec()
    runs = codec.decode(GOOD + junk + GOOD)
    assert (len(rows(runs)), codec.bad_frames) == (2, 1)
    assert not any(run.after_gap for run in runs)


def test_a_board_that_only_seemed_to_print_fixed_decimals_is_followed():
    codec = TextCodec(COLUMNS)
    codec.decode(b"0.0,0.0,1.0,0\n" * 200)
    moving = b"".join(b"0.0,0.0,%r,0\n" % (1 + n / 997) for n in range(1, 101))
    assert len(rows(codec.decode(moving))) >= 95


def test_bytes_without_a_line_end_are_not_hoarded():
    codec = settled_codec()
    for _ in range(2000):
        assert codec.decode(b"1" * 1000) == []
    assert len(codec._tail) <= 2024
    assert rows(codec.decode(b"\n" + GOOD * 2)) == [[0.1, 0.2, 1.0, 0]]


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.lists(st.integers(0, 4000), max_size=30))
def test_the_result_does_not_depend_on_how_the_bytes_are_chunked(cuts):
    lines = [b"%d,%d,%d,1\r\n" % (n, -n, 1000 + n) for n in range(200)]
    lines[150] = b"15\xff\r\n"
    data = b"".join(lines)
    codec = TextCodec(COLUMNS)
    runs = [
        run
        for part in np.split(np.frombuffer(data, "u1"), sorted(cuts))
        for run in codec.decode(part.tobytes())
    ]
    assert rows(runs) == [[n, -n, 1000 + n, 1] for n in range(1, 200) if n not in (150, 151)]
    assert sum(run.after_gap for run in runs) == 1


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 12), min_size=4, max_size=4),
    st.lists(st.lists(st.floats(-1e5, 1e5), min_size=4, max_size=4), min_size=1, max_size=8),
    st.sampled_from(["", "+", "012"]),
)
def test_fixed_decimals_give_exactly_what_float_gives(decimals, samples, style):
    def line(sample):
        return ",".join(f"{value:{style}.{count}f}" for value, count in zip(sample, decimals, strict=True))

    codec = TextCodec(COLUMNS)
    codec.decode(f"{line(samples[0])}\r\n".encode() * 150)
    assert codec.decode(b"\r\n \r\n") == []
    decoded = rows(codec.decode("".join(f"{line(sample)}\r\n" for sample in samples).encode()))
    assert decoded == [[float(word) for word in line(sample).split(",")] for sample in samples]
