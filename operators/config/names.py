"""Lists of names in settings."""

from typing import Annotated, Any

from pydantic import BeforeValidator


def _split(value: Any) -> Any:
    """Accept "a,b" and ["a,b", "c"]."""
    parts = [value] if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
        return value
    return list(dict.fromkeys(name.strip() for part in parts for name in part.split(",") if name.strip()))


Names = Annotated[tuple[str, ...], BeforeValidator(_split)]
