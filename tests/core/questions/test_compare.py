"""Fits side by side, and terms, p values and numbers as reports show them."""

import io
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from null_worlds import KEYS, events, lattice, numbers, states
from scipy import stats

from spillover import core
from spillover.core.report.journal import Journal
from spillover.core.report.tables import aligned, p_values, sheets

GRID, RNG = lattice(5), np.random.default_rng(0)
NUMBERS = numbers(RNG, 25, 12).assign(y=lambda table: table["y"] - table["x"])


def journal_of(result):
    """As it comes back from the result's file."""
    sheet = sheets(core.Result.from_json(result.to_json()))[0]
    return Journal(sheet.table, sheet.note)


@pytest.fixture(scope="module")
def fits():
    options = ({}, {"durbin": True, "fixed_effects": "period"})
    return [core.lag_model(NUMBERS, GRID, **KEYS, **own) for own in options]


def test_the_table_has_each_fits_quoted_estimates_with_errors_and_stars(fits):
    result = core.compare_models([core.Result.from_json(one.to_json()) for one in fits])
    table = result.tables["regression"]
    slopes = [fit.estimates.loc["x"] for fit in fits]
    assert list(table["term"][:4:2]) == ["Neighbours' y (rho)", "Neighbours' x"]
    assert table.iloc[4:6].to_numpy().tolist() == [
        ["x", *(f"{one['estimate']:.3f}***" for one in slopes)],
        ["", *(f"({one['se']:.3f})" for one in slopes)],
    ]
    rows = table.set_index("term")
    assert rows.loc["Neighbours' x", "(1)"] == "" and rows.loc["Intercept", "(2)"] == ""
    assert journal_of(result).foot[:6] == [
        ["Outcome", "y", "y"],
        ["Period effects", "No", "Yes"],
        ["Unit effects", "No", "No"],
        ["Standard errors", "Conventional", "Conventional"],
        ["Network", GRID.name, GRID.name],
        ["Observations", "300", "300"],
    ]
    assert not {"Finding", "Bias or errors corrected"} & set(table["term"])
    assert "same 300 rows" in result.verdict
    assert result.to_html().count("<img") == 1


def test_the_foot_says_which_columns_are_corrected():
    table = events(np.random.default_rng(1), 25, 20)
    options = {**KEYS, "method": "pseudo", "check": False}
    fits = {
        "Exact": core.autologistic(
            table, GRID, **options, neighbours="previous", correct_bias=True
        ),
        "Plain": core.autologistic(table, GRID, **options),
        "Mended": core.autologistic(table, GRID, **options, correct_bias=True),
    }
    stored = {name: core.Result.from_json(fit.to_json()) for name, fit in fits.items()}
    result = core.compare_models(stored)
    foot = result.tables["regression"].set_index("term").loc["Standard errors"]
    assert list(foot) == ["Conventional", "Conventional", "Allowing for neighbours"]
    assert result.provisos == ["The estimates of 1 fit need a correction."]
    assert [note.split(".")[0] for note in result.warnings] == [
        "The estimates of Plain are not corrected"
    ]
    errors = np.concatenate([fit.estimates["se"] for fit in fits.values()])
    assert list(result.tables["coefficients"]["se"]) == list(errors)


def test_a_corrected_lag_model_is_said_to_be(fits):
    corrected = core.lag_model(NUMBERS, GRID, **KEYS, fixed_effects="period", correct_bias=True)
    note = journal_of(core.compare_models([*fits, corrected])).note
    assert "Estimates in (3) are corrected for the bias of fixed effects." in note


def test_a_covariate_is_plotted_and_placed_whatever_its_name():
    table = events(np.random.default_rng(1), 25, 20).assign(shape=lambda own: own["x"] ** 2)
    table = table.rename(columns={"x": "my (Intercept)"})
    x = ["my (Intercept)", "shape"]
    fit = core.autologistic(table, GRID, **{**KEYS, "x": x}, neighbours="previous", check=False)
    tables = core.compare_models([fit]).tables
    assert list(tables["plotted"]["key"][:2]) == list(tables["regression"]["term"][2:6:2]) == x


def test_it_warns_when_the_rows_differ_even_if_their_number_does_not(fits):
    early, late = (
        core.lag_model(NUMBERS.query(rows), GRID, **KEYS) for rows in ("t < 6", "t >= 6")
    )
    assert core.compare_models([fits[0], early]).verdict.startswith(
        "The fits use different numbers"
    )
    assert "as many rows, but not the same" in core.compare_models([early, late]).verdict
    shuffled = core.lag_model(NUMBERS.sample(frac=1, random_state=0), GRID, **KEYS)
    assert "All use the same" in core.compare_models([fits[0], shuffled]).verdict
    doubted = core.compare_models({"A": fits[0], "B": replace(fits[1], reliable=False)})
    assert doubted.verdict.startswith("Do not publish B") and not doubted.reliable


def test_what_is_no_fit_is_named():
    with pytest.raises(core.SpilloverError, match="has no estimates"):
        core.compare_models([core.describe_network(GRID)])
    with pytest.raises(core.SpilloverError, match="at least one"):
        core.compare_models([])


def test_each_format_holds_the_same_cells(fits):
    journal = journal_of(core.compare_models({"=A & B": fits[0], "<C>": fits[1]}))
    cell = journal.body[4][1]
    read = pd.read_csv(io.StringIO(journal.as_file(".csv")), keep_default_na=False)
    assert read.to_numpy().tolist() == [*journal.body, *journal.foot, [journal.note, "", ""]]
    assert cell[0] == "-" and list(read) == ["term", "'=A & B", "<C>"]
    assert f"x & $-${cell[1:-3]}$^{{***}}$ &" in journal.as_file(".tex")
    page = journal.as_file(".html")
    assert f">−{cell[1:]}<" in page and "&lt;C&gt;" in page and page.count("<tr>") == len(read)
    with pytest.raises(core.SpilloverError, match="must end in"):
        journal.as_file(".docx")


@pytest.mark.long
@pytest.mark.parametrize("columns", [1, 4, 5, 6])
def test_pdflatex_sets_the_table_within_the_page(fits, columns, tmp_path):
    network = replace(GRID, name="Shared borders & rivers, within 500 km")
    field = "Log of the distance to the nearest international border in 1990"
    table = NUMBERS.rename(columns={"x": field})
    long = core.lag_model(table, network, **{**KEYS, "x": field})
    names = [
        "A & B",
        "50%",
        "(3) Unit and period effects",
        "[d]",
        "(5) Without neighbours",
        "As fitted",
    ][:columns]
    journal = journal_of(core.compare_models(dict(zip(names, [long, *fits] * 2))))
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{journal.as_latex()}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in done.stdout


def test_terms_go_by_words_and_keep_their_keys():
    table = events(RNG, 25, 20).rename(columns={"y": "war"}).assign(t=lambda own: own["t"] + 1990)
    fit = core.autologistic(table, GRID, **{**KEYS, "y": "war"}, lags=2, neighbours="previous")
    assert list(fit.estimates.index) == ["(Intercept)", "x", "past_spatial_lag", "lag1", "lag2"]
    assert list(sheets(fit)[0].table["Term"]) == [
        "Neighbours with war, last year",
        "Intercept",
        "x",
        "Own war, last year",
        "Own war, 2 years before",
    ]
    both = core.transition_model(
        states(RNG, 25, 60).rename(columns={"x": "rho"}), GRID, **{**KEYS, "x": "rho"}
    )
    assert both.term("onset:rho") == "Onset: rho"
    assert both.term("exit:neighbour_share") == "Exit: Share of neighbours with y, last period"


def test_p_values_agree_with_the_intervals():
    fit = core.transition_model(
        states(RNG, 9, 200), lattice(3), **KEYS, cluster=True, neighbour_onset="none"
    )
    size = (fit.estimates["estimate"] / fit.estimates["se"]).abs()
    assert list(p_values(fit.estimates, 0.95)) == pytest.approx(
        list(2 * stats.t.sf(size, 8)), rel=1e-5
    )
    lag = core.lag_model(NUMBERS, GRID, **KEYS).estimates
    p = p_values(lag, 0.95)
    assert np.isnan(p["sigma"]) and p["rho"] == pytest.approx(
        2 * stats.norm.sf(abs(lag["estimate"] / lag["se"])["rho"])
    )


def test_decimal_points_line_up():
    cells = aligned([["a", "12"], ["b", "-0.125"], ["c", "3.5"], ["d", "yes"]], [False, True])
    assert [row[1] for row in cells] == [
        "12\u2008\u2007\u2007\u2007",
        "-0.125",
        "3.5\u2007\u2007",
        "yes",
    ]


def test_a_report_names_no_folder_and_ends_with_the_computation():
    fit = core.autologistic(events(RNG, 25, 8), GRID, **KEYS, precision=0.1)
    files = {"DATA": "/home/me/secret/a.gpkg|layername=t", "NETWORKS": ["C:\\secret\\b.csv"]}
    page = replace(fit, parameters=files).to_html()
    assert "secret" not in page and "a.gpkg|layername=t" in page and "b.csv" in page
    assert page.index("AUC") < page.index('class="citations"') < page.index("Simulated panels")


def test_it_warns_when_the_links_differ():
    table = states(np.random.default_rng(0), 25, 20)
    options = {**KEYS, "neighbour_onset": "none"}
    fits = [core.transition_model(table, GRID, **options, link=one) for one in ("probit", "logit")]
    assert "different scales" in " ".join(core.compare_models(fits).warnings)
    assert "different scales" not in " ".join(core.compare_models(fits[:1] * 2).warnings)
