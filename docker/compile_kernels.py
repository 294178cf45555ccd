"""Compile the job's kernels into the given folder. Run it through entrypoint.sh, which chooses the target."""

import os
import shutil
import sys

from hurstwatch.models import load_model
from hurstwatch.operators import grouping
from hurstwatch.operators.detection import compile_kernels
from hurstwatch.operators.shards.lineup import Lineup
from hurstwatch.operators.shards.shard import Engine

compile_kernels(Engine(Lineup.of(load_model("default")), evidence=True))
grouping.compile_kernels()
shutil.move(os.environ["NUMBA_CACHE_DIR"], sys.argv[1])
