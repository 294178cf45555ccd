"""Event time: the inputs' clocks, the way to the shards, and each series' order and presence."""
