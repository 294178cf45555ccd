"""The peak memory of one command. Needs Linux."""

import subprocess
import sys
from pathlib import Path

# A process starts with the peak of the one that started it, so a small one stands between.
_BETWEEN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_mib(arguments: list[str], folder: Path) -> float:
    """Run `hurstwatch` with these arguments."""
    command = [sys.executable, "-c", _BETWEEN, sys.executable, "-m", "hurstwatch.dataflows.cli", *arguments]
    return int(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout) / 1024
