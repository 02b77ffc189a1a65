"""Codes that stand for 'unknown': those that the user lists, and those that look like it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ..errors import SpilloverError
from ..words import counted, listing, quoted
from .columns import as_text, distinct_texts
from .numbers import is_numeric, looks_numeric, plain_spelling, read_numbers
from .rounding import in_single, same
from .spellings import folded

MissingCodes = Mapping[str, Sequence[object]]
"""Values that mean 'unknown', field by field: -9 is missing in one and a real score in another."""

# Split at the last colon that is not itself a code, as Eurostat's is.
_FIELD_AND_CODES = re.compile(r"(.*[^\s,:=])\s*[:=](.+)")
_DASHES = re.compile(r"(?<![0-9A-Za-z])[-\u2010-\u2015\u2212\uff0d] ?(?=\.?[0-9])")
_BETWEEN_CODES = re.compile(r"""(?:[\s/|&()\[\]{}'"‘’“”]|\b(?:and|or)\b)+""")
_LONG = [int(digit * length) for digit in "6789" for length in range(2, 9)]
_LONG += [10**length - less for length in range(2, 7) for less in (2, 3, 4)]
_USUAL = np.array([-7, -8, -9, *(s * c for s in (1, -1) for c in (*_LONG, 99.9, 99.99, 999.9))])
# Whole labels, or their first words: 'Not asked in survey' is one, and 'Answer unknown to all' not.
_OPENINGS = (
    r"no (?:answer|response|reply|data|information)\b",
    r"not (?:answered|applicable|asked|ascertained|available|coded|known|reported|stated)\b",
    r"not in universe\b",
    r"(?:don ?t|do not|doesn ?t|does not) know\b",
    r"(?:can ?t|cannot) (?:choose|say)\b",
    r"(?:declined?|prefer not) to (?:answer|say)\b",
    r"(?:system |other )?missing(?:$| (?:data|values?|unknown|not|or|in survey)\b)",
    r"refus(?:ed|al)(?:$| to answer\b)",
    r"inap(?:plicable)?\b",
    r"non ?response\b",
    r"(?:unknown|dk|na|n a|nr|niu|nap|ns nc|ns nr|nsp|k a)(?: (?:dk|na|nr|refused|missing))*$",
    r"(?:keine angabe|weiss nicht|trifft nicht zu|verweigert)\b",
    r"(?:ne sait pas|sans reponse|pas de reponse)\b",
    r"(?:no sabe|no contesta|no responde|no aplica|nao sabe|nao respondeu)\b",
)
_UNKNOWN = re.compile("|".join(_OPENINGS))


def parse_missing_codes(text: str) -> dict[str, list[str]]:
    """Read 'polity: -66, -77; gdp: -9'."""
    codes: dict[str, list[str]] = {}
    for entry in filter(str.strip, re.split(r"[;\n]", text)):
        found = _FIELD_AND_CODES.fullmatch(entry.strip())
        if not found:
            raise SpilloverError(
                f"'{entry.strip()}' does not name a field and its missing-value codes. "
                "Write them as 'polity: -66, -77; gdp: -9'.",
                "missing",
            )
        codes.setdefault(found[1], []).extend(value.strip() for value in found[2].split(","))
    return codes


def _key(field: object) -> str:
    return str(field).strip().lower()


def codes_among(missing: MissingCodes | None, fields: Iterable[str | None]) -> MissingCodes:
    """Only the codes of these fields."""
    if not isinstance(missing or {}, Mapping):
        raise SpilloverError(
            "Give the missing-value codes by field, as in {'gdp': [-9]}.", "missing"
        )
    used = {_key(field) for field in fields if field}
    return {name: codes for name, codes in (missing or {}).items() if _key(name) in used}


class _DistinctCells:
    """A field's distinct cells, as text and as numbers."""

    def __init__(self, table: pd.DataFrame, field: str, words: Sequence[str]) -> None:
        cells = table[field]
        if pd.api.types.is_numeric_dtype(cells):
            numbers = cells.to_numpy(dtype=float, na_value=np.nan)
            self.numbers, self.place = np.unique(numbers, return_inverse=True)
            self.texts, self.numeric = np.full(len(self.numbers), "", dtype=object), True
            return
        self.place, texts = distinct_texts(cells)
        self.texts = np.array(texts, dtype=object)
        rest = pd.DataFrame({field: np.where(np.isin(self.texts, words), "", self.texts)})
        rest.attrs.update(table.attrs)
        try:
            self.numbers, self.numeric = read_numbers(rest, field), True
        except SpilloverError:
            spelt = (text if "," in text else plain_spelling(text) for text in texts)
            self.numbers = np.array([_number(text) for text in spelt])
            self.numeric = is_numeric(rest, field, loosely=True)

    def holding(self, code: str) -> np.ndarray:
        number = _number(plain_spelling(code))
        found = (self.texts == code) | same(self.numbers, number)
        # In single precision, 99999999 is stored as 100000000.
        if not found.any() and np.array_equal(in_single(self.numbers), self.numbers, True):
            return self.numbers == in_single(number)
        return found | (abs(number) > 1e30) & (in_single(self.numbers) == in_single(number))


def _number(text: str) -> float:
    try:
        return float(text) if looks_numeric(text) else np.nan
    except ValueError:
        return np.nan


def _apart(code: str, cells: _DistinctCells, field: str) -> list[str]:
    """What was typed as one code may be several, or have a dash for its minus sign."""
    if "," in plain_spelling(code) and looks_numeric(code):
        raise SpilloverError(f"Write the missing-value code '{code}' without a comma.", "missing")
    if cells.holding(code).any():
        return [code]
    typed = _DASHES.sub("-", code)
    parts = [part for part in _BETWEEN_CODES.split(typed) if part]
    held = [cells.holding(part).any() for part in parts]
    # '9 999' is one code or two.
    in_doubt = len(parts) > 1 and looks_numeric(typed) and not all(held)
    if in_doubt and (cells.holding(typed).any() or not any(held)):
        return [typed]
    if parts and not in_doubt and all(looks_numeric(p) or h for p, h in zip(parts, held)):
        return parts
    if cells.numeric and re.search("[0-9]", code):
        raise SpilloverError(
            f"The missing-value code '{code}' for '{field}' cannot be read. List each number, "
            "with commas between and no thousands separators, as in 'polity: -66, -77'.",
            "missing",
        )
    return [code]


def _coded(table: pd.DataFrame, field: str, given: Sequence[str], notes: list[str]) -> np.ndarray:
    words = [p for code in given for p in (code, *_BETWEEN_CODES.split(code))]
    cells = _DistinctCells(table, field, [word for word in words if not looks_numeric(word)])
    found = {part: cells.holding(part) for code in given for part in _apart(code, cells, field)}
    idle = [code for code, rows in found.items() if not rows.any()]
    if idle:
        noun = "codes" if len(idle) > 1 else "code"
        notes.append(f"No cell of '{field}' has the missing-value {noun} {quoted(idle)}.")
    return np.any([np.zeros(len(cells.texts), bool), *found.values()], axis=0)[cells.place]


def without_codes(
    table: pd.DataFrame,
    missing: MissingCodes | None,
    fields: Sequence[str | None],
    notes: list[str],
) -> pd.DataFrame:
    """With the coded cells emptied, so that no reader needs to know of codes.

    `fields` are those in use. A misspelt one would leave its codes in the data as real values.
    """
    wanted = codes_among(missing, fields)
    strays = [name for name in missing or {} if name not in wanted]
    if strays:
        raise SpilloverError(
            f"Missing-value codes are given for {quoted(strays)}, but the fields in use are "
            f"{quoted(dict.fromkeys(filter(None, fields)), 30)}. Correct the name or remove its "
            "codes.",
            "missing",
        )
    emptied = table.copy(deep=False) if wanted else table
    for at, field in enumerate(table.columns):
        listed = (codes for name, codes in wanted.items() if _key(name) == _key(field))
        given = [as_text(c) for codes in listed for c in ([codes] if np.isscalar(codes) else codes)]
        if any(given):
            cells, coded = table[field], _coded(table, field, list(filter(None, given)), notes)
            whole = isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iub"
            emptied.isetitem(at, (cells.astype("Int64") if whole else cells).mask(coded))
    return emptied


def _says_unknown(label: str) -> bool:
    """Case, accents and punctuation do not count, nor does a code, as in '-9. Refused'."""
    return bool(_UNKNOWN.match(" ".join(re.findall("[a-z]+", folded(label)))))


def _labelled_unknown(
    field: str, values: np.ndarray, labels: Mapping[str, str], notes: list[str]
) -> np.ndarray:
    """Which rows have a value that is labelled 'No answer' or the like. They get a note."""
    unknown = {code for code, label in labels.items() if _says_unknown(label)}
    held = [value for value in np.unique(values) if as_text(value) in unknown] if unknown else []
    rows = np.isin(values, held)
    if held:
        codes = [as_text(value) for value in held]
        described = listing((f"{code} ('{labels[code]}')" for code in codes), 5)
        notes.append(
            f"'{field}' has {described} in {counted(rows.sum(), 'row')}, counted like any "
            "other value. To leave those rows out, give the missing-value codes "
            f"'{field}: {', '.join(codes)}'."
        )
    return rows


def _is_usual(values: np.ndarray) -> np.ndarray:
    return same(values[:, None], _USUAL).any(axis=1) | (np.abs(values) > 1e38)


def note_likely_codes(
    field: str, values: np.ndarray, notes: list[str], labels: Mapping[str, str] | None = None
) -> None:
    """Note values whose `labels` say 'unknown', and such as -99 that stand far from the rest."""
    known = ~np.isnan(values)
    if labels:
        known &= ~_labelled_unknown(field, values, labels, notes)
    values = values if known.all() else values[known]
    # Codes stand outside the rest, so the least or the greatest value is one.
    if not len(values) or not (
        _is_usual(np.array([values.min(), values.max()])).any() or values.max() == 9
    ):
        return
    distinct = np.unique(values)
    ends = np.unique(np.append(distinct[:8], distinct[-8:]))
    usual = ends[_is_usual(ends)]
    if np.setdiff1d(distinct, [*usual, 9]).tolist() == [0, 1]:
        usual = np.setdiff1d(distinct, [0, 1])
    # -9, -8 and -7 are real scores beside other negative ones.
    signed = (np.setdiff1d(distinct, usual) < 0).any()
    usual = usual[(np.abs(usual) > 9) | (not signed)]
    rest = np.setdiff1d(distinct, usual)
    if not len(usual) or not len(rest):
        return
    low, high = rest[0], rest[-1]
    # A real outlier seldom comes twice.
    span = (high - low) / np.array([5 if (values == code).sum() > 1 else 1 for code in usual])
    codes = usual[(usual < low - span) | (usual > high + span) | ((usual < 0) & (low >= 0))]
    if len(codes):
        listed = [f"{code:.8g}" for code in codes]
        notes.append(
            f"'{field}' has {listing(listed)} in "
            f"{counted(int(np.isin(values, codes).sum()), 'row')}, and otherwise runs from "
            f"{low:.6g} to {high:.6g}. "
            f"{'They look like codes' if len(codes) > 1 else 'That looks like a code'} for "
            "'unknown', but counted like any other value. To leave those rows out, give the "
            f"missing-value codes '{field}: {', '.join(listed)}'."
        )
