"""Writes one run's file. Every call blocks on the disk."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from drivers.samples import SampleBlock
from rig.record.rows import Row, RunHead
from rig.record.store.run_format import SCHEMA, lock_path
from rig.record.store.sample_codec import pack

_LONGEST_CHUNK_S = 0.7
_MOST_VALUES_IN_A_STATEMENT = 999  # the limit of older SQLite builds
# Rows are only ever appended, so a larger cache would hold nothing that is read again.
_PRAGMAS = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = 32;"


class RunFile:
    def __init__(self, path: Path, head: RunHead, origin_s: float) -> None:
        self._path = path
        self._head = head
        self._origin_s = origin_s
        self._lock = FileLock(lock_path(path), thread_local=False)
        self._connection: sqlite3.Connection | None = None
        self._steps_m_s2: dict[str, float] = {}

    def append(self, blocks: Sequence[SampleBlock], rows: Sequence[Row]) -> None:
        """Commit all of it, or raise and commit none."""
        tables: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
        for chunk in _chunks(blocks):
            tables["samples"].append(self._sample_columns(chunk))
        for row in rows:
            tables[row.table].append({"seq": row.seq, **row.columns})
        with self._connect() as connection:
            for table, records in tables.items():
                _insert(connection, table, records)

    def close(self) -> None:
        if self._connection:
            with closing(self._connection), suppress(sqlite3.Error):
                # Leaves a single file, which opens on read-only media. It fails, harmlessly, beside a reader.
                self._connection.execute("PRAGMA journal_mode = DELETE")
        self._lock.release(force=True)
        with suppress(OSError):
            lock_path(self._path).unlink()

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=1)
            if not self._path.exists():
                self._create()
            connection = sqlite3.connect(self._path, timeout=1)
            try:
                connection.executescript(_PRAGMAS)
            except sqlite3.Error:
                connection.close()
                raise
            self._connection = connection
        return self._connection

    def _create(self) -> None:
        """Under another name at first, so that nobody finds a run with half a schema."""
        unfinished = self._path.with_suffix(".part")
        head = asdict(self._head)
        head |= {key: json.dumps(head[key]) for key in ("request", "settings")}
        try:
            with closing(sqlite3.connect(unfinished)) as connection, connection:
                connection.executescript(f"PRAGMA journal_mode = MEMORY; BEGIN; {SCHEMA}")
                _insert(connection, "run", [head])
            unfinished.rename(self._path)
        finally:
            unfinished.unlink(missing_ok=True)

    def _sample_columns(self, chunk: Sequence[SampleBlock]) -> dict[str, Any]:
        first, last = chunk[0], chunk[-1]
        accel_m_s2 = np.concatenate([block.accel_m_s2 for block in chunk])
        step_m_s2, data = pack(accel_m_s2, self._steps_m_s2.get(first.sensor))
        self._steps_m_s2[first.sensor] = step_m_s2
        edges = [block.tach_edges for block in chunk if block.tach_edges is not None]
        return {
            "sensor": first.sensor,
            "time_s": float(first.time_s - self._origin_s),
            "first_index": int(first.first_index),
            "count": len(accel_m_s2),
            "rate_hz": float(last.rate_hz),
            "rate_sigma_hz": float(last.rate_sigma_hz),
            "after_gap": bool(first.after_gap),
            "axes": json.dumps(first.axes),
            "tach_step_samples": float(last.tach_step_samples),
            "tach_edges": np.concatenate(edges).astype("<f8").tobytes() if edges else None,
            "step_m_s2": step_m_s2,
            "data": data,
        }


def _chunks(blocks: Sequence[SampleBlock]) -> Iterator[list[SampleBlock]]:
    """Each sensor's blocks, joined where one carries on from the other."""
    growing: dict[str, list[SampleBlock]] = {}
    for block in blocks:
        chunk = growing.setdefault(block.sensor, [])
        if chunk and not _carries_on(chunk, block):
            yield chunk
            chunk = growing[block.sensor] = []
        chunk.append(block)
    yield from growing.values()


def _carries_on(chunk: Sequence[SampleBlock], block: SampleBlock) -> bool:
    return (
        not block.after_gap
        and block.first_index == chunk[-1].first_index + len(chunk[-1].accel_m_s2)
        and block.axes == chunk[-1].axes
        and block.time_s - chunk[0].time_s < _LONGEST_CHUNK_S
    )


def _insert(connection: sqlite3.Connection, table: str, records: Sequence[Mapping[str, Any]]) -> None:
    # Many rows to a statement: executemany would trade the GIL with the control loop for each row.
    names = list(records[0])
    placeholders = f"({','.join('?' * len(names))})"
    at_once = _MOST_VALUES_IN_A_STATEMENT // len(names)
    for start in range(0, len(records), at_once):
        part = records[start : start + at_once]
        connection.execute(
            f"INSERT INTO {table} ({','.join(names)}) VALUES {','.join([placeholders] * len(part))}",
            [record[name] for record in part for name in names],
        )
