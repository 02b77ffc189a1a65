"""Which terms share a row of a regression table, and what it says of each column."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from regime_study import GRID, KEYS, MODELS, PANEL

from spillover import core
from spillover.core.data.formulas import parse_terms
from spillover.core.data.labels import LABELS, Labels
from spillover.core.questions.compare.journal import journal_table
from spillover.core.questions.compare.terms import canonical
from spillover.core.report.journal import Journal
from spillover.core.report.latex import to_latex
from spillover.core.report.tables import sheets

RELEASED = Path(__file__).resolve().parents[2] / "released"


def fit(table=PANEL, network=GRID, **options):
    return core.lag_model(table, network, **KEYS, y="y", **options)


def labelled(values=None, **fields):
    table = PANEL.copy()
    table.attrs[LABELS] = Labels(fields, values or {})
    return table


def rows_of(*fits):
    """The cells by heading, without the lines of errors."""
    table = core.compare_models(fits).tables["regression"]
    rows = [row for row in table.to_numpy().tolist() if row[0]]
    assert len({row[0] for row in rows}) == len(rows)
    return {row[0]: row[1:] for row in rows}


def shown(result, term):
    return f"{result.estimates.loc[term, 'estimate']:.3f}"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("gdp*urban", "urban*gdp"),
        ("gdp*urban*oil", 'oil*("urban"*GDP)'),
        ("gdp^2", "gdp*gdp"),
        ("log(1+gdp)", "log1p(gdp)"),
        ("lag(log(gdp))", "ln(lag(gdp,1))"),
    ],
)
def test_terms_that_mean_the_same_share_a_row(first, second):
    result = core.compare_models([fit(terms=term, durbin=True) for term in (first, second)])
    table = result.tables["regression"]
    assert list(table["(1)"]) == list(table["(2)"]) and not result.warnings


def test_terms_that_differ_do_not():
    terms = ["gdp/urban", "urban/gdp", "(gdp-urban)", "(urban-gdp)", "diff(gdp)", "diff(gdp,2)"]
    terms += ["gdp^2", "2^gdp", "gdp^2.5", "gdp^-2", "lag(gdp)*urban", "lag(gdp*urban)"]
    assert len({canonical(formula) for formula in parse_terms(terms).values()}) == len(terms)


@given(
    st.lists(st.sampled_from(["a", "b", "log(a)", "lag(b)", "a^2", "(a+b)"]), min_size=1), st.data()
)
def test_the_order_of_a_product_never_matters(factors, data):
    orders = factors[:8], data.draw(st.permutations(factors[:8]))
    first, second = (next(iter(parse_terms("*".join(order)).values())) for order in orders)
    assert canonical(first) == canonical(second)


def test_fields_with_one_label_have_a_row_each():
    table = labelled(gdp="Trade", urban="Trade")
    both, one, other = (fit(table, x=x) for x in (["gdp", "urban"], "gdp", "urban"))
    rows = rows_of(both, one, other)
    assert [cell.rstrip("*") for cell in rows["Trade (urban)"]] == [
        shown(both, "urban"),
        "",
        shown(other, "urban"),
    ]
    assert {"Trade (gdp)", "Trade (urban)"} <= set(rows_of(one, other))
    assert "Trade" in rows_of(one)


def test_a_fits_own_report_tells_them_apart_too():
    table = labelled(gdp="Trade", urban="Trade")
    result = fit(table, x=["gdp", "urban"], terms="gdp*urban; log(gdp); log(urban)")
    (estimates,) = (
        sheet.table for sheet in sheets(result) if sheet.title == result.table_title("estimates")
    )
    assert estimates["Term"].is_unique and "Trade × Trade (gdp*urban)" in list(estimates["Term"])
    assert "Trade (urban) &" in to_latex(estimates)


def test_other_clashes_of_words_are_told_apart():
    table = labelled({"code": {"1": "Other", "2": "Other"}}, gdp="urban", oil="Intercept")
    result = fit(table, x=["gdp", "urban", "oil", "code"], categorical="code")
    assert len({result.term(term) for term in result.estimates.index}) == len(result.estimates)
    assert {"urban (gdp)", "Intercept (oil)", "code: Other (code=2)"} <= set(rows_of(result))


def test_a_field_keeps_its_row_without_its_label_but_not_with_another():
    plain, one, other = (fit(t, x="gdp") for t in (PANEL, labelled(gdp="A"), labelled(gdp="B")))
    assert all(rows_of(plain, one)["A"])
    assert rows_of(one, other)["A"][1] == ""


def test_a_stored_fit_of_an_earlier_release_gives_its_base_category():
    def as_released(result):
        document = json.loads(result.to_json())
        del document["bases"]
        return core.Result.from_json(json.dumps(document))

    fits = [as_released(fit(t, x="regime")) for t in (PANEL, PANEL.query("code > 0"))]
    assert rows_of(*fits, fit())["Base category of regime"] == ["autocracy", "democracy", ""]
    assert "(1) with 'autocracy' and (2) with 'democracy'" in core.compare_models(fits).warnings[1]
    assert not core.compare_models(fits[:1] * 2).warnings


def test_rows_name_what_tells_the_columns_apart_and_no_more():
    def count(network=GRID, **options):
        return core.count_model(PANEL, network, **KEYS, y="riots", **options)

    roads, plain = replace(GRID, name="roads"), count()
    rows = rows_of(plain, count(roads, cluster=True), count(exposure="gdp", distribution="poisson"))
    assert rows["Network"] == ["grid", "roads", "grid"]
    assert rows["Standard errors"] == ["Conventional", "Clustered by unit", "Conventional"]
    assert rows["Exposure"] == ["None", "None", "gdp"]
    assert rows["Distribution"] == ["Negative binomial", "Negative binomial", "Poisson"]
    headings = list(rows_of(plain, plain))
    described = headings[headings.index("Outcome") : headings.index("Observations")]
    assert described == ["Outcome", "Period effects", "Unit effects", "Standard errors", "Network"]


def test_the_settings_of_durations_are_named():
    table, options = MODELS["cox"]
    plain = core.cox_model(table, **options, x="gdp")
    rows = rows_of(plain, core.cox_model(table, GRID, **options, ties="breslow", strata="oil"))
    assert rows["Network"] == ["None", "grid"] and rows["Strata"] == ["None", "oil"]
    assert rows["Ties in time"] == ["Efron", "Breslow"]
    assert rows_of(plain, fit())["Model"] == [plain.title, fit().title]


def test_the_method_is_the_one_that_was_used():
    options = {**KEYS, "y": "war", "method": "mcml"}
    exact = core.autologistic(PANEL, GRID, **options, neighbours="previous")
    pseudo = core.autologistic(PANEL, GRID, **options, fixed_effects="period")
    assert rows_of(exact, pseudo)["Method"] == ["Maximum likelihood", "Pseudo-likelihood"]


def test_a_difference_that_no_row_shows_is_noted():
    other = core.Network.from_frame(
        GRID.to_frame().assign(weight=lambda t: 1 + t.index % 3), "grid"
    )
    (note,) = core.compare_models([fit(), fit(x="gdp"), fit(network=other)]).warnings
    assert note.startswith("(1) and (3) differ in something that the table does not show")


def test_a_regressions_effects_go_by_their_fields_and_other_keys_are_not_other_rows():
    table = PANEL.assign(it=PANEL["year"] + 100 * (PANEL["id"] % 2))
    table.attrs[LABELS] = Labels({"it": "Country-year", "y": "Income"})
    fits = [
        core.regression(table, id="id", time=time, y="y", x="gdp", absorb=["id", time])
        for time in ("year", "it")
    ]
    fits = [core.Result.from_json(one.to_json()) for one in fits]
    rows, result = rows_of(*fits), core.compare_models(fits)
    assert {name: cells for name, cells in rows.items() if name.endswith("effects")} == {
        "id effects": ["Yes", "Yes"],
        "year effects": ["Yes", "No"],
        "Country-year effects": ["No", "Yes"],
    }
    assert rows["Period"] == ["year", "Country-year"] and rows["Outcome"] == ["Income"] * 2
    assert not result.provisos and "was not checked" in result.warnings[0]
    assert "of y (year effects) and (2) " in result.verdict
    assert "of y (Country-year effects)." in result.verdict
    assert rows_of(fit(fixed_effects="period"), fits[0])["year effects"] == ["Yes", "Yes"]


def test_a_long_comparison_opens_with_the_endogenous_terms_and_counts_its_indicators():
    table = PANEL.assign(kind=[f"k{at % 31}" for at in range(len(PANEL))])
    table = table.assign(z=table["gdp"] ** 3, v=table["urban"] ** 3)
    options = {"y": "y", "x": ["riots", "kind"], "endogenous": "gdp; urban", "instruments": "z; v"}
    result = core.regression(table, **options)
    rows = rows_of(result)
    assert list(rows)[:5] == ["gdp", "urban", "riots", "Intercept", "Indicators not shown"]
    assert rows["Indicators not shown"] == ["30"]
    assert rows["Conditional F"] == [f"{result.tables['first_stage']['conditional_f'].min():,.1f}"]


def test_what_rounds_to_zero_has_no_sign():
    numbers = {"estimate": [-0.00004, -0.00006], "se": 0.0021, "p": 1}
    coefficients = pd.DataFrame({"model": ["a", "b"], "term": "x", **numbers})
    table = journal_table(["a", "b"], coefficients, {"x": 0}, [])
    assert list(table.iloc[0]) == ["x", "0.0000", "-0.0001"]


def test_results_of_every_release_go_into_one_table():
    fits = [core.Result.from_json(p.read_text()) for p in sorted(RELEASED.glob("*/result.json"))]
    rows = rows_of(*fits)
    assert set(rows["Network"]) == {"network"} and set(rows["Outcome"]) == {"events"}
    table = core.compare_models(fits).tables["regression"]
    assert "Network & network & network" in Journal(table, "").as_latex()
