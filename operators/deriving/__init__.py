"""The machinery of `derive`: inputs are sent to the shard of the series that they feed, and combined step by step."""
