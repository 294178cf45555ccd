"""Score what a person would be paged for against a fleet's labelled incidents. Needs numpy and pandas.

    score_pages.py FLEET_DIR EVENTS.jsonl

FLEET_DIR holds `series/`, `incidents.csv` (host, start, end and the names of the metrics affected) and
`labelled_from.txt`, before which nothing is scored. EVENTS.jsonl holds incident events or alarm events.
Prints one JSON object.

A *call* is the first time that an incident names a host among its `groups`, or an alarm that fires on that host.
A labelled incident is caught by a call for its host within it, or within MARGIN of it. Precision is the incidents
caught divided by the calls, so a second call for the same incident costs as much as a false one. `pages` counts
the `firing` events. `first_suspect` is how often the first series of that host in a catching call is an affected one.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

MARGIN = 15 * 60
WEEK = 604_800


def read_calls(path: Path) -> pd.DataFrame:
    calls = {}
    for event in map(json.loads, path.read_text().splitlines()):
        if event["state"] == "resolved":
            continue
        time = pd.Timestamp(event["timestamp"]).timestamp()
        incident = event["kind"] == "incident"
        keys = [member["series"] for member in event["members"]] if incident else [event["series"]]
        for host in (group.get("host") for group in (event["groups"] if incident else [event["labels"]])):
            suspect = next((key.partition("{")[0] for key in keys if f'host="{host}"' in key), "")
            calls.setdefault((event["id"], host), (event["id"], host, time, suspect))
    return pd.DataFrame(list(calls.values()), columns=["id", "host", "time", "suspect"]).sort_values("time")


def figures(fleet: Path, events: Path) -> dict[str, float]:
    since = float((fleet / "labelled_from.txt").read_text())
    truth = pd.read_csv(fleet / "incidents.csv", keep_default_na=False)
    calls = read_calls(events)
    calls = calls[calls.time >= since]
    files = list((fleet / "series").iterdir())
    host_weeks = sum(pd.read_csv(path, usecols=["timestamp"]).timestamp.max() - since for path in files) / WEEK
    true, delays, suspects = np.zeros(len(calls), bool), [], []
    for row in truth.itertuples():
        near = ((calls.host == row.host) & calls.time.between(row.start - MARGIN, row.end + MARGIN)).to_numpy()
        true |= near
        if near.any():
            first = calls[near].iloc[0]
            delays.append(max(first.time - row.start, 0) / 60)
            suspects += [first.suspect in row.metrics.split()] if row.metrics else []
    caught = min(len(delays), int(true.sum()))
    return {
        "page_f1": 2 * caught / (len(calls) + len(truth)),
        "recall": len(delays) / len(truth),
        "false_calls_per_host_week": np.sum(~true) / host_weeks,
        "median_delay_minutes": np.median(delays) if delays else -1,
        "first_suspect": np.mean(suspects) if suspects else -1,
        "incidents": len(truth),
        "calls": len(calls),
        "pages": calls.id.nunique(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fleet", type=Path)
    parser.add_argument("events", type=Path)
    args = parser.parse_args()
    print(json.dumps({name: round(float(value), 3) for name, value in figures(args.fleet, args.events).items()}))
