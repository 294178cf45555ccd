"""Series state of another layout is refused before the flow starts."""

import pickle
import sqlite3
from contextlib import closing

import pytest

from hurstwatch.dataflows.live import state_dir
from hurstwatch.errors import HurstwatchError
from hurstwatch.models.scoring.scorer import Scorer
from hurstwatch.operators.data.stored import seal


def test_another_layout_is_refused_at_start(tmp_path):
    def prepare_with(**changes):
        snapshot = pickle.dumps(seal({"scorer": Scorer(1).snapshot(0) | changes}))
        with closing(sqlite3.connect(tmp_path / state_dir.DATABASE)) as database, database:
            columns = "step_id, state_key, snap_epoch, ser_change"
            database.execute(f"REPLACE INTO snaps ({columns}) VALUES ('shards', '0', 1, ?)", [snapshot])
        return state_dir.prepare(tmp_path, {"metrics": [0]}, "alarms")

    state_dir.prepare(tmp_path, {"metrics": [0]}, "alarms")
    assert prepare_with()
    with pytest.raises(HurstwatchError, match="has layout 999"):
        prepare_with(layout=999)
