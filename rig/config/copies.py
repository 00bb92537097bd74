"""A copy of a rig file, to be edited and saved under another name."""

from pathlib import Path
from typing import Any

import tomlkit

from rig.config.schema import RigConfig
from rig.record.host import beside_rig_file


def editable(config: RigConfig) -> Any:
    """The file with its comments."""
    return tomlkit.parse(config.text.replace("\r\n", "\n"))


def editable_copy(config: RigConfig, destination: Path) -> Any:
    """The same, for saving there. In another folder its relative paths become absolute.

    Otherwise the copy would have another run store, and would not see a latched trip.
    """
    document = editable(config)
    if config.path and destination.resolve().parent != config.path.resolve().parent:
        for table, drive in zip(document["drive"], config.drives, strict=True):
            if table["profile"] != drive.profile and Path(drive.profile).is_file():
                table["profile"] = str(Path(drive.profile).resolve())
        for name, service in (("influx", config.influx), ("mqtt", config.mqtt)):
            if service and service.ca_file:
                document[name]["ca_file"] = str(beside_rig_file(config, service.ca_file).resolve())
        document.setdefault("store", tomlkit.table())["path"] = str(config.store_dir.resolve())
    return document
