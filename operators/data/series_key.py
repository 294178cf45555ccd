"""The text that identifies a series: its name, then its labels as Prometheus writes them."""

import re
from collections.abc import Mapping

_QUOTED = r'"(?:[^"\\]|\\["\\n])*"'
_BARE = r'[^\s"\\{}=,]+'
_BARE_NAME = re.compile(_BARE)
_PAIR = rf"({_BARE}|{_QUOTED})=({_QUOTED})"
_ONE_PAIR = re.compile(_PAIR)
_LABELS = re.compile(rf"\{{{_PAIR}(?:, ?{_PAIR})*\}}")
_PLAIN_PAIR = re.compile(rf'({_BARE})="([^"\\]*)"')  # the usual case, which is read faster
_PLAIN_KEY = re.compile(rf'([^{{]*)\{{(?:{_BARE}="[^"\\]*",)*{_BARE}="[^"\\]*"\}}')
_ESCAPE = re.compile(r"\\(.)")
# Braces in a name that `split_key` looks past. Without a bound, a crafted key would take quadratic time.
_MAX_NAME_BRACES = 16


def series_key(name: str, labels: Mapping[str, str] | None = None) -> str:
    """Join a name and labels into a key that does not depend on the labels' order.

    >>> series_key("cart.p99", {"zone": "eu", "host": "web-7"})
    'cart.p99{host="web-7",zone="eu"}'
    """
    key = name
    if labels:
        pairs = [
            f"{label if label.isidentifier() or _BARE_NAME.fullmatch(label) else _quote(label)}={_quote(value)}"
            for label, value in sorted(labels.items())
        ]
        key = f"{name}{{{','.join(pairs)}}}"
    return key if key.isascii() else key.encode(errors="replace").decode()  # UTF-8 has no lone surrogates


def split_key(key: str) -> tuple[str, dict[str, str]]:
    """Return the name and labels of a key. A key that does not parse is all name.

    >>> split_key('cart.p99{host="web-7"}')
    ('cart.p99', {'host': 'web-7'})
    """
    if plain := _PLAIN_KEY.fullmatch(key):
        return plain[1], dict(_PLAIN_PAIR.findall(key, plain.end(1)))
    start = -1
    for _ in range(_MAX_NAME_BRACES + 1 if key.endswith('"}') else 0):
        start = key.find("{", start + 1)
        if start < 0:
            break
        if _LABELS.fullmatch(key, start):
            return key[:start], {_unquote(label): _unquote(value) for label, value in _ONE_PAIR.findall(key, start)}
    return key, {}


def _quote(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _unquote(text: str) -> str:
    if not text.startswith('"'):
        return text
    return _ESCAPE.sub(lambda escape: "\n" if escape[1] == "n" else escape[1], text[1:-1])
