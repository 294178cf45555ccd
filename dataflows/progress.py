"""A progress bar on standard error."""

import sys

from tqdm import tqdm

LOGGED_INTERVAL = 30.0  # seconds, where standard error is not a terminal


def progress_bar(total: int, unit: str, title: str | None = None) -> tqdm:
    pace = 0.2 if sys.stderr.isatty() else LOGGED_INTERVAL
    return tqdm(desc=title, total=total, unit=f" {unit}", unit_scale=True, leave=False, mininterval=pace, delay=pace)
