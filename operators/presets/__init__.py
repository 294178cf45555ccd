"""Ready-made `[[derive]]` and `[[rules]]` for common producers, as TOML files in this folder."""

from pathlib import Path

PRESET_NAMES = ("node-exporter", "kubernetes", "http", "otel")


def preset_text(name: str) -> str:
    if name not in PRESET_NAMES:
        raise ValueError(f"unknown preset {name!r}: expected one of {', '.join(PRESET_NAMES)}")
    return (Path(__file__).parent / f"{name}.toml").read_text(encoding="utf-8")
