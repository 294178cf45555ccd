"""Which stored series the settings no longer let through under their key."""

from ..config.options import DetectOptions
from ..data.samples import UNDECLARED
from ..data.series_key import split_key
from ..deriving.plans import Planner
from ..ordering.renaming import Renamer


def settings_text(options: DetectOptions) -> list[str]:
    """All that a series' key and policy follow from. Stored series are looked at again when it changes."""
    parts = (*options.all_rules(), *options.all_derives())
    return [*(part.model_dump_json(exclude_defaults=True) for part in parts), ",".join(options.dropped_attributes())]


class Obsolete:
    """Such a series is closed at once. Left alone, it would raise `no_data`."""

    def __init__(self, options: DetectOptions) -> None:
        self._planner, self._renamer = Planner(options), Renamer(options.all_rules())
        self._dropped = options.dropped_attributes()

    def reason(self, key: str, kind: int) -> str | None:
        name, labels = split_key(key)
        from_otlp = kind != UNDECLARED or name.endswith(("_rate", "_mean"))  # 0.1.0 declared no kind for deltas
        if self._planner.consumes(key, kind):
            return "ignored"
        return "renamed" if (from_otlp and labels.keys() & self._dropped) or self._renamer.key(key) != key else None
