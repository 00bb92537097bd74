"""`vibrorig sim`: the simulated devices alone."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from rig.cli import output
from rig.cli.options import DURATION, FILE, fault_options, json_option, sim_settings
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.config.schema import RigConfig


@click.command("sim")
@click.argument("rig_file", metavar="RIG", type=FILE)
@click.option("--pty", is_flag=True, help="Serve serial devices on pseudo-terminals, not on sockets.")
@click.option("--write", "copy", type=FILE, metavar="FILE", help="Write a rig file that points at them.")
@click.option("--for", "seconds", type=DURATION, help="End after this long, rather than at Ctrl-C.")
@fault_options
@json_option
def command(
    rig_file: Path,
    pty: bool,
    copy: Path | None,
    seconds: float | None,
    faults: tuple[str, ...],
    seed: int | None,
) -> int:
    """Serve the simulated drives and sensors for other programs to talk to."""
    import asyncio

    from rig.config.loader import load_rig
    from rig.control.signals import stop_on_signals
    from rig.sim.faults import parse_fault
    from rig.sim.host_faults import HOST_FAULTS
    from rig.sim.options import SimOptions
    from rig.sim.process_faults import PROCESS_FAULTS
    from rig.sim.standalone import serve_devices

    config = load_rig(rig_file)
    options = sim_settings(True, faults, seed) or SimOptions()

    for fault in faults:
        if (name := parse_fault(fault, config).name) in HOST_FAULTS or name in PROCESS_FAULTS:
            raise InputError(f"{name} strikes the host, and `sim` serves only devices. Use `run --sim`.")

    async def serve() -> int:
        ended = asyncio.Event()
        with stop_on_signals(lambda _: ended.set()) as caught:
            async with serve_devices(config, options, pty=pty) as bench:
                text = _write_copy(bench.config, copy) if copy else bench.config.text
                _announce(bench.config, copy, text)
                if seconds is not None:
                    asyncio.get_running_loop().call_later(seconds, ended.set)
                await ended.wait()
        return output.EXIT_SIGNAL_BASE + caught.number if caught.number else 0

    return asyncio.run(serve())


def _write_copy(config: "RigConfig", path: Path) -> str:
    from rig.config.copies import editable_copy

    text = editable_copy(config, path).as_string()
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give --write another name.") from None
    return text


def _announce(config: "RigConfig", copy: Path | None, rig_text: str) -> None:
    drives = [each.model_dump(include={"name", "profile", "port", "address"}) for each in config.drives]
    sensors = [each.model_dump(include={"name", "protocol", "port"}) for each in config.sensors]
    lines = [
        *(
            f"drive  {each.name}: {each.port}, address {each.address} ({each.profile})"
            for each in config.drives
        ),
        *(f"sensor {each.name}: {each.port} ({each.protocol})" for each in config.sensors),
        f"{copy} points at them." if copy else "Add --write FILE for a rig file that points at them.",
    ]
    output.emit(
        {"drives": drives, "sensors": sensors, "rig_file": copy, "rig_text": rig_text},
        output.printable("\n".join(lines)),
    )
    output.note("Serving. Ctrl-C ends it.")
