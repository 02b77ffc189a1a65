"""What opens a result wherever it is shown: its answer, provisos, checks and notes."""

from __future__ import annotations

import sys
from typing import NamedTuple

from .record import Record

_PLAIN_SIGNS = str.maketrans({"→": "->", "−": "-", "≤": "<=", "≥": ">=", "∞": "inf", "√": "sqrt "})


class CheckRow(NamedTuple):
    """A row of the table `checks`."""

    name: str
    check: str
    outcome: str
    """`passed`, `failed` or `unclear`."""
    evidence: str
    remedy: str
    """A key of the result's `remedies`, or nothing."""

    def __str__(self) -> str:
        line = f"[{self.outcome}] {self.check}"
        return f"{line}. {self.evidence}" if self.evidence else line


def check_rows(result: Record) -> list[CheckRow]:
    if "checks" not in result.tables:
        return []
    table = result.tables["checks"].reindex(columns=list(CheckRow._fields))
    rows = table.itertuples(index=False)
    return [CheckRow(*(cell if isinstance(cell, str) else "" for cell in row)) for row in rows]


def proviso_lines(result: Record) -> list[str]:
    """None without an answer, since the verdict that takes its place opens with them."""
    return list(result.provisos) if result.answer else []


def cautions(result: Record) -> list[str]:
    """Each proviso's line, with its advice. The rest of its note is in the verdict."""
    advice = {one["line"]: one["advice"] for one in result.proviso_parts.values()}
    return [f"Caution: {line} {advice.get(line, '')}".strip() for line in proviso_lines(result)]


def other_notes(result: Record) -> list[str]:
    """The warnings that neither the verdict nor the cautions say."""
    cautioned = result.proviso_parts if result.answer else {}
    return [
        note for note in result.warnings if note not in result.verdict and note not in cautioned
    ]


def opening_text(result: Record) -> list[str]:
    """Paragraphs of plain text, from the answer to the notes."""
    parts = [result.verdict]
    if result.answer:
        answer = "\n".join([result.answer, *cautions(result)])
        parts = [answer, "\n".join(map(str, check_rows(result))), f"For a paper: {result.verdict}"]
    return [*filter(None, parts), *(f"Note: {note}" for note in other_notes(result))]


def printable(text: str) -> str:
    """With plain signs, and with escapes for any letters that the console lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.translate(_PLAIN_SIGNS).encode(encoding, "backslashreplace").decode(encoding)
