"""Writes a stored run for other programs: CSV, HDF5 or UFF58."""

import csv
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rig.errors import InputError
from rig.record.hdf5 import load_h5py
from rig.record.new_file import new_file
from rig.record.stored_run import Columns, StoredRun
from rig.telemetry import Event

Data = Literal["samples", "readings", "drives", "events"]
MOST_UFF_SAMPLES = 5_000_000


@dataclass(frozen=True)
class _Selection:
    run: StoredRun
    data: Data | None
    sensor: str | None
    start_s: float
    end_s: float

    def sample_parts(self, sensor: str | None) -> Iterator[Columns]:
        parts = self.run.sample_parts(sensor, self.start_s, self.end_s)
        return (part for part in parts if len(part["time_s"]))

    def table(self, data: Data, device: str | None = None) -> Columns:
        if data == "events":
            events = self.run.events()
            columns = {
                field.name: np.array([getattr(event, field.name) for event in events], object)
                for field in fields(Event)
            }
            columns["time_s"] = columns["time_s"].astype(float)
        else:
            columns = self.run.readings(device) if data == "readings" else self.run.drive_data(device)
        wanted = (columns["time_s"] >= self.start_s) & (columns["time_s"] < self.end_s)
        return {name: column[wanted] for name, column in columns.items()}

    def no_samples(self) -> InputError:
        return InputError(
            f"Run {self.run.id} has no samples there. It lasts from 0 to {self.run.duration_s:.1f} s."
        )


def export(
    run: StoredRun,
    path: str | PathLike[str],
    *,
    data: Data | None = None,
    sensor: str | None = None,
    start_s: float = -math.inf,
    end_s: float = math.inf,
    overwrite: bool = False,
) -> list[str]:
    """Write the format that the suffix names, and return warnings about anything left out.

    CSV holds one kind of `data`, by default one sensor's samples. UFF58 holds samples, and HDF5 everything.
    """
    path = Path(path)
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"Cannot tell the format from the name {path}. End it in .csv, .h5 or .uff.")
    if data not in (None, "samples") and writer is not _write_csv:
        raise InputError(f"Only CSV holds {data} alone. End the name in .csv.")
    if not start_s < end_s:
        raise InputError(f"The end, {end_s:g} s, is not after the start, {start_s:g} s. Swap them.")
    with new_file(path, overwrite=overwrite) as unfinished:
        return writer(_Selection(run, data, sensor, start_s, end_s), unfinished)


def _write_csv(selection: _Selection, path: Path) -> list[str]:
    run, data = selection.run, selection.data
    if data is None or data == "samples":
        return _write_sample_csv(selection, path)
    devices: dict[Data, tuple[str, list[Any]]] = {
        "readings": ("sensor", [selection.sensor] if selection.sensor else run.sensors),
        "drives": ("drive", run.drives),
        "events": ("", [None]),
    }
    key, names = devices[data]
    tables = [selection.table(data, name) for name in names]
    headings = list(dict.fromkeys(heading for table in tables for heading in table))
    # The mark at the start tells a spreadsheet that the text is UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.DictWriter(
            file, ["time_s", *([key] if key else []), *headings[1:]], extrasaction="ignore"
        )
        writer.writeheader()
        for name, table in zip(names, tables, strict=True):
            for values in zip(*table.values(), strict=True):
                writer.writerow({key: _cell(name), **dict(zip(table, map(_cell, values), strict=True))})
    return []


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value  # not a formula
    return "" if value is None or math.isnan(value) else f"{value:.10g}"


def _write_sample_csv(selection: _Selection, path: Path) -> list[str]:
    line = ""
    with path.open("w", newline="", encoding="utf-8") as file:
        for part in selection.sample_parts(selection.sensor):
            if not line:
                file.write(",".join(part) + "\n")
                line = "%.7f" + ",%.8g" * (len(part) - 1) + "\n"
            values = np.column_stack(list(part.values()))
            file.write(line * len(values) % tuple(values.ravel().tolist()))
    if not line:
        raise selection.no_samples()
    return _other_sensors(selection)


def _other_sensors(selection: _Selection) -> list[str]:
    first, *others = selection.run.sensors
    if selection.sensor or not others:
        return []
    return [f"The file holds sensor {first} only. Choose {' or '.join(others)} with --sensor."]


def _write_hdf5(selection: _Selection, path: Path) -> list[str]:
    h5py = load_h5py()

    def put(group: Any, columns: Columns) -> None:
        for name, column in columns.items():
            if name not in group:
                dtype = h5py.string_dtype() if column.dtype == object else column.dtype
                chunk = 1 << 14 if group.name.endswith("/samples") else 1 << 10
                group.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(chunk,), compression="gzip")
            dataset = group[name]
            dataset.resize((len(dataset) + len(column),))
            dataset[len(dataset) - len(column) :] = column

    def add(name: str, *parents: str) -> Any:
        level = name.replace("%", "%25").replace("/", "%2F") if name != "." else "%2E"
        return file.create_group("/".join((parents[0], level, *parents[1:])), track_order=True)

    run = selection.run
    with h5py.File(path, "w", track_order=True) as file:
        for key, value in run.to_json().items():
            if key != "path":
                file.attrs[key] = value if isinstance(value, str | float | bool) else json.dumps(value)
        file.attrs.update({"rig_text": run.head.rig_text, "result": json.dumps(run.result)})
        for sensor in [selection.sensor] if selection.sensor else run.sensors:
            put(add(sensor, "sensors", "readings"), selection.table("readings", sensor))
            samples = add(sensor, "sensors", "samples")
            for part in _joined(selection.sample_parts(sensor), 100):
                put(samples, part)
        for drive in run.drives:
            put(add(drive, "drives"), selection.table("drives", drive))
        put(file.create_group("events", track_order=True), selection.table("events"))
    return []


def _joined(parts: Iterator[Columns], at_once: int) -> Iterator[Columns]:
    while some := [part for _, part in zip(range(at_once), parts, strict=False)]:
        yield {name: np.concatenate([part[name] for part in some]) for name in some[0]}


def _write_uff(selection: _Selection, path: Path) -> list[str]:
    import pyuff

    run, sensor = selection.run, selection.sensor or selection.run.sensors[0]
    samples, warnings = _longest_unbroken(selection)
    time_s = samples.pop("time_s")
    step_s = (time_s[-1] - time_s[0]) / (len(time_s) - 1)
    datasets = [
        {
            "type": 58,
            "func_type": 1,  # a time response
            "id1": name.removesuffix("_m_s2"),
            "id2": _uff_text(f"{run.rig}, sensor {sensor}"),
            "id3": run.started.strftime("%d-%b-%y %H:%M:%S"),
            "id4": f"vibrorig run {run.id}" + (", simulated" if run.head.simulated else ""),
            "rsp_node": run.sensors.index(sensor) + 1,
            "rsp_dir": {"x_m_s2": 1, "y_m_s2": 2, "z_m_s2": 3}.get(name, 0),
            "ref_node": 0,
            "ref_dir": 0,
            "abscissa_spacing": 1,
            "abscissa_spec_data_type": 17,  # time
            "abscissa_axis_lab": "Time",
            "abscissa_axis_units_lab": "s",
            "ordinate_spec_data_type": 0 if name == "tach" else 12,  # acceleration
            "ordinate_len_unit_exp": 0 if name == "tach" else 1,
            "ordinate_axis_lab": "tach" if name == "tach" else "Acceleration",
            "ordinate_axis_units_lab": "NONE" if name == "tach" else "m/s^2",
            "orddenom_spec_data_type": 0,
            "x": time_s[0] + step_s * np.arange(2),
            "data": column.astype(float),
        }
        for name, column in samples.items()
    ]
    try:
        pyuff.UFF(str(path)).write_sets(datasets, mode="overwrite")
    except Exception as error:  # pyuff raises nothing narrower
        raise OSError(str(error)) from error
    return warnings + _other_sensors(selection)


def _uff_text(text: str) -> str:
    return " ".join(text.split()).encode("ascii", "replace").decode()[:80]


def _longest_unbroken(selection: _Selection) -> tuple[Columns, list[str]]:
    """UFF58 has one time step, so it cannot show a gap."""
    parts, count = [], 0
    for part in selection.sample_parts(selection.sensor):
        parts.append(part)
        count += len(part["time_s"])
        if count > MOST_UFF_SAMPLES:
            raise InputError(
                f"UFF58 is written for at most {MOST_UFF_SAMPLES:,} samples. Choose a part with --from and "
                "--to, or write HDF5."
            )
    if count < 2:
        raise selection.no_samples()
    samples = next(_joined(iter(parts), len(parts)))
    steps_s = np.diff(samples["time_s"])
    bounds = [0, *(np.flatnonzero(steps_s > 1.2 * np.median(steps_s)) + 1), count]
    longest = int(np.argmax(np.diff(bounds)))
    samples = {name: column[bounds[longest] : bounds[longest + 1]] for name, column in samples.items()}
    if len(bounds) == 2:
        return samples, []
    first_s, last_s = samples["time_s"][[0, -1]]
    return samples, [
        f"UFF58 cannot show the gaps in these samples. The file holds the longest of {len(bounds) - 1} "
        f"unbroken parts, {first_s:.2f} to {last_s:.2f} s. Choose another with --from and --to."
    ]


_WRITERS: dict[str, Callable[[_Selection, Path], list[str]]] = {
    ".csv": _write_csv,
    ".h5": _write_hdf5,
    ".hdf5": _write_hdf5,
    ".uff": _write_uff,
    ".unv": _write_uff,
}
