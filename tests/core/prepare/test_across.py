"""Tables with periods across: which headers are periods, and what becomes of their cells."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spillover import core
from spillover.core.data.missing import parse_missing_codes

YEARS, MONTHS, DAYS = "2008 2009", "2020-01 2020-02 2020-03", "2020-01-22 2020-01-23"


def wide(headers, *rows):
    """Without rows, unit A has 1, 2, 3 and so on."""
    headers = headers.split("|") if isinstance(headers, str) else headers
    rows = rows or [range(1, len(headers) + 1)]
    cells = [[unit, *row] for unit, row in zip("ABCDEFGH", rows)]
    return pd.DataFrame(cells, columns=["unit", *headers], dtype=object)


def join(other, periods, **options):
    data = pd.DataFrame({"unit": "A", "time": periods.split()})
    return core.join_table(data, other, id="unit", time="time", **options)


def added(result):
    fields = result.tables["fields"]["field"]
    return {f: [None if pd.isna(cell) else cell for cell in result.values[f]] for f in fields}


@pytest.mark.parametrize(
    ("headers", "periods"),
    [
        *((f"{form}|{form}".format(2008, 2009), YEARS) for form in ("x{}", "{}x", "X{}", "gdp.{}")),
        *((f"{form}|{form}".format(2008, 2009), YEARS) for form in ("FY{}", "{}.0", "{} (2010 $)")),
        ("2008 [YR2008]|2009 [YR2009]", YEARS),
        ("X2008..YR2008.|X2009..YR2009.", YEARS),
        ("GDP2008|gdp_2009*", YEARS),
        ("gdp2010_2008|gdp2010_2009", YEARS),
        ("12/31/2008|12/31/2009", YEARS),
        ([2008, 2009], YEARS),
        ("2008Q4|2009Q1", "2008-Q4 2009-Q1"),
        ("Q1 2008|Q2 2008|Q1 2009", "2008-Q1 2008-Q2 2009-Q1"),
        ("2020-W09|2020-W10", "2020-02-24 2020-03-02"),
        ("Jan-2020|Feb-2020|Mar-2020|Jan-2021", MONTHS),
        ("Jan-20|Feb-20|Mar-20", MONTHS),
        ("Dec-99|Jan-00", "1999-12 2000-01"),
        ("2020-01|2020-02|2020-03", MONTHS),
        ("01/2020|02/2020|03/2020", MONTHS),
        ("2020m1|2020m2|2020m3", MONTHS),
        ("ndvi_202001|ndvi_202002|ndvi_202003", MONTHS),
        ("2020 JAN|2020 FEB|2020 MAR", MONTHS),
        ("priceJan2020|priceFeb2020|priceMar2020", MONTHS),
        ("Jän 2020|Feb 2020|März 2020", MONTHS),
        (list(pd.to_datetime(MONTHS.split())), MONTHS),
        ("1/22/20|1/23/20", DAYS),
        ("X1.22.20|X1.23.20", DAYS),
        ("22-Jan-20|23-Jan-20", DAYS),
    ],
)
def test_each_period_gets_its_own_column(headers, periods):
    result = join(wide(headers), periods, name="v")
    assert added(result) == {"v": list(range(1, len(periods.split()) + 1))}
    assert not any("Skipped" in note for note in result.warnings)


@pytest.mark.parametrize(
    "headers",
    [
        "pop_90|pop_00",
        "2019/20|2020/21",
        "2008-09|2009-10|2010-11",
        "1990-1994|1995-1999",
        "2000-04|2005-09",
        "2008_1|2008_2|2009_1|2009_2",
        "Jan-20|Jan-21|Jan-22",
        "v1001|v2001|v2002|v3001",
        "B19013|B20013",
    ],
)
def test_spans_codes_and_short_years_are_no_periods(headers):
    with pytest.raises(core.SpilloverError, match=f"'{headers.split('|')[0]}'.* one period"):
        join(wide(headers), YEARS, name="v")
    assert list(added(join(wide(headers), YEARS))) == headers.split("|")


@pytest.mark.parametrize(
    ("form", "first", "second"),
    [
        ("{}{}", "x", "y"),
        ("{1}_{0}", "x", "y"),
        ("{}{}", "mar", "div"),
        ("{}_{}", "m1", "m2"),
        ("{}_{}", "q1", "q7"),
        ("{}_{}", "age_5_9", "age_10_14"),
    ],
)
def test_two_measures_stay_two(form, first, second):
    headers = [form.format(stem, year) for year in (2008, 2009) for stem in (first, second)]
    assert added(join(wide(headers), YEARS)) == {first: [1, 3], second: [2, 4]}
    assert added(join(wide(headers), YEARS, name=second)) == {second: [2, 4]}


@pytest.mark.parametrize(
    "headers", ["2008|x2008|2009|x2009", "a-b 2008|a+b 2008|a-b 2009|a+b 2009"]
)
def test_measures_that_would_share_a_name_do_not_overwrite_each_other(headers):
    assert list(added(join(wide(headers), YEARS)).values()) == [[1, 3], [2, 4]]


def test_two_columns_for_one_period_stop_the_run():
    with pytest.raises(core.SpilloverError, match="'gdp_2008' and 'gdp.2008' both stand for 2008"):
        join(wide("gdp_2008|gdp.2008|gdp_2009"), YEARS)


def test_flags_beside_the_values_leave_them_the_name():
    result = join(wide("Y2008|Y2008F|Y2009|Y2009F", [1, "A", 2, "E"]), YEARS, name="maize")
    assert added(result) == {"maize": [1, 2], "maize_F": ["A", "E"]}


def test_years_beside_their_quarters_are_named_and_can_be_chosen():
    other = wide("2008Q1|2008Q2|2008|2009Q1|2009")
    result = join(other, "2008-Q2 2009-Q1")
    assert added(result) == {"value": [2, 4]}
    assert "quarters were joined, and not '2008' and '2009'" in " ".join(result.warnings)
    assert added(join(other, YEARS, fields="2008")) == {"value": [3, 5]}


@pytest.mark.parametrize(
    "odd", ["Nov.1988-Dec.1989", "2008_2", "2007a", "2910", "07", "1990-1994", "area_2010"]
)
def test_a_skipped_column_is_named_unless_it_is_empty(odd):
    other = wide(["ISO3", "2008", "2009", odd, "2011b"], ["AAA", 1, 2, 3, None])
    (note,) = (note for note in join(other, YEARS).warnings if "Skipped" in note)
    assert note.startswith(f"Skipped the other table's '{odd}'. ")


def test_the_order_of_day_and_month_can_be_given():
    other = wide("1/2/2020|1/3/2020")
    with pytest.raises(core.SpilloverError, match="day or the month first"):
        join(other, "2020-02 2020-03")
    assert added(join(other, "2020-02 2020-03", date_order="dmy")) == {"value": [1, 2]}


def test_a_chosen_column_with_words_after_its_year_is_added_as_it_is():
    other = wide("pop_2008_est|pop_2009_est")
    assert added(join(other, YEARS, fields="pop_2008_est")) == {"pop_2008_est": [1, 1]}


def test_a_fiscal_year_is_said_to_be_taken_for_the_calendar_year():
    assert "'FY2008' was joined as 2008" in " ".join(join(wide("FY2008|FY2009"), YEARS).warnings)


def test_text_stays_text_beside_numbers():
    other = wide("PR 2008|Status 2008|PR 2009|Status 2009", [7, "NF", 4, ".."], [1, "F", 1, "-"])
    assert added(join(other, YEARS)) == {"PR": [7, 4], "Status": ["NF", None]}
    assert added(join(other, YEARS, missing={"Status": ["NF"]}))["Status"] == [None, None]


@pytest.mark.parametrize("word", ["xxx", "...", "--", ":", "n.a.", "no data"])
@pytest.mark.parametrize("others", [[1, 2], [None, None], ["xxx", "xxx"]])
def test_the_codes_that_are_advised_for_placeholders_work_as_typed(word, others):
    other = wide("2008|2009", [word, "2.5"], others, [3, None], [word, word])
    with pytest.raises(core.SpilloverError, match="missing-value codes") as error:
        join(other, YEARS, name="v")
    advised = parse_missing_codes(re.search("codes '(.*)'", str(error.value))[1])
    assert added(join(other, YEARS, name="v", missing=advised)) == {"v": [None, 2.5]}


CHOICES = [
    "2008",
    "2009",
    "08",
    "01",
    "13",
    "1",
    "Q1",
    "Q2",
    "W53",
    "M01",
    "Jan",
    "Feb",
    "x",
    "unit",
]
HEADERS = st.lists(st.sampled_from([*CHOICES, *"-/._ [](é"]), max_size=5).map("".join)
CELLS = st.one_of(
    st.sampled_from([None, "", "..", "xxx", "1,5", "1.200", "1,200", "-99", "NF", "1e999", True]),
    st.floats(),
    st.integers(),
    st.text("1.,-e %aé", max_size=4),
)


@given(st.data())
def test_any_headers_and_cells_give_a_value_or_a_message(data):
    forms = data.draw(st.lists(st.tuples(HEADERS, HEADERS), max_size=2))
    middles = data.draw(st.lists(st.sampled_from(CHOICES), min_size=2, max_size=4, unique=True))
    headers = [before + middle + after for before, after in forms for middle in middles]
    headers += data.draw(
        st.lists(
            HEADERS | st.text("20１٢-_ \n\\İß年*", max_size=6) | st.just("Series Code"), max_size=3
        )
    )
    headers += data.draw(st.sampled_from([[], ["2008", "2009"]]))
    headers = [header for header in dict.fromkeys(headers) if header != "unit"]
    row = st.lists(CELLS, min_size=len(headers), max_size=len(headers))
    other = wide(headers, *data.draw(st.lists(row, min_size=1, max_size=3)))
    name = data.draw(st.sampled_from([None, "v", "unit", "period", "x", "name", "?"]))
    try:
        result = join(other, YEARS, name=name)
    except core.SpilloverError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert list(result.values["time"]) == YEARS.split() and result.values.columns.is_unique


@given(
    st.sampled_from(
        [
            *(("%Y", form) for form in ("{}%Y", "{}.%Y", "%Y_{}", "{} %Y [YR%Y]")),
            *(("%Y-%m", form) for form in ("{}_%YM%m", "{} %b-%Y", "{} %m/%Y", "%Y-%m-%d {}")),
        ]
    ),
    st.lists(
        st.sampled_from(["x", "y", "gdp", "pop_m", "f", "co2e"]),
        min_size=1,
        max_size=3,
        unique=True,
    ),
    st.integers(1800, 2040),
    st.integers(2, 14),
    st.data(),
)
def test_a_long_table_made_wide_and_joined_back_keeps_its_numbers(forms, stems, year, count, data):
    label, form = forms
    monthly = label != "%Y"
    times = [
        pd.Timestamp(year, 1, 1) + pd.DateOffset(months=n if monthly else 12 * n)
        for n in range(count)
    ]
    long = pd.DataFrame(
        [(u, t.strftime(label)) for t in times for u in "AB"], columns=["unit", "time"]
    )
    numbers = st.lists(st.floats(allow_infinity=False), min_size=len(long), max_size=len(long))
    values = {stem: np.array(data.draw(numbers)) for stem in stems}
    columns = {
        time.strftime(form).format(stem): values[stem][2 * at : 2 * at + 2]
        for at, time in enumerate(times)
        for stem in stems
    }
    other = pd.DataFrame({"unit": ["A", "B"], **columns})
    other = other[data.draw(st.permutations(list(other.columns)))][::-1]
    chosen = times[0].strftime(form).format(stems[0])
    result = core.join_table(long, other, id="unit", time="time", fields=chosen, name="v")
    np.testing.assert_array_equal(result.values["v"].to_numpy(float), values[stems[0]])
