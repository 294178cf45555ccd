"""The `[history]` table of the settings."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

from ..operators.config.derive import one_or_more
from .files.options import FileOptions

Time = Annotated[str, BeforeValidator(str)]  # TOML also has numbers and dates


class HistoryOptions(BaseModel):
    """docs/warm-start.md explains each field."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    paths: Annotated[tuple[Path, ...], BeforeValidator(one_or_more)] = ()
    since: Time | None = None
    until: Time | None = None
    labels: dict[str, str] | None = None  # None: those that the live series show
    files: FileOptions = FileOptions()
