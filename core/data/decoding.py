"""Text files, whatever their encoding, line endings or compression."""

from __future__ import annotations

import codecs
import gzip
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from ..errors import SpilloverError
from ..progress import Progress, silent

WESTERN = "Windows-1252"
LONGEST_ROW = 2**26
"""In bytes. A row must be held whole, and no table has one so long."""
_FIRST_BLOCK, _LARGEST_BLOCK = 2**18, 2**21


def unicode_encoding(raw: bytes) -> str:
    """By the byte-order mark; else UTF-16 if the start looks like it; else UTF-8."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # In UTF-16 every digit and separator has a zero byte; a stray one does not make a file that.
    if raw[:200].count(0) > len(raw[:200]) / 10:
        return "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    return "utf-8-sig"


def archive_of(path: Path) -> Path | None:
    """The zip file, for a path such as `events.zip/events.csv`."""
    return next((p for p in path.parents if p.suffix.lower() == ".zip" and p.is_file()), None)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes] | gzip.GzipFile, IO[bytes], int]]:
    """The unpacked stream; and the stream beneath it, with its size, to tell how much is read."""
    archive = archive_of(path)
    try:
        if archive:
            member = path.relative_to(archive).as_posix()
            with zipfile.ZipFile(archive) as packed, packed.open(member) as file:
                yield file, file, packed.getinfo(member).file_size
        else:
            with path.open("rb") as file:
                is_gzipped = file.read(2) == b"\x1f\x8b"
                file.seek(0)
                yield gzip.GzipFile(fileobj=file) if is_gzipped else file, file, path.stat().st_size
    except (OSError, EOFError, KeyError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise SpilloverError(f"{path} cannot be read: {error}") from None


def read_bytes(path: Path, most: int = -1) -> bytes:
    """The file's bytes, unpacked if it is gzipped or inside a zip file."""
    with _opened(path) as (stream, _, _):
        return stream.read(most)


def text_blocks(
    path: Path, encoding: str, errors: str = "replace"
) -> Generator[tuple[str, float], None, None]:
    """Whole lines that end in a line feed, many at a time, with the share of the file read."""
    decoder, rest, size = codecs.getincrementaldecoder(encoding)(errors), "", _FIRST_BLOCK
    with _opened(path) as (stream, beneath, total):
        while raw := stream.read(size):
            text = rest + decoder.decode(raw)
            # A carriage return at the end may be the first part of a line ending.
            end = max(text.rfind("\n"), text.rstrip("\r").rfind("\r")) + 1
            rest, size = text[end:], min(2 * size, _LARGEST_BLOCK)
            if len(rest) > LONGEST_ROW:
                raise SpilloverError(f"{path.name} is not a table: it has a line without end.")
            if end:
                yield _with_line_feeds(text[:end]), beneath.tell() / max(total, 1)
    rest = _with_line_feeds(rest + decoder.decode(b"", final=True)).rstrip("\x1a")
    if rest:
        yield rest if rest.endswith("\n") else rest + "\n", 1.0


def _with_line_feeds(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


class Survey(NamedTuple):
    """What a pass over a file, or over its first lines, has found."""

    encoding: str
    lines: int
    share: float
    """How much of the file those lines are."""


def _survey(path: Path, encoding: str, errors: str, most: float, progress: Progress) -> Survey:
    lines, share = 0, 1.0
    with closing(text_blocks(path, encoding, errors)) as blocks:
        for text, share in blocks:
            progress(share, f"Reading {path.name}")
            if "\0" in text:
                line = lines + text.count("\n", 0, text.index("\0")) + 1
                raise SpilloverError(
                    f"{path.name} is not a text file: line {line} has a NUL character. Save it "
                    "again as CSV."
                )
            lines += text.count("\n")
            if lines > most:
                break
    return Survey(encoding, lines, share)


def survey(
    path: Path,
    notes: list[str],
    otherwise: str = WESTERN,
    most: float = float("inf"),
    progress: Progress = silent,
) -> Survey:
    """A file's encoding and its number of lines, counted no further than just past `most`.

    `otherwise` is the encoding of a file that is not Unicode.
    """
    encoding = unicode_encoding(read_bytes(path, 200))
    try:
        return _survey(path, encoding, "strict", most, progress)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise SpilloverError(f"{path.name} is not a text file, or is cut short.") from None
    notes.append(
        f"{path.name} is not UTF-8, so it was read as {otherwise}. If accented letters look "
        "wrong, save it as UTF-8."
    )
    return _survey(path, otherwise, "replace", most, progress)


def read_text(path: str | Path, notes: list[str]) -> str:
    encoding = survey(Path(path), notes).encoding
    return "".join(text for text, _ in text_blocks(Path(path), encoding))
