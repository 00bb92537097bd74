"""vibrorig stop"""

from pathlib import Path

import click

from rig.cli import output
from rig.cli.options import FILE, json_option, sim_option
from rig.errors import InputError


@click.command("stop")
@click.argument("rig_file", metavar="RIG", type=FILE)
@sim_option
@json_option
def command(rig_file: Path, sim: bool) -> None:
    """Stop the drives, also through a running `run` or `serve`.

    It returns once every drive reports 0 Hz, and exits with 4 if one does not. RIG may be a line file.
    """
    from rig.control.holder import stop_holders
    from rig.control.lock import file_key
    from rig.service.stopping import member_files, stop_files

    if members := member_files(rig_file):
        stop_files(members, simulated=sim)
    # First by the file's name alone: that is quicker, and works even while the file is being edited.
    elif not stop_holders([file_key(rig_file, simulated=sim)]):
        # A rehearsal of this file stops too, but says nothing about the real drives.
        if not sim and stop_holders([file_key(rig_file, simulated=True)]):
            output.note("A simulated run of this rig file has stopped. Use --sim to stop only that.")
        from rig.api import Rig

        try:
            rig = Rig.load(rig_file, sim=sim)
        except InputError as error:
            raise InputError(
                f"NO DRIVE WAS STOPPED. If one turns, use the emergency stop.\n{error}"
            ) from None
        rig.stop()
    said = "No simulated drive turns. The real ones were not asked." if sim else "Every drive reports 0 Hz."
    output.emit({"outcome": "stopped"}, said)
