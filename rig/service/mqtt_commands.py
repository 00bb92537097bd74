"""Commands over MQTT. A broker may keep a message, repeat it or deliver it late, so each proves it is new."""

import asyncio
import json
import math
import re
import time
from collections import deque
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

from rig.control.tasks import cancel_and_wait
from rig.errors import InputError, RefusedError, RigError
from rig.record.host import Message
from rig.record.mqtt.sink import MqttSink
from rig.service.commands import STARTS, Answer, Source, is_stop
from rig.service.journal import log_command

if TYPE_CHECKING:
    from rig.service.service import Service

MAX_PAYLOAD_BYTES = 64 * 1024
MAX_AGE_S = 10.0
MAX_EARLY_S = 2.0
MAX_PENDING = 32
MAX_ID_LENGTH = 100
IDS_KEPT = 10_000
_ENVELOPE_KEYS = ("id", "time", "group", "from")
_STOP_THAT_IS_NOT_JSON = re.compile(rb"\A\W*stop\W*\Z|\bcommand\W+stop\b", re.IGNORECASE)


class Freshness:
    """Admits each id once, and only while its time is recent."""

    def __init__(self, unix_time_s: Callable[[], float] = time.time) -> None:
        self._unix_time_s = unix_time_s
        self._seen: dict[str, float] = {}
        # Ids from before this are not known: the last service may have obeyed them.
        self._known_since_s: float = math.floor(unix_time_s())

    def admit(self, body: Mapping[str, Any]) -> None:
        identity, sent_s = _id_of(body), _unix_s(body.get("time"))
        if identity is None or sent_s is None:
            raise InputError(
                f'Give "id", a text of up to {MAX_ID_LENGTH} characters that is never used twice, and "time",'
                " a number of Unix seconds or ISO 8601 with a zone. Only a stop or a cancel goes without."
            )
        if str(identity) in self._seen:
            raise RefusedError("This id has been used. Send a new command with a new id.", code="repeated")
        age_s = self._unix_time_s() - sent_s
        self._remember(str(identity))
        if not -MAX_EARLY_S <= age_s <= MAX_AGE_S or sent_s < self._known_since_s:
            raise RefusedError(
                f"The command is dated {abs(age_s):.1f} s {'ago' if age_s >= 0 else 'ahead'}. It must be"
                f" under {MAX_AGE_S:g} s old, and younger than the service. Send it anew, or set the clocks.",
                code="stale",
            )

    def _remember(self, identity: str) -> None:
        self._seen[identity] = self._unix_time_s()
        if len(self._seen) > IDS_KEPT:
            self._known_since_s = max(
                self._known_since_s, self._seen.pop(next(iter(self._seen))) + MAX_EARLY_S
            )


class MqttCommands:
    """Listens on <prefix>/<rig>/command of each rig that enables it, and answers on …/answer."""

    def __init__(self, service: "Service") -> None:
        self._service = service
        self._sinks: dict[str, MqttSink] = {}
        self._freshness = {name: Freshness() for name in (*service.supervisors, *service.groups)}
        self._starts: deque[tuple[bytes, Source]] = deque(maxlen=2 * MAX_PENDING)
        self._pending: set[asyncio.Task[None]] = set()
        self._closed = False
        for name, supervisor in service.supervisors.items():
            settings, sink = supervisor.config.mqtt, supervisor.recorder.mqtt
            if settings and settings.commands and sink:
                self._sinks[name] = sink
                sink.subscribe("command", partial(self._receive, name))

    async def close(self) -> None:
        self._closed = True
        await cancel_and_wait(*self._pending)

    def _receive(self, rig: str, message: Message) -> None:
        # An empty message is how a retained one is deleted.
        if self._closed or not message.payload:
            return
        body = _decode(message.payload)
        source = Source(f"MQTT ({str(body['from'])[:60]})" if body.get("from") else "MQTT", remote=True)
        reply = partial(self._reply, rig, body)
        try:
            name = self._addressee(rig, body, message, source)
        except RigError as error:
            answer = Answer(False, error.code, str(error))
            asked = str(body.get("command", "do something unreadable"))[:40]
            log_command(rig, asked, source, answer, [self._service.supervisors[rig]])
            reply(answer)
            return
        # A stop takes a task too, so that it cannot overtake the start that was sent before it.
        command = {key: value for key, value in body.items() if key not in _ENVELOPE_KEYS}
        task = asyncio.create_task(self._obey(name, command, source, reply))
        self._pending.add(task)
        task.add_done_callback(self._pending.discard)

    async def _obey(
        self, name: str, command: Mapping[str, Any], source: Source, reply: Callable[[Answer], None]
    ) -> None:
        reply(await self._service.command(name, command, source, follow_up=reply))

    def _addressee(self, rig: str, body: Mapping[str, Any], message: Message, source: Source) -> str:
        """The rig or group that is to obey. Raises if none may."""
        group = self._service.groups.get(str(body["group"])) if body.get("group") else None
        group = group if group and rig in group.members else None
        if is_stop(body) or body.get("command") == "cancel":
            return group.name if group else rig
        if message.retained:
            self._withdraw(message)
            raise RefusedError("A retained command is never obeyed. Send it without retain.", code="retained")
        if len(message.payload) > MAX_PAYLOAD_BYTES or "command" not in body:
            raise InputError(f'Send a JSON object of under {MAX_PAYLOAD_BYTES // 1024} kB, with a "command".')
        if len(self._pending) >= MAX_PENDING:
            raise RefusedError("Too many commands are waiting. Try again in a moment.", code="rig-busy")
        if body.get("group") is not None and group is None:
            raise InputError(f'"group" must be the name of a line that {rig} is in.', code="unknown-rig")
        if group and (deaf := [name for name in group.members if name not in self._sinks]):
            raise RefusedError(
                f"{', '.join(deaf)} takes no MQTT commands. Set commands = true under its [mqtt].",
                code="remote-start-disabled",
            )
        name = group.name if group else rig
        self._freshness[name].admit(body)
        if body["command"] in STARTS:
            # A broker hides the retain flag from those already listening, but shows it to a new subscription.
            self._starts.append((message.payload, source))
            self._sinks[rig].resubscribe()
        return name

    def _withdraw(self, message: Message) -> None:
        for payload, source in self._starts:
            if payload == message.payload:
                self._service.withdraw(source, "MQTT, as the start was retained")

    def _reply(self, rig: str, body: Mapping[str, Any], answer: Answer) -> None:
        self._sinks[rig].publish("answer", {"id": _id_of(body), **answer.to_json()})


def _decode(payload: bytes) -> dict[str, Any]:
    """Empty if it is not a command. A stop may be the bare word, padded by a PLC, or unquoted by a shell."""
    try:
        body = json.loads(payload) if len(payload) <= 16 * MAX_PAYLOAD_BYTES else None
    except (ValueError, RecursionError):
        body = None
    if isinstance(body, dict):
        return body
    return {"command": "stop"} if _STOP_THAT_IS_NOT_JSON.search(payload[:1000]) else {}


def _id_of(body: Mapping[str, Any]) -> str | int | None:
    identity = body.get("id")
    usable = type(identity) in (str, int) and 0 < len(str(identity)) <= MAX_ID_LENGTH
    return identity if usable else None


def _unix_s(stamp: object) -> float | None:
    try:
        if isinstance(stamp, str):
            moment = datetime.fromisoformat(stamp)
            return moment.timestamp() if moment.tzinfo else None
        return float(stamp) if isinstance(stamp, int | float) and math.isfinite(stamp) else None
    except (ValueError, OverflowError):
        return None
