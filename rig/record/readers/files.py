"""Tell a file's format from its first bytes, never from its name, and read it."""

import datetime
import gzip
import mmap
import re
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

import numpy as np

from rig.errors import InputError
from rig.record.readers import binary
from rig.record.readers.labview import read_labview
from rig.record.readers.table import Table, check_size
from rig.record.readers.text import encoding_of, read_text, text_pieces

_HEAD_BYTES = 65536
_MAX_WORKBOOK_BYTES = 200_000_000
_UFF = re.compile(r"\s*^    -1 *[\r\n]+ +\d+b?\s", re.MULTILINE)
_FOREIGN = {
    b"SQLite format": "a stored run. Use `vibrorig replay`, or `vibrorig export` and then the export.",
    b"\x1aE\xdf\xa3": "an enDAQ .IDE recording. Export it as CSV.",
    b"TDSm": "a TDMS file. Export it as CSV or .lvm.",
    b"MATLAB": "a MATLAB file. Export it as CSV.",
    b"%PDF": "a PDF document. Export the samples as CSV.",
}


def read_table(path: Path, decimal: str | None = None) -> Table:
    """Messages start in lower case, to follow the file's name."""
    try:
        if not path.is_file():
            raise InputError(
                "it is not a file." if path.exists() else "there is no such file. Check the path."
            )
        check_size(byte_count=path.stat().st_size)
        with path.open("rb") as file:
            table = _read(path, file, decimal)
    except (InputError, MemoryError):
        raise
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror or error}.") from error
    except Exception as error:  # the libraries for these formats raise anything on a damaged file
        raise InputError(f"it is damaged or cut short ({error}). Export it again.") from error
    table.empty += [each.name for each in table.columns if each.name and np.isnan(each.values).all()]
    if table.empty:
        table.notes.append(table.empty_note)
    return table


def _read(path: Path, file: IO[bytes], decimal: str | None) -> Table:
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if head[:4] in (b"RIFF", b"RIFX", b"RF64"):
        return binary.read_wav(path)
    if _UFF.match(head.decode("latin-1")) and _holds_binary_uff(file):
        return binary.read_uff(path)
    if head.startswith(b"\x89HDF"):
        return binary.read_hdf5(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return _read_workbook(file, decimal)
    if head.startswith(b"PK\x03\x04"):
        return _read_zip(file, decimal)
    if head.startswith(b"\x1f\x8b"):
        return _read_stream(cast(IO[bytes], gzip.GzipFile(fileobj=file)), 0, decimal)
    for start, what in _FOREIGN.items():
        if head.startswith(start):
            raise InputError(f"it is {what}")
    if binary.witmotion_packets(head) and (table := binary.witmotion_packets(file.read())):
        return table
    return _read_stream(file, path.stat().st_size, decimal)


def _read_stream(stream: IO[bytes], byte_count: int, decimal: str | None) -> Table:
    stream.seek(0)
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    encoding = encoding_of(head)
    start = head.decode(encoding, "replace")
    if not start.strip():
        raise InputError("it is empty.")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > 0.03 * len(start):
        raise InputError("it is not text, WAV, UFF58, a zip or a workbook. Export the samples as CSV.")
    if _UFF.match(start):
        return _read_text_uff(text_pieces(stream, encoding))
    reader = read_labview if "labview measurement" in start[:1000].lower() else read_text
    characters = byte_count * len(start) // len(head)
    return reader(text_pieces(stream, encoding), decimal, characters)


def _holds_binary_uff(file: IO[bytes]) -> bool:
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return data.find(b"\n    58b") >= 0


def _read_text_uff(pieces: Iterator[str]) -> Table:
    """pyuff reads only a file, and only one that no editor has saved again."""
    with tempfile.TemporaryDirectory() as folder:
        with (plain := Path(folder, "plain.uff")).open("w", encoding="utf-8", newline="\n") as file:
            file.writelines(line.rstrip() + "\n" for piece in pieces for line in piece.splitlines())
        return binary.read_uff(plain)


def _read_zip(file: IO[bytes], decimal: str | None) -> Table:
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            if sum(member.file_size for member in members) > _MAX_WORKBOOK_BYTES:
                raise InputError(
                    f"it unpacks to over {_MAX_WORKBOOK_BYTES:,} bytes. Save it as CSV.", code="too-large"
                )
            file.seek(0)
            return _read_workbook(file, decimal)
        data = [
            each for each in members if re.search(r"\.(csv|tsv|txt|lvm|log)$", each.filename, re.IGNORECASE)
        ]
        data = [each for each in data if not re.search(r"(^|/)(meta|__MACOSX)/", each.filename)]
        if not data:
            raise InputError("the zip holds no CSV or text file. Unpack it and give the recording itself.")
        chosen = max(data, key=lambda member: (_promise(member.filename), member.file_size))
        check_size(byte_count=chosen.file_size)
        with archive.open(chosen) as stream:
            table = _read_stream(stream, chosen.file_size, decimal)
    table.notes.insert(0, f"Read {chosen.filename!r} from the zip.")
    return table


def _promise(name: str) -> bool:
    """Whether a member or sheet is named as phyphox names its accelerometer's samples."""
    return bool(re.search(r"raw|acc", name, re.IGNORECASE))


def _read_workbook(file: IO[bytes], decimal: str | None) -> Table:
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(file)
    sheets = [workbook.get_sheet_by_name(name) for name in workbook.sheet_names]
    sheet = max(sheets, key=lambda each: (_promise(each.name) and each.height > 20, each.height))
    check_size(values=sheet.height * sheet.width, columns=sheet.width)
    text = "".join("\t".join(map(_cell_text, row)) + "\n" for row in sheet.iter_rows())
    # A CSV opened with the wrong separator has each line in one cell, which the text reader can still split.
    table = read_text(iter([text]), decimal)
    table.format = "workbook"
    if len(sheets) > 1:
        table.notes.insert(0, f"Read the sheet {sheet.name!r}.")
    return table


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and not cell.is_integer():
        return f"{cell:.16e}"  # in this form no point can be taken to set off thousands
    if isinstance(cell, float):
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds():.6e} s"
    return " ".join(str(cell).split())
