"""Runs the protocol of the paper, and writes the tables and figures of the README.md beside it."""

import os

# The matrices are small, so further threads only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
