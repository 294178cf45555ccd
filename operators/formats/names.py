"""The names of the formats, apart from the decoders so that the command line can list them at once."""

from typing import Literal, get_args

FormatName = Literal[
    "auto", "json", "influx", "telegraf", "prometheus", "graphite", "collectd", "otlp", "otlp-json", "otlp-proto"
]
FORMAT_NAMES: tuple[str, ...] = get_args(FormatName)
