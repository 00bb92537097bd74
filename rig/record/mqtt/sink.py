"""Publishes a rig's readings, events and state to an MQTT broker, and hands on what is sent to the rig."""

import asyncio
import logging
import secrets
import threading
from collections import deque
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from rig.config.schema import RigConfig
from rig.record.host import Broker, Host, Message, ServiceError
from rig.record.redaction import redact, secrets_of
from rig.record.rows import json_bytes
from rig.record.threads import next_network_beat
from rig.telemetry import Event, Reading, Status, reading_details

log = logging.getLogger(__name__)

MOST_QUEUED = 2000
STATE_EVERY_S = 5.0
REPLY_WITHIN_S = 3.0
LONGEST_RETRY_S = 4.0
_AT_ONCE = 100


@lru_cache(maxsize=64)
def topic_level(name: str) -> str:
    """A name as one level of a topic, with the signs that MQTT gives a meaning percent-encoded."""
    return "".join(
        sign
        if sign.isprintable() and sign not in "/#+%"
        else "".join(f"%{byte:02X}" for byte in sign.encode())
        for sign in name
    )


class _Outgoing(NamedTuple):
    subtopic: str
    body: Mapping[str, Any]
    retained: bool = False
    perishable: bool = False
    """Worthless once late, so neither confirmed nor kept through an outage."""


class MqttSink:
    """`serve` runs on the network thread. All else is called from the rig's loop, and returns at once."""

    def __init__(self, config: RigConfig, host: Host, *, simulated: bool) -> None:
        assert config.mqtt
        self.topic = f"{config.mqtt.prefix}/{topic_level(config.name)}"
        self.dropped = 0
        self._config = config
        self._host = host
        self._address = f"{config.mqtt.host}:{config.mqtt.port}"
        self._identity = {"rig": config.name, "simulated": simulated}
        self._client_name = f"vibrorig{secrets.token_hex(6)}"
        self._queue: deque[_Outgoing] = deque()
        self._in_flight = 0
        self._guard = threading.Lock()
        self._state: _Outgoing | None = None
        self._handlers: dict[str, Callable[[Message], object]] = {}
        self._subscribed: set[str] = set()
        self._failure: str | None = None
        self._closing = False
        self._settled = threading.Event()

    def publish(self, subtopic: str, body: Mapping[str, Any], *, retained: bool = False) -> None:
        """Queue a JSON object for a topic below the rig's. The rig's name is added to it."""
        self._put(_Outgoing(subtopic, body, retained))

    def subscribe(self, subtopic: str, handler: Callable[[Message], object]) -> None:
        """Have the handler called, on the caller's loop, with each message on a topic below the rig's."""
        loop = asyncio.get_running_loop()
        self._handlers[f"{self.topic}/{subtopic}"] = lambda message: loop.call_soon_threadsafe(
            handler, message
        )

    def resubscribe(self) -> None:
        """Subscribe again, which makes the broker send what it has retained."""
        self._subscribed = set()

    def offer(self, item: Reading | Event | Status, unix_s: float, run: str | None) -> None:
        stamp = {"time": unix_s, "run": run}
        match item:
            case Reading():
                self._put(
                    _Outgoing(
                        f"reading/{topic_level(item.sensor)}", stamp | _reading_body(item), perishable=True
                    )
                )
            case Event():
                self.publish(
                    "event", stamp | {"level": item.level, "code": item.code, "message": item.message}
                )
            case Status():
                ends = None if item.hold_ends_s is None else unix_s + item.hold_ends_s - item.time_s
                body = {"state": item.state, "reason": item.reason, "target": item.target, "hold_ends": ends}
                self._state = _Outgoing("state", stamp | body, retained=True)
                self._put(self._state)

    def close(self) -> None:
        """Say "offline" and leave. The will does that only for a connection that breaks."""
        if self._state:
            self._put(_offline(self._state.body["reason"]))
        self._closing = True

    def wait_until_settled(self, timeout_s: float) -> None:
        """Block until the queue is empty, or the broker is known not to take it."""
        self._settled.clear()
        if self._failure is None:
            self._settled.wait(timeout_s)

    def take_warnings(self) -> list[str]:
        with self._guard:
            dropped, self.dropped = self.dropped, 0
            waiting = len(self._queue) + self._in_flight if self._failure or not self._settled.is_set() else 0
        if not (dropped or waiting):
            return []
        cause = self._failure or "it was away or too slow"
        return [f"The MQTT broker at {self._address} missed {dropped + waiting} messages: {cause}."]

    async def serve(self) -> None:
        retry_s = 0.25
        will = self._encode(_offline(None))
        while not self._closing or self._queue:
            if not (self._queue or self._state or self._handlers):
                self._settled.set()
                await next_network_beat()
                continue
            try:
                async with self._host.connect_broker(self._config, self._client_name, will) as broker:
                    if self._failure:
                        self._drop_perishable()
                    self._failure, retry_s = None, 0.25
                    await self._converse(broker)
            except ServiceError as error:
                cause = redact(str(error), secrets_of(self._config))
                if self._failure is None:
                    log.warning("MQTT broker at %s: %s. The run goes on.", self._address, cause)
                self._failure = cause
                self._drop_perishable()
                self._settled.set()
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, LONGEST_RETRY_S)
        self._settled.set()

    async def _converse(self, broker: Broker) -> None:
        tasks = [asyncio.create_task(self._send(broker)), asyncio.create_task(self._listen(broker))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except TimeoutError:
            raise ServiceError(f"no answer in {REPLY_WITHIN_S:g} s") from None
        finally:
            while running := [task for task in tasks if task.cancel()]:
                await asyncio.wait(running, timeout=0.1)
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _listen(self, broker: Broker) -> None:
        while True:
            message = await broker.receive()
            if handler := self._handlers.get(message.topic):
                with suppress(RuntimeError):  # the rig's loop has closed
                    handler(message)

    async def _send(self, broker: Broker) -> None:
        loop = asyncio.get_running_loop()
        self.resubscribe()
        state_due_s = loop.time()
        while not self._closing or self._queue:
            subscribed = self._subscribed
            for topic in set(self._handlers) - subscribed:
                async with asyncio.timeout(REPLY_WITHIN_S):
                    await broker.subscribe(topic)
                subscribed.add(topic)
            # Repeating the state shows up a hung broker, and mends it after another process's "offline".
            if self._state and not self._queue and not self._closing and loop.time() >= state_due_s:
                self._put(self._state)
            if not self._queue:
                self._settled.set()
                await next_network_beat()
            elif any(item.subtopic == "state" for item in await self._send_batch(broker)):
                state_due_s = loop.time() + STATE_EVERY_S

    async def _send_batch(self, broker: Broker) -> list[_Outgoing]:
        with self._guard:
            batch = [self._queue.popleft() for _ in range(min(_AT_ONCE, len(self._queue)))]
            self._in_flight = len(batch)
        try:
            async with asyncio.timeout(REPLY_WITHIN_S):
                sends = [broker.publish(self._encode(item), confirmed=not item.perishable) for item in batch]
                await _all_of(sends)
        except BaseException:
            with self._guard:
                self._queue.extendleft(reversed(batch))
            raise
        finally:
            self._in_flight = 0
        return batch

    def _put(self, item: _Outgoing) -> None:
        with self._guard:
            if len(self._queue) >= MOST_QUEUED:
                self.dropped += 1
                if item.perishable:
                    return
                self._queue.popleft()
            self._queue.append(item)

    def _drop_perishable(self) -> None:
        """Also all states but the last, since a subscriber would take each for the present one."""
        with self._guard:
            states = [item for item in self._queue if item.subtopic == "state"]
            kept = [item for item in self._queue if not item.perishable and item.subtopic != "state"]
            self.dropped += len(self._queue) - len(kept) - len(states[-1:])
            self._queue = deque(kept + states[-1:])

    def _encode(self, item: _Outgoing) -> Message:
        payload = json_bytes({**self._identity, **item.body})
        return Message(f"{self.topic}/{item.subtopic}", payload, item.retained)


async def _all_of(sends: list[Coroutine[Any, Any, None]]) -> None:
    if len(sends) == 1:
        await sends[0]  # The usual case, and no task is needed for it.
        return
    for outcome in await asyncio.gather(*sends, return_exceptions=True):
        if outcome is not None:
            raise outcome


def _offline(reason: object) -> _Outgoing:
    body = {
        "time": None,
        "run": None,
        "state": "offline",
        "reason": reason,
        "target": None,
        "hold_ends": None,
    }
    return _Outgoing("state", body, retained=True)


def _reading_body(reading: Reading) -> dict[str, Any]:
    return {
        "sensor": reading.sensor,
        "state": reading.state,
        **reading.measured.to_json(),
        **reading_details(reading),
    }
