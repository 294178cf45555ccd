"""The `[decode]` table of the settings."""

from pydantic import BaseModel, ConfigDict, Field

from .names import FormatName

# They change with every start of a process, and its arguments may hold secrets.
PROCESS_ATTRIBUTES = ("process.pid", "process.parent_pid", "process.command_args", "process.command_line")


class DecodeOptions(BaseModel):
    """How records become samples, and the limits past which they are rejected."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: FormatName = Field(default="auto", description="Format of the records; `auto` recognises each record's.")
    series_field: str = Field(default="series", min_length=1, description="Dotted path of the series name in JSON.")
    timestamp_field: str = Field(default="timestamp", min_length=1, description="Dotted path of the timestamp in JSON.")
    value_field: str = Field(default="value", min_length=1, description="Dotted path of the value in JSON.")
    labels_field: str = Field(default="labels", min_length=1, description="Dotted path of the labels object in JSON.")
    label_fields: tuple[str, ...] = Field(
        default=(), description="Dotted paths of further JSON fields, each of which becomes a label."
    )
    drop_attributes: tuple[str, ...] = Field(
        default=PROCESS_ATTRIBUTES, description="Attributes of an OTLP resource that do not become labels."
    )
    scope_label: bool = Field(default=False, description="Whether the name of an OTLP scope becomes a label.")
    buckets: tuple[str, ...] = Field(
        default=(), description="Patterns for the `_bucket` series that OTLP histograms give. The job adds its own."
    )
    max_record_bytes: int = Field(default=4 * 2**20, ge=1, description="Largest record, in bytes once decompressed.")
    max_record_samples: int = Field(default=50_000, ge=1, description="Most samples taken from one record.")
    # orjson writes at most 254 levels, and the label caches have it write what it has read.
    max_nesting: int = Field(default=64, ge=2, le=250, description="Deepest nesting of JSON objects and arrays.")
    max_labels: int = Field(default=64, ge=0, description="Most labels on a series.")
    max_name_length: int = Field(default=512, ge=1, description="Longest series name, in characters.")
    max_labels_length: int = Field(default=4096, ge=1, description="Most characters in a series' labels together.")
