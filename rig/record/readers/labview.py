"""LabVIEW measurement files: delimited text whose headers may recur between the rows."""

import re
from collections.abc import Iterator
from itertools import chain

from rig.errors import InputError
from rig.record.readers.cells import parse_number
from rig.record.readers.header import rate_of_step
from rig.record.readers.layout import split
from rig.record.readers.table import Table
from rig.record.readers.text import read_text

_NAMES = re.compile(r'^\W*?"?X_Value"? *([\t,;| ]).*\n', re.MULTILINE | re.IGNORECASE)
_HEADER_LINE = re.compile(r'^"? ?(?!NaN|Inf)[A-Za-z*].*\n', re.MULTILINE)


def read_labview(pieces: Iterator[str], decimal: str | None, byte_count: int) -> Table:
    first = next(pieces)
    names = _NAMES.search(first)
    if names is None:
        return read_text(chain([first], pieces), decimal, byte_count)
    rows = [[cell.strip() for cell in split(line, names[1])] for line in first[: names.start()].split("\n")]
    settings = {row[0].lower(): row[1:] for row in rows if row}
    if "".join(settings.get("x_dimension", [])[:1]).lower() == "frequency":
        raise InputError("it holds a spectrum, not samples against time. Save the time signal.")

    body = map(_rows_only, chain([first[names.end() :]], pieces))
    table = read_text(chain([names[0].lstrip("\n") + next(body)], body), decimal, byte_count)
    table.format = "LabVIEW"
    channels = [column for column in table.columns if column.name.lower() != "x_value"]
    units = settings.get("y_unit_label", [])
    # Where each channel has a time column of its own, the settings have an empty cell for that.
    stride = 2 if len(table.columns) > len(channels) + 1 and not any(units[1::2]) else 1
    # An empty channel has a unit too, which must not pass to the next.
    headings = [cell.strip() for cell in split(names[0].strip(), names[1])]
    skipped = [at for at, name in enumerate(headings, 1) if name in table.empty]
    for number, column in enumerate(channels):
        at = stride * (number + sum(each < column.position for each in skipped))
        column.unit = units[at] if at < len(units) else column.unit
    for column in table.columns:
        if column.name.lower() == "x_value":
            column.unit = "s"
    steps = {parse_number(cell, "," if "," in cell else ".") for cell in settings.get("delta_x", []) if cell}
    if len(steps) > 1 and len(channels) == len(table.columns):
        raise InputError("its channels have different rates and no time column. Save them to separate files.")
    if len(steps) == 1 and (step_s := steps.pop()) and step_s > 0:
        table.rate_hz, table.rate_sigma_hz = rate_of_step(step_s)
        if abs(table.rate_hz * step_s - 1) > 1e-6 and len(channels) == len(table.columns):
            table.notes.append(f"Took the header's step of {step_s:g} s as a rounded {table.rate_hz:g} Hz.")
    return table


def _rows_only(piece: str) -> str:
    return _HEADER_LINE.sub("", piece) if "_" in piece else piece
