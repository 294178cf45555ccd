import logging

from hurstwatch.dataflows import progress
from support.waiting import wait_for


def test_without_a_terminal_progress_is_logged_even_while_nothing_moves(caplog, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(logging.getLogger("hurstwatch"), "propagate", True)
    caplog.set_level(logging.INFO, "hurstwatch")
    with progress.progress_bar(2000, "samples", "scoring") as bar:
        wait_for(lambda: "scoring: 0% of 2,000 samples" in caplog.text, "the first line")
        bar.update(500)
        wait_for(lambda: "scoring: 25% of 2,000 samples" in caplog.text, "the next")
