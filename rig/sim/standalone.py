"""The simulated devices alone, for other programs to talk to."""

import contextlib
import os
from collections.abc import AsyncIterator, Mapping

import tomlkit

from drivers.drive_settings import DriveSettings
from rig.config.copies import editable
from rig.config.schema import RigConfig
from rig.errors import InputError
from rig.sim.bench import Bench
from rig.sim.options import SimOptions
from rig.sim.serve import Endpoint, PtyEndpoint, SocketEndpoint, serving


@contextlib.asynccontextmanager
async def serve_devices(config: RigConfig, options: SimOptions, *, pty: bool = False) -> AsyncIterator[Bench]:
    """Yields the running bench. Its `config`, text included, points at where the devices are served."""
    if pty and not hasattr(os, "openpty"):
        raise InputError("This system has no pseudo-terminals. Leave out --pty to serve on sockets.")
    schemes = {drive.port: _scheme(drive) for drive in config.drives}
    schemes |= {sensor.port: "socket" for sensor in config.sensors}
    with contextlib.ExitStack() as stack:
        endpoints: dict[str, Endpoint] = {}
        for name, scheme in schemes.items():
            endpoints[name] = PtyEndpoint() if pty and "://" not in name else SocketEndpoint(scheme)
            stack.callback(endpoints[name].close)
        bench = Bench(_moved(config, {name: each.address for name, each in endpoints.items()}), options)
        async with serving(bench, {each.address: each for each in endpoints.values()}):
            yield bench


def _scheme(drive: DriveSettings) -> str:
    """A serial bus that moves to a socket speaks Modbus TCP there, as every client can."""
    return f"{drive.wire}+tcp" if "://" in drive.port and drive.wire != "tcp" else "tcp"


def _moved(config: RigConfig, addresses: Mapping[str, str]) -> RigConfig:
    document = editable(config)
    ports = [each.port for each in config.drives] + [each.port for each in config.sensors]
    for table, port in zip([*document["drive"], *document["sensor"]], ports, strict=True):
        table["port"] = addresses[port]
    return config.model_copy(
        update={
            "drives": tuple(each.model_copy(update={"port": addresses[each.port]}) for each in config.drives),
            "sensors": tuple(
                each.model_copy(update={"port": addresses[each.port]}) for each in config.sensors
            ),
            "text": tomlkit.dumps(document),
        }
    )
