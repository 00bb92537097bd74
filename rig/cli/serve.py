"""vibrorig serve"""

import os
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rig.cli import output
from rig.cli.options import FILE, fault_options, json_option, sim_option, sim_settings
from rig.errors import NOT_CONFIRMED, InputError

if TYPE_CHECKING:
    from rig.service.layout import Layout
    from rig.sim.options import SimOptions
    from rig.web.access import Access

DEFAULT_PORT = 8047
TOKEN_VARIABLE = "VIBRORIG_TOKEN"

port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=DEFAULT_PORT,
    metavar="N",
    help=f"The console's port: {DEFAULT_PORT} by default, and 0 for any free one.",
)


@click.command("serve")
@click.argument("rig_files", metavar="RIG...", nargs=-1, required=True, type=FILE)
@port_option
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--token-env", metavar="NAME", help=f"The token's variable, if not {TOKEN_VARIABLE}.")
@click.option(
    "--allow-host", "allowed_hosts", multiple=True, metavar="NAME", help="A further DNS name of it."
)
@click.option("--tls-cert", type=FILE, help="Serve HTTPS with this PEM certificate.")
@click.option("--tls-key", type=FILE, help="Its key, if that is in another file.")
@sim_option
@fault_options
@json_option
def command(
    rig_files: tuple[Path, ...],
    token_env: str | None,
    sim: bool,
    faults: tuple[str, ...],
    seed: int | None,
    **listening: Any,
) -> int:
    """Serve the console, the API and MQTT commands, until Ctrl-C.

    Each RIG is a rig file or a line file. On any address but loopback, the environment variable
    VIBRORIG_TOKEN must hold a token.
    """
    from rig.service.layout import load_layout
    from rig.web.access import Access

    token = os.environ.get(token_env or TOKEN_VARIABLE) or None
    if token_env and not token:
        raise InputError("The variable that --token-env names is empty. Put the token in it.")
    access = Access(token=token, **listening)
    return run_service(load_layout(rig_files), access, sim_settings(sim, faults, seed))


def run_service(layout: "Layout", access: "Access", sim: "SimOptions | None", *, browse: bool = False) -> int:
    import logging
    import webbrowser

    from rig.session import run_blocking
    from rig.web.serving import serve

    logging.basicConfig(stream=sys.stderr, format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("rig.service").setLevel(logging.INFO)
    names = {"rigs": [rig.name for rig in layout.rigs], "groups": [group.name for group in layout.groups]}

    def announce(url: str) -> None:
        output.emit({"url": url, **names}, f"The console is at {url}\nCtrl-C stops every table and ends it.")
        if browse:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    ending = run_blocking(serve(layout, access, sim, announce))
    for name in ending.unconfirmed:
        output.note(f"{name}: {NOT_CONFIRMED}")
    if ending.unconfirmed:
        return output.EXIT_TRIPPED
    return output.EXIT_SIGNAL_BASE + ending.signal_number if ending.signal_number else 0
