"""Proves that a wheel, and pip's install from git, each give a whole vibrorig outside the checkout."""

import json
import os
import re
import subprocess
import sys
import tempfile
import urllib.request
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"rig", "drivers", "firmware_interface"}
LIST_FILES = "import importlib.metadata as m; print(*m.files('vibrorig'), sep='\\n')"


def main():
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=ROOT)
        wheel = next(folder.glob("*.whl"))
        check_contents(zipfile.ZipFile(wheel).namelist())
        scripts = make_venv(folder / "venv")
        for name, source in (("wheel", wheel), ("git", f"git+{ROOT.as_uri()}")):
            run(
                scripts / "pip",
                "install",
                "--no-compile",
                "--constraint",
                scripts.parent / "pins.txt",
                source,
            )
            check_contents(run(scripts / "python", "-c", LIST_FILES, cwd=folder).splitlines())
            (folder / name).mkdir()
            check_commands(scripts / "vibrorig", folder / name)
            check_console(scripts / "vibrorig", folder / name)
            # The dependencies stay, which saves a minute.
            run(scripts / "pip", "uninstall", "--yes", "vibrorig")
            assert not (scripts / "vibrorig").exists()
            print(f"The install from {name} works.")


def run(*command, cwd=None):
    finished = subprocess.run(command, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert finished.returncode == 0, f"{command} failed:\n{finished.stdout}{finished.stderr}"
    return finished.stdout


def make_venv(folder):
    """It will hold only what the package declares, at the pinned versions."""
    venv.create(folder, with_pip=True)
    pins = folder / "pins.txt"
    pins.write_text("\n".join(re.findall(r"^(\w.*) \\$", (ROOT / "requirements.lock").read_text(), re.M)))
    return folder / "bin"


def check_contents(files):
    top_level = {file.split("/")[0] for file in files if ".dist-info" not in file and ".." not in file}
    assert top_level == PACKAGES, top_level
    tracked = run("git", "ls-files", "config", "dashboards", *PACKAGES, cwd=ROOT).splitlines()
    expected = {file if file.split("/")[0] in PACKAGES else f"rig/data/{file}" for file in tracked}
    expected |= {f"{package}/py.typed" for package in PACKAGES}
    assert expected <= set(files), expected - set(files)


def check_commands(vibrorig, folder):
    def answer(*args):
        return json.loads(run(vibrorig, *args, "--json", cwd=folder))

    assert run(vibrorig, "--version").startswith("vibrorig ")
    assert "_VIBRORIG_COMPLETE" in run(vibrorig, "completion", "bash")
    assert abs(answer("demo", "--fast", "--for", "2s")["measured"]["overload_g"] - 4) < 0.04
    presets = answer("init", "--list")["presets"]
    assert {path.stem for path in (ROOT / "config").glob("*.toml")} <= set(presets)
    for preset in presets:
        answer("init", preset, "--output", f"{preset}.toml")
    assert answer("check", "unbalance-table.toml", "--sim", "--fast")["ok"]

    answer("report", "--output", "report.html")
    assert "Overload" in (folder / "report.html").read_text(encoding="utf-8")
    answer("export", "--output", "run.h5")
    assert 40 < answer("analyze", "run.h5")["frequency_hz"] < 50
    answer("grafana", "servers")
    assert all(json.loads(path.read_text())["panels"] for path in folder.glob("servers/dashboards/*.json"))
    assert (folder / "servers" / "dashboards" / "live.json").exists()


def check_console(vibrorig, folder):
    command = [vibrorig, "demo", "--web", "--port", "0", "--json"]
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as service:
        try:
            url = json.loads(service.stdout.readline())["url"]
            linked = re.findall(r'(?:src|href)="([^"#]+)"', fetch(url).read().decode())
            assert "main.js" in linked
            assert all(fetch(url + path).read() for path in [*linked, "api/openapi.yaml"])
            assert json.load(fetch(f"{url}api/rigs/plate-1/recipes"))["recipes"]
            assert json.load(fetch(f"{url}api/runs"))["runs"]
        finally:
            service.terminate()


if __name__ == "__main__":
    main()
