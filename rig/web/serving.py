"""Running the service with its HTTP server, until a signal ends it."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass

from rig.control.signals import stop_on_signals
from rig.control.tasks import cancel_and_wait
from rig.service.commands import Source
from rig.service.layout import Layout
from rig.service.service import Service, open_service
from rig.sim.options import SimOptions
from rig.web.access import Access
from rig.web.server import serve_http
from rig.web.slow_client import stall, take_slow_clients


@dataclass(frozen=True)
class Ending:
    signal_number: int | None
    unconfirmed: list[str]
    """The rigs whose last stop was not confirmed."""


async def serve(
    layout: Layout, access: Access, sim: SimOptions | None, on_ready: Callable[[str], object]
) -> Ending:
    """`on_ready` gets the console's address."""
    ended = asyncio.Event()
    service: Service | None = None

    def end(signal_name: str) -> None:
        if service:
            service.stop(None, Source(signal_name))
        ended.set()

    sim, stall_times_s = take_slow_clients(sim)
    tls = access.tls_context()
    with access.listen() as listener, stop_on_signals(end) as caught:
        # The server outlasts the service, so that the console shows the tables coming to rest.
        async with AsyncExitStack() as server, open_service(layout, sim=sim) as service:
            await server.enter_async_context(serve_http(service, access, listener, tls))
            on_ready(access.url(listener.getsockname()[1]))
            for after_s in stall_times_s:
                stalling = asyncio.create_task(stall(listener, access, layout.rigs[0].name, after_s))
                server.push_async_callback(cancel_and_wait, stalling)
            await ended.wait()
    return Ending(caught.number, list(service.outcomes.unconfirmed))
