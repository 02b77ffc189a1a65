"""A regression table, set as journals set it: for LaTeX, Word, a spreadsheet and the page."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from html import escape
from itertools import zip_longest
from typing import NamedTuple

import pandas as pd

from ..data.delimited_writing import delimited_text
from ..errors import SpilloverError
from .latex import in_latex

_FIGURE = re.compile(r"(-?)([0-9][0-9,.]*(?:e[-+][0-9]+)?)(\**)")
_LETTERS_IN_A_CELL, _LEAST_FOR_A_TERM = 12, 20
_LINES = {"small": 74, "footnotesize": 80, "scriptsize": 88}
"""By size of type, the letters in a line of LaTeX's article class."""
_FONT = "font-family:'Times New Roman',serif"


def with_true_minus(cell: str) -> str:
    return cell.replace("-", "−", 1) if cell[:1] == "-" and _FIGURE.fullmatch(cell) else cell


def spans_columns(cells: Sequence[str]) -> bool:
    """Whether a row of the foot has the same long words in all its columns, to be said once."""
    return len(cells) > 1 and len(set(cells)) == 1 and len(cells[0]) >= _LETTERS_IN_A_CELL


class Journal(NamedTuple):
    table: pd.DataFrame
    """Of text. Each term has a line of estimates and one of errors, and the foot follows."""
    note: str
    """What stands under it."""

    @property
    def head(self) -> list[str]:
        return ["", *self.table.columns[1:]]

    @property
    def foot_start(self) -> int:
        """Only a line of errors has no heading, so the terms end with the last of those."""
        return 1 + max((at for at, words in enumerate(self.table["term"]) if not words), default=-1)

    @property
    def body(self) -> list[list[str]]:
        return self.table[: self.foot_start].to_numpy().tolist()

    @property
    def foot(self) -> list[list[str]]:
        return self.table[self.foot_start :].to_numpy().tolist()

    def as_delimited(self, separator: str = ",") -> str:
        last = pd.DataFrame([[self.note, *[""] * (len(self.head) - 1)]], columns=self.table.columns)
        return delimited_text(pd.concat([self.table, last]), separator, harmless=_FIGURE)

    def as_latex(self) -> str:
        """It needs no package, and is as wide as the text."""
        columns = len(self.head) - 1
        rooms = {size: n - columns * (_LETTERS_IN_A_CELL + 1) for size, n in _LINES.items()}
        size = next((size for size in rooms if rooms[size] >= _LEAST_FOR_A_TERM), "scriptsize")
        room = max(rooms[size], _LEAST_FOR_A_TERM)
        pairs = zip(self.body[::2], self.body[1::2])
        terms = [line for pair in pairs for line in _term_lines(*pair, room)]
        foot = [line for row in self.foot for line in _foot_lines(row, room)]
        note = in_latex(self.note).replace(r" p \textless{} ", r"~$p<$~")
        head = _latex_lines([[""], *map(heading_lines, self.head[1:])])
        lines = [
            rf"\begingroup\{size}\setlength{{\tabcolsep}}{{2pt}}\noindent",
            rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}l{'c' * columns}}}",
            *(r"\hline\hline", *head, r"\hline", *terms, r"\hline", *foot, r"\hline\hline"),
            r"\end{tabular*}",
            rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {note}}}",
            r"\par\endgroup",
        ]
        return "\n".join([*lines, ""])

    def as_html(self, styled: bool = False) -> str:
        """The table and its note. Word keeps only the styles that stand on each cell."""
        lines = [_html_row(self.head, "th", "top bottom", styled)]
        for rows, can_span in ((self.body, False), (self.foot, True)):
            for row in rows:
                rules = "bottom" if row is rows[-1] else ""
                lines.append(_html_row(row, "td", rules, styled, can_span))
        table, note = "<table>", '<p class="credit">'
        if styled:
            table = f'<table style="border-collapse:collapse;{_FONT};font-size:11pt">'
            note = f'<p style="{_FONT};font-size:9pt">'
        return "\n".join([table, *lines, "</table>", f"{note}{escape(self.note)}</p>"])

    def as_page(self) -> str:
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>Regression table'
            f"</title></head><body>\n{self.as_html(styled=True)}\n</body></html>\n"
        )

    def as_file(self, ending: str) -> str:
        """The content of a file with this ending."""
        writers = {".csv": self.as_delimited, ".tex": self.as_latex, ".html": self.as_page}
        if ending.lower() not in writers:
            raise SpilloverError("The table's file must end in .csv, .tex or .html.", "file")
        return writers[ending.lower()]()


def _wrapped(words: str, width: int) -> list[str]:
    return textwrap.wrap(words, width, break_long_words=False, break_on_hyphens=False) or [""]


def heading_lines(heading: str, width: int = _LETTERS_IN_A_CELL) -> list[str]:
    """A column's number has a line to itself."""
    numbered = re.fullmatch(r"(\([0-9]+\)) (.+)", heading)
    return [numbered[1], *_wrapped(numbered[2], width)] if numbered else _wrapped(heading, width)


def _latex_cell(text: str) -> str:
    figure = _FIGURE.fullmatch(text)
    if not figure:
        return in_latex(text)
    minus, digits, stars = figure.groups()
    return ("$-$" if minus else "") + digits + (f"$^{{{stars}}}$" if stars else "")


def _latex_lines(columns: Sequence[Sequence[str]]) -> Iterator[str]:
    """From the lines of each column."""
    for cells in zip_longest(*columns, fillvalue=""):
        yield " & ".join(map(_latex_cell, cells)) + r" \\"


def _term_lines(estimates: list[str], errors: list[str], room: int) -> Iterator[str]:
    """Long words run on beside the errors, which so stay under their estimates."""
    lines = _latex_lines([_wrapped(estimates[0], room), *zip(estimates[1:], errors[1:])])
    return (rf"\enspace {line}" if at and line[0] != " " else line for at, line in enumerate(lines))


def _foot_lines(row: list[str], room: int) -> Iterator[str]:
    heading, *cells = row
    if not spans_columns(cells):
        wrapped = (_wrapped(cell, _LETTERS_IN_A_CELL) for cell in cells)
        yield from _latex_lines([_wrapped(heading, room), *wrapped])
        return
    both = _wrapped(heading, room), _wrapped(cells[0], _LETTERS_IN_A_CELL * len(cells))
    for left, right in zip_longest(*both, fillvalue=""):
        yield rf"{in_latex(left)} & \multicolumn{{{len(cells)}}}{{c}}{{{in_latex(right)}}} \\"


def _html_row(row: list[str], tag: str, rules: str, styled: bool, can_span: bool = False) -> str:
    """`rules` are the sides that have one."""
    spans = can_span and spans_columns(row[1:])
    cells = []
    for at, text in enumerate(row[:2] if spans else row):
        attributes = f' colspan="{len(row) - 1}"' if spans and at else ""
        if styled:
            borders = "".join(f"border-{side}:1pt solid black;" for side in rules.split())
            # Without the last, Excel would take an error in brackets for a negative number.
            attributes += (
                f' style="{borders}padding:1pt 8pt;text-align:{"center" if at else "left"};'
                "font-weight:normal;vertical-align:top;mso-number-format:'\\@'\""
            )
        lines = heading_lines(text, 100) if tag == "th" else [with_true_minus(text)]
        cells.append(f"<{tag}{attributes}>{'<br>'.join(map(escape, lines))}</{tag}>")
    ruled = ' class="ruled"' if rules and not styled else ""
    return f"<tr{ruled}>{''.join(cells)}</tr>"
