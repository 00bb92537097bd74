"""The folder through which the processes of one computer learn of each other."""

import hashlib
import os
import tempfile
from pathlib import Path


def lock_folder() -> Path:
    # Not the user's own temporary folder: the lock has to hold between users.
    common = os.environ.get("PROGRAMDATA", tempfile.gettempdir()) if os.name == "nt" else "/tmp"
    return Path(os.environ.get("VIBRORIG_LOCK_DIR") or Path(common, "vibrorig-locks"))


def make_lock_folder() -> None:
    if not lock_folder().is_dir():
        lock_folder().mkdir(parents=True, exist_ok=True)
        lock_folder().chmod(0o777)


def file_for(key: str, suffix: str) -> Path:
    return lock_folder() / f"{hashlib.sha256(os.fsencode(key)).hexdigest()[:24]}{suffix}"
