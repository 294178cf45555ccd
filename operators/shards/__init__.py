"""The stateful core of `detect`: each shard admits, scores and alarms on its share of the series."""
