"""How the series get into a checkpoint at the cost of what has changed. `data/stored.py` has the envelope.

Bytewax stores a whole snapshot of every woken key in every epoch, and nothing is scored meanwhile. A series takes
kilobytes, while the samples that changed it take a few bytes each. Hence these three parts:

- `journal.py` notes the samples and set-ups. What a series has learned depends on nothing else, so a restart scores
  them again. Whatever else changes a series' row must have all pages written.
- `pages.py` deals a shard's rows into pages that take turns to be written, which bounds the journals and the restart.
  Alarms depend on a model, so they are stored whole each time.
- `steps.py` gives each page a Bytewax step of its own, since a step stores one value for a key. A page whose turn it is
  not answers UNCHANGED. Bytewax has no word for that, so a trigger in `dataflows/live/recovery_database.py` drops it.

`shards/paged_shard.py` joins them to a shard. A user's own dataflow has no such trigger, and stores shards whole.
"""
