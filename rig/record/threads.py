"""Threads that a hung disk or name server cannot use to keep the process from ending."""

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

from drivers.beat import NETWORK

T = TypeVar("T")
log = logging.getLogger(__name__)


def in_background(work: Callable[..., T], *args: Any) -> Future[T]:
    future: Future[T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work(*args))
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


async def within(timeout_s: float, work: Callable[..., T], *args: Any) -> T:
    """The result of blocking work, or TimeoutError. The time is real, on whichever loop."""
    return await asyncio.to_thread(in_background(work, *args).result, timeout_s)


class _BackgroundExecutor(ThreadPoolExecutor):
    def submit(self, work: Callable[..., T], /, *args: Any) -> Future[T]:  # type: ignore[override]
        return in_background(work, *args)


def network_loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.SelectorEventLoop()  # the MQTT client cannot work on Windows' default loop
    loop.set_default_executor(_BackgroundExecutor())
    return loop


@cache
def _shared_loop() -> asyncio.AbstractEventLoop:
    loop = network_loop()
    threading.Thread(target=loop.run_forever, name="network", daemon=True).start()
    return loop


async def next_network_beat() -> None:
    """Services look for work on one beat, so that the thread wakes once for all of them."""
    now_s = asyncio.get_running_loop().time()
    await asyncio.sleep(NETWORK.after(now_s) - now_s)


class NetworkServices:
    """Runs services out of the control loop's way, on one real-time loop that all rigs share."""

    def __init__(self, services: Sequence[Callable[[], Coroutine[Any, Any, None]]]) -> None:
        self._loop = _shared_loop()
        self._stop = asyncio.Event()
        self._served = asyncio.run_coroutine_threadsafe(self._serve(services), self._loop)

    def stop(self, timeout_s: float) -> None:
        """Cancel the services and wait for them. Blocks."""
        self._loop.call_soon_threadsafe(self._stop.set)
        wait([self._served], timeout_s)

    async def _serve(self, services: Sequence[Callable[[], Coroutine[Any, Any, None]]]) -> None:
        tasks = [asyncio.create_task(service()) for service in services]
        await self._stop.wait()
        # A cancellation that meets a reply can be swallowed inside the clients, so it is repeated.
        while running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=0.5)
        for task in tasks:
            if not task.cancelled() and task.exception():
                log.error("A network service failed", exc_info=task.exception())
