"""GAL and GWT files to a table of `from_id`, `to_id` and `value`; and networks to text."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.decoding import read_text
from ..data.delimited_writing import delimited_text
from ..data.ids import spelling
from ..data.numbers import looks_numeric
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
            f"A GWT file does not name the units without links: {listing(ids[unnamed])}. "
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
