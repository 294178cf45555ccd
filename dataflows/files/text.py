"""A file's bytes and text, whatever its compression and encoding."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from ...errors import HurstwatchError
from . import limits

logger = logging.getLogger(__name__)

_GZIP = b"\x1f\x8b"
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western text has its accents one or two at a time, among ASCII. This matches what it does not have: longer runs, two
# that make up a word, the lead bytes of Asian code pages, and a UTF-8 letter, which shows that encodings are mixed.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|(?<![A-Za-z])[\xa1-\xff]{2}(?![A-Za-z])|[\x81-\x83\x86-\x90\x98\x9d]|[\xc2\xc3][\x80-\xbf]"
)


def read_blocks(path: str | Path) -> Iterator[bytes]:
    """The file's content a block at a time, unpacked if it is gzipped."""
    try:
        with open(path, "rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
            while block := file.read(limits.PIECE):
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise HurstwatchError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise HurstwatchError(f"{path}: {error.strerror or error}") from None


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The file's text, with line feeds for line ends."""
    return "".join(whole_lines(decode_text(read_blocks(path), path, encoding, "save the file as UTF-8"), path))


def decode_text(blocks: Iterator[bytes], path: str | Path, encoding: str | None, remedy: str) -> Iterator[str]:
    """Decode by the byte-order mark, else as `encoding`, else as what the bytes show: UTF-16, UTF-8 or Windows-1252."""
    head = next(blocks, b"")
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(head)
    try:
        b" ".decode(known or "utf-8", "ignore")
    except LookupError:
        raise HurstwatchError(f"unknown encoding {encoding!r}; try a name such as cp1252 or shift_jis") from None
    decoder = codecs.getincrementaldecoder(known or "utf-8")()
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    lines, only_ascii, not_utf8 = 1, True, None
    for block in chain([head], blocks, [b""]):
        text, last = "", not block
        if not not_utf8:
            try:
                text = decoder.decode(block, last)
                only_ascii &= text.isascii()
            except UnicodeDecodeError as error:
                block = bytes(error.object)
                place = f"{path}, line {lines + block.count(10, 0, error.start)}"
                not_utf8 = f"{place}: {block[error.start : error.end]!r} is not {known or 'UTF-8'} text; {remedy}"
                if known or not only_ascii or _NOT_WESTERN.search(block):
                    raise HurstwatchError(not_utf8) from None
                logger.warning("%s: not UTF-8, so read as Windows-1252; if names look wrong, %s", place, remedy)
        if not_utf8:
            if _NOT_WESTERN.search(block):
                raise HurstwatchError(not_utf8)
            text = block.decode("cp1252")
        text = line_ends.decode(text.removeprefix("\ufeff") if block is head else text, last)
        lines += text.count("\n")
        yield text


def whole_lines(texts: Iterable[str], path: str | Path, longest: int = limits.LONGEST_LINE) -> Iterator[str]:
    """The same text in pieces that end where a line does."""
    begun: list[str] = []
    line = 1
    for text in texts:
        end = text.rfind("\n") + 1
        if sum(map(len, begun)) + (text.find("\n") if end else len(text)) > longest:
            raise limits.too_long(f"{path}, line {line}", "the line", longest)
        if end:
            yield "".join([*begun, text[:end]])
            begun, line = [], line + text.count("\n")
        begun.append(text[end:])
    if rest := "".join(begun):
        yield rest


def _unmarked_utf16(data: bytes) -> str | None:
    """ASCII in UTF-16 has a zero in every second byte."""
    head = data[:64]
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 > low.count(0):
            return name
    return None
