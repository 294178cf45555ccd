"""Finds series as a person would name them: by key, by pattern, or by a name and any subset of their labels."""

import re
from collections.abc import Callable

from ..data.series_key import split_key
from .rules import Rule, matches

_UNQUOTED_VALUE = re.compile(r'([{,]\s*[^\s"{}=,]+)=([^"{},]+)(?=[,}])')


def selector(text: str) -> Callable[[str], bool]:
    """The name and the values may be patterns. The name and the quotes may be left out.

    >>> key = 'cpu{host="web-7",mode="idle",zone="b"}'
    >>> [selector(text)(key) for text in ('cpu{zone="b", host="web-*"}', "{host=web-7}", "cpu", 'cpu{zone="a"}')]
    [True, True, True, False]
    """
    name, labels = split_key(text)
    if not labels:
        name, labels = split_key(_UNQUOTED_VALUE.sub(r'\1="\2"', text))
    rule = Rule(match=name or "*", labels=labels)

    def fits(key: str) -> bool:
        return matches(text, key) or (bool(labels) and rule.fits(key, split_key(key)[1]))

    return fits
