"""Which stored series the settings no longer let through under their key."""

from collections.abc import Sequence
from contextlib import suppress

from ..config.derive import Derive
from ..config.options import DetectOptions
from ..data.samples import UNDECLARED
from ..data.series_key import series_key, split_key
from ..deriving.plans import Planner
from ..ordering.renaming import Renamer


def settings_text(options: DetectOptions) -> list[str]:
    """All that a series' key and policy follow from. Stored series are looked at again when it changes."""
    parts = (*options.all_rules(), *options.all_derives())
    return [*(part.model_dump_json(exclude_defaults=True) for part in parts), ",".join(options.dropped_attributes())]


class Obsolete:
    """Such a series is closed at once. Left alone, it would raise `no_data`."""

    def __init__(self, options: DetectOptions, stored_text: Sequence[str]) -> None:
        self._planner, self._renamer = Planner(options), Renamer(options.all_rules(), options)
        self._dropped = options.dropped_attributes()
        self._earlier_derives: list[Derive] = []
        for text in stored_text:
            with suppress(ValueError):  # a rule
                self._earlier_derives.append(Derive.model_validate_json(text))

    def has_ended(self, key: str, kind: int) -> bool:
        """Whether it now only feeds a derived series, or is one that is no longer made."""
        name, labels = split_key(key)
        if any(derive.made(name, labels) for derive in self._planner.derives):
            return False
        was_derived = any(derive.made(name, labels) for derive in self._earlier_derives)
        return was_derived or not self._planner.plan(key, kind).passed_on

    def may_be_renamed(self, key: str) -> bool:
        """Whether it is a derived series whose labels now come from other labels. Only new samples can tell."""
        name, labels = split_key(key)
        earlier = [derive.rename for derive in self._earlier_derives if derive.made(name, labels)]
        return bool(earlier) and not any(each.name == name and each.rename in earlier for each in self._planner.derives)

    def new_key(self, key: str, kind: int) -> str:
        name, labels = split_key(key)
        from_otlp = kind != UNDECLARED or name.endswith(("_rate", "_mean"))  # 0.1.0 declared no kind for deltas
        if from_otlp and labels.keys() & self._dropped:
            key = series_key(name, {label: value for label, value in labels.items() if label not in self._dropped})
        return self._renamer.key(key)
