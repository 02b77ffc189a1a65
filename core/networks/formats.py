"""GAL, GWT and matrix files, to and from a table of `from_id`, `to_id` and `value`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.columns import is_missing
from ..data.decoding import read_text
from ..data.delimited import read_cells
from ..data.delimited_writing import delimited_text
from ..data.ids import code_ids, match_ids, spelling
from ..data.numbers import looks_numeric, read_numbers
from ..errors import SpilloverError
from ..words import counted, listing, quoted
from .network import Network

WEIGHTS_MARK = "_weights"
"""Ends the name in a GWT header that we write, to say that the values are weights."""

_HEADER = re.compile(r'\s*(?:([0-9]{1,9})|0\s+([0-9]{1,9})(?:\s+("[^"]*"|\S+)(?:\s+(.+?))?)?)\s*')
_A_HEADER = "a header such as '0 49 name field'"
_NO_NAME = ("", "unknown", "na", "null")


class Contents(NamedTuple):
    rows: pd.DataFrame
    """A unit without links has a row whose `to_id` is empty."""
    size: int
    """The number of units that the file claims."""
    keyed: bool
    """Whether the file says that its ids come from a field, and so are not row numbers."""
    has_weights: bool = False
    """Whether the values are known to be weights."""


def _table(rows: list[tuple[str, str, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["from_id", "to_id", "value"])


class _Lines:
    """A GAL or GWT file's header, and its other lines that are not blank, as words."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self._name = path.name
        numbered = enumerate(read_text(path, notes).split("\n"), 1)
        self.body = [(number, line) for number, line in numbered if line.strip()]
        if not self.body:
            raise SpilloverError(f"{path.name} is empty.")
        number, line = self.body.pop(0)
        self.header_line, header = number, _HEADER.fullmatch(line)
        self.size: int | None = None
        # ArcGIS writes the name of the id field alone.
        if not header and self.body and len(_words(line)) == 1 and re.match(r'\s*"?[^\W0-9]', line):
            self.title, self.keyed = "", True
            return
        if not header:
            raise self.unexpected(number, _A_HEADER, line)
        self.size = int(header[1] or header[2])
        self.title = (header[3] or "").strip('"')
        self.keyed = (header[4] or "").lower() not in _NO_NAME

    def error(self, number: int, problem: str) -> SpilloverError:
        return SpilloverError(f"{self._name}, line {number}: {problem}.")

    def unexpected(self, number: int, expected: str, line: str) -> SpilloverError:
        return self.error(number, f"expected {expected}, found '{line[:60]}'")

    def miscounted(self, found: int) -> SpilloverError:
        promised = counted(self.size or 0, "unit")
        return self.error(
            self.header_line, f"the header promises {promised}, but the file has {found:,}"
        )


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]


def read_gal(path: Path, notes: list[str]) -> Contents:
    lines = _Lines(path, notes)
    rows, mentioned, seen, body = [], dict[str, int](), set[str](), iter(lines.body)
    for number, line in body:
        words = _words(line)
        if len(words) != 2 or not re.fullmatch("[0-9]{1,9}", words[1]):
            raise lines.unexpected(number, "an id and its number of neighbours", line)
        unit, count = spelling(words[0]), int(words[1])
        if unit in seen:
            raise lines.error(number, f"id {unit} is listed a second time")
        seen.add(unit)
        number, line = next(body, (number + 1, "")) if count else (number, "")
        neighbours = list(map(spelling, _words(line)))
        if len(neighbours) != count:
            due = counted(count, "neighbour")
            raise lines.error(number, f"id {unit} should have {due}, but has {len(neighbours)}")
        rows += [(unit, other, 1.0) for other in neighbours or [""]]
        mentioned.update((other, number) for other in neighbours if other not in mentioned)
    if lines.size not in (None, len(seen)):
        raise lines.miscounted(len(seen))
    for other, number in mentioned.items():
        if other not in seen:
            raise lines.error(number, f"neighbour {other} has no entry of its own")
    return Contents(_table(rows), len(seen), lines.keyed, True)


def read_gwt(path: Path, notes: list[str]) -> Contents:
    lines, rows = _Lines(path, notes), []
    for number, line in lines.body:
        words = _words(line)
        try:
            value = float(words[2].replace(",", ".")) if len(words) == 3 else np.nan
        except ValueError:
            value = np.nan
        if not 0 <= value < np.inf:
            raise lines.unexpected(number, "two ids and a number of 0 or more", line)
        rows.append((words[0], words[1], value))
    table = _table(rows)
    named = set(map(spelling, {*table["from_id"], *table["to_id"]}))
    # Without a header, the first link of unit 0 would pass for one: '0 49 1.5'.
    if looks_numeric(lines.title) and not lines.keyed and {"0", str(lines.size)} <= named:
        raise lines.error(lines.header_line, f"expected {_A_HEADER}, found a link")
    size = len(named) if lines.size is None else lines.size
    if len(named) > size:
        raise lines.miscounted(len(named))
    return Contents(table, size, lines.keyed, lines.title.endswith(WEIGHTS_MARK))


def _looks_labelled(cells: np.ndarray) -> bool:
    """The same distinct whole numbers along two edges, around values from 0 to 1."""
    top, side = ([cell.strip() for cell in edge] for edge in (cells[0, 1:], cells[1:, 0]))
    distinct = len(set(top)) == len(top) and set(top) == set(side) and all(map(str.isdigit, top))
    return distinct and all(
        re.fullmatch(r"\s*(0?([.,][0-9]*)?|1([.,]0*)?)\s*", cell)
        for cell in set(cells[1:, 1:].ravel())
    )


def _could_be_ids(cells: np.ndarray) -> bool:
    """Whether they are distinct and filled, and none is a fraction such as 0.5."""
    texts = [cell.strip() for cell in cells]
    fractions = any(re.fullmatch(r"0?[.,][0-9]*[1-9][0-9]*", text) for text in texts)
    return len(set(texts)) == len(texts) and all(texts) and not fractions


def _has_both_edges(cells: np.ndarray) -> bool:
    """Whether a square has ids along the top and the side, and not just an unknown diagonal."""
    corner, top, side = cells[0, 0].strip(), cells[0, 1:], cells[1:, 0]
    if looks_numeric(corner):
        return False
    unknown = is_missing(corner) and all(cell.strip() == corner for cell in cells.diagonal())
    if not unknown or not all(looks_numeric(cell) or is_missing(cell) for cell in top):
        return True
    return not corner and _could_be_ids(top) and _could_be_ids(side)


def read_matrix(path: Path, notes: list[str]) -> Contents:
    """With ids along the top, down the side, both or neither."""
    grid = read_cells(path, notes)
    cells = grid[(grid.to_numpy() != "").any(axis=1)].to_numpy()
    if not cells.size:
        raise SpilloverError(f"{path.name} is empty.")
    # A separator at the end of each line adds a column, unless empty cells stand for no link.
    ends_empty = cells.shape[1] > 1 and (cells[:, -1] == "").all()
    bare_square = cells.shape[0] == cells.shape[1] and not _could_be_ids(cells[0, :-1])
    if ends_empty and not bare_square and (cells[0, 0] == "" or (cells[:, :-1] != "").all()):
        cells = cells[:, :-1]
    height, width = cells.shape
    corner = cells[0, 0].strip()
    both = height == width and _has_both_edges(cells)
    if height == width > 3 and not both and _looks_labelled(cells):
        raise SpilloverError(
            f"The first row and column of {path.name} look like ids, but its corner holds "
            f"{corner}. Empty the corner if they are ids. If they are values, add a row and a "
            "column of ids."
        )
    top, side = int(both or height == width + 1), int(both or width == height + 1)
    if height - top != width - side:
        raise SpilloverError(
            f"{path.name} is not a square matrix: it has {height} rows and {width} columns."
        )
    numbered = np.arange(1, height - top + 1).astype(str).astype(object)
    columns = cells[0, side:] if top else cells[:, 0] if side else numbered
    rows = cells[top:, 0] if side else columns
    # R puts an X before a column name that starts with a digit, and calls unnamed columns V1, V2.
    unnamed = list(columns) == [f"V{n}" for n in numbered]
    if unnamed or [str(name)[1:] for name in columns] == list(rows):
        columns = rows
    (_, row_ids), (place, column_ids) = code_ids(rows), code_ids(columns)
    met = match_ids(column_ids, row_ids, notes)
    if (met >= 0).all() and (place >= 0).all():
        columns, column_ids = row_ids[met][place], row_ids[np.sort(met)]
    if len(row_ids) < len(rows) or list(row_ids) != list(column_ids):
        odd = sorted(set(row_ids) ^ set(column_ids))
        raise SpilloverError(
            f"In {path.name}, rows and columns must have the same ids, each once. "
            + (f"Only one side has {quoted(odd)}." if odd else "Some are repeated or empty.")
        )
    numbers = pd.DataFrame({path.name: cells[top:, side:].ravel()})
    numbers.attrs.update(grid.attrs)
    values = read_numbers(numbers, path.name)
    i, j = np.divmod(np.arange(len(values)), len(rows))
    table = pd.DataFrame({"from_id": rows[i], "to_id": columns[j], "value": values})
    return Contents(table, len(rows), bool(top or side))


def _header(network: Network, mark: str = "") -> str:
    if spaced := [name for name in network.ids if re.search(r'\s|"', name)]:
        raise SpilloverError(
            f"GAL and GWT files cannot hold ids with spaces, such as {quoted(spaced, 3)}. Build "
            "the network on a code, or export a matrix CSV."
        )
    return f"0 {len(network.ids)} {re.sub('[^A-Za-z0-9]+', '_', network.name)}{mark} id\n"


def gal_text(network: Network, notes: list[str]) -> str:
    if (network.links.weight != 1).any():
        notes.append("A GAL file holds no weights, so they are not in it. GWT and CSV keep them.")
    matrix, ids = network.to_sparse(), network.ids
    neighbours = np.split(ids[matrix.indices], matrix.indptr[1:-1])
    return _header(network) + "".join(
        f"{unit} {len(near)}\n{' '.join(near)}\n" for unit, near in zip(ids, neighbours)
    )


def gwt_text(network: Network, notes: list[str]) -> str:
    links, ids = network.links, network.ids
    unnamed = np.setdiff1d(np.arange(len(ids)), np.append(links.source, links.target))
    if len(unnamed):
        notes.append(
            f"A GWT file only counts its islands, and does not name them: {listing(ids[unnamed])}. "
            "Give the full list of ids when you read it."
        )
    rows = zip(ids[links.source], ids[links.target], links.weight.tolist())
    return _header(network, WEIGHTS_MARK) + "".join(f"{a} {b} {w!r}\n" for a, b, w in rows)


def matrix_text(network: Network, notes: list[str]) -> str:
    weights = network.to_sparse().toarray()
    whole = (weights % 1 == 0).all() and weights.max() < 1e15
    table = pd.DataFrame(weights.astype(np.int64) if whole else weights, columns=network.ids)
    table.insert(0, "", network.ids)
    return delimited_text(table)
