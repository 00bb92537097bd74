"""Set vibrorig up in .venv with its pinned dependencies, then run it.

python3 bootstrap.py demo       any vibrorig command, with its arguments
python3 bootstrap.py test       the tests; more arguments go to pytest
python3 bootstrap.py setup      only set up, with the development tools
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
PARALLEL_TESTS = ["-n", "2", "--dist", "loadgroup", "--no-loadscope-reorder"]


def main(args):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("vibrorig needs Python 3.11 or later, and this is " + sys.version.split()[0] + ".")
    if not args or args[0] in ("-h", "--help"):
        print(__doc__)
        return
    set_up("requirements-dev.lock" if args[0] in ("test", "setup") else "requirements.lock")
    if args[0] == "test":
        os.chdir(ROOT)
        hand_over(["-m", "pytest", *PARALLEL_TESTS, *args[1:]])
    elif args[0] != "setup":
        hand_over(["-m", "rig", *args])


def set_up(lock_name):
    """Does nothing if the same files have been installed from the same place before."""
    lock, stamp = ROOT / lock_name, VENV / (lock_name + ".installed")
    wanted = hashlib.sha256(bytes(ROOT) + lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes())
    if not succeeds(PYTHON, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"):
        create_venv()
    elif stamp.exists() and stamp.read_text() == wanted.hexdigest():
        return
    print(f"Installing the dependencies into {VENV}. This takes a minute or so, once.", file=sys.stderr)
    pip_install("--require-hashes", "--requirement", lock)
    pip_install("--no-deps", "--no-build-isolation", "--editable", ROOT)
    stamp.write_text(wanted.hexdigest())


def create_venv():
    if VENV.exists() and any(VENV.iterdir()) and not (VENV / "pyvenv.cfg").exists():
        sys.exit(f"{VENV} is not a virtual environment. Move it away, and try again.")
    try:
        venv.create(VENV, clear=True, symlinks=os.name != "nt", with_pip=find_spec("ensurepip") is not None)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot create {VENV}: {error}")


def pip_install(*args):
    # Debian ships Python without ensurepip; a system-wide pip can fill the environment from outside.
    for pip in ([PYTHON, "-m", "pip"], [sys.executable, "-m", "pip", "--python", PYTHON]):
        if succeeds(*pip, "--version"):
            command = [*pip, "install", "-qq", "--disable-pip-version-check", *args]
            if subprocess.call(command, stdin=subprocess.DEVNULL, stdout=sys.stderr) != 0:
                sys.exit(
                    "The installation failed. Check the network, and run the same command again. If pip tried"
                    " to compile a package, delete .venv and use 64-bit Python 3.11 to 3.15."
                )
            return
    sys.exit("This Python has no pip. On Debian or Ubuntu: sudo apt install python3-venv python3-pip")


def succeeds(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def hand_over(args):
    """Let the environment's Python take over, so that Ctrl-C and the exit status are its own."""
    command = [str(PYTHON), "-P", *args]
    os.environ["PATH"] = f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"
    if os.name != "nt":
        os.execv(PYTHON, command)
    child = subprocess.Popen(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(child.wait())


if __name__ == "__main__":
    main(sys.argv[1:])
