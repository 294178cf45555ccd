"""Speed and memory, as ratios within one run: `make bench`. benchmarks/README.md has the method."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests"))  # for the test broker and the producers' formats
