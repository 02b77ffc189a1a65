"""Stata, SPSS and R files."""

import datetime
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from maps import lattice, numbered

from spillover import core
from spillover.core.data.labels import labels_of

WARS = pd.DataFrame({"id": [1, 1, 2, 2], "year": [2000, 2001] * 2, "war": [0, 1, 0, 0]})
PAIR = core.Network.from_frame(pd.DataFrame({"from_id": [1, 2], "to_id": [2, 1]}))
WORDS = {"war": {0: "peace", 1: "war"}}


def in_r(folder, code):
    if not shutil.which("Rscript"):
        pytest.skip("R writes the test's file")
    subprocess.run(["Rscript", "-e", code], cwd=folder, check=True)


@pytest.fixture(params=["dta", "sav", "rds", "RData"])
def wars(request, tmp_path):
    path = tmp_path / f"wars.{request.param}"
    if request.param == "dta":
        WARS.to_stata(
            path, write_index=False, value_labels=WORDS, variable_labels={"war": "At war"}
        )
    elif request.param == "sav":
        pytest.importorskip("pyreadstat").write_sav(WARS, str(path), variable_value_labels=WORDS)
    else:
        make = "w <- factor(c(0, 1, 0, 0), labels=c('peace', 'war'))"
        make += "; d <- data.frame(id=c(1, 1, 2, 2), year=2000:2001, war=w)"
        in_r(
            tmp_path,
            f"{make}; saveRDS(d, 'wars.rds'); other <- 1:3; save(other, d, file='wars.RData')",
        )
    return path


@pytest.mark.parametrize("event", [None, "war"])
def test_a_labelled_event_is_read_by_value_or_by_label(wars, event):
    table = core.read_table(wars)
    lagged = core.spatial_lag(table, PAIR, id="id", time="year", y="war", event_value=event)
    assert list(lagged.values["lag_war"]) == [0, 0, 0, 1]


def test_a_damaged_file_is_named(wars):
    wars.write_bytes(wars.read_bytes()[:70])
    with pytest.raises(core.SpilloverError, match=f"{wars.name} cannot be read as an? [SR]"):
        core.read_table(wars)


def test_dates_become_text_and_never_pandas_own(tmp_path):
    day = datetime.datetime(1947, 8, 15)
    kinds = {kind: kind for kind in ("td", "tc", "tm", "tq")}
    pd.DataFrame({kind: [day, None] for kind in kinds}).to_stata(
        tmp_path / "d.dta", convert_dates=kinds, write_index=False
    )
    table = core.read_table(tmp_path / "d.dta")
    assert list(table.iloc[0]) == ["1947-08-15", "1947-08-15", "1947-08", "1947-Q3"]
    assert table.iloc[1].isna().all()
    in_r(
        tmp_path,
        "saveRDS(data.frame(d=as.Date(c('1947-08-15', NA)), n=c(NA, 2L), s=c('é', NA)), 'd.rds')",
    )
    table = core.read_table(tmp_path / "d.rds")
    assert table.isna().to_numpy().tolist() == [[False, True, False], [True, False, True]]
    assert (table["d"][0], table["n"][1], table["s"][0]) == ("1947-08-15", 2, "é")
    writer = pytest.importorskip("pyreadstat").write_sav
    writer(pd.DataFrame({"d": [day.date()]}), str(tmp_path / "d.sav"))
    assert core.read_table(tmp_path / "d.sav")["d"][0] == "1947-08-15"


@pytest.mark.parametrize(("ending", "library"), [("sav", "pyreadstat"), ("rds", "pyreadr")])
def test_a_missing_library_is_named_with_a_way_round(tmp_path, monkeypatch, ending, library):
    for name in ("pyreadstat", "pyreadr", "rdata"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(core.SpilloverError, match=f"pip install {library}.*Stata or CSV"):
        core.read_table(tmp_path / f"a.{ending}")


def test_labels_name_the_terms_and_leave_their_keys(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": range(36), "y": rng.normal(size=36), "inc": rng.random(36) + 1})
    table.assign(kind=np.arange(36) % 3).to_stata(
        tmp_path / "d.dta",
        write_index=False,
        variable_labels={"inc": "Income"},
        value_labels={"kind": {0: "Party", 1: "Army", 2: "King"}},
    )
    read, options = core.read_table(tmp_path / "d.dta"), {"id": "id", "y": "y", "x": ["kind"]}
    fit = core.lag_model(
        read, numbered(lattice(6, 6)), **options, categorical="kind", terms="log(inc)"
    )
    assert [fit.term(t) for t in ("kind=1", "log(inc)")] == ["kind: Army", "Log of Income"]
    assert {"kind=1", "log(inc)"} <= set(fit.estimates.index)
    assert "has a label" in core.lag_model(read, numbered(lattice(6, 6)), **options).warnings[0]
    joined = core.join_table(table[["id"]], read, id="id").values
    assert labels_of(joined).values["kind"]["2"] == "King"


def test_real_downloads(data):
    regimes = core.read_table(data / "downloads" / "GWFtscs.dta")
    assert list(regimes.loc[0, ["cowcode", "year", "gwf_startdate"]]) == [40, 1953, "1952-03-10"]
    with pytest.warns(UserWarning, match="'policies' and 'policies_metadata'"):
        assert len(core.read_table(data / "downloads" / "spid_policies.RData")) == 17_835
    with pytest.raises(core.SpilloverError, match="copied as text"):
        core.read_table(data / "downloads" / "polity5_panel.sav")
