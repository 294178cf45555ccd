import logging
from collections import Counter
from types import SimpleNamespace

import pytest

from hurstwatch.dataflows.live.warm import matches


@pytest.mark.parametrize(("comes_after", "first_line"), [(180, "40 of 112"), (10_000, "0 of 72")])
def test_no_match_is_told_only_once_derived_series_have_had_time_to_come(comes_after, first_line, monkeypatch, caplog):
    slept = []
    monkeypatch.setattr(matches, "time", SimpleNamespace(sleep=slept.append))
    monkeypatch.setattr(matches, "origins", lambda _: Counter(none=72, found=40 * (sum(slept) > comes_after)))
    monkeypatch.setattr(matches, "keys_by_origin", lambda *_: [])
    monkeypatch.setattr(matches, "history_end", lambda _: 0)
    monkeypatch.setattr(logging.getLogger("hurstwatch"), "propagate", True)
    caplog.set_level(logging.INFO, "hurstwatch")
    matches._announce(SimpleNamespace(shards=[SimpleNamespace(sequencer=SimpleNamespace(watermark=0))]))
    assert caplog.messages[0].startswith(f"{first_line} live series found a history")
