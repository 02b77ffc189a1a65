"""A table as LaTeX that needs no package. Names always stay text."""

from __future__ import annotations

import re
import unicodedata

import pandas as pd

from .tables import numeric_columns, shown_rows

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P S Sigma T Upsilon Phi X Psi Omega"
_MATHS = {
    **dict(zip(map(chr, range(ord("α"), ord("ω") + 1)), _GREEK.split())),
    **dict(zip(map(chr, range(ord("Α"), ord("Ω") + 1)), _CAPITALS.split())),
    **dict(zip("≤≥≠≈±×÷·", ["leq", "geq", "neq", "approx", "pm", "times", "div", "cdot"])),
    **dict(zip("→←↔«»∞", ["rightarrow", "leftarrow", "leftrightarrow", "ll", "gg", "infty"])),
    **dict(zip("∆∑∂√∈µ−", ["Delta", "Sigma", "partial", "surd", "in", "mu", "-"])),
}
_SPELT = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{sign: rf"$\{name}$" if len(name) > 1 else f"${name}$" for sign, name in _MATHS.items()},
    **{sign: f"$^{digit}$" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **dict.fromkeys("\t\r\n\u00a0\u2009\u202f", " "),
    **dict.fromkeys("ʼʻ′", "'"),
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0331",
        "`'^~=u.\"rHvdccb",
    )
)
_UNDERSTOOD = re.compile("[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿŁłŒœı¡¿£€¥§©°–—‘’“”…‰]")


def _character(character: str) -> str:
    if character in _SPELT or _UNDERSTOOD.match(character):
        return _SPELT.get(character, character)
    if unicodedata.category(character).startswith("C"):
        return ""
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and (base.isascii() or base in _MATHS) and set(marks) <= set(_ACCENTS):
        spelt = _character(base)
        for mark in marks if base.isascii() else ():
            spelt = rf"\{_ACCENTS[mark]}{{{spelt}}}"
        return spelt
    # XeLaTeX and LuaLaTeX take any script. pdfLaTeX would stop, and gets the character's number.
    return rf"\ifdefined\Umathchar {character}\else{{[U+{ord(character):04X}]}}\fi{{}}"


def in_latex(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _typeset(number: str) -> str:
    power = re.fullmatch(r"(-?[0-9.]+)e([+-][0-9]+)", number)
    return rf"${power[1]} \times 10^{{{int(power[2])}}}$" if power else re.sub("^-", "$-$", number)


def to_latex(table: pd.DataFrame) -> str:
    numeric = numeric_columns(table)
    rows = [[in_latex(str(name)) for name in table.columns]]
    for row in shown_rows(table):
        cells = zip(map(in_latex, row), numeric)
        rows.append([_typeset(cell) if is_numeric else cell for cell, is_numeric in cells])
    heading, *body = (" & ".join(row) + r" \\" for row in rows)
    alignment = "".join("r" if is_numeric else "l" for is_numeric in numeric)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", heading, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
