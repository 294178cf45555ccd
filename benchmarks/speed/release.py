"""The last release, taken from the repository's history, to be measured in the same run."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

VERSION, COMMIT = "0.2.0", "b6563c5"
_IN_RELEASE = """
import sys
from pathlib import Path
from benchmarks.speed import sections
bench = sections.Bench(sys.argv[1], Path(sys.argv[2]))
print(eval(sys.argv[3], vars(sections), {"bench": bench}))
"""


def check_out(folder: Path) -> Path | None:
    """The folder to put on the Python path, or None in a copy without the history."""
    release = folder / f"release-{VERSION}"
    if not release.exists():
        command = ["git", "archive", "--prefix=hurstwatch/", COMMIT]
        archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
        if archive.returncode:
            return None
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(release, filter="data")
    return release


def environment(release: Path) -> dict[str, str]:
    return {"PYTHONPATH": str(release), "NUMBA_CACHE_DIR": str(release / "numba")}


def evaluate(release: Path, brokers: str, expression: str) -> str:
    """What an expression gives among the names of the release's own `sections.py`, with a `bench` of its own."""
    command = [sys.executable, "-c", _IN_RELEASE, brokers, str(release), expression]
    env = os.environ | environment(release)
    return subprocess.check_output(command, cwd=release / "hurstwatch", env=env, text=True)
