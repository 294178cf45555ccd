"""The `[alertmanager]` and `[console]` tables of the settings. docs/console.md explains each field."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SecretStr, field_validator, model_validator

from ..operators.config.duration import Duration
from .prometheus.options import one_or_more


class AlertmanagerOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    urls: Annotated[tuple[SecretStr, ...], BeforeValidator(one_or_more)] = ()  # they may hold a password
    labels: Annotated[tuple[str, ...], BeforeValidator(one_or_more)] = ()
    resend: Duration = Field(default=60.0, ge=0.1, le=3600)
    chart_url: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _only_urls(cls, given: Any) -> Any:
        return {"urls": given} if isinstance(given, str | list) else given


class ConsoleOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    url: str | None = None
    token: SecretStr | None = None
    token_file: Path | None = None
    private: bool = False
    keep: Duration = Field(default=90 * 86_400.0, ge=60)
    max_megabytes: float = Field(default=500, ge=1)
    recent_samples: int = Field(default=1_500_000, ge=0)
    bands: Annotated[tuple[str, ...] | None, BeforeValidator(one_or_more)] = None
    max_bands: int = Field(default=2000, ge=0)

    @field_validator("url")
    @classmethod
    def _plain_url(cls, url: str | None) -> str | None:
        if url is not None and not re.fullmatch(
            r"https?://([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?(/[\w.~/-]*)?", url, re.ASCII
        ):
            raise ValueError("expected an address like https://HOST:PORT/PREFIX, with no password or query")
        return url and url.rstrip("/")

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("set token or token_file, not both")
        return self
