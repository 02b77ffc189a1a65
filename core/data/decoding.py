"""Text files, whatever their encoding, line endings or compression."""

from __future__ import annotations

import codecs
import gzip
import zlib
from pathlib import Path

from ..errors import SpilloverError


def decode(raw: bytes, name: str, notes: list[str]) -> str:
    """Text by its byte-order mark; else UTF-16 or UTF-8 if it is that; else Windows-1252."""
    marks = [
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    ]
    encoding = next((encoding for mark, encoding in marks if raw.startswith(mark)), "utf-8-sig")
    # In UTF-16 every digit and separator has a zero byte; a stray one does not make a file that.
    if encoding == "utf-8-sig" and raw[:200].count(0) > len(raw[:200]) / 10:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise SpilloverError(f"{name} is not a text file, or is cut short.") from None
        notes.append(
            f"{name} is not UTF-8, so it was read as Windows-1252. If accented letters look "
            "wrong, save it as UTF-8."
        )
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise SpilloverError(
            f"{name} is not a text file: line {line} has a NUL character. Save it again as CSV."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")


def read_text(path: str | Path, notes: list[str]) -> str:
    path = Path(path)
    try:
        raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise SpilloverError(f"{path} cannot be read: {error}") from None
    return decode(raw, path.name, notes)
