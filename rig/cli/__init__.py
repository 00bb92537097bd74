"""Thin commands over the library."""

import time

LAUNCHED_NS = time.monotonic_ns()
"""Taken before any slow import: a `vibrorig stop` after this moment calls off the command's start."""
