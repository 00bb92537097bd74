"""The WebSocket: the state several times a second, and commands the other way.

Nothing is queued for a client. Each frame is made when the last one has gone, and a client that takes
none for a while is dropped.
"""

import asyncio
import logging
from collections.abc import Coroutine
from dataclasses import dataclass, field
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from rig.control.tasks import cancel_and_wait
from rig.service.commands import Answer, Source, is_stop
from rig.service.service import Service
from rig.strict_json import dumps, plain
from rig.web import views
from rig.web.access import DeniedError
from rig.web.limits import MAX_BODY_BYTES, MAX_LIVE_CLIENTS, RateLimit
from rig.web.monitor import Monitor
from rig.web.replies import failure, parse_object, source_of

log = logging.getLogger(__name__)

PROTOCOL = "vibrorig"
FRAME_S = 0.2
STALLED_S = 5.0
HEARTBEAT_S = 20.0
MAX_UNSENT_BYTES = 256 * 1024


@dataclass(eq=False)
class _Client:
    request: web.Request
    socket: web.WebSocketResponse
    source: Source
    watched: tuple[str, str] | None = None
    tasks: set[asyncio.Task[None]] = field(default_factory=set)

    async def send(self, text: str) -> None:
        transport = self.request.transport
        try:
            if transport and transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                raise TimeoutError
            async with asyncio.timeout(STALLED_S):
                await self.socket.send_str(text)
        except (TimeoutError, ConnectionError) as error:
            if transport and not transport.is_closing():
                transport.abort()
                if isinstance(error, TimeoutError):
                    log.warning("%s takes no frames, and is dropped.", self.source.who)


class LiveFeed:
    def __init__(self, service: Service, monitor: Monitor, commands: RateLimit, reads: RateLimit) -> None:
        self._service, self._monitor = service, monitor
        self._commands, self._reads = commands, reads
        self._clients: set[_Client] = set()
        self._frame_number = -1
        self._parts: dict[object, str] = {}

    async def handle(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._clients) >= MAX_LIVE_CLIENTS:
            raise DeniedError(429, "rate-limited", f"{MAX_LIVE_CLIENTS} viewers are connected. Close one.")
        socket = web.WebSocketResponse(
            timeout=1,
            protocols=[PROTOCOL],
            compress=False,
            max_msg_size=MAX_BODY_BYTES,
            heartbeat=HEARTBEAT_S,
        )
        client = _Client(request, socket, source_of(request, "WebSocket"))
        self._clients.add(client)
        try:
            await socket.prepare(request)
            _spawn(client, self._send_frames(client))
            async for message in socket:
                if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    self._take(client, message.data)
                # Buffered messages come with no pause, which would starve control and the last one's task.
                await asyncio.sleep(0)
        finally:
            self._clients.discard(client)
            for task in tuple(client.tasks):
                await cancel_and_wait(task)
        return socket

    async def close(self) -> None:
        closings = [c.socket.close(code=WSCloseCode.GOING_AWAY, drain=False) for c in self._clients]
        await asyncio.gather(*closings, return_exceptions=True)

    async def _send_frames(self, client: _Client) -> None:
        loop, last_event = asyncio.get_running_loop(), 0
        while not client.socket.closed:
            events = self._monitor.events(last_event)
            last_event = events[-1]["id"] if events else last_event
            state, signal = self._shared("state"), self._shared(client.watched) if client.watched else "null"
            await client.send(
                f'{{"type": "frame", "events": {dumps(events)}, "signal": {signal}, {state[1:]}'
            )
            await asyncio.sleep(FRAME_S * 1.01 - loop.time() % FRAME_S)

    def _shared(self, part: Any) -> str:
        """The state or one sensor's signal, made once a frame however many clients there are."""
        number = int(asyncio.get_running_loop().time() / FRAME_S)
        if number != self._frame_number:
            self._frame_number, self._parts = number, {}
        if part not in self._parts:
            data = views.state(self._service) if part == "state" else self._monitor.signal(*part)
            self._parts[part] = dumps(data)
        return self._parts[part]

    def _take(self, client: _Client, text: str | bytes) -> None:
        request_id = None
        try:
            body = parse_object(text)
            request_id, name = body.pop("id", None), body.pop("rig", None)
            request_id = plain(request_id) if isinstance(request_id, str | int | float) else None
            answer = self._act(client, None if name is None else str(name), body, request_id)
        except DeniedError as error:
            answer = failure(error.code, str(error))
        if answer:
            _spawn(client, _send_answer(client, answer, request_id))

    def _act(
        self, client: _Client, name: str | None, body: dict[str, Any], request_id: Any
    ) -> dict[str, Any] | None:
        command = body.get("command")
        if is_stop(body):
            return self._service.stop(name, client.source).to_json()
        if command == "watch":
            self._reads.spend(client.request.remote)
            client.watched = None if name is None else (name, self._monitor.sensor(name, body.get("sensor")))
            return None
        if command != "cancel":
            self._commands.spend(client.request.remote)
        if name is None:
            raise DeniedError(400, "bad-input", 'Add "rig", its name. Only a stop is for every rig.')
        # Made here, the task begins before the next message is read, so a stop cannot overtake its start.
        obeying = asyncio.create_task(self._service.command(name, body, client.source))
        _spawn(client, _answer_when_done(client, obeying, request_id))
        return None


async def _answer_when_done(client: _Client, obeying: asyncio.Task[Answer], request_id: Any) -> None:
    # A command that was taken is carried out, even if its sender hangs up.
    answer = await asyncio.shield(obeying)
    await _send_answer(client, answer.to_json(), request_id)


async def _send_answer(client: _Client, answer: dict[str, Any], request_id: Any) -> None:
    await client.send(dumps({"type": "answer", "id": request_id, **answer}))


def _spawn(client: _Client, work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    client.tasks.add(task)
    task.add_done_callback(client.tasks.discard)
