"""Compile the job's kernels into the given folder. Run it through entrypoint.sh, which chooses the target."""

import os
import shutil
import sys

from hurstwatch.dataflows.live.compiling import compile_kernels
from hurstwatch.models import load_model
from hurstwatch.operators import DetectOptions
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine

with_derive = DetectOptions(presets=("http",))
compile_kernels(Engine(ModelSchedule.of(load_model("default")), with_derive, evidence=True))
shutil.move(os.environ["NUMBA_CACHE_DIR"], sys.argv[1])
