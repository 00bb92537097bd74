"""A bounded queue, and the thread that empties it into a run's file."""

import json
import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from drivers.samples import SampleBlock
from rig.record.host import Host
from rig.record.rows import Row, RunHead
from rig.record.store.reserve import keep_reserve, release_reserve
from rig.record.store.run_file import RunFile

log = logging.getLogger(__name__)

COMMIT_EVERY_S = 0.6
MOST_QUEUED_BYTES = 24_000_000
_ROOM_FOR_EVENTS_BYTES = 1_000_000
_HURRY_BYTES = 1_000_000
_ITEM_BYTES = 1000  # a row, or a block less its samples
_RARE_TABLES = ("event", "state")


class RunWriter:
    """`put` and `finish` return at once, whatever the disk does. What does not fit is counted."""

    def __init__(self, path: Path, head: RunHead, origin_s: float, host: Host) -> None:
        self.path = path
        self.done = threading.Event()
        self._file = RunFile(path, head, origin_s)
        self._host = host
        self._guard = threading.Lock()  # never held during I/O
        self._queue: list[SampleBlock | Row] = []
        self._queued_bytes = 0
        self._result: Row | None = None
        self._wake = threading.Event()
        self._retried: deque[Row] = deque(maxlen=_ROOM_FOR_EVENTS_BYTES // _ITEM_BYTES)
        self._dropped_samples = 0
        self._dropped_rows = 0
        self._failure: str | None = None
        self._result_stored = False
        self._anything_stored = False
        threading.Thread(target=self._work, name="run store", daemon=True).start()

    def put(self, item: SampleBlock | Row) -> None:
        size = _ITEM_BYTES + (item.accel_m_s2.nbytes if isinstance(item, SampleBlock) else 0)
        with self._guard:
            excess = self._queued_bytes + size - MOST_QUEUED_BYTES
            fits = excess <= 0 or (excess <= _ROOM_FOR_EVENTS_BYTES and _is_rare(item))
            if fits:
                self._queue.append(item)
                self._queued_bytes += size
        if not fits:
            self._count_dropped([item])
        elif self._queued_bytes > _HURRY_BYTES and not self._wake.is_set():
            self._wake.set()

    def finish(self, result: Row) -> None:
        with self._guard:
            self._result = result
        self._wake.set()

    @property
    def failed_altogether(self) -> bool:
        return self.done.is_set() and not self._anything_stored

    def warnings(self) -> list[str]:
        found = self._losses()
        if not self.done.is_set():
            found.append(
                f"The disk is slow, and the end of the run is not yet in {self.path}. Check the disk."
            )
        elif not self._result_stored:
            found.append(f"The run's result is not in the store: {self._failure}. Check {self.path.parent}.")
        return found

    def _losses(self) -> list[str]:
        if not (self._dropped_samples or self._dropped_rows):
            return []
        return [
            f"The store dropped {self._dropped_samples} samples and {self._dropped_rows} other records: "
            f"{self._failure or 'the disk was too slow'}. Check the disk that holds {self.path.parent}."
        ]

    def _work(self) -> None:
        try:
            while (result := self._commit_queue()) is None:
                self._wake.wait(COMMIT_EVERY_S)
                self._wake.clear()
            self._commit_result(result)
            self._file.close()
        finally:
            self.done.set()

    def _commit_queue(self) -> Row | None:
        """Returns the result once nothing is left to come before it."""
        with self._guard:
            batch, self._queue = self._queue, []
            batch_bytes, result = self._queued_bytes, self._result
        blocks = [item for item in batch if isinstance(item, SampleBlock)]
        rows = [*self._retried, *(item for item in batch if isinstance(item, Row))]
        self._retried.clear()
        if not self._commit(blocks, rows):
            rare = [row for row in rows if _is_rare(row)]
            self._retried.extend(rare)
            self._count_dropped([*blocks, *(row for row in rows if not _is_rare(row))])
            self._count_dropped(rare[: len(rare) - len(self._retried)])
        with self._guard:
            self._queued_bytes -= batch_bytes
        return result

    def _commit_result(self, result: Row) -> None:
        summary = json.loads(result.columns["summary"])
        summary["warnings"] += self._losses()
        rows = [*self._retried, result._replace(columns={**result.columns, "summary": json.dumps(summary)})]
        self._result_stored = self._commit([], rows)
        if not self._result_stored:
            release_reserve(self.path.parent)
            self._result_stored = self._commit([], rows)
            keep_reserve(self.path.parent)

    def _commit(self, blocks: Sequence[SampleBlock], rows: Sequence[Row]) -> bool:
        try:
            self._host.before_disk_write(self.path.parent)
            self._file.append(blocks, rows)
        except (OSError, ValueError, sqlite3.Error) as error:
            if self._failure is None:
                log.warning("Cannot write to %s: %s. The run goes on.", self.path, error)
            self._failure = str(error)
            return False
        self._anything_stored = True
        return True

    def _count_dropped(self, items: Sequence[SampleBlock | Row]) -> None:
        samples = sum(len(item.accel_m_s2) for item in items if isinstance(item, SampleBlock))
        rows = sum(isinstance(item, Row) for item in items)
        with self._guard:
            self._dropped_samples += samples
            self._dropped_rows += rows


def _is_rare(item: SampleBlock | Row) -> bool:
    """Events and states tell what happened, so they are the last to be dropped."""
    return isinstance(item, Row) and item.table in _RARE_TABLES
