"""Which alarms are open, under repeats and disorder."""

from hurstwatch.dataflows.notify import alarms
from hurstwatch.dataflows.notify.alarms import AlarmEvent, OpenAlarms
from hurstwatch.operators.data.events import Event


def event(start, end=None, kind="deviation"):
    state = "resolved" if end else "firing"
    made = Event(state=state, kind=kind, series="cart", started_at=start, timestamp=end or start, model="default")
    return AlarmEvent.model_validate_json(made.to_json())


def open_after(*events):
    book = OpenAlarms()
    for each in events:
        book.apply(each)
    return book.firing()


def test_a_replay_changes_nothing():
    book, history = OpenAlarms(), [event(10), event(10, 20), event(30)]
    assert [book.apply(each) for each in history] == history
    assert [book.apply(each) for each in history] == [None, None, None]
    assert book.firing() == [event(30)]


def test_the_kinds_of_a_series_are_separate():
    assert open_after(event(10), event(15, kind="no_data"), event(15, 20, kind="no_data")) == [event(10)]


def test_an_alarm_left_behind_by_a_job_without_state_ends_with_the_next():
    assert open_after(event(10), event(50)) == [event(50)]
    assert open_after(event(10), event(50), event(50, 60)) == []


def test_a_series_that_moved_partition_is_read_in_either_order():
    old, new = [event(10), event(10, 20), event(30)], [event(30, 40), event(50)]
    assert open_after(*old, *new) == open_after(*new, *old) == [event(50)]


def test_a_replay_beyond_the_memory_of_ids_still_ends_right(monkeypatch):
    monkeypatch.setattr(alarms, "REMEMBERED_IDS", 1)
    history = [event(10), event(10, 20), event(30), event(30, 40), event(50)]
    assert open_after(*history, *history) == [event(50)]
