"""Where Prometheus is and what to ask it: the `[prometheus]` table of the settings."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SecretStr, model_validator

from ...operators.config.derive import one_or_more
from ...operators.config.duration import Duration


class PrometheusOptions(BaseModel):
    """docs/prometheus.md explains each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    url: SecretStr | None = None  # it may hold a password
    queries: Annotated[tuple[str, ...], BeforeValidator(one_or_more)] = ()
    step: Duration = Field(default=60.0, ge=1)
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    token: SecretStr | None = None
    token_file: Path | None = None
    tenant: str | None = None
    tenant_header: str = Field(default="X-Scope-OrgID", pattern=r"^[\w-]+$")
    tls_ca_file: Path | None = None
    timeout: Duration = Field(default=120.0, gt=0)
    retries: int = Field(default=5, ge=0)
    max_samples: int = Field(default=1_000_000_000, ge=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [name for name in ("password", "password_file", "token", "token_file") if getattr(self, name)]
        if len(given) > 1:
            raise ValueError(f"set {given[0]} or {given[1]}, not both")
        if self.username and (self.token or self.token_file):
            raise ValueError("a username goes with a password, not with a token")
        return self
