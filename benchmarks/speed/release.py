"""An earlier release, taken from the repository's history, to be measured in the same run."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

COMMITS = {"0.1.0": "b8b2d70", "0.2.0": "b6563c5"}
# Its own benchmark, at full speed. A checkpoint writes all its state whatever the interval, so a short one will do.
_STANDSTILL = """
import sys
from pathlib import Path
from benchmarks.speed.sections import Bench, measure
folder = Path(sys.argv[1])
run = Bench("", folder).in_memory(int(sys.argv[2]), 20, state_dir=folder / "state", checkpoint_interval=5)
print(measure(run)[0].longest_pause)
"""


def check_out(folder: Path, version: str = "0.1.0") -> Path | None:
    """The folder to put on the Python path, or None in a copy without the history."""
    release = folder / f"release-{version}"
    if not release.exists():
        command = ["git", "archive", "--prefix=hurstwatch/", COMMITS[version]]
        archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
        if archive.returncode:
            return None
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(release, filter="data")
    return release


def environment(release: Path) -> dict[str, str]:
    return {"PYTHONPATH": str(release), "NUMBA_CACHE_DIR": str(release / "numba")}


def standstill(release: Path, series: int) -> float:
    command = [sys.executable, "-c", _STANDSTILL, str(release), str(series)]
    env = os.environ | environment(release)
    return float(
        subprocess.run(command, cwd=release / "hurstwatch", env=env, check=True, stdout=subprocess.PIPE).stdout
    )
