"""The connection to the MQTT broker, with its errors put in words."""

import logging
import math
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import aiomqtt

from rig.config.schema import RigConfig
from rig.record.host import Broker, Message, ServiceError, beside_rig_file

KEEPALIVE_S = 4  # the broker publishes the will after one and a half of these in silence
_CONNECT_WITHIN_S = 3.0

# The client logs each lost connection with a traceback; the sink reports it once, in words.
_client_log = logging.getLogger(__name__)
_client_log.disabled = True


class _PromptClient(aiomqtt.Client):
    """Writes at once, and turns to the loop only if the socket is full. That halves a message's cost."""

    is_connected = False
    """Until then the client writes from another thread."""

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if self.is_connected:
            client.loop_write()
        if client.want_write() and client.socket():
            super()._on_socket_register_write(client, userdata, sock)


class _Connected:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client

    async def publish(self, message: Message, *, confirmed: bool) -> None:
        """The sink times it: a limit here would cost a task a message."""
        await self._client.publish(
            message.topic, message.payload, qos=int(confirmed), retain=message.retained, timeout=math.inf
        )

    async def subscribe(self, topic: str) -> None:
        await self._client.subscribe(topic, qos=1)

    async def receive(self) -> Message:
        message = await anext(self._client.messages)
        return Message(message.topic.value, bytes(message.payload), bool(message.retain))


@asynccontextmanager
async def connect(config: RigConfig, name: str, will: Message) -> AsyncIterator[Broker]:
    """A clean session, so that the broker keeps no command for us while we are away."""
    settings = config.mqtt
    assert settings
    password = os.environ.get(settings.password_env or "")
    try:
        ca_file = beside_rig_file(config, settings.ca_file) if settings.ca_file else None
        client = _PromptClient(
            settings.host,
            settings.port,
            identifier=name,
            username=settings.username,
            password=password,
            tls_context=ssl.create_default_context(cafile=ca_file) if settings.tls else None,
            will=aiomqtt.Will(will.topic, will.payload, qos=1, retain=will.retained),
            clean_session=True,
            keepalive=KEEPALIVE_S,
            timeout=_CONNECT_WITHIN_S,
            logger=_client_log,
        )
        async with client:
            client.is_connected = True
            yield _Connected(client)
    except (aiomqtt.MqttError, OSError, ValueError) as error:
        unset = settings.password_env and password is None
        hint = f", and the variable {settings.password_env} is not set" if unset else ""
        raise ServiceError(f"{error}{hint}") from error
