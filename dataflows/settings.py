"""Settings: a TOML file, overridden by the environment, overridden by flags. docs/settings.md is the reference."""

import difflib
import logging
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ..errors import HurstwatchError
from ..operators.config.derive import Derive
from ..operators.config.duration import Duration
from ..operators.config.grouping import GroupOptions
from ..operators.config.mute import Mute
from ..operators.config.options import DetectOptions, Names
from ..operators.config.rules import Rule
from ..operators.formats.options import DecodeOptions
from .console_settings import AlertmanagerOptions, ConsoleOptions
from .files.text import read_text
from .history_settings import HistoryOptions
from .kafka.connection import Connection
from .prometheus.options import PrometheusOptions

PREFIX = "HURSTWATCH_"
CONFIG_VARIABLE = PREFIX + "CONFIG"

log = logging.getLogger("hurstwatch")


class Settings(DetectOptions):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True, protected_namespaces=())

    input: Names = ()
    output: str | None = None
    incidents_topic: str | None = None
    dead_letter_topic: str | None = None
    scores_topic: str | None = None
    shadow_topic: str | None = None
    model: str = "default"
    shadow_model: str | None = None
    model_topic: str | None = None
    start: Literal["earliest", "latest"] = Field(default="earliest", alias="from")
    skip_expired: bool = False
    group: str | None = None
    idle_after: Duration = Field(default=5.0, gt=0)
    poll_delay: Duration = 30.0
    state_dir: Path | None = None
    checkpoint_interval: Duration = Field(default=20.0, ge=0.1)
    workers: int = Field(default=1, ge=1)
    process_id: int = Field(default=0, ge=0)
    addresses: Names = ()
    listen: str | None = None
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    kafka: Connection = Connection()
    decode: DecodeOptions = DecodeOptions()
    incidents: GroupOptions = GroupOptions()
    prometheus: PrometheusOptions = PrometheusOptions()
    history: HistoryOptions = HistoryOptions()
    alertmanager: AlertmanagerOptions = AlertmanagerOptions()
    console: ConsoleOptions = ConsoleOptions()

    @property
    def starts_warm(self) -> bool:
        return bool(self.history.paths or self.prometheus.url or self.prometheus.queries)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        others = [self.output, self.dead_letter_topic, self.scores_topic, self.shadow_topic, self.model_topic]
        topics = [*self.input, *filter(None, [*others, self.incidents_topic])]
        if twice := [topic for topic in topics if topics.count(topic) > 1]:
            raise ValueError(f"topic {twice[0]!r} is used for two purposes")
        if wrong := [address for address in self.addresses if not address.rpartition(":")[2].isdecimal()]:
            raise ValueError(f"addresses must be HOST:PORT, got {wrong[0]!r}")
        if self.process_id >= max(1, len(self.addresses)):
            raise ValueError(f"process_id {self.process_id} needs at least {self.process_id + 1} addresses")
        return self

    @model_validator(mode="after")
    def _decode_buckets(self) -> Self:
        """OTLP histograms give their buckets only where a quantile needs them."""
        needed = [name for each in self.all_derives() if each.quantile for name in each.input_names]
        buckets = tuple(dict.fromkeys([*self.decode.buckets, *needed]))
        object.__setattr__(self, "decode", self.decode.model_copy(update={"buckets": buckets}))
        return self

    def dropped_attributes(self) -> tuple[str, ...]:
        return self.decode.drop_attributes


_TABLES: dict[str, type[BaseModel]] = {
    "kafka": Connection,
    "decode": DecodeOptions,
    "incidents": GroupOptions,
    "prometheus": PrometheusOptions,
    "history": HistoryOptions,
    "alertmanager": AlertmanagerOptions,
    "console": ConsoleOptions,
    "derive": Derive,
    "rules": Rule,
    "mute": Mute,
}


def load_settings(config: str | Path | None = None, flags: Mapping[str, Any] | None = None) -> Settings:
    """`flags` names a key of a table as in "kafka.brokers". A flag that is None or empty was not given."""
    config = config or os.environ.get(CONFIG_VARIABLE)
    values = _read_file(Path(config)) if config else {}
    origins: dict[tuple[str, ...], str] = {}
    given = [(tuple(name.split(".")), value, "the flags") for name, value in (flags or {}).items()]
    for path, value, origin in _from_environment() + given:
        if value not in (None, (), ""):
            table = values
            for name in path[:-1]:
                if not isinstance(table := table.setdefault(name, {}), dict):
                    raise HurstwatchError(f"bad settings: {name} must be a table")
            table[path[-1]], origins[path] = value, origin
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problems = [_describe(problem, origins, config) for problem in error.errors()[:3]]
        raise HurstwatchError("bad settings: " + "; ".join(problems)) from None


def _read_file(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise HurstwatchError(f"settings file {path} does not exist")
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise HurstwatchError(f"settings file {path} is not valid TOML: {error}") from None


def _keys(table: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in table.model_fields.items()]


def _from_environment() -> list[tuple[tuple[str, ...], Any, str]]:
    found = []
    for variable, value in sorted(os.environ.items()):
        if not variable.startswith(PREFIX) or variable == CONFIG_VARIABLE:
            continue
        name = variable.removeprefix(PREFIX).lower()
        path = tuple(name.split("__"))
        if len(path) > 1 or name in _keys(Settings):
            found.append((path, value, variable))
        elif meant := _meant(name, Settings):
            # Not an error: Kubernetes sets variables such as HURSTWATCH_PORT for a service of that name.
            log.warning("%s is not a setting: did you mean %s?", variable, PREFIX + meant.replace(".", "__").upper())
    return found


def _meant(name: str, table: type[BaseModel]) -> str | None:
    """The key that a mistyped or misplaced one probably stands for."""
    if table is Settings:
        for other in ("kafka", "decode", "incidents", "rules", "prometheus", "console"):
            if (key := name.removeprefix(f"{other}_")) in _keys(_TABLES[other]):
                return f"{other}.{key}"
    return next(iter(difflib.get_close_matches(name.lower(), _keys(table), 1, 0.75)), None)


def _describe(problem: ErrorDetails, origins: Mapping[tuple[str, ...], str], config: str | Path | None) -> str:
    location = problem["loc"]
    message = problem["msg"].removeprefix("Value error, ")
    if not location:
        return message
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    origin = origins.get(tuple(map(str, location)), config)
    where = f"{key} in {origin}" if origin else key
    if problem["type"] != "extra_forbidden":
        return f"{where}: {message}"
    table = next((_TABLES[part] for part in reversed(location[:-1]) if part in _TABLES), Settings)
    meant = _meant(str(location[-1]), table)
    return f"unknown key {where}" + (f" (did you mean {meant}?)" if meant else "")
