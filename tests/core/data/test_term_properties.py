"""Any typed term gives values or a SpilloverError, and a term's name reads back as that term."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spillover.core import SpilloverError
from spillover.core.data.formulas import (
    CONDITIONS,
    FUNCTIONS,
    IN_TIME,
    Formula,
    as_typed,
    parse_terms,
)
from spillover.core.data.term import by_name
from spillover.core.progress import silent
from spillover.core.study import read_study

TABLE = pd.DataFrame(
    {
        "id": np.arange(18) % 3,
        "year": 2000 + np.arange(18) // 3,
        "a": np.arange(18.0) - 4,
        "b": np.where(np.arange(18) == 7, np.nan, np.arange(18) % 5 + 0.5),
        "kind": list("xyz") * 6,
    }
)
PIECES = [
    *'()*/^+-,;:." \n',
    "a",
    "b",
    "year",
    "kind",
    "0",
    "2",
    "3",
    "1e999",
    "lag(",
    "diff(",
    "log(",
    "W(",
    "fill(",
    " or ",
    " not ",
    "not",
    "<",
    "=",
    "'",
    "'x'",
]
SOUP = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
NAMES = st.text(st.characters(exclude_characters='"'), min_size=1, max_size=6)


def formulas(names):
    fields = names.map(lambda name: Formula("field", name=name))
    numbers = st.floats(0, 1e300).map(lambda number: Formula("number", number=abs(number)))

    def larger(inner):
        other = st.one_of(
            inner, numbers, st.sampled_from([Formula("number", number=n) for n in (2, 3)])
        )
        return st.one_of(
            st.builds(
                Formula,
                st.sampled_from([*"+-*/^", *CONDITIONS[:-1]]),
                st.tuples(inner, other),
                st.just(""),
                st.just(0),
            ),
            st.builds(
                Formula, st.sampled_from(FUNCTIONS[2:]), st.tuples(inner), st.just(""), st.just(1)
            ),
            st.builds(
                Formula, st.sampled_from(IN_TIME), st.tuples(inner), st.just(""), st.integers(1, 3)
            ),
        )

    return st.recursive(fields, larger, max_leaves=4)


def written(formula):
    parts = [written(part) for part in formula.parts]
    if formula.kind == "field":
        return as_typed(formula.name)
    if formula.kind == "number":
        return repr(formula.number)
    if formula.kind in IN_TIME:
        return f"{formula.kind}( {parts[0]}, {formula.number})"
    if formula.kind in FUNCTIONS:
        return f"{formula.kind.upper()}({parts[0]})"
    return f"({parts[0]} {formula.kind} {parts[1]})"


def columns(text):
    study = read_study(
        TABLE,
        None,
        id="id",
        time="year",
        fields={"x": ["year"]},
        terms={"x": list(parse_terms(text))},
        missing=None,
        unmatched="stop",
        repeated="stop",
        date_order="auto",
        notes=[],
        progress=silent,
    )
    assert set(study.derived.words()) <= set(study.derived.formulas)
    return by_name(study.covariates(study.known([]), (), []))


@given(st.one_of(st.text(), SOUP))
def test_any_text_is_refused_or_has_names_that_read_back(text):
    try:
        terms = parse_terms(text)
    except SpilloverError as error:
        assert error.parameter == "terms"
    else:
        assert parse_terms(list(terms)) == terms


@given(st.lists(formulas(NAMES), min_size=1, max_size=2, unique=True))
def test_what_is_written_is_read_back(wanted):
    assert list(parse_terms("; ".join(map(written, wanted))).values()) == wanted


@given(
    st.one_of(
        SOUP, st.lists(formulas(st.sampled_from(["a", "b", "year"])).map(written), max_size=3)
    )
)
def test_any_term_is_refused_or_finite(text):
    with suppress(SpilloverError):
        assert all(np.isfinite(values).all() for values in columns(text).values())


@pytest.mark.parametrize(
    "text",
    [
        "(" * 5000 + "a" + ")" * 5000,
        "(" * 119,
        "-" * 5000 + "a",
        "^".join(["a"] * 5000),
        "diff(" * 39 + "a" + ")" * 39,
    ],
    ids=range(5),
)
def test_long_and_deep_terms_are_refused_briefly(text):
    with pytest.raises(SpilloverError, match="cannot be read") as caught:
        columns(text)
    assert len(str(caught.value)) < 200


@pytest.mark.parametrize("text", ["(" * 59 + "a" + ")" * 59, "-" * 118 + "a"], ids=range(2))
def test_the_deepest_terms_allowed_are_worked_out(text):
    np.testing.assert_array_equal(columns(text)[text], TABLE["a"])
