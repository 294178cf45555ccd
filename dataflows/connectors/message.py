"""A record on its way to a topic."""

from typing import NamedTuple

from ..kafka.client import Headers


class Message(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: Headers | None = None
