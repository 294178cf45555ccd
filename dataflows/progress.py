"""Progress on standard error: a bar on a terminal, and log lines elsewhere."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

FIRST_PAUSE, LONGEST_PAUSE = 4.0, 30.0  # seconds between log lines; they double

log = logging.getLogger("hurstwatch")


@contextmanager
def progress_bar(total: int | None, unit: str, title: str) -> Iterator[tqdm]:
    """It also tells of work that does not move it, such as compiling."""
    on_terminal, over = sys.stderr.isatty(), threading.Event()
    delay = 0.2 if on_terminal else float("inf")
    with tqdm(desc=title, total=total, unit=f" {unit}", unit_scale=True, leave=False, delay=delay) as bar:

        def tell() -> None:
            pause = FIRST_PAUSE
            while not over.wait(pause):
                done = f"{bar.n / total:.0%} of {total:,}" if total else f"{bar.n:,}"
                if total or bar.n:
                    log.info("%s: %s %s", title, done, unit)
                pause = min(2 * pause, LONGEST_PAUSE)

        if not on_terminal:
            threading.Thread(target=tell, name="progress", daemon=True).start()
        try:
            yield bar
        finally:
            over.set()
