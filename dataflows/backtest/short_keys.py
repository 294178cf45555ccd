"""Long series keys, cut down to the labels that tell them apart."""

from collections import defaultdict
from collections.abc import Iterable

from ...operators.data.series_key import series_key, split_key

LONG = 60  # characters


def short_keys(wanted: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """For each wanted key, a text that no other known key has. A long key loses what all others share with it.

    >>> keys = [f'cpu{{cluster="production-eu-west-1",image="registry.test/shop/cart",pod="{pod}"}}' for pod in "ab"]
    >>> list(short_keys(keys, keys).values())
    ['cpu{pod="a",…}', 'cpu{pod="b",…}']
    """
    short = {key: key for key in wanted}
    long = {key: split_key(key) for key in short if len(key) > LONG}
    if not long:
        return short
    namesakes: dict[str, list[dict[str, str]]] = defaultdict(list)
    names = {name for name, _ in long.values()}
    for key in {*known, *long}:
        if key.partition("{")[0] in names or key in long:
            name, labels = split_key(key)
            namesakes[name].append(labels)
    shared_by_name = {name: _shared(each) for name, each in namesakes.items() if len(each) > 1}
    shared_by_all = _shared(labels for _, labels in long.values()) if len(long) > 1 else set()
    for key, (name, labels) in long.items():
        dropped = shared_by_name.get(name, shared_by_all)
        kept = {label: value for label, value in labels.items() if (label, value) not in dropped}
        if len(kept) < len(labels):
            short[key] = series_key(name, kept)[:-1] + ",…}" if kept else name + "{…}"
    return short


def _shared(label_sets: Iterable[dict[str, str]]) -> set[tuple[str, str]]:
    return set.intersection(*(set(labels.items()) for labels in label_sets))
