"""The Line: a group of rigs for a script or the command line, as the Rig is for one."""

import asyncio
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from rig.api import Rig, stopped_before_start
from rig.control import lock
from rig.control.early_stop import asking, stopped_since
from rig.errors import InputError, RefusedError
from rig.interrupts import Interrupted
from rig.programs import program_of
from rig.relay import Relay
from rig.service.layout import Layout, load_layout
from rig.service.stopping import stop_rigs
from rig.session import run_blocking
from rig.sim.options import SimOptions
from rig.telemetry import Event, Reading, RunResult, Telemetry

if TYPE_CHECKING:
    from rig.control.recipe import Recipe


class Line:
    """Tables that start, hold and stop together. Ports are open only while a method runs."""

    def __init__(self, layout: Layout, *, sim: bool | SimOptions = False, fast: bool = False) -> None:
        if len(layout.groups) != 1:
            raise InputError("This is not a line file. Write one with `vibrorig init line-of-four`.")
        self._layout = layout.groups[0]
        self._sim, self._fast = SimOptions() if sim is True else sim or None, fast
        self._stop_run: Callable[[str], object] | None = None
        self.name = self._layout.name
        self.members = {config.name: Rig(config, sim=bool(sim), fast=fast) for config in layout.rigs}

    @classmethod
    def load(cls, path: Path | str, *, sim: bool | SimOptions = False, fast: bool = False) -> Self:
        return cls(load_layout([path]), sim=sim, fast=fast)

    @asking()
    def run(
        self,
        *,
        g: float | None = None,
        hz: float | None = None,
        seconds: float | None = None,
        recipe: Path | str | None = None,
        leave_out: Collection[str] = (),
        label: str = "",
        notes: str = "",
        on_progress: Callable[[str, Reading | Event], object] | None = None,
    ) -> RunResult:
        """Like `Rig.run`. `on_progress` gets a table's name with each of its readings and events."""
        from rig.control.recipe import Recipe

        steps = Recipe.of(program_of(g=g, hz=hz, seconds=seconds, recipe=recipe))
        leave_out = [leave_out] if isinstance(leave_out, str) else leave_out
        with asking() as asked_ns, ExitStack() as stack:
            relay: Relay[tuple[str, Reading | Event]] | None = None
            if on_progress:
                failed = partial(self._request_stop, "a failed listener")
                relay = stack.enter_context(Relay(lambda pair: on_progress(*pair), failed, inline=self._fast))
            main = self._execute(steps, leave_out, label, notes, relay.offer if relay else None, asked_ns)
            result, signal_number = run_blocking(main, fast=self._fast)
        if signal_number is not None:
            raise Interrupted(signal_number, result)
        return result

    def stop(self) -> None:
        """Stop every table at once, as `Rig.stop` does one."""
        if self._stop_run:
            self._request_stop("the Python API")
        else:
            stop_rigs([rig.config for rig in self.members.values()], simulated=self._sim is not None)

    def reset(self) -> None:
        """Reset every table, also where another's reset fails."""
        failures = []
        for name, rig in self.members.items():
            try:
                rig.reset()
            except RefusedError as error:
                failures.append((error.code, f"{name}: {error}"))
        if failures:
            raise RefusedError("\n".join(message for _, message in failures), code=failures[0][0])

    def _request_stop(self, source: str) -> None:
        if stop_run := self._stop_run:
            with suppress(RuntimeError):  # the run has just ended, and its loop with it
                stop_run(source)

    async def _execute(
        self,
        recipe: "Recipe",
        leave_out: Collection[str],
        label: str,
        notes: str,
        offer: Callable[[tuple[str, Reading | Event]], None] | None,
        asked_ns: int,
    ) -> tuple[RunResult, int | None]:
        from rig.control.group import Group
        from rig.control.signals import stop_on_signals
        from rig.service.wiring import open_supervisors

        loop, wanted = asyncio.get_running_loop(), []
        group: Group | None = None

        def stop(source: str) -> None:
            wanted.append(source)
            if group:
                group.request_stop(source)

        def listener_for(name: str) -> Callable[[Telemetry], None]:
            return lambda item: offer((name, item)) if offer and isinstance(item, Reading | Event) else None

        layout = Layout(tuple(rig.config for rig in self.members.values()))
        with stop_on_signals(stop) as caught:
            self._stop_run = lambda source: loop.call_soon_threadsafe(stop, source)
            try:
                async with open_supervisors(layout, self._sim, self._fast) as supervisors:
                    for name, supervisor in supervisors.items():
                        supervisor.subscribe(listener_for(name))
                    group = Group(self.name, supervisors, shared_load=self._layout.shared_load)
                    stopped = any(
                        stopped_since(lock.keys_of(table.config, simulated=table.simulated), asked_ns)
                        for table in group.taking_part(leave_out).values()
                    )
                    if wanted or caught.number or stopped:
                        result = stopped_before_start()
                    else:
                        result = await group.execute(recipe, label, notes, leave_out)
            finally:
                self._stop_run = None
        return result, caught.number
