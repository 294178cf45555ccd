"""A warm start: the job learns from a history before it reads its topics."""
