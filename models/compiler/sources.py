"""Which source files a kernel is made of."""

import hashlib
import re
from functools import cache
from pathlib import Path

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def digest_with_imports(file: Path) -> str:
    """A digest of a file and of all that it reaches by relative imports."""
    found = [file]
    for each in found:
        found += [other for other in _imported(each) if other not in found]
    return hashlib.sha256(b"".join(each.read_bytes() for each in found)).hexdigest()[:12]


@cache
def _imported(file: Path) -> list[Path]:
    candidates = []
    for dots, module, names in _RELATIVE_IMPORT.findall(file.read_text(encoding="utf-8")):
        base = file.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates += [base, *(base / name for name in re.findall(r"\w+", names))]
    return [path for each in dict.fromkeys(candidates) if (path := each.with_suffix(".py")).is_file()]
