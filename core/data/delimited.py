"""Delimited text files as spreadsheets, Windows and statistics packages save them.

Every cell is read as text, so that ids keep their zeros; numbers and dates are read on use.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .. import limits
from ..errors import SpilloverError
from ..progress import Progress, portion, silent
from ..words import quoted
from .cells import Body, line_of_lone_quote, read_grid
from .columns import find_field, is_missing
from .decoding import WESTERN, survey
from .eurostat import is_eurostat, unpacked
from .headers import HEAD, Heading, find_heading
from .layout import find_body
from .numbers import DECIMAL_MARK, DOUBTFUL, looks_numeric, open_points, proven_marks

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 2_000_000
_ROWS_AT_ONCE = 200_000
_ONE_DIGIT = str.maketrans("23456789", "1" * 8)


def note_row_names(name: str, notes: list[str]) -> None:
    notes.append(
        f"The header of {name} is one cell short, so the first column was taken as row names."
    )


def _aligned(grid: np.ndarray, body: Body, notes: list[str]) -> np.ndarray:
    """A grid whose header was one cell short, with each name above its column."""
    if not body.short_header:
        return grid
    if not (grid[:, -1] != "").any():
        return grid[:, :-1]
    first = pd.Series(grid[1:, 0], dtype=object)
    if first[first != ""].duplicated().any():
        raise SpilloverError(
            f"The header of {body.path.name} is one cell short, so it is unclear which column has "
            "which name. Give every column a name."
        )
    note_row_names(body.path.name, notes)
    grid[0] = ["", *grid[0, :-1]]
    return grid


def _require_room(body: Body, rows: int, width: int, roughly: str) -> None:
    name, remedy = body.path.name, "Save the rows and fields that you need as a file of their own."
    cells = f"cells {roughly} from {name} (its rows times {width:,} fields)"
    limits.require_within(rows * width, limits.TABLE_CELLS, cells, remedy, "")
    limits.require_within(rows, limits.UNIT_PERIODS, f"rows {roughly} from {name}", remedy, "")


def _surveyed(
    body: Body, width: int, rows: int | None, notes: list[str], otherwise: str, progress: Progress
) -> tuple[Body, int]:
    """The body with the encoding of all that is to be read, and how many rows that is at most."""
    if rows is not None:
        found = survey(body.path, notes, otherwise, body.above + rows, progress)
        return body._replace(encoding=found.encoding), rows
    most = min(limits.TABLE_CELLS // max(width, 1), limits.UNIT_PERIODS)
    first_notes: list[str] = []
    found = survey(body.path, first_notes, otherwise, most // 20, portion(progress, 0, 0))
    # A file far past the limit shows it in its first part. Any other is counted.
    if found.lines > most // 20:
        if found.lines / found.share > 3 * most:
            _require_room(body, round(int(found.lines / found.share), -3), width, "or so")
        found = survey(body.path, notes, otherwise, body.above + most + 1, progress)
    else:
        notes += first_notes
    rows = found.lines - body.above
    _require_room(body, rows - 1, width, "or more")
    return body._replace(encoding=found.encoding), rows


class DelimitedFile:
    """A file of which only the first lines have been read.

    `encoding` serves if Unicode fails. `header` says whether the first row holds the names.
    """

    def __init__(
        self, path: str | Path, encoding: str = WESTERN, header: bool | None = None
    ) -> None:
        self._encoding, self._header, self._notes = encoding, header, list[str]()
        self.body = find_body(Path(path), self._notes, encoding)
        if header is False:
            self.body = self.body._replace(short_header=False)
        top = _aligned(read_grid(self.body, HEAD, []), self.body, [])
        if not len(top):
            raise SpilloverError(f"{self.body.path.name} is empty.")
        self._heading_notes: list[str] = []
        self.heading = self._heading(top, self._heading_notes)

    def _heading(self, grid: np.ndarray, notes: list[str]) -> Heading:
        return find_heading(grid[:HEAD].tolist(), self.body.path.name, notes, self._header)

    def field_names(self) -> list[str]:
        if is_eurostat(self.heading.names[0]):
            return list(self._table(None, 0, [], silent))
        return self.heading.names

    def read(
        self,
        notes: list[str],
        fields: Sequence[str] | None = None,
        rows: int | None = None,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """At least these fields, or all of them; and only the first `rows` rows, if given."""
        notes += self._notes
        table = self._table(fields, rows, notes, portion(progress, 0, 0.95))
        mark = self._decimal_mark(table, rows is None, notes, portion(progress, 0.95, 1))
        table.attrs[DECIMAL_MARK] = mark
        return table

    def _table(
        self, fields: Sequence[str] | None, rows: int | None, notes: list[str], progress: Progress
    ) -> pd.DataFrame:
        heading, heading_notes = self.heading, self._heading_notes
        packed = is_eurostat(heading.names[0])
        # In those two kinds of file, the place of a field is known only once all have been read.
        places = None
        if fields is not None and not packed and not self.body.short_header:
            place_of = {name: at for at, name in enumerate(heading.names)}
            known = (f if f in place_of else find_field(heading.names, f) for f in fields)
            places = sorted({place_of[field] for field in known})
        width = self.body.width if places is None else len(places)
        wanted = None if rows is None else max(heading.rows + rows, HEAD)
        body, most = _surveyed(
            self.body, width, wanted, notes, self._encoding, portion(progress, 0, 0.1)
        )
        grid = read_grid(body, most, notes, places, portion(progress, 0.1, 1))
        grid = _aligned(grid, body, notes)
        if places is None and grid.shape[1] != len(heading.names):
            heading_notes = []
            heading = self._heading(grid, heading_notes)
        notes += heading_notes
        names = heading.names if places is None else [heading.names[at] for at in places]
        table = pd.DataFrame(grid[heading.rows :][:rows], columns=names, dtype=object, copy=False)
        return unpacked(table, notes, portion(progress, 1, 1)) if packed else table

    def _decimal_mark(
        self, table: pd.DataFrame, whole: bool, notes: list[str], progress: Progress
    ) -> str | None:
        """The mark that the file's numbers prove, if they agree. It decides what '1.234' is.

        All fields have a say, so that one means the same whichever others are read with it.
        """
        name, separator = self.body.path.name, self.body.separator
        if is_eurostat(self.heading.names[0]) and separator == "\t":
            return "."
        has_all = table.shape[1] >= len(self.heading.names)
        size = max(min(_SAMPLE_ROWS, _SAMPLE_CELLS // self.body.width), 1)
        if has_all:
            sample = table.iloc[:size]
        else:
            sample = self._table(None, size if whole else min(size, len(table)), [], progress)
        columns = _numeric_forms(sample, progress)
        proven = proven_marks(set(itertools.chain(*columns.values())))
        is_open = not proven and any(map(open_points, columns.values()))
        if is_open and separator != "," and whole and len(table) > size:
            sample = table if has_all else self._table(list(columns), None, [], progress)
            columns = _numeric_forms(sample[list(columns)], progress)
            proven = proven_marks(set(itertools.chain(*columns.values())))
        open_fields = [f for f, forms in columns.items() if f in table and open_points(forms)]
        mark = proven.pop() if len(proven) == 1 else DOUBTFUL if separator == ";" else None
        if open_fields and mark == "," and separator != ";":
            notes.append(
                f"{name} has decimal commas, so a point in {quoted(open_fields)} marks thousands."
            )
        elif open_fields and mark is None and separator != ",":
            notes.append(
                f"In {name}, a point in {quoted(open_fields)} was taken to mark decimals. If it "
                "marks thousands, save the table without thousands separators."
            )
        return mark


def _numeric_forms(table: pd.DataFrame, progress: Progress) -> dict[str, list[str]]:
    """For each plainly numeric column, how its cells are written: '2.503' has the form '1.101'."""
    columns = {}
    for name, cells in zip(table.columns, table.to_numpy().T):
        forms: set[str] = set()
        for start in range(0, len(cells), _ROWS_AT_ONCE):
            progress(1, "Looking for the decimal mark")
            joined = "\0".join(set(cells[start : start + _ROWS_AT_ONCE]))
            forms.update(joined.translate(_ONE_DIGIT).split("\0"))
        filled = [form for form in map(str.strip, forms) if not is_missing(form)]
        if all(map(looks_numeric, filled)):
            columns[name] = filled
    return columns


def read_delimited(
    path: str | Path, notes: list[str], rows: int | None = None, header: bool | None = None
) -> pd.DataFrame:
    """A CSV or similar file, or its first `rows` rows."""
    return DelimitedFile(path, header=header).read(notes, rows=rows)


def estimated_rows(path: Path) -> int:
    """Roughly how many rows a file has, going by its first lines."""
    found = survey(path, [], most=HEAD)
    return int(found.lines / found.share)


def lone_quote(path: str | Path, progress: Progress = silent) -> int | None:
    """The first line with a quote that is inside a cell or is never closed."""
    return line_of_lone_quote(find_body(Path(path), []), progress)
