"""Text files, whatever their encoding, line endings or compression."""

from __future__ import annotations

import codecs
import gzip
import zipfile
import zlib
from pathlib import Path

from ..errors import SpilloverError

WESTERN = "Windows-1252"


def unicode_encoding(raw: bytes) -> str:
    """By the byte-order mark; else UTF-16 if the start looks like it; else UTF-8."""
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
    return encoding


def decode(raw: bytes, name: str, notes: list[str], otherwise: str = WESTERN) -> str:
    """`otherwise` is the encoding of a file that is not Unicode."""
    encoding = unicode_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise SpilloverError(f"{name} is not a text file, or is cut short.") from None
        notes.append(
            f"{name} is not UTF-8, so it was read as {otherwise}. If accented letters look "
            "wrong, save it as UTF-8."
        )
        text = raw.decode(otherwise, errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise SpilloverError(
            f"{name} is not a text file: line {line} has a NUL character. Save it again as CSV."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")


def archive_of(path: Path) -> Path | None:
    """The zip file, for a path such as `events.zip/events.csv`."""
    return next((p for p in path.parents if p.suffix.lower() == ".zip" and p.is_file()), None)


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Unpacked, if it is gzipped or inside a zip file."""
    archive = archive_of(path)
    try:
        if archive:
            member = path.relative_to(archive).as_posix()
            with zipfile.ZipFile(archive) as packed, packed.open(member) as file:
                return file.read(most)
        with path.open("rb") as file:
            is_gzipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            return gzip.GzipFile(fileobj=file).read(most) if is_gzipped else file.read(most)
    except (OSError, EOFError, KeyError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise SpilloverError(f"{path} cannot be read: {error}") from None


def read_text(path: str | Path, notes: list[str], otherwise: str = WESTERN) -> str:
    return decode(read_bytes(Path(path)), Path(path).name, notes, otherwise)
