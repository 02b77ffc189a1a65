"""A delimited file's separator and the place of its header, told from its first lines."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from .. import limits
from ..errors import SpilloverError
from ..words import counted
from .cells import SPACES, Body
from .columns import is_missing
from .decoding import WESTERN, survey, text_blocks
from .eurostat import is_eurostat
from .first_rows import mostly
from .headers import HEAD, first_row, is_header
from .numbers import looks_numeric

_SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 200
_QUOTED = re.compile(r'"[^"]*"')
_NAMES_FROM_R = re.compile(r'"[^"]*"(?: +"[^"]*")+\n')
_MOSTLY = 0.8


class _Layout(NamedTuple):
    """The first rows, as one separator splits them."""

    separator: str
    above: int
    rows: list[list[str]]
    """From the header down."""
    width: int
    score: float


def _first_lines(path: Path, encoding: str) -> list[str]:
    """Enough lines to show the table, however wide it is."""
    lines, size = [], 0
    with closing(text_blocks(path, encoding)) as blocks:
        for line in itertools.chain.from_iterable(io.StringIO(text) for text, _ in blocks):
            lines.append(line)
            size += len(line)
            if size > _SAMPLE_CHARACTERS * (1 if len(lines) > HEAD else 10):
                break
    return lines


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _shortened(line: str, separator: str) -> str:
    """The line without the tails of very long cells, which the csv module refuses."""
    if len(line) < csv.field_size_limit():
        return line
    plain = f'[^"{re.escape(separator)}\\n]'
    return re.sub(f"(?<!{plain})({plain}{{100}}){plain}+", r"\1", line)


def _sample(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """The first rows that are not blank, each with the number of lines before it."""
    prepared = (_shortened(line, separator) for line in lines)
    if separator == SPACES:
        prepared = (
            line.replace('\\"', '""').replace("\t", " ").strip(" \n") + "\n" for line in prepared
        )
    reader = csv.reader(prepared, delimiter=separator, skipinitialspace=True)
    rows, before = [], 0
    with suppress(csv.Error):
        for row in itertools.islice(reader, _SAMPLE_ROWS):
            if _filled(row):
                rows.append((before, row))
            before = reader.line_num
    # The sample's end may have cut the last row short, inside a quoted cell.
    return rows[:-1] if len(rows) > 2 and rows[-1][1][-1].endswith("\n") else rows


def _commas_are_inside_cells(first_line: str) -> bool:
    """Whether another separator parts numbers with decimal commas, or follows Eurostat's keys."""
    cells = re.split(r"[;\t|]", _QUOTED.sub("", first_line))
    decimals = any("," in cell and looks_numeric(cell.strip()) for cell in cells)
    return len(cells) > 1 and (decimals or is_eurostat(cells[0]))


def _below_sentences(rows: list[list[str]], width: int, top: int) -> int:
    """The header's place among rows split at spaces, where a title has as many cells as words."""
    full = [at for at, row in enumerate(rows[:HEAD]) if len(row) == width]
    numbered = [at for at in full if any(map(looks_numeric, rows[at]))]
    if not numbered:
        return top
    named = [at for at in full if at < numbered[0] and not any(map(is_missing, rows[at]))]
    if named:
        return named[-1]
    return top if len(rows[top]) <= width else full[0]


def _layout(lines: list[str], separator: str) -> _Layout | None:
    """None if the separator leaves nothing but empty cells."""
    sample = _sample(lines, separator)
    if not sample:
        return None
    rows = [row for _, row in sample]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda w: (widths[w] * (2 if w > 1 else 1), w))
    fullest = max(_filled(row) for row in rows if len(row) == width)
    top = next(
        at
        for at, row in enumerate(rows)
        if is_header(_filled(row), fullest)
        and (len(row) >= width - 1)
        and not (row[0].startswith("#") and len(row) != width)
    )
    if separator == SPACES and not _NAMES_FROM_R.fullmatch(lines[0]):
        top = _below_sentences(rows, width, top)
    body = rows[top:]
    even = sum(len(row) == width for row in body) / len(body)
    # With decimal commas, a comma also splits every row evenly; but it does not split the header.
    named = not looks_numeric(body[0][0].strip())
    # Nor does it split the real header, if a title with a comma has been taken for one.
    unsplit = any(len(row) == 1 and set(row[0]) & set(_SEPARATORS) for row in body[1:10])
    score = round(even, 1) + (1 if named else 0) - (0.5 if unsplit else 0) - top / 100
    if separator == "," and _commas_are_inside_cells(lines[sample[top][0]]):
        score -= 2
    return _Layout(separator, sample[top][0], body, width, score)


def _spaces_explain(spaced: _Layout, other: _Layout, lines: list[str]) -> bool:
    """Whether spaces separate the cells, and are not just part of their text."""
    header, *body = spaced.rows
    regular = [row for row in body if len(row) == spaced.width]
    least = len(body) * (_MOSTLY if spaced.width > 2 and other.width == 1 else 1)
    if spaced.width < 2 or not regular or len(regular) < least:
        return False
    if not any(mostly(looks_numeric, cells) for cells in zip(*regular)):
        return False
    if other.width == 1:
        return True
    bare = [_QUOTED.sub("", line) for line in lines[spaced.above :][: len(spaced.rows)]]
    if other.separator == "\t":
        return "\t" not in bare[0] and spaced.above < other.above
    words = (word for line in bare for word in line.split() if other.separator in word)
    decimal_commas = all(looks_numeric(word) and word[-1].isdigit() for word in words)
    return decimal_commas and (other.separator not in bare[0] or len(header) > 2)


def _best_layout(lines: list[str], name: str) -> _Layout:
    declared = re.fullmatch(r'(?i)"?sep=([\t !#-~])"?\n', "".join(lines[:1]))
    if declared:
        lines[0] = "\n"
    elif lines and _NAMES_FROM_R.fullmatch(lines[0]) and (spaced := _layout(lines, SPACES)):
        return spaced
    layouts = [_layout(lines, one) for one in (declared[1] if declared else _SEPARATORS)]
    found = [layout for layout in layouts if layout]
    if not found:
        raise SpilloverError(f"{name} is empty.")
    best = max(found, key=lambda layout: (layout.width > 1, layout.score, layout.width))
    spaced = None if declared else _layout(lines, SPACES)
    return spaced if spaced and _spaces_explain(spaced, best, lines) else best


def find_body(path: Path, notes: list[str], otherwise: str = WESTERN) -> Body:
    """The file below its titles. Its encoding is that of its first lines."""
    encoding = survey(path, [], otherwise, most=HEAD).encoding
    lines = _first_lines(path, encoding)
    layout = _best_layout(lines, path.name)
    remedy = "Save the fields that you need as a file of their own."
    what = f"fields from {path.name}"
    limits.require_within(len(layout.rows[0]), limits.FIELDS, what, remedy, "")
    sample = _sample(lines, layout.separator)
    top = first_row([row for _, row in sample], len(sample) - len(layout.rows))
    above, header = sample[top]
    if any(title.strip(layout.separator + ' "\t\n') for title in lines[:above]):
        notes.append(f"Skipped {counted(above, 'line')} above the header of {path.name}.")
    short = {len(row) for _, row in sample[top + 1 :]} == {len(header) + 1}
    width = len(header) + 1 if short else len(header)
    return Body(path, encoding, layout.separator, above, width, short)
