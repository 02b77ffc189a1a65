"""The cells of a delimited file, a block at a time, so that memory holds only those asked for.

pandas pads short rows, forgives quotes that are never closed, and sees no long row when it skips
columns. So the rows and cells are found here, and pandas only turns the cells into text.
"""

from __future__ import annotations

import io
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..progress import Progress, silent
from ..words import listing
from .decoding import LONGEST_ROW, text_blocks
from .delimited_writing import MAYBE_GUARDED, without_guards

SPACES = " "
"""As a separator, it stands for any run of spaces and tabs."""
_QUOTE, _LINE_FEED, _SPACE, _TAB = b'"\n \t'
_FEW_COLUMNS = 32
"""With more, it is quicker to give pandas only the cells that are wanted, one to a line."""


class Body(NamedTuple):
    """A file from its header down."""

    path: Path
    encoding: str
    separator: str
    above: int
    """The number of lines before it."""
    width: int
    short_header: bool
    """Whether its first row has one cell fewer than the others."""


class _RowBlock(NamedTuple):
    """Whole rows of a file."""

    raw: np.ndarray
    edges: np.ndarray
    """The place of the separator or line feed that ends each cell."""
    first_cells: np.ndarray
    """For each row that is not blank, an index into `edges`."""
    widths: np.ndarray
    starts: np.ndarray
    """The place of each such row's first byte."""
    above: int
    share: float

    def lines(self, rows: np.ndarray) -> list[int]:
        line_feeds = np.flatnonzero(self.raw == _LINE_FEED)
        return list(self.above + 1 + np.searchsorted(line_feeds, self.starts[rows]))


def _texts(body: Body) -> Generator[tuple[bytes, float], None, None]:
    above = body.above
    with closing(text_blocks(body.path, body.encoding)) as blocks:
        for text, share in blocks:
            *skipped, text = text.split("\n", above)
            above -= len(skipped)
            if body.separator == SPACES:
                # R's write.table marks a quote inside text with a backslash.
                text = text.replace('\\"', '""')
            if text:
                yield text.encode(), share


def _gaps(separator: str) -> bytes:
    return b" \t" if separator == SPACES else separator.encode()


def _misplaced(raw: np.ndarray, quotes: np.ndarray, beside: bytes) -> np.ndarray:
    """Of quotes that open and close in turn, those not at a cell's edge, which `beside` marks."""
    outside = quotes + np.where(np.arange(len(quotes)) % 2, 1, -1)
    # The text ends in a line feed, which also stands before its first byte.
    return quotes[~np.isin(raw[outside], list(beside + b'"\n'))]


def _enclosed(text: bytes, separator: str) -> tuple[np.ndarray, int | None]:
    """Which bytes are in quoted cells; and where one opens that runs on into another row's."""
    raw = np.frombuffer(text, np.uint8)
    if b'"' not in text:
        return np.zeros(len(raw), bool), None
    turns, broken = raw == _QUOTE, None
    if len(_misplaced(raw, np.flatnonzero(turns), _gaps(separator))):
        gaps, turns = re.escape(_gaps(separator)), np.zeros(len(raw), bool)
        padding = b"" if separator == SPACES else b" *"
        quoted = re.compile(rb'(?<![^%b\n])%b"[^"]*(?:""[^"]*)*("?)' % (gaps, padding))
        cell_end = re.compile(rb" *[%b\n]" % gaps)
        for cell in quoted.finditer(text):
            turns[cell.start()] = True
            if not cell[1]:
                break
            if b"\n" in cell[0] and not cell_end.match(text, cell.end()):
                broken = cell.start()
                break
            turns[cell.end() - 1] = True
    return np.logical_xor.accumulate(turns), broken


def _single_spaced(raw: np.ndarray, enclosed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both without the spaces and tabs that only pad, and with one space between cells."""
    gap = ((raw == _SPACE) | (raw == _TAB)) & ~enclosed
    kept = ~(gap & np.roll(gap | (raw == _LINE_FEED), 1))
    raw, enclosed, gap = np.where(gap, np.uint8(_SPACE), raw)[kept], enclosed[kept], gap[kept]
    kept = ~(gap & np.roll(raw == _LINE_FEED, -1))
    return raw[kept], enclosed[kept]


def _block(
    raw: np.ndarray, enclosed: np.ndarray, separator: str, above: int, share: float
) -> _RowBlock:
    if separator == SPACES:
        raw, enclosed = _single_spaced(raw, enclosed)
    edges = np.flatnonzero(((raw == ord(separator)) | (raw == _LINE_FEED)) & ~enclosed)
    last_cells = np.flatnonzero(raw[edges] == _LINE_FEED)
    widths, ends = np.diff(last_cells, prepend=-1), edges[last_cells]
    starts = np.append(0, ends[:-1] + 1)
    opening = raw[starts]
    suspects = np.isin(opening, list(separator.encode() + b" \t\n"))
    suspects |= (opening == _QUOTE) & (raw.take(starts + 1, mode="clip") == _QUOTE)
    blank = re.compile(rb'(?:[ \t%b]|""(?!"))*\n' % re.escape(separator.encode()))
    text, filled = raw.tobytes(), np.ones(len(starts), bool)
    filled[suspects] = [not blank.match(text, start) for start in starts[suspects].tolist()]
    first_cells = last_cells - widths + 1
    return _RowBlock(raw, edges, first_cells[filled], widths[filled], starts[filled], above, share)


def _blocks(body: Body) -> Generator[_RowBlock, None, None]:
    rest, above = b"", body.above
    with closing(_texts(body)) as texts:
        for text, share in texts:
            text = rest + text
            raw = np.frombuffer(text, np.uint8)
            enclosed, broken = _enclosed(text, body.separator)
            row_ends = np.flatnonzero((raw == _LINE_FEED) & ~enclosed)
            end = row_ends[-1] + 1 if len(row_ends) else 0
            if end:
                yield _block(raw[:end], enclosed[:end], body.separator, above, share)
            rest, above = text[end:], above + text.count(b"\n", 0, end)
            if broken is not None or len(rest) > LONGEST_ROW:
                break
    if rest:
        raise SpilloverError(
            f"{body.path.name}, line {above + 1}: a quote is not closed, so the rows after it "
            "would be lost. Close it or delete it."
        )


def _short_lines(block: _RowBlock, widths: np.ndarray, body: Body) -> list[int]:
    """The lines with too few cells. Too many stop the run, as do too few between spaces."""
    odd = np.flatnonzero(widths != body.width)
    wrong = odd if body.separator == SPACES else odd[widths[odd] > body.width]
    if len(wrong):
        advice = "Look for a stray separator or quote."
        if body.separator == SPACES:
            advice = "Spaces separate its cells, so quote text with spaces, and write NA for none."
        raise SpilloverError(
            f"{body.path.name} is not a regular table: line {block.lines(wrong[:1])[0]} has "
            f"{widths[wrong[0]]} cells, not {body.width}. {advice}"
        )
    return block.lines(odd) if len(odd) else []


def _texts_of(text: bytes, **layout: Any) -> pd.DataFrame:
    """Equal cells become one object here, without which a large table would not fit in memory."""
    return pd.read_csv(
        io.BytesIO(text),
        lineterminator="\n",
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        **layout,
    )


def _is_plain(block: _RowBlock, rows: int, width: int) -> bool:
    """Whether it has just so many rows, all full and without quotes, which pandas reads as is."""
    is_full = len(block.edges) == rows * width and (block.widths == width).all()
    has_quotes = any(quote in block.raw for quote in b"\"'")
    return bool(is_full and len(block.widths) == rows and not has_quotes)


def _fill(grid: np.ndarray, block: _RowBlock, places: np.ndarray, body: Body) -> None:
    """Put the cells at `places` of the block's first rows into `grid`, which has a row for each."""
    is_narrow = len(places) > 0 and body.width <= _FEW_COLUMNS
    if is_narrow and body.separator != SPACES and _is_plain(block, len(grid), body.width):
        header = body.separator.join(f"c{at}" for at in range(body.width)).encode()
        text = header + b"\n" + block.raw.tobytes()
        cells = _texts_of(text, sep=body.separator, usecols=places)
        for at, name in enumerate(cells):
            grid[:, at] = cells[name].to_numpy()
        return
    present = places < block.widths[: len(grid), None]
    wanted = np.zeros(len(block.edges), bool)
    wanted[(block.first_cells[: len(grid), None] + places)[present]] = True
    one_to_a_line = block.raw.copy()
    one_to_a_line[block.edges] = _LINE_FEED
    text = one_to_a_line[np.repeat(wanted, np.diff(block.edges, prepend=-1))].tobytes()
    cells = _texts_of(b"cell\n" + text, sep="\r")
    if b"'" in text and MAYBE_GUARDED.search(text.decode()):
        cells = without_guards(cells)
    grid[~present] = ""
    grid[present] = cells["cell"].to_numpy()


def _note_short_lines(short: list[int], body: Body, notes: list[str]) -> None:
    if short:
        notes.append(
            f"{body.path.name} has fewer than {body.width} cells in line {listing(short, 5)}. The "
            "last ones were taken as empty; check that no value has moved to the wrong field."
        )


def read_grid(
    body: Body,
    rows: int,
    notes: list[str],
    places: Sequence[int] | None = None,
    progress: Progress = silent,
) -> np.ndarray:
    """At most `rows` rows of text, without the blank ones. `places` are columns, in order."""
    columns = np.arange(body.width) if places is None else np.array(places, np.intp)
    grid, count, short = np.empty((0, len(columns)), object), 0, []
    with closing(_blocks(body)) as blocks:
        for block in blocks:
            progress(block.share, f"Reading {body.path.name}")
            widths = block.widths[: rows - count].copy()
            if body.short_header and not count:
                widths[:1] += 1
            short += _short_lines(block, widths, body)
            # It grows in steps, since making room for all at once would hold up Cancel for seconds.
            if len(grid) < count + len(widths):
                room = min(count + len(widths) + rows // 16, rows)
                grid.resize((room, len(columns)), refcheck=False)
            _fill(grid[count : count + len(widths)], block, columns, body)
            count += len(widths)
            if count == rows:
                break
    _note_short_lines(short, body, notes)
    return grid[:count]


def grid_blocks(body: Body, notes: list[str], progress: Progress) -> Iterator[np.ndarray]:
    """All the rows of text but the blank ones, some at a time."""
    short, opening = [], body.short_header
    with closing(_blocks(body)) as blocks:
        for block in blocks:
            progress(block.share, f"Reading {body.path.name}")
            widths = block.widths.copy()
            if opening and len(widths):
                widths[0], opening = widths[0] + 1, False
            short += _short_lines(block, widths, body)
            grid = np.empty((len(widths), body.width), object)
            _fill(grid, block, np.arange(body.width), body)
            yield grid
    _note_short_lines(short, body, notes)


def line_of_lone_quote(body: Body, progress: Progress = silent) -> int | None:
    """The first line with a quote that is inside a cell or is never closed."""
    above, opened_in = body.above, None
    with closing(_texts(body)) as texts:
        for text, share in texts:
            progress(share, f"Checking {body.path.name}")
            # A line that opens a quote stands for the cell that the last block left open.
            raw = np.frombuffer((b'"\n' if opened_in else b"\n") + text, np.uint8)
            quotes, ends = np.flatnonzero(raw == _QUOTE), np.flatnonzero(raw == _LINE_FEED)
            odd = np.flatnonzero(np.bincount(np.searchsorted(ends, quotes)) % 2)
            misplaced = _misplaced(raw, quotes, body.separator.encode() + b" ")
            lone = np.intersect1d(odd, np.searchsorted(ends, misplaced))
            if len(lone):
                return above + int(lone[0])
            if len(odd) % 2 == 0:
                opened_in = None
            elif odd[-1]:
                opened_in = above + int(odd[-1])
            above += len(ends) - 1
    return opened_in
