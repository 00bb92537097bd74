"""Sends runs to InfluxDB: from memory while it keeps up, and from the store after an outage."""

import asyncio
import logging
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from drivers.beat import NETWORK
from rig.config.schema import RigConfig
from rig.errors import RigError
from rig.record.host import Host, NeverAcceptedError, ServiceError, WriteLines
from rig.record.influx.lines import to_line
from rig.record.redaction import redact, secrets_of
from rig.record.rows import Row, RunHead
from rig.record.store.ledger import Delivery, Ledger
from rig.record.store.run_format import SUFFIX
from rig.record.stored_run import StoredRun

log = logging.getLogger(__name__)

SEND_EVERY_S = 1.0
REPLY_WITHIN_S = 5.0
LONGEST_RETRY_S = 2.0
BATCH_ROWS = 500
ROWS_IN_MEMORY = 4000
_ROWS_BETWEEN_PAUSES = 100
_MARK_EVERY_S = 30.0


class Feed:
    """One run's rows on their way. The control loop appends, and the network thread takes."""

    def __init__(self, head: RunHead, path: Path, sent_seq: int = 0) -> None:
        self.head = head
        self.path = path
        self.sent_seq = sent_seq
        self.last_seq = sent_seq
        self.ended = False
        self.sent = 0
        self.rejected = 0
        self.rejection = ""
        self.missing = 0
        self.marked_s: float | None = None
        self.settled = threading.Event()
        """Set once the run has ended and been sent, or an attempt to send its end has failed."""
        self._recent: deque[Row] = deque(maxlen=ROWS_IN_MEMORY)
        self._guard = threading.Lock()

    @classmethod
    def of(cls, run: StoredRun, sent_seq: int) -> "Feed":
        feed = cls(run.head, run.path, sent_seq)
        feed.last_seq, feed.ended = max(run.last_seq, sent_seq), True
        return feed

    @property
    def unsent(self) -> int:
        return self.last_seq - self.sent_seq

    def append(self, row: Row) -> None:
        with self._guard:
            self._recent.append(row)
            self.last_seq = row.seq

    def forget_recent(self) -> None:
        with self._guard:
            self._recent.clear()

    async def send_batch(self, write: WriteLines) -> None:
        rows, through_seq = await self._next_rows()
        try:
            if rows:
                lines = await self._to_lines(rows)
                async with asyncio.timeout(REPLY_WITHIN_S):
                    await write(lines)
            self.sent += len(rows)
        except TimeoutError:
            raise ServiceError(f"no answer in {REPLY_WITHIN_S:g} s") from None
        except NeverAcceptedError as error:
            self.rejected += len(rows)
            self.rejection = str(error)
        self.missing += through_seq - self.sent_seq - len(rows)
        self.sent_seq = through_seq

    async def _to_lines(self, rows: list[Row]) -> list[str]:
        """With pauses, or a long backlog would keep the GIL from the control loop for 5 ms at every turn."""
        lines = []
        for start in range(0, len(rows), _ROWS_BETWEEN_PAUSES):
            if start:
                await asyncio.sleep(0.001)
            lines += [to_line(self.head, row) for row in rows[start : start + _ROWS_BETWEEN_PAUSES]]
        return lines

    async def _next_rows(self) -> tuple[list[Row], int]:
        with self._guard:
            while self._recent and self._recent[0].seq <= self.sent_seq:
                self._recent.popleft()
            rows = list(islice(self._recent, BATCH_ROWS))
            only_on_disk_seq = rows[0].seq - 1 if rows else self.last_seq
        if rows and only_on_disk_seq == self.sent_seq:
            return rows, rows[-1].seq
        return await asyncio.to_thread(self._stored_rows, min(only_on_disk_seq, self.sent_seq + BATCH_ROWS))

    def _stored_rows(self, through_seq: int) -> tuple[list[Row], int]:
        try:
            run = StoredRun(self.path)
            if run.outcome == "running" and run.last_seq < through_seq:
                raise ServiceError("what it missed is still on its way to the disk")
            return run.rows(self.sent_seq, through_seq), through_seq
        except RigError:
            return [], through_seq


def destination_of(config: RigConfig) -> str:
    """Names the server and bucket in the ledger."""
    assert config.influx
    return f"{redact(config.influx.url).rstrip('/')} {config.influx.org}/{config.influx.bucket}"


class InfluxSink:
    def __init__(self, config: RigConfig, host: Host) -> None:
        self._config = config
        self._host = host
        self._ledger = Ledger(config.store_dir, config.name)
        self._destination = destination_of(config)
        self._secrets = secrets_of(config)
        self._feeds: deque[Feed] = deque()
        self._failure: str | None = None
        self._cut_pause_short: Callable[[], object] = lambda: None

    def begin(self, head: RunHead, path: Path) -> Feed:
        for earlier in tuple(self._feeds)[:-1]:
            earlier.forget_recent()
        feed = Feed(head, path)
        self._feeds.append(feed)
        return feed

    def hurry(self) -> None:
        """A run has ended, and somebody is waiting for it to be sent."""
        with suppress(RuntimeError):  # the network's loop has closed
            self._cut_pause_short()

    def warnings(self, feed: Feed) -> list[str]:
        found = []
        if feed.unsent:
            found.append(
                f"InfluxDB has not taken {feed.unsent} points: {self._failure or 'it is slow to answer'}. "
                "The next run or `vibrorig push` sends them from the store."
            )
        if feed.rejected:
            found.append(f"InfluxDB rejected all or some of {feed.rejected} points: {feed.rejection}.")
        if feed.missing:
            found.append(f"InfluxDB missed {feed.missing} points that the store could not keep either.")
        return [redact(warning, self._secrets) for warning in found]

    async def serve(self) -> None:
        self._feeds.extendleft(await asyncio.to_thread(self._left_by_earlier_processes))
        retry_s = SEND_EVERY_S
        while True:
            try:
                async with self._host.connect_influx(self._config) as write:
                    while True:
                        await self._send_round(write)
                        retry_s = SEND_EVERY_S
            except ServiceError as error:
                if self._failure is None:
                    log.warning("InfluxDB: %s. The run goes on.", redact(str(error), self._secrets))
                self._failure = str(error)
            for feed in tuple(self._feeds):
                if feed.ended and not feed.settled.is_set():
                    await self._mark(feed)
                    feed.settled.set()
            await self._pause(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    async def _send_round(self, write: WriteLines) -> None:
        """One batch of the newest run that has any, so that old runs never hold up the live one."""
        for feed in reversed(tuple(self._feeds)):
            if feed.marked_s is None:
                await self._mark(feed)
            if feed.unsent:
                await feed.send_batch(write)
                self._failure = None
            if feed.ended and not feed.unsent:
                await self._mark(feed)
                self._feeds.remove(feed)
                feed.settled.set()
            elif asyncio.get_running_loop().time() - (feed.marked_s or 0) > _MARK_EVERY_S:
                await self._mark(feed)
            if feed.unsent >= BATCH_ROWS or feed.ended:
                return
        await self._pause(SEND_EVERY_S)

    async def _pause(self, seconds: float) -> None:
        loop, over = asyncio.get_running_loop(), asyncio.Event()
        self._cut_pause_short = lambda: loop.call_soon_threadsafe(over.set)
        if not any(feed.ended and not feed.settled.is_set() for feed in tuple(self._feeds)):
            timer = loop.call_at(NETWORK.after(loop.time() + seconds - NETWORK.period_s), over.set)
            try:
                await over.wait()
            finally:
                timer.cancel()

    async def _mark(self, feed: Feed) -> None:
        """A mark that fails, or comes late, only means that some points are sent twice."""
        feed.marked_s = asyncio.get_running_loop().time()
        delivery = Delivery(feed.sent_seq, complete=feed.ended and not feed.unsent)
        with suppress(RigError, TimeoutError):
            async with asyncio.timeout(1):
                await asyncio.to_thread(self._ledger.set_delivery, feed.head.id, self._destination, delivery)

    def _left_by_earlier_processes(self) -> list[Feed]:
        feeds, own = [], {feed.head.id for feed in tuple(self._feeds)}
        with suppress(RigError):
            for run_id, delivery in self._ledger.deliveries(self._destination).items():
                if not delivery.complete and run_id not in own:
                    with suppress(RigError):
                        run = StoredRun(self._config.store_dir / (run_id + SUFFIX))
                        if run.outcome != "running":
                            feeds.append(Feed.of(run, delivery.sent_seq))
        for feed in feeds:
            feed.settled.set()
        return feeds
