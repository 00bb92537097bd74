"""Formats that state their own layout: WAV, UFF58, vibrorig's HDF5 export, and WitMotion's raw packets."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from firmware_interface.witmotion import PACKET_BYTES, RANGE_G
from rig.errors import InputError
from rig.record.hdf5 import load_h5py
from rig.record.readers.header import rate_of_step
from rig.record.readers.table import Column, Table, check_size


def read_wav(path: Path) -> Table:
    from scipy.io import wavfile

    with path.open("rb") as file:
        _, _, format_chunk = file.read(4096).partition(b"fmt ")
    check_size(values=path.stat().st_size * 8 / max(int.from_bytes(format_chunk[18:20], "little"), 8))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)  # unknown chunks, or a length never filled in
        rate_hz, frames = wavfile.read(path)
    frames = frames[:, None] if frames.ndim == 1 else frames
    check_size(columns=frames.shape[1])
    full_scale = 1.0 if frames.dtype.kind == "f" else 2.0 ** (8 * frames.dtype.itemsize - 1)
    zero = 1.0 if frames.dtype.kind == "u" else 0.0
    columns = [
        Column(f"channel {number}", values.astype(np.float32) / full_scale - zero, number, "full scale")
        for number, values in enumerate(frames.T, 1)
    ]
    return Table("WAV", columns, float(rate_hz) or None)


def read_uff(path: Path) -> Table:
    import pyuff

    file = pyuff.UFF(str(path))
    functions = [file.read_sets(int(at)) for at in np.flatnonzero(file.get_set_types() == 58)]
    histories = [each for each in functions if _is_time_history(each)]
    if not histories:
        raise InputError("it holds no time history (data set 58, function type 1). Export the time signal.")
    first = histories[0]
    alike = [each for each in histories if np.array_equal(each["x"], first["x"])]
    check_size(values=len(alike) * len(first["x"]), columns=len(alike))
    names = [_uff_name(each) for each in alike]
    columns = [
        Column(
            name if names.count(name) == 1 else f"{name} {number}".strip(),
            each["data"],
            number,
            _uff_unit(each),
        )
        for number, (name, each) in enumerate(zip(names, alike, strict=True), 1)
    ]
    table = Table("UFF58", columns)
    if first["abscissa_spacing"] != 1:
        columns.append(Column("time", np.asarray(first["x"], float), 0, "s"))
    elif first["abscissa_inc"] > 0:
        table.rate_hz, table.rate_sigma_hz = rate_of_step(first["abscissa_inc"])
    if len(alike) < len(functions):
        table.notes.append(
            f"Left out {len(functions) - len(alike)} data set(s): spectra, or on another time base."
        )
    return table


def _is_time_history(function: dict[str, Any]) -> bool:
    against_time = function["func_type"] == 1 or (
        function["func_type"],
        function["abscissa_spec_data_type"],
    ) == (0, 17)
    return bool(against_time) and not np.iscomplexobj(function["data"])


def _uff_name(function: dict[str, Any]) -> str:
    given = (function[key].strip() for key in ("id1", "rsp_ent_name", "ordinate_axis_lab"))
    return next((name for name in given if name.upper() not in ("", "NONE")), "")


def _uff_unit(function: dict[str, Any]) -> str:
    unit: str = function["ordinate_axis_units_lab"].strip()
    return "" if unit.upper() == "NONE" else unit


def read_hdf5(path: Path) -> Table:
    with load_h5py().File(path) as file:
        sensors = [name for name in file.get("sensors", ()) if f"sensors/{name}/samples" in file]
        if not sensors:
            raise InputError("it is an HDF5 file that vibrorig did not write. Export it as CSV.")
        samples = file["sensors"][sensors[0]]["samples"]
        check_size(values=sum(data.size for data in samples.values()))
        columns = [
            Column(name, np.asarray(data, float), at) for at, (name, data) in enumerate(samples.items(), 1)
        ]
    notes = [f"Read the first sensor, {sensors[0]!r}, of {len(sensors)}."] * (len(sensors) > 1)
    return Table("HDF5", columns, notes=notes)


def witmotion_packets(data: bytes) -> Table | None:
    """The acceleration packets in a log of the sensor's raw stream. None if that is not what this is."""
    raw = np.frombuffer(data, np.uint8)
    starts = (
        np.flatnonzero((raw[: -PACKET_BYTES + 1] == 0x55) & (raw[1 : -PACKET_BYTES + 2] >> 4 == 5))
        if len(raw) > 100
        else np.empty(0, int)
    )
    if len(starts) == 0:
        return None
    packets = np.lib.stride_tricks.sliding_window_view(raw, PACKET_BYTES)[starts]
    packets = packets[packets[:, :10].sum(axis=1, dtype=np.uint8) == packets[:, 10]]
    if len(packets) * PACKET_BYTES < len(raw) / 2:
        return None
    accel_g = packets[packets[:, 1] == 0x51, 2:8].copy().view("<i2") * (RANGE_G / 32768)
    columns = [Column(axis, accel_g[:, at], at + 1, "g") for at, axis in enumerate("xyz")]
    table = Table("WitMotion packets", columns)
    # Clock packets hold minute, second and milliseconds; one comes with each sample if they are switched on.
    clocks = packets[packets[:, 1] == 0x50].astype(float)
    if len(clocks) > 1 and abs(len(clocks) - len(accel_g)) <= 1:
        seconds = clocks[:, 5:10] @ [3600, 60, 1, 0.001, 0.256]
        if (span_s := (seconds[-1] - seconds[0]) % 86400) > 0:
            table.rate_hz = (len(clocks) - 1) / span_s
    return table
