import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from enumeration import simulate
from maps import lattice

from spillover.core import Network, Result, SpilloverError, autologistic
from spillover.core.report.latex import to_latex
from spillover.core.report.plots import draw, render
from spillover.core.report.result import Plot
from spillover.core.report.tables import sheets, shown, shown_rows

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
    marks = ['class="verdict"', 'class="warnings"', "<table", "<img", "<h2>Method", "<h2>Citation"]
    assert sorted(marks, key=page.index) == marks
    assert "<b>" not in page and "&lt;b&gt;O&#x27;Brien" in page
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
    cells = [0.000465912, -1527.10785, 4578, 0.25, True, None, np.nan, 3.2e-9]
    assert [shown(c) for c in cells] == [
        "0.0004659",
        "-1,527.11",
        "4,578",
        "0.2500",
        "yes",
        "",
        "",
        "3.200e-09",
    ]


def test_a_p_value_is_known_by_its_key_whatever_it_is_called():
    numbers = {"placebo_p": 1e-5, "size": 1e-5}
    labels = {"placebo_p": "Chance of the placebo", "size": "Size of p"}
    tables = {"tests": pd.DataFrame([numbers])}
    result = Result("a", "t", "v", 1, statistics=numbers, tables=tables, labels=labels)
    statistics, tests = (shown_rows(sheet.table) for sheet in sheets(result))
    assert [value for _, value in statistics] == tests[0] == ["< 0.001", "0.00001000"]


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
