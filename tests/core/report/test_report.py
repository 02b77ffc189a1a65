import io
import json
import re
import sys
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from enumeration import simulate
from maps import lattice

from spillover.core import Network, Result, SpilloverError, autologistic
from spillover.core.data.term import Role, Term
from spillover.core.inference.estimates import Estimates
from spillover.core.report.answer import Answer
from spillover.core.report.latex import to_latex
from spillover.core.report.plots import draw, render
from spillover.core.report.result import Plot, whiskers
from spillover.core.report.tables import sheets, shown, shown_rows
from spillover.core.words import Proviso

AWKWARD = "<b>O'Brien & $a_1^$</b>"


@pytest.fixture(scope="module")
def result():
    table = simulate([lattice(3, 3)], np.array([-1, 1, 0.3, 1]), 30, np.random.default_rng(0))
    network = Network.from_sparse(lattice(3, 3), range(9))
    table = table.rename(columns={"x": AWKWARD})
    return autologistic(table, network, id="id", time="t", y="y", x=AWKWARD, method="pseudo")


def test_json_has_the_documented_shape_and_reads_back(result):
    document = json.loads(result.to_json())
    assert (document["format"], document["algorithm"], document["n"]) == (1, "autologistic", 261)
    assert {"version", "parameters", "statistics", "tables", "warnings"} <= set(document)
    assert list(document["estimates"]["lag1"]) == ["estimate", "se", "lower", "upper"]
    assert Result.from_json(result.to_json()).to_json() == result.to_json()
    assert Result.from_json(result.to_json()).to_html() == result.to_html()


def test_the_covariance_and_terms_survive_json(result):
    covariance = result.covariance.copy()
    covariance.iloc[0, 1] = np.nan
    text = replace(result, covariance=covariance).to_json()
    document = json.loads(text, parse_constant=pytest.fail)
    assert document["covariance"][AWKWARD]["lag1"] == covariance.loc[AWKWARD, "lag1"]
    assert document["terms"]["lag1"]["role"] == "own_outcome"
    read = Result.from_json(text)
    pd.testing.assert_frame_equal(read.covariance, covariance, check_exact=True)
    assert read.terms == result.terms and list(read.terms) == list(result.estimates.index)


def test_json_is_strict():
    table = pd.DataFrame({"a": [np.nan], "b": pd.array([None], dtype="Int64")})
    text = Result(
        "a", "t", "v", 1, statistics={"x": np.float32("inf")}, tables={"t": table}
    ).to_json()
    document = json.loads(text, parse_constant=pytest.fail)
    assert (document["statistics"], document["tables"]) == (
        {"x": None},
        {"t": [{"a": None, "b": None}]},
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [("[]", "not a Spillover"), ("{", "not a Spillover"), ('{"format": 2}', "later")],
)
def test_other_json_is_refused(text, message):
    with pytest.raises(SpilloverError, match=message):
        Result.from_json(text)


def test_the_report_is_self_contained_ordered_and_escaped(result):
    page = result.extended(warnings=["A note."]).to_html()
    marks = ['class="verdict"', "<table", 'class="warnings"', "<img", 'class="citations"']
    assert sorted(marks, key=page.index) == marks
    assert "<b>O" not in page and "&lt;b&gt;O&#x27;Brien" in page
    assert all(
        address.startswith("data:") for address in re.findall(r'(?:src|href)="([^"]*)', page)
    )


def test_latex_keeps_names_as_text(result):
    latex = to_latex(sheets(result)[0].table)
    assert r"\textless{}b\textgreater{}O'Brien \& \$a\_1\textasciicircum{}\$" in latex
    assert r"Lower 95\%" in latex and "$-$" in latex


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plots_in_every_format(result, kind, start):
    assert [render(result, plot, kind)[: len(start)] for plot in result.plots] == [start] * 3


def test_cells_for_reading():
    numbers = [0.000465912, -1527.10785, 4578, 0.25, 9.996, 6.9e-5, -0.0, 3.2e-9]
    written = "0.000466 -1,527 4,578 0.250 10.0 0.0000690 0 3.20e-09"
    assert list(map(shown, numbers)) == written.split()
    assert list(map(shown, [True, None, np.nan])) == ["yes", "", ""]


def test_criteria_keep_the_digits_that_they_are_compared_by():
    result = Result("a", "t", "v", 1, statistics={"aic": 1527.149, "max_rhat": 1.0042})
    assert shown_rows(sheets(result)[0].table) == [["AIC", "1,527.1"], ["Max rhat", "1.004"]]


@pytest.fixture
def effects():
    """A covariate, the neighbours and a scale, with changes in a probability."""
    terms = [Term("x"), Term("near", Role.NEIGHBOUR_OUTCOME), Term("sd", Role.SCALE)]
    estimates = Estimates.of(terms, np.array([0.0123456, 0.031, 0.5]), np.eye(3) / 1e4, 0.95)
    table = estimates.table().reset_index().assign(risk=[0.14, 0.2, None])
    return Result(
        *("a", "t", "v", 1),
        estimates=estimates.table(),
        terms={term.key: term for term in terms},
        statistics={"base": 0.1412, "gain": 0.03, "unknown": None},
        tables={"effects": table, "checks": pd.DataFrame({"check": ["A check"]})},
        units={
            **dict.fromkeys(["effects", "gain"], "points"),
            **dict.fromkeys(["effects:risk", "base", "unknown"], "percent"),
        },
        plots=[whiskers("W", "effects", "term"), Plot("bars", "B", "effects", "term", ["risk"])],
    )


def test_tables_put_the_neighbours_first_and_say_their_units(effects):
    for result in (effects, Result.from_json(effects.to_json())):
        estimates, statistics, changes = (sheet.table for sheet in sheets(result))
        assert list(estimates["Term"]) == ["near", "x", "sd"]
        assert [row[-1] for row in shown_rows(estimates)] == ["0.002", "0.217", ""]
        assert shown_rows(statistics) == [
            ["Base (%)", "14.1"],
            ["Gain (points)", "3"],
            ["Unknown (%)", ""],
        ]
        assert list(changes)[1::4] == ["Estimate (points)", "Risk (%)"]
        assert shown_rows(changes)[0] == ["near", "3.10", "1", "1.14", "5.06", "20", "0.002"]
        assert changes["Estimate (points)"][1] == pytest.approx(1.23456, rel=1e-12)
        assert list(result.tables["effects"]["estimate"]) == [0.0123456, 0.031, 0.5]


def test_axes_are_in_points_and_percent(effects):
    changes, risks = (draw(effects, plot).axes[0] for plot in effects.plots)
    assert changes.get_xlabel() == "Percentage points"
    assert [changes.xaxis.get_major_formatter()(x) for x in (-0.025, 1e-18)] == ["−2.5", "0"]
    assert [text.get_text() for text in changes.get_yticklabels()] == ["near", "x", "sd"]
    assert risks.yaxis.get_major_formatter()(0.15) == "15%"


def test_a_p_value_is_known_by_its_key_whatever_it_is_called():
    numbers = {"placebo_p": 1e-5, "size": 1e-5}
    labels = {"placebo_p": "Chance of the placebo", "size": "Size of p"}
    tables = {"tests": pd.DataFrame([numbers])}
    result = Result("a", "t", "v", 1, statistics=numbers, tables=tables, labels=labels)
    statistics, tests = (shown_rows(sheet.table) for sheet in sheets(result))
    assert [value for _, value in statistics] == tests[0] == ["< 0.001", "0.0000100"]


def test_tick_labels_keep_apart_at_three_panels_across():
    table = pd.DataFrame({"truth": list("abc"), "criterion": "Posterior probability", "right": 0.5})
    plot = Plot("rates", "Picks", "picks", "criterion", ["right"], panels="truth")
    figure = draw(Result("a", "t", "v", 1, tables={"picks": table}), plot)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for axes in figure.axes for text in axes.get_xticklabels()]
    assert min(right.x0 - left.x1 for left, right in zip(boxes, boxes[1:])) > 0.15 * figure.dpi


def test_a_result_says_which_table_leads_and_which_columns_go_apart():
    table = pd.DataFrame({"network": ["a"], "probability": 1.0, "aic": 9.0, "cv_score": 0.5})
    arranged = {"leading": ["networks"], "overflow": {"networks": ["aic", "cv_score"]}}
    result = Result("a", "t", "v", 1, statistics={"n": 1}, tables={"networks": table}, **arranged)
    assert [list(sheet.table) for sheet in sheets(result)] == [
        ["Network", "Probability"],
        ["Statistic", "Value"],
        ["Network", "AIC", "Cv score"],
    ]


@pytest.fixture
def answered(effects):
    check = {"name": "local_shocks", "check": "Local <shocks>", "outcome": "failed"}
    checks = pd.DataFrame([{**check, "evidence": "From −2 points.", "remedy": ""}])
    notes = ["Routine.", Proviso.of("Rows are missing.", "Nine rows lack x.", "Fill them in.")]
    answer = Answer.of("It spreads.", "Risk 14% → 17%.")
    return replace(
        effects,
        verdict="A paragraph.",
        answer=answer,
        warnings=notes,
        tables={"checks": checks},
        plots=[],
    )


@pytest.mark.parametrize("show", [Result.to_html, Result._repr_html_, repr])
def test_the_answer_and_its_checks_lead_and_no_note_is_said_twice(answered, show):
    text = unescape(show(answered))
    assert text == unescape(show(Result.from_json(answered.to_json())))
    said = ["It spreads.", "Rows are missing.", "Fill them in.", "Local <shocks>", "2 points."]
    said += ["For a paper", "Nine rows lack x.", "A paragraph.", "Routine."]
    assert sorted(said, key=text.index) == said and {text.count(one) for one in said} == {1}
    assert "<shocks>" not in answered.to_html()


def test_a_result_prints_on_a_windows_console(answered, monkeypatch):
    named = replace(answered, title="Łódź")
    assert "14% -> 17%" in repr(answered).encode("cp1252").decode("cp1252")
    assert repr(named).startswith("Łódź")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    print(named, flush=True)
    assert console.buffer.getvalue().decode("cp1252").startswith("\\u0141ód\\u017a")
