"""The answers as a label file for `hurstwatch train` and `backtest`."""

import csv
import glob
import io
from math import inf

from ...operators.data.events import rfc3339
from .charts import ChartLog, Trace
from .incident_log import LoggedIncident
from .store import Store

_FORMULA_MARKS = tuple("=+-@\t\r")


def label_file(store: Store, only_answered: bool) -> str:
    """A row for each charted member of a real incident, over the time in which it was outside its band.

    Training takes all other time for normal, and so also what was noise. A page with no answer may have been real, so
    it is listed too, unless `only_answered`.
    """
    rows = store.query(
        "SELECT incidents.*, (SELECT kind FROM answers WHERE incident = incidents.id AND undone_at IS NULL "
        "AND kind IN ('noise', 'real')) AS answer FROM incidents "
        "WHERE answer = 'real' OR (answer IS NULL AND paged IS NOT NULL AND NOT ?) ORDER BY opened",
        only_answered,
    )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["series", "start", "end", "answer", "incident"])
    for row in rows:
        incident = LoggedIncident.of(row)
        for key, start, end in _windows(incident, ChartLog(store).load(incident.id)):
            writer.writerow([_pattern(key), rfc3339(start), rfc3339(end), row["answer"] or "none", incident.id])
    return text.getvalue()


def _windows(incident: LoggedIncident, traces: dict[str, Trace]) -> list[tuple[str, float, float]]:
    """If its charts do not tell, the whole incident in its first member. A silence has no samples to learn from."""
    outside = {
        key: traces[key].outside(incident.started, incident.ended or inf) for key in incident.charted if key in traces
    }
    if windows := [(key, times[0], times[-1]) for key, times in outside.items() if len(times)]:
        return windows
    first = incident.latest["members"][0]
    return [] if first["value"] is None else [(first["series"], incident.started, incident.ended or incident.opened)]


def _pattern(key: str) -> str:
    """One that fits the key, and that no spreadsheet takes for a formula.

    >>> _pattern('cpu{mode="*"}'), _pattern("=1+1")
    ('cpu{mode="[*]"}', '[=]1+1')
    """
    return f"[{key[0]}]{glob.escape(key[1:])}" if key.startswith(_FORMULA_MARKS) else glob.escape(key)
