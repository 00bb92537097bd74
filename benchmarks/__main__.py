"""Run every benchmark, or the ones named, each in a process of its own. All of them take about an hour."""

import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
KNOWN = sorted(path.stem for path in FOLDER.glob("[a-z]*.py"))


def main(names):
    if unknown := sorted(set(names) - set(KNOWN)):
        return f"There is no benchmark {unknown[0]!r}. Name any of: {', '.join(KNOWN)}."
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command sets it
    failed = []
    for name in names or KNOWN:
        print(f"\n## {name}\n", flush=True)
        if subprocess.call([sys.executable, "-m", f"benchmarks.{name}"], cwd=FOLDER.parent):
            failed.append(name)
    return f"Failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
