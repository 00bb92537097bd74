"""All that recording needs of the computer around it. A rehearsal passes in one that fails."""

import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import NamedTuple, Protocol

from rig.config.schema import RigConfig


class ServiceError(Exception):
    """A server did not take what it was sent, and may do so later."""


class NeverAcceptedError(ServiceError):
    """A server will never take what it was sent."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


WriteLines = Callable[[list[str]], Awaitable[None]]


class Broker(Protocol):
    async def publish(self, message: Message, *, confirmed: bool) -> None: ...

    async def subscribe(self, topic: str) -> None: ...

    async def receive(self) -> Message: ...


class Host:
    """The clients are imported on demand: together they take most of a second."""

    def adapt(self, config: RigConfig) -> RigConfig:
        """The settings that recording goes by."""
        return config

    def unix_time_s(self) -> float:
        return time.time()

    def before_disk_write(self, folder: Path) -> None:
        """Called in the writing thread."""

    def connect_influx(self, config: RigConfig) -> AbstractAsyncContextManager[WriteLines]:
        from rig.record.influx.client import connect

        return connect(config)

    def connect_broker(
        self, config: RigConfig, name: str, will: Message
    ) -> AbstractAsyncContextManager[Broker]:
        from rig.record.mqtt.client import connect

        return connect(config, name, will)


def beside_rig_file(config: RigConfig, name: str) -> Path:
    return (config.path.parent if config.path else Path.cwd()) / Path(name).expanduser()
