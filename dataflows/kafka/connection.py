"""How to reach a Kafka cluster: the `[kafka]` table of the settings."""

import re
import ssl
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from ...errors import HurstwatchError

# The delivery guarantees rest on these, so `properties` cannot set them.
_RESERVED = {
    "acks",
    "allow.auto.create.topics",
    "auto.offset.reset",
    "bootstrap.servers",
    "enable.auto.commit",
    "enable.idempotence",
    "enable.partition.eof",
    "group.id",
    "isolation.level",
    "partitioner",
    "request.required.acks",
    "transactional.id",
}
_ADDRESS = re.compile(r"([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?")
_SECRET_NAME = re.compile(r"password|passphrase|secret|token|jaas|\.pem$|\.config$|proxy")


class Connection(BaseModel):
    """The address of a cluster, the credentials for it, and the client library to use."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    brokers: str = Field(default="", description="Bootstrap brokers, as `host:port` separated by commas.")
    client: Literal["auto", "confluent", "kafka-python"] = Field(
        default="auto", description="The client library. `auto` takes confluent-kafka if it is installed."
    )
    timeout: float = Field(default=10, gt=0, le=300, description="Seconds to wait for an answer from the cluster.")
    delivery_timeout: float = Field(
        default=120, ge=1, le=86_400, description="Seconds for which a write is retried before it counts as failed."
    )
    max_transaction_wait: float = Field(
        default=300, gt=0, description="Seconds for which the job waits for an open transaction on an input partition."
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        default="PLAINTEXT", description="`SSL` is TLS, and `SASL_SSL` is a login over TLS."
    )
    tls_ca_file: Path | None = Field(
        default=None, description="PEM certificates that vouch for the brokers. Without it, those of the system."
    )
    tls_cert_file: Path | None = Field(default=None, description="Our PEM certificate, for mutual TLS.")
    tls_key_file: Path | None = Field(default=None, description="The PEM private key of `tls_cert_file`.")
    tls_key_password: SecretStr | None = Field(default=None, description="The password of an encrypted key.")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        default="PLAIN", description="How to log in under a `SASL_` protocol."
    )
    username: str | None = Field(default=None, description="The SASL user.")
    password: SecretStr | None = Field(default=None, description="The SASL password. Best set in the environment.")
    password_file: Path | None = Field(default=None, description="A file that holds the SASL password.")
    properties: dict[str, SecretStr] = Field(
        default_factory=dict, description="Further properties of the client library, under that library's names."
    )

    @field_validator("security_protocol", "sasl_mechanism", mode="before")
    @classmethod
    def _upper_case(cls, value: Any) -> Any:
        return value.upper() if isinstance(value, str) else value

    @field_validator("username", "password", "tls_key_password", mode="before")
    @classmethod
    def _without_line_break(cls, value: Any) -> Any:
        """A secret that was made from a file brings the file's last line break into the environment."""
        return value.rstrip("\r\n") if isinstance(value, str) else value

    @field_validator("properties", mode="before")
    @classmethod
    def _dotted_text(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        properties = dict(_flatten(value))
        if reserved := sorted(_RESERVED & properties.keys()):
            raise ValueError(f"{', '.join(reserved)} is set by Hurstwatch and cannot be passed through")
        return properties

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        has_password = bool(self.password or self.password_file)
        if self.password and self.password_file:
            raise ValueError("set password or password_file, not both")
        if (self.username or has_password) and not self.uses_sasl:
            raise ValueError("a username or password needs security_protocol SASL_SSL or SASL_PLAINTEXT")
        other_login = self.properties.keys() & {"sasl.mechanism", "sasl.mechanisms"}
        if self.uses_sasl and not other_login and not (self.username and has_password):
            raise ValueError(f"{self.security_protocol} needs a username, and a password or password_file")
        if (self.tls_ca_file or self.tls_cert_file) and not self.security_protocol.endswith("SSL"):
            raise ValueError("TLS files need security_protocol SSL or SASL_SSL")
        if bool(self.tls_cert_file) != bool(self.tls_key_file):
            raise ValueError("tls_cert_file and tls_key_file go together")
        return self

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    def check(self) -> None:
        """Catch the mistakes that a client library would report as a timeout, or not at all."""
        if not self.brokers.strip():
            raise HurstwatchError("no Kafka brokers are set: pass --brokers HOST:PORT")
        for address in self.brokers.split(","):
            match = _ADDRESS.fullmatch(address.strip())
            if not match or (match[2] and not 0 < int(match[2][1:]) < 2**16):
                raise HurstwatchError(f"broker address {address.rpartition('@')[2]!r} is not of the form HOST:PORT")
        for name in ("tls_ca_file", "tls_cert_file", "tls_key_file"):
            path = getattr(self, name)
            if path is not None and not path.is_file():
                raise HurstwatchError(f"{name} {path} is not a file")
        if self.tls_cert_file:
            try:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file, self.read_key_password())
            except OSError as error:
                files = f"{self.tls_cert_file} with the key {self.tls_key_file}"
                raise HurstwatchError(f"cannot use {files}: {error}; check both, and tls_key_password") from None

    def read_key_password(self) -> str:
        """Empty if there is none. Given None, OpenSSL would prompt for one."""
        return self.tls_key_password.get_secret_value() if self.tls_key_password else ""

    def read_password(self) -> str | None:
        """The SASL password in the clear, wherever it is kept."""
        if self.password_file is None:
            return self.password.get_secret_value() if self.password else None
        try:
            password = self.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
        except OSError as error:
            raise HurstwatchError(f"cannot read password_file {self.password_file}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise HurstwatchError(f"password_file {self.password_file} is not UTF-8 text") from None
        if not password:
            raise HurstwatchError(f"password_file {self.password_file} is empty")
        return password

    def secrets(self) -> list[str]:
        """Every text that must be struck from a client library's messages."""
        hidden = [self.tls_key_password, *(value for name, value in self.properties.items() if is_secret(name))]
        texts = [self.read_password(), *(value.get_secret_value() for value in hidden if value)]
        return [text for text in texts if text]


def is_secret(property_name: str) -> bool:
    return _SECRET_NAME.search(property_name) is not None


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Give `client_id`, `"client.id"` and TOML's nested `client.id` one spelling, and every value as text."""
    for key, value in table.items():
        name = prefix + str(key).lower().replace("_", ".")
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{name}.")
        elif isinstance(value, bool | int | float):
            yield name, str(value).lower()
        else:
            yield name, value
