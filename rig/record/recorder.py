"""Takes a rig's telemetry and hands it to the store, InfluxDB and MQTT, none of which can hold the rig up."""

import asyncio
import gc
import json
import logging
import secrets
import sys
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

from drivers.drive_state import DriveStatus
from drivers.samples import SampleBlock
from rig.config.schema import RigConfig
from rig.errors import InputError, RigError
from rig.record.host import Host
from rig.record.mqtt.sink import MqttSink
from rig.record.redaction import redact, redact_json, secrets_of
from rig.record.rows import Row, RunHead, storable, to_row
from rig.record.store.ledger import HOUR_S, Ledger
from rig.record.store.run_format import SUFFIX
from rig.record.store.run_writer import RunWriter
from rig.record.threads import NetworkServices, in_background, within
from rig.telemetry import Event, Reason, RunResult, Telemetry

if TYPE_CHECKING:
    from rig.record.influx.sink import Feed, InfluxSink

log = logging.getLogger(__name__)

END_WITHIN_S = 3.0
DISK_WITHIN_S = 10.0
GOODBYE_WITHIN_S = 1.0


@dataclass
class _Run:
    head: RunHead
    origin_s: float
    writer: RunWriter
    feed: "Feed | None"
    seq: int = 0

    def add(self, row: Row) -> None:
        self.seq = row.seq
        if row.table == "result":
            self.writer.finish(row)
        else:
            self.writer.put(row)
        if self.feed:
            self.feed.append(row)
            self.feed.ended = row.table == "result"


class Recorder:
    def __init__(self, config: RigConfig, *, simulated: bool, host: Host | None = None) -> None:
        self._host = host or Host()
        self._config = self._host.adapt(config)
        self._simulated = simulated
        self._secrets = secrets_of(config)
        self._version = metadata.version("vibrorig")
        self._name = secrets.token_hex(8)
        self._ledger = Ledger(config.store_dir, config.name)
        self._run: _Run | None = None
        self._writers: list[RunWriter] = []
        self._starts_s: deque[float] = deque()
        self._start_noted: Future[None] | None = None
        self._warnings: list[str] = []
        self._influx: InfluxSink | None = None
        self._network: NetworkServices | None = None
        self.mqtt = MqttSink(self._config, self._host, simulated=simulated) if self._config.mqtt else None

    async def open(self) -> None:
        await self._on_disk(self._ledger.prepare)
        # Imported now and in a thread: during a run they would take the GIL from the control loop.
        if self._config.influx:
            await asyncio.to_thread(_load_client, "rig.record.influx.client")
            from rig.record.influx.sink import InfluxSink

            self._influx = InfluxSink(self._config, self._host)
        if self.mqtt:
            await asyncio.to_thread(_load_client, "rig.record.mqtt.client")
        if services := [sink.serve for sink in (self._influx, self.mqtt) if sink]:
            self._network = NetworkServices(services)

    def begin_run(self, kind: str, request: Mapping[str, Any], *, label: str = "", notes: str = "") -> str:
        """The wall clock is read here only, so a step in it cannot bend a run's times."""
        self._abandon_run()
        unix_s = self._host.unix_time_s()
        origin_s = asyncio.get_running_loop().time()
        settings = self._config.model_dump(mode="json", by_alias=True, exclude={"influx", "mqtt"})
        head = RunHead(
            id=f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime(unix_s))}-{secrets.token_hex(3)}",
            rig=self._config.name,
            kind=kind,
            label=storable(label),
            notes=storable(notes),
            started_unix_us=round(unix_s * 1e6),
            simulated=self._simulated,
            version=self._version,
            request=storable(request),
            rig_text=redact(self._config.text, self._secrets),
            settings=redact_json(settings),
        )
        path = self._config.store_dir.absolute() / (head.id + SUFFIX)
        writer = RunWriter(path, head, origin_s, self._host)
        self._writers = [*(earlier for earlier in self._writers if not earlier.done.is_set()), writer]
        self._run = _Run(head, origin_s, writer, self._influx.begin(head, path) if self._influx else None)
        return head.id

    def offer(self, item: Telemetry) -> None:
        """Never blocks or raises."""
        try:
            self._route(item)
        except Exception as error:
            self._warn(f"A {type(item).__name__} could not be recorded ({type(error).__name__}).")

    async def end_run(self, result: RunResult) -> RunResult:
        """The result with the run's file, and with warnings about anything dropped or not yet sent."""
        result = replace(result, warnings=(*result.warnings, *self._warnings))
        self._warnings = []
        run = self._finish(result)
        if run is None:
            return result
        await asyncio.to_thread(self._wait_for_sinks, run)
        warnings = [*result.warnings, *run.writer.warnings()]
        if self._influx and run.feed:
            warnings += self._influx.warnings(run.feed)
        if self.mqtt:
            warnings += self.mqtt.take_warnings()
        store = None if run.writer.failed_altogether else str(run.writer.path)
        return replace(result, warnings=tuple(warnings), store=store)

    async def latch(self) -> Reason | None:
        """Raises RigError if it cannot be read: an unknown latch is not a clear one."""
        return None if self._simulated else await self._on_disk(self._ledger.latch)

    async def set_latch(self, reason: Reason | None) -> None:
        """Failing to keep a trip is only a warning, as a stop is under way. Failing to clear one raises."""
        if self._simulated:
            return
        try:
            await self._on_disk(self._ledger.set_latch, reason)
        except RigError as error:
            if reason is None:
                raise
            self._warn(f"The trip will be forgotten when this process ends. {error}")

    async def starts_in_last_hour(self) -> int:
        """Our own are counted on the loop's clock, which cannot step."""
        self._forget_starts_before(asyncio.get_running_loop().time() - HOUR_S)
        query = (self._simulated, self._name, self._host.unix_time_s())
        return len(self._starts_s) + await self._on_disk(self._ledger.starts_by_others, *query)

    async def close(self) -> None:
        self._abandon_run()
        if self.mqtt:
            self.mqtt.close()
        await asyncio.to_thread(self._wait_for_threads)

    def _route(self, item: Telemetry) -> None:
        run = self._run
        if isinstance(item, SampleBlock):
            if run and len(item.accel_m_s2):
                run.writer.put(item)
            return
        if isinstance(item, Event):
            item = replace(item, message=redact(item.message, self._secrets))
            if item.code == "start":
                self._note_start(item.time_s)
        if run:
            run.add(to_row(run.seq + 1, item, run.origin_s))
        if self.mqtt and not isinstance(item, DriveStatus):
            unix_s = (
                run.head.started_unix_us / 1e6 + item.time_s - run.origin_s
                if run
                else self._host.unix_time_s()
            )
            self.mqtt.offer(item, unix_s, run.head.id if run else None)

    def _note_start(self, time_s: float) -> None:
        self._forget_starts_before(time_s - HOUR_S)
        self._starts_s.append(time_s)
        entry = (self._simulated, self._name, self._host.unix_time_s())
        self._start_noted = in_background(self._ledger.add_start, *entry)

    def _forget_starts_before(self, time_s: float) -> None:
        while self._starts_s and self._starts_s[0] <= time_s:
            self._starts_s.popleft()

    def _finish(self, result: RunResult) -> _Run | None:
        run, self._run = self._run, None
        if run:
            summary = storable(replace(result, run=run.head.id).to_json())
            del summary["store"]
            summary["model_natural_hz"] = storable(self._config.machine.natural_hz)
            summary = redact_json(summary, self._secrets)
            time_s = asyncio.get_running_loop().time() - run.origin_s
            columns = {"time_s": time_s, "outcome": result.outcome, "summary": json.dumps(summary)}
            run.add(Row(run.seq + 1, "result", columns))
            if self._influx:
                self._influx.hurry()
            if self.mqtt:
                self.mqtt.publish("result", {"kind": run.head.kind, "label": run.head.label, **summary})
        return run

    def _abandon_run(self) -> None:
        reason = Reason("abandoned", "The program ended without a result for this run.")
        self._finish(RunResult(None, "stopped", reason))

    def _wait_for_sinks(self, run: _Run) -> None:
        deadline_s = time.monotonic() + END_WITHIN_S
        if self.mqtt:
            self.mqtt.wait_until_settled(END_WITHIN_S / 2)
        run.writer.done.wait(deadline_s - time.monotonic())
        if run.feed:
            run.feed.settled.wait(deadline_s - time.monotonic())

    def _wait_for_threads(self) -> None:
        deadline_s = time.monotonic() + DISK_WITHIN_S
        network, self._network = self._network, None
        if network:
            if self.mqtt:
                self.mqtt.wait_until_settled(GOODBYE_WITHIN_S)
            network.stop(GOODBYE_WITHIN_S / 2)
        for writer in self._writers:
            writer.done.wait(deadline_s - time.monotonic())
        if self._start_noted:
            wait([self._start_noted], max(0, deadline_s - time.monotonic()))

    async def _on_disk(self, work: Any, *args: Any) -> Any:
        try:
            return await within(DISK_WITHIN_S, work, *args)
        except TimeoutError:
            raise InputError(
                f"The run store {self._config.store_dir} does not answer. Check its disk.",
                code="store-unusable",
            ) from None

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            log.warning("%s", message)
            self._warnings.append(message)


def _load_client(module: str) -> None:
    is_new = module not in sys.modules
    import_module(module)
    if is_new:
        # Left to the collector, all that this brought in would make each full pass stall the control loop.
        gc.collect()
        gc.freeze()
