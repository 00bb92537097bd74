"""Delimited text in any dialect: phyphox, Klipper, WitMotion, enDAQ, Arduino and oscilloscopes."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np

from rig.byte_order import marked_encoding
from rig.errors import InputError
from rig.record.readers import header, interleaved
from rig.record.readers.cells import parse_number
from rig.record.readers.labelled import as_columns, labels_of
from rig.record.readers.layout import ARRIVAL, SEPARATORS, Layout, find_layout, split
from rig.record.readers.rows import RowParser
from rig.record.readers.table import MAX_COLUMNS, Column, Table, check_size

_PIECE_CHARACTERS = 4_000_000
_SETTINGS_LINES = 40
_MAKERS = {
    "Klipper": r"^\W*#time\W+accel_x",
    "phyphox": r"Time \(s\).{1,12}Acceleration x \(m/s",
    "WitMotion": r"Device ?name",
    "enDAQ": r"X \(\d+g\)",
    "oscilloscope": r"^\W*Record Length|\bCH ?1\b",
    "Arduino log": ARRIVAL,
}


def encoding_of(head: bytes) -> str:
    if marked := marked_encoding(head):
        return marked
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # The code page matters only to names. Cyrillic words are runs of high bytes; accents stand alone.
        return "cp1251" if re.search(rb"[\xc0-\xff]{3}", head) else "cp1252"
    return "utf-8"


def text_pieces(stream: IO[bytes], encoding: str) -> Iterator[str]:
    """Whole lines, a few megabytes at a time, with any style of line end made a newline."""
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    total = 0
    while piece := text.read(_PIECE_CHARACTERS):
        piece += text.readline(10 * _PIECE_CHARACTERS)
        total += len(piece)
        check_size(byte_count=total)
        yield piece.replace("\0", "").removesuffix("\x1a")


def read_text(pieces: Iterator[str], decimal: str | None = None, byte_count: int = 0) -> Table:
    """`byte_count`, the whole text's size, lets too large a file be refused before it is read."""
    first = next(pieces, "")
    labels = labels_of(first.split("\n", 400)[:-1])
    if labels:
        pieces = as_columns(labels, chain([first], pieces))
        first, byte_count = next(pieces), 0
    if turned := _transposed(first):
        first = _transposed(first + "".join(pieces)) or turned
    lines = first.split("\n")
    layout = find_layout(lines, decimal)
    start = _first_row(lines, layout) if layout else None
    if layout is None or start is None:
        raise InputError("it holds no rows of numbers. Export the samples as CSV, one row a sample.")
    check_size(values=byte_count / len(first.encode()) * (len(lines) - start) * len(layout.positions))

    piece = "\n".join(lines[start:])
    if mixed := interleaved.sources(lines[:start], lines[start:], layout):
        at, names = mixed
        pieces = (interleaved.rows_of(names[0], at, each, layout) for each in chain([piece], pieces))
        piece = next(pieces)
        layout.decimals.pop(at, None)
    parser = RowParser(layout)
    for following in pieces:
        parser.add(piece)
        check_size(values=parser.rows * len(layout.positions))
        piece = following
    parser.add(_without_cut_line(piece, layout))
    table = _table(parser, layout, lines[:start], lines[: start + _SETTINGS_LINES], labelled=bool(labels))
    if mixed:
        table.notes.append(f"Read only the rows of {names[0]!r}. Save those of {', '.join(names[1:])} apart.")
    return table


def _table(parser: RowParser, layout: Layout, above: list[str], top: list[str], *, labelled: bool) -> Table:
    names, units = header.names_and_units(above, layout)
    top_text = "\n".join(top[-200:])
    maker = next((name for name, sign in _MAKERS.items() if re.search(sign, top_text, re.MULTILINE)), "text")
    shared_unit = "mm/s2" if maker == "Klipper" else header.stated_unit(top[-200:])
    stamped = ARRIVAL in top[-1] or ARRIVAL in top[len(above)]
    if stamped:
        names[0] = "arrival time"
    columns = [
        Column(
            names.get(at, ""),
            values,
            at + 1 - stamped,
            units.get(at) or layout.units.get(at) or _unless_named(shared_unit, names.get(at, "")),
            is_clock=at in layout.clocks,
        )
        for at, values in zip(layout.positions, parser.columns(), strict=True)
    ]
    for column in columns:
        column.values[np.isinf(column.values)] = np.nan
    table = Table("Arduino log" if labelled else maker, columns)
    table.empty = header.empty_names(above, top[len(above) :], names, layout)
    table.rate_hz, table.rate_sigma_hz = header.stated_rate(above[-200:], layout.separator) or (None, 0.0)
    if parser.skipped > parser.rows / 2 + 10:
        raise InputError(
            f"{parser.skipped:,} of its lines are not laid out like the rest, "
            f"such as {parser.first_skipped!r}. "
            "Keep one table in the file."
        )
    if parser.skipped:
        table.notes.append(
            f"Left out {parser.skipped:,} line(s) unlike the rest, first {parser.first_skipped!r}."
        )
    return table


def _unless_named(shared_unit: str, name: str) -> str:
    """A unit given once for the file does not overrule the one in `time (ms)`."""
    return "" if re.search(r"[(\[][^\d\s][^)\]]{0,5}[)\]]$", name) else shared_unit


def _first_row(lines: list[str], layout: Layout) -> int | None:
    """A setting such as `Channels,3` can pass for a row with cells missing, but not for a full one."""
    for number, line in enumerate(lines):
        values = layout.parse(line)
        if values and None not in values:
            while number and _is_row_with_gaps(lines[number - 1], layout):
                number -= 1
            return number
    return None


def _is_row_with_gaps(line: str, layout: Layout) -> bool:
    """As where one channel starts later than the rest."""
    is_whole = layout.is_typed or len(split(line, layout.separator)) == layout.width
    return is_whole and (layout.parse(line) or [None])[0] is not None


def _without_cut_line(piece: str, layout: Layout) -> str:
    """A log that stops in mid-line leaves a number that is short of digits and still parses."""
    body, _, last = piece.rpartition("\n")
    if not last or layout.is_typed:
        return piece
    endings = [split(line, layout.separator)[-1:] for line in body.rsplit("\n", 30)[1:] if line.strip()]
    shortest = min((len("".join(ending).strip().lstrip("-")) for ending in endings), default=0)
    return body if len("".join(split(last, layout.separator)[-1:]).strip().lstrip("-")) < shortest else piece


def _transposed(text: str) -> str | None:
    """A few long lines, each a channel with or without its name in front, as columns."""
    if text.count("\n") > 32:
        return None
    lines = [line.strip("[] ") for line in text.split("\n") if line.strip()]
    separator = next((each for each in SEPARATORS if lines and lines[-1].count(each) > 4), None)
    if separator is None:
        return None
    rows = [cells for line in lines if len(cells := split(line, separator)) > 4]
    named = all(parse_number(row[0]) is None and parse_number(row[1]) is not None for row in rows)
    if not rows or not (len(rows[-1]) > MAX_COLUMNS or (named and len(rows) < len(rows[-1]))):
        return None
    return "".join("\t".join(cells) + "\n" for cells in zip(*rows, strict=False))
